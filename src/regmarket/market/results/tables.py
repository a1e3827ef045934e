"""The result tables of an operating day, beside those of scoring and settlement."""

from dataclasses import replace

from regmarket.core.products import PRODUCT_NAMES, RESERVE_PRODUCTS
from regmarket.core.schema import (
    INTERVAL_END,
    INTERVAL_START,
    PARTICIPANT,
    RESOURCE,
    RULES,
    Column,
    Table,
)
from regmarket.regulation.clearing.awards import AWARDS
from regmarket.regulation.loc.tables import LOC_WORKING
from regmarket.regulation.scoring.qualification import STATES

ASSIGNMENT_STATES = ("cleared", "operator", "self_deassigned", "pjm_deassigned")
REFERENCE_CASES = ("approved", "shortage", "reserve_deployment", "earlier")
VIOLATION_KINDS = ("unserved_load", "surplus", "line", "regulation", "regulation_band", "reserve")

_PER_MW = "$/MW per hour"
_WHEN = (INTERVAL_START, INTERVAL_END)
_TIME = Column("time", "time", "When it was measured")
_DAY = Column("date", "date", "The operating day")
_PRODUCT = Column("product", "text", "The regulation product", choices=PRODUCT_NAMES)
_ZONE = Column("zone", "text", "RTO, or a reserve sub-zone")


def _figure(name: str, meaning: str, unit: str = "MW") -> Column:
    return Column(name, "number", meaning, unit, blanks=True)


def _money(name: str, meaning: str) -> Column:
    return Column(name, "money", meaning, "$")


_PRODUCTION_COST = _figure("production_cost", "Energy offers, no-load costs and starts", "$")
_REGULATION_OFFER_COST = _figure(
    "regulation_offer_cost", "The cost offers of the regulation held, at actual mileage", "$"
)
_DEPLOYMENT_COST = _figure(
    "deployment_cost", "The energy offers of what regulation deployed; negative if lowered", "$"
)

REGULATION_AWARDS = Table(
    "regulation_awards",
    "Every offer of every auction, with its working. Its prices are the ASO's, and settle nothing.",
    (
        *_WHEN,
        *AWARDS.columns[:-1],
        _figure("reg_low_mw", "RegLo, the bottom of the range that it regulates in"),
        _figure("reg_high_mw", "RegHi, the top of that range"),
        RULES,
    ),
    key=("interval_start", "resource", "product"),
)

REGULATION_PRICES = Table(
    "regulation_prices",
    "The five-minute prices that regulation settles at. RegA and RegD share theirs.",
    (
        *_WHEN,
        _PRODUCT,
        _figure("rmcp", "The highest rank price assigned, with real-time LOC", _PER_MW),
        _figure("capability_price", "RMCP less the mileage price", _PER_MW),
        _figure("mileage_price", "The highest adjusted mileage offer assigned", _PER_MW),
        Column("rmcp_set_by", "text", "The resource that set the RMCP", blanks=True),
        Column("mileage_set_by", "text", "The resource that set the mileage price", blanks=True),
        _figure("marginal_benefits_factor", "The lowest factor of the RegD assigned", ""),
        Column("suspended", "boolean", "The market was suspended, so no resource set the price"),
        RULES,
    ),
    key=("interval_start", "product"),
)

REGULATION_ASSIGNMENTS = Table(
    "regulation_assignments",
    "The regulation held in each five minutes, with the working of its lost opportunity cost.",
    (
        *_WHEN,
        RESOURCE,
        PARTICIPANT,
        _PRODUCT,
        _figure("cleared_mw", "The auction's award"),
        _figure("assigned_mw", "What it is settled on"),
        Column("state", "text", "Who made the assignment what it is", choices=ASSIGNMENT_STATES),
        Column("self_scheduled", "boolean", "It takes any price, and is not made whole"),
        _figure("capability_offer", "Capability part of the offer used", _PER_MW),
        _figure("mileage_offer", "Mileage part of the offer used", "$/ΔMW"),
        _figure("benefits_factor", "1 except for RegD", ""),
        _figure("historic_score", "As its rank price takes it", ""),
        _figure("historic_mileage", "As its rank price takes it, per hour", "ΔMW/MW"),
        _figure("score", "The score that it is settled on", ""),
        _figure("mileage", "The signal's, per hour", "ΔMW/MW"),
        _figure("mileage_ratio", "As its mileage credit takes it", ""),
        *LOC_WORKING,
        _figure("loc_per_mw", "LOC as the price takes it: that of the full capability", _PER_MW),
        _figure("rank_price", "Its real-time rank price; blank if it could not set one", _PER_MW),
        RULES,
    ),
    key=("interval_start", "resource", "product"),
)

