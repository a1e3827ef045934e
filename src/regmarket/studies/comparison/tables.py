"""The result tables of a comparison. The first scenario is the baseline of every change.

Regulation is in two-way MW throughout: a MW of RegUp and a MW of RegDn together make one. With
several seeds a figure is their mean, except in the tables that have a `seed`.
"""

from regmarket.core.schema import INTERVAL_START, PARTICIPANT, RESOURCE, Column, Table
from regmarket.market.results import tables as day
from regmarket.settlement.tables import AMOUNT, LINE_ITEM

SCENARIO = Column(
    "scenario", "text", "The rulebook, with any changes to it, the inputs or the case"
)
SEED = Column("seed", "integer", "The seed of the draws")

_PER_MW = "$/MW per hour"


def _figure(name: str, meaning: str, unit: str) -> Column:
    return Column(name, "number", meaning, unit, blanks=True)


def _money(name: str, meaning: str) -> Column:
    return Column(name, "money", meaning, "$")


def _change(of: str) -> Column:
    return Column("change", "money", f"`{of}` less the baseline's", "$", blanks=True)


_INTERVAL = (
    _figure("low", "Bottom of the 95% interval for the change; blank with one seed", ""),
    _figure("high", "Top of that interval", ""),
)

# Each topic's measures. A meaning here is short, because it labels a row for the reader.
MEASURES: dict[str, tuple[Column, ...]] = {
    "cost": (
        _money("regulation_cost", "Regulation credits"),
        _money("lost_opportunity", "Make-whole part of those credits"),
        _money("reserve_cost", "Reserve credits"),
        _figure("production_cost", "Production cost of energy", "$"),
        _figure("social_cost", "Social cost", "$"),
        _figure("cost_per_mwh", "Regulation credits per two-way MWh", "$/MWh"),
    ),
    "prices": (
        _figure("rmcp", "Mean RMCP of a two-way MW", _PER_MW),
        _figure("energy_price", "Load-weighted energy price", "$/MWh"),
        _figure("synchronized_price", "Mean Synchronized Reserve price", "$/MWh"),
    ),
    "supply": (
        _figure("required_mwh", "Effective two-way regulation required", "MWh"),
        _figure("regulation_mwh", "Two-way regulation held", "MWh"),
        _figure("shortfall_mwh", "Effective two-way regulation short", "MWh"),
        Column("violation_intervals", "integer", "Intervals with a violation"),
    ),
    "control": (
        _figure("ace_rms_mw", "Root mean square of ACE", "MW"),
        _figure("cps1", "CPS1", "%"),
        _figure("baal_minutes", "Time beyond the BAAL", "min"),
        _figure("score", "Mean settled score", ""),
    ),
    "mitigation": (
        _figure("mitigated_share", "Share of awards that failed the TPS test", ""),
        _figure("cost_offer_share", "Share of awards made on cost offers", ""),
    ),
}

SCENARIOS = Table(
    "scenarios",
    "Each scenario in one row, over all its days.",
    (SCENARIO, *(column for columns in MEASURES.values() for column in columns)),
    key=("scenario",),
)

DRAWS = Table(
    "draws",
    "The same for each seed.",
    (SCENARIO, SEED, *SCENARIOS.columns[1:]),
    key=("scenario", "seed"),
)

DIFFERENCES = Table(
    "differences",
    "Each measure of each scenario against the baseline, which has no rows here.",
    (
        SCENARIO,
        Column("topic", "text", "What the measure is about", choices=tuple(MEASURES)),
        Column("measure", "text", "A column of `scenarios`"),
        Column("unit", "text", "The unit of the figures", blanks=True),
        _figure("baseline", "The baseline's figure", ""),
        _figure("value", "This scenario's", ""),
        _figure("change", "The value less the baseline", ""),
        _figure("change_share", "The change over the baseline's size; blank if that is 0", ""),
        _figure("mean", "The mean of the seeds' paired differences, which is the change", ""),
        *_INTERVAL,
        Column("seeds", "integer", "The pairs behind it"),
    ),
    key=("scenario", "measure"),
)

DAYS = Table(
    "days",
    "The `summary` that `run` gives for each scenario, where RegUp and RegDn MWh both count.",
    (SCENARIO, *day.SUMMARY.columns, SEED),
    key=("scenario", "seed", "date"),
)

HOURS = Table(
    "hours",
    "Each scenario hour by hour.",
    (
        SCENARIO,
        INTERVAL_START,
        _figure("rmcp", "Mean RMCP of a two-way MW; RegUp's and RegDn's add up", _PER_MW),
        _figure("mileage_price", "Its mileage part", _PER_MW),
        _figure("energy_price", "Mean energy part of the LMP", "$/MWh"),
        _figure("synchronized_price", "Mean price of Synchronized Reserve in the RTO", "$/MWh"),
        _figure("required_mwh", "Effective two-way regulation required", "MWh"),
        _figure("regulation_mwh", "Two-way regulation held", "MWh"),
        _figure("shortfall_mwh", "Effective two-way regulation short", "MWh"),
        _figure("ace_rms_mw", "Root mean square of ACE", "MW"),
        _figure(
            "rmcp_low", "Bottom of the 95% interval for the RMCP; blank with one seed", _PER_MW
        ),
        _figure("rmcp_high", "Top of that interval", _PER_MW),
    ),
    key=("scenario", "interval_start"),
)

PARTICIPANTS = Table(
    "participants",
    "Who gains and who loses on the regulation and reserve bill. Energy is not in it.",
    (
        SCENARIO,
        PARTICIPANT,
        _money("credits", "All its credits"),
        _money("charges", "All its charges"),
        _money("net", "Credits less charges"),
        _change("net"),
        *_INTERVAL,
    ),
    key=("scenario", "participant"),
)

LINE_ITEMS = Table(
    "line_items",
    "Each participant's credits and charges by line item.",
    (
        SCENARIO,
        PARTICIPANT,
        Column("side", "text", "The side of the statement", choices=("credit", "charge")),
        LINE_ITEM,
        AMOUNT,
        _change("amount"),
        *_INTERVAL,
    ),
    key=("scenario", "participant", "side", "line_item"),
)

RESOURCES = Table(
    "resources",
    "Each resource of any scenario.",
    (
        SCENARIO,
        RESOURCE,
        Column("kind", "text", "Its kind in the case"),
        _figure("regulation_mwh", "Two-way regulation held", "MWh"),
        _money("credits", "Its regulation and reserve credits"),
        _change("credits"),
        *_INTERVAL,
        _figure("profit", "On energy, regulation and reserves, if its offers are its costs", "$"),
        _figure("profit_change", "`profit` less the baseline's", "$"),
    ),
    key=("scenario", "resource"),
)

PARAMETERS = Table(
    "parameters",
    "Everything in which a scenario differs from the baseline.",
    (
        SCENARIO,
        Column("kind", "text", "What it is a parameter of", choices=("rules", "input", "case")),
        Column("parameter", "text", "A rule's parameter, an input, or a case's setting or table"),
        Column("baseline", "text", "The baseline's value"),
        Column("value", "text", "This scenario's"),
    ),
)

TABLES = (
    SCENARIOS,
    DIFFERENCES,
    DRAWS,
    DAYS,
    HOURS,
    PARTICIPANTS,
    LINE_ITEMS,
    RESOURCES,
    PARAMETERS,
)