DISPATCH = Table(
    "dispatch",
    "What the dispatch run gave each resource for the end of each interval.",
    (
        *_WHEN,
        RESOURCE,
        PARTICIPANT,
        _figure("energy_mw", "Its base point"),
        _figure("desired_mw", "What it would produce without regulation; blank while offline"),
        _figure("regulation_mw", "Regulation held; the sum of RegUp and RegDn"),
        _figure("synchronized_mw", "Synchronized Reserve assigned; Tier 2 before 2022"),
        _figure("non_synchronized_mw", "Non-Synchronized Reserve assigned"),
        _figure("secondary_mw", "Secondary Reserve assigned"),
        _figure("tier1_mw", "Its Tier 1 estimate, before 2022"),
        _figure("regulation_up_mw", "Room held above the base point for regulation"),
        _figure("regulation_down_mw", "Room held below it"),
        Column("online", "boolean", "It is committed, or needs no commitment"),
        _figure("lmp", "The LMP at its bus", "$/MWh"),
        Column("marginal", "boolean", "It was marginal in the pricing run"),
        _figure("offer_adder", "Start-up and no-load cost in its fast-start offer", "$/MWh"),
        _figure("stored_mwh", "Energy in storage at the end", "MWh"),
    ),
    key=("interval_start", "resource"),
)

LMPS = Table(
    "lmps",
    "The pricing run's LMP at each bus. It is blank at a de-energised bus that nothing prices.",
    (
        *_WHEN,
        Column("bus", "text", "Name of the bus"),
        _figure("lmp", "The sum of the three parts", "$/MWh"),
        _figure("energy", "The load-weighted mean price, within its cap", "$/MWh"),
        _figure("congestion", "The cost of line limits", "$/MWh"),
        _figure("loss", "The cost of marginal losses", "$/MWh"),
    ),
    key=("interval_start", "bus"),
)

RESERVE_PRICES = Table(
    "reserve_prices",
    "The pricing run's reserve prices.",
    (
        *_WHEN,
        _ZONE,
        Column("product", "text", "The reserve product", choices=RESERVE_PRODUCTS),
        _figure("price", "The price that it settles at", "$/MWh"),
        _figure("uncapped_price", "The cost of the next MW, before any cap", "$/MWh"),
        RULES,
    ),
    key=("interval_start", "zone", "product"),
)

REQUIREMENTS = Table(
    "requirements",
    "Each requirement and what met it. Regulation is in effective MW.",
    (
        *_WHEN,
        _ZONE,
        Column("product", "text", "A regulation market, or a reserve service"),
        _figure("requirement_mw", "For reserves, the first step of the demand curve"),
        _figure("extended_mw", "For reserves, both steps"),
        _figure("held_mw", "What was held toward it; blank for an interval yet to come"),
        _figure("transferred_mw", "Reserve outside a sub-zone that could reach it"),
        _figure("contingency_mw", "The largest contingency, which sizes reserves"),
        _figure("shadow_price", "For reserves, the cost of one more MW of it", "$/MWh"),
        RULES,
    ),
    key=("interval_start", "zone", "product"),
)

CONGESTION = Table(
    "congestion",
    "The line limits that bound the dispatch run.",
    (
        *_WHEN,
        Column("line", "text", "The line"),
        Column("contingency", "text", "The outage that it would follow, if any", blanks=True),
        _figure("flow_mw", "Flow from its first bus to its second"),
        _figure("limit_mw", "Its limit"),
        _figure("shadow_price", "What one more MW of limit would save", "$/MWh"),
    ),
    key=("interval_start", "line", "contingency"),
)

VIOLATIONS = Table(
    "violations",
    "Every shortage and overload, with the price at which it gave way.",
    (
        *_WHEN,
        Column("constraint", "text", "What gave way, by name"),
        _figure("mw", "By how much"),
        _figure("price", "The penalty, or the step of the demand curve", "$/MWh"),
        Column("kind", "text", "The kind of constraint", choices=VIOLATION_KINDS),
        Column("cause", "text", "What lay behind it, as far as the day knows"),
    ),
    key=("interval_start", "constraint"),
)

SYSTEM = Table(
    "system",
    "The whole system in each interval.",
    (
        *_WHEN,
        _figure("load_mw", "Load, without losses"),
        _figure("loss_mw", "Losses"),
        _figure(
            "energy_price", "The energy part of the LMP; among islands, weighted by load", "$/MWh"
        ),
        _PRODUCTION_COST,
        _REGULATION_OFFER_COST,
        _DEPLOYMENT_COST,
        _figure("shortage_cost", "Reserve short and load unserved, at their penalties", "$"),
        _figure("social_cost", "The sum of those four costs", "$"),
        Column("reference_case", "text", "The case that was priced", choices=REFERENCE_CASES),
        RULES,
    ),
    key=("interval_start",),
)

SIGNAL = Table(
    "signal",
    "The signal every two seconds. RegUp and RegDn are the halves of `reg`.",
    (_TIME, _PRODUCT, _figure("signal", "The signal", "per unit")),
    key=("time", "product"),
)

ACE = Table(
    "ace",
    "Area Control Error every two seconds.",
    (
        _TIME,
        _figure("ace_mw", "Generation less load and losses"),
        _figure("regulation_mw", "The part of that generation which regulation gave"),
        _figure("held_mw", "Regulation assigned, in the direction that it was deployed"),
        _figure("frequency_error_hz", "Frequency less 60 Hz", "Hz"),
        _figure(
            "baal_minutes", "The length of this step, if its minute was beyond the BAAL", "min"
        ),
    ),
    key=("time",),
)

CONTROL_PERFORMANCE = Table(
    "control_performance",
    "Each clock minute under NERC's BAL-001: the working of CPS1 and of the ACE limit.",
    (
        *_WHEN,
        _figure("ace_mw", "Mean ACE"),
        _figure("frequency_error_hz", "Mean frequency less 60 Hz", "Hz"),
        _figure("bias_mw", "The frequency bias B, which is negative", "MW per 0.1 Hz"),
        _figure("cps1_factor", "ACE ÷ (−10 B) × frequency error ÷ ε1²", ""),
        _figure("baal_mw", "The ACE limit: −10 B × (3 ε1)² ÷ frequency error"),
        Column("beyond_baal", "boolean", "ACE was beyond that limit"),
    ),
    key=("interval_start",),
)

PROFITS = Table(
    "profits",
    "What each resource made in a day, if its offers are its costs and it sells energy at the LMP.",
    (
        _DAY,
        RESOURCE,
        PARTICIPANT,
        Column("kind", "text", "Its kind in the case"),
        _figure("energy_mwh", "Its base points, and what regulation deployed", "MWh"),
        _figure("energy_revenue", "That energy at the real-time LMP of its bus", "$"),
        _money("regulation_credits", "All its regulation credits"),
        _money("reserve_credits", "All its reserve credits"),
        _PRODUCTION_COST,
        _DEPLOYMENT_COST,
        _REGULATION_OFFER_COST,
        _figure("reserve_offer_cost", "Its reserve offer, and its costs of condensing", "$"),
        _figure("profit", "Revenue and credits, less the four costs", "$"),
    ),
    key=("date", "resource"),
)

TELEMETRY = Table(
    "telemetry",
    "The samples that scores were measured on, which `score` can read.",
    (
        _TIME,
        RESOURCE,
        _PRODUCT,
        _figure("signal_mw", "The signal × the assignment"),
        _figure("response_mw", "Output less base point; blank where an upload has a gap"),
        _figure("assigned_mw", "The assignment"),
    ),
    key=("time", "resource", "product"),
)

MILEAGE = Table(
    "mileage",
    "Each product's mileage, and the ratio that its mileage credit takes.",
    (
        *_WHEN,
        _PRODUCT,
        _figure("mileage", "In these five minutes", "ΔMW/MW"),
        _figure("historic_mileage", "Per hour, as the day began", "ΔMW/MW"),
        _figure("mileage_ratio", "Over historic mileage; before 2025, the hour's over RegA's", ""),
    ),
    key=("interval_start", "product"),
)

STANDINGS = Table(
    "standings",
    "Each regulating resource's qualification and historic score at the end of the day.",
    (
        _DAY,
        RESOURCE,
        _PRODUCT,
        Column("state", "text", "Whether it may offer", choices=STATES),
        _figure("historic_score", "The mean of its last 100 scored hours", ""),
        _figure("certified_mw", "What it is certified for"),
    ),
    key=("date", "resource", "product"),
)

SUMMARY = Table(
    "summary",
    "Each day in one row.",
    (
        _DAY,
        _figure("hours", "The time that was run", "h"),
        _figure("load_mwh", "Load, without losses", "MWh"),
        _figure("energy_price", "Load-weighted mean energy price", "$/MWh"),
        _PRODUCTION_COST,
        _figure("social_cost", "With regulation's cost offers, deployed energy and shortages", "$"),
        _figure("regulation_mwh", "Regulation held; the sum of RegUp and RegDn", "MWh"),
        _figure("rmcp", "Mean RMCP; the sum of RegUp's and RegDn's", _PER_MW),
        _money("regulation_credits", "All regulation credits"),
        _money("regulation_lost_opportunity", "The part of them that made resources whole"),
        _figure("score", "Mean settled score, weighted by MW", ""),
        _figure("ace_rms_mw", "Root mean square of ACE"),
        _figure("cps1", "NERC's control performance standard, which passes at 100", "%"),
        Column("baal_minutes", "integer", "Clock minutes with ACE beyond its limit", "min"),
        _figure("l10_mw", "The L10 that follows from the frequency bias, as `adjust` takes it"),
        _figure("mitigated_share", "Share of awarded MW whose supplier failed the TPS test", ""),
        _figure("synchronized_price", "Mean price of Synchronized Reserve in the RTO", "$/MWh"),
        _money("reserve_credits", "All reserve credits"),
        _money("charges", "All charges, which equal all credits"),
        Column("violation_intervals", "integer", "Intervals with a shortage or an overload"),
        _figure(
            "commitment_gap",
            "The share by which the commitment may cost more than the best; blank if heuristic",
            "",
        ),
        replace(RULES, meaning="The rulebook of that day"),
    ),
    key=("date",),
)
