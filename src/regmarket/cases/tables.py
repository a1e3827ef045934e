"""The tables of a case.

A row of a time series holds until the next row of the same name, and the last row for as long
as the one before it.
"""

from dataclasses import replace
from typing import NamedTuple

from regmarket.core.kinds import OFFER_STATUSES, RESOURCE_KINDS
from regmarket.core.products import PRODUCT_NAMES, RESERVE_PRODUCTS, RTO
from regmarket.core.schema import INTERVAL_START, PARTICIPANT, RESOURCE, Column, Table

LARGEST = 1e6


def _amount(name: str, meaning: str, unit: str, default: float | None = None) -> Column:
    return Column(name, "number", meaning, unit, default, minimum=0, maximum=LARGEST)


def _signed(name: str, meaning: str, unit: str, default: float | None = None) -> Column:
    return Column(name, "number", meaning, unit, default, minimum=-LARGEST, maximum=LARGEST)


def _maybe(name: str, meaning: str, unit: str) -> Column:
    return _amount(name, meaning, unit).as_optional()


def _flag(name: str, meaning: str, default: bool = False) -> Column:
    return Column(name, "boolean", meaning, default=default)


def _label(name: str, meaning: str) -> Column:
    return Column(name, "text", meaning, optional=True)


_BUS = Column("bus", "text", "Name of the bus")
_STATUS = Column("status", "text", "How it is offered", default="economic", choices=OFFER_STATUSES)
_PRODUCT = Column(
    "product",
    "text",
    "The regulation product; blank means the single signal, RegA, or both RegUp and RegDn",
    optional=True,
    choices=PRODUCT_NAMES,
)
_UPDATE_END = Column(
    "interval_end", "time", "End of the update; one hour on if blank", optional=True
)

BUSES = Table(
    "buses",
    "The network's buses. A case without a network has one.",
    (
        _BUS,
        _label("zone", "The reserve sub-zone that it lies in, if any"),
        _label("station", "Its station, for the price of a de-energised bus"),
        _maybe("voltage_kv", "Its voltage level", "kV"),
        _label("price_bus", "The bus whose LMP it takes when de-energised, overriding the search"),
    ),
    key=("bus",),
)

LINES = Table(
    "lines",
    "Lines and transformers, per unit on the case's base MVA.",
    (
        Column("line", "text", "Name of the line"),
        Column("from_bus", "text", "Where positive flow starts"),
        Column("to_bus", "text", "Where positive flow ends"),
        _signed("reactance", "Series reactance", "per unit"),
        _signed("resistance", "Series resistance", "per unit", 0.0),
        _maybe("limit_mw", "Normal limit; none if blank", "MW"),
        _maybe("emergency_limit_mw", "Limit after a contingency; the normal one if blank", "MW"),
        _amount("tap", "Transformer ratio", "", 1.0),
        _signed("shift_degrees", "Phase shift", "degrees", 0.0),
    ),
    key=("line",),
)

CONTINGENCIES = Table(
    "contingencies",
    "Outages that the dispatch must withstand. Rows with one name go out together.",
    (Column("contingency", "text", "Name of the contingency"), LINES["line"]),
    key=("contingency", "line"),
)

ZONES = Table(
    "zones",
    "Reserve sub-zones.",
    (
        Column("zone", "text", "Name of the sub-zone"),
        _amount("import_limit_mw", "Energy and reserve that can come in together", "MW", 0.0),
    ),
    key=("zone",),
)

RESOURCES = Table(
    "resources",
    "Generators, storage and load response. Load response counts a reduction as output.",
    (
        RESOURCE,
        replace(PARTICIPANT, meaning="The supplier that offers it", aliases=("supplier",)),
        _BUS,
        Column("kind", "text", "What it is", default="generator", choices=RESOURCE_KINDS),
        _signed("eco_min_mw", "Economic minimum; negative for charging or pumping", "MW", 0.0),
        _amount("eco_max_mw", "Economic maximum", "MW"),
        _maybe("emergency_max_mw", "Emergency maximum; the economic one if blank", "MW"),
        _amount("ramp_mw_per_min", "Economic ramp rate", "MW/min"),
        _maybe("ramp_down_mw_per_min", "Rate going down, if different", "MW/min"),
        _amount("start_minutes", "Notification plus start-up time", "min", 120.0),
        _amount("min_run_hours", "Minimum run time; for load response, minimum down", "h", 1.0),
        _amount("min_down_hours", "Minimum down time", "h", 1.0),
        replace(_amount("start_cost", "Start-up cost; shutdown for load", "$", 0.0), maximum=1e8),
        _signed("no_load_cost", "Cost of being online, beside the offer curve", "$/h", 0.0),
        _flag("start_cost_verified", "The start-up cost passed the reasonability test", True),
        _flag("no_load_cost_verified", "The no-load cost passed the reasonability test", True),
        _flag("must_run", "It is online whatever the economics"),
        _flag("fixed_gen", "It holds `initial_mw`, or its minimum, and follows no dispatch"),
        _flag("regulation_only", "It sells no energy, so it has no lost opportunity"),
        _flag("storage_model", "Hydro that is enrolled as storage, and so offers energy"),
        _label("energy_schedule", "The schedule that it runs on; the cheapest if blank"),
        _label("plant", "Its hydro plant; it stands alone if blank"),
        _label("trips_with", "A name shared by the units that one fault would trip together"),
        _signed("initial_hours", "Hours online (or, negative, offline) so far", "h").as_optional(),
        _signed("initial_mw", "Output as the case starts; economic if blank", "MW").as_optional(),
        _maybe("energy_mwh", "Energy that storage can hold; unlimited if blank", "MWh"),
        Column("efficiency", "number", "Round trip", default=0.9, minimum=0.01, maximum=1),
        replace(_amount("delay_seconds", "How late it follows the signal", "s", 4.0), maximum=300),
        replace(_amount("noise", "Its error, per MW assigned", "MW/MW", 0.02), maximum=10),
        replace(_amount("reserve_response", "Share of reserve it delivers", "", 1.0), maximum=2),
        _label(
            "fuel", "What it burns. A gas price moves the offers of `gas`, `natural gas` or `NG`"
        ),
        _maybe("heat_rate", "Incremental heat rate at the first point of its offer", "Btu/kWh"),
        _maybe("fuel_price", "The price of fuel that its offers rest on", "$/MMBtu"),
    ),
    key=("resource",),
)

ENERGY_OFFERS = Table(
    "energy_offers",
    "Points of incremental energy offers. Prices may not fall as MW rise.",
    (
        RESOURCE,
        Column("schedule", "text", "Name of the schedule", default="cost"),
        _flag("price_based", "It is the price-based schedule, not a cost-based one"),
        _signed("mw", "Output", "MW"),
        _signed("price", "Price up to this output, or at it if sloped", "$/MWh"),
        _flag("sloped", "The price rises in a line from the point before"),
    ),
    key=("resource", "schedule", "mw"),
)

RAMP_SEGMENTS = Table(
    "ramp_segments",
    "Ramp rates by output. The resource's own rates hold above its last segment, and for a blank.",
    (
        RESOURCE,
        _signed("up_to_mw", "Top of the segment", "MW"),
        _maybe("mw_per_min", "Economic ramp rate within it", "MW/min"),
        _maybe("down_mw_per_min", "Rate going down, if different", "MW/min"),
        _maybe("reserve_mw_per_min", "Synchronized Reserve rate for Tier 1, if faster", "MW/min"),
    ),
    key=("resource", "up_to_mw"),
)

# A negative figure breaks a market rule, so the auction rejects that offer and goes on.
_UPDATED_REGULATION = (
    _STATUS,
    _signed("offer_mw", "Regulation offered", "MW"),
    _signed("capability_cost", "Cost offer for capability; needed to clear", "$/MW").as_optional(),
    _signed("mileage_cost", "Cost-based mileage offer", "$/ΔMW", 0.0),
    _signed("capability_price", "Price-based capability offer", "$/MW").as_optional(),
    _signed("mileage_price", "Price-based mileage offer", "$/ΔMW").as_optional(),
    _signed("reg_min_mw", "Regulation minimum", "MW").as_optional(),
    _signed("reg_max_mw", "Regulation maximum", "MW").as_optional(),
    _maybe("min_offer_mw", "It clears at least this, or not at all", "MW"),
)

REGULATION_OFFERS = Table(
    "regulation_offers",
    "Daily regulation offers, which carry over from day to day.",
    (
        RESOURCE,
        _PRODUCT,
        *_UPDATED_REGULATION,
        _maybe("certified_mw", "What it is certified for; not checked if blank", "MW"),
        replace(_maybe("historic_score", "As the case starts; else from tests", ""), maximum=1),
        _maybe("heat_rate_eco_max", "Heat rate at economic maximum", "Btu/kWh"),
        _maybe("heat_rate_reg_min", "Heat rate at regulation minimum", "Btu/kWh"),
        _maybe("fuel_cost", "Cost of fuel", "$/MMBtu"),
        _maybe("vom", "Added variable operating and maintenance cost", "$/MWh"),
        _maybe("storage_losses", "Cost of storage losses", "$/MWh"),
        Column(
            "ramp_percent",
            "integer",
            "Least share of the ramp rate that is set aside while it regulates",
            "%",
            default=0,
            minimum=0,
            maximum=100,
        ),
    ),
    key=("resource", "product"),
)

REGULATION_UPDATES = Table(
    "regulation_updates",
    "Hourly or half-hourly changes to the daily offer. A blank keeps the daily value.",
    (
        INTERVAL_START,
        _UPDATE_END,
        RESOURCE,
        _PRODUCT,
        *(column.as_optional() for column in _UPDATED_REGULATION),
    ),
    key=("interval_start", "interval_end", "resource", "product"),
)

REGULATION_TESTS = Table(
    "regulation_tests",
    "Qualification tests, and the changes that call for one. A resource with none is qualified.",
    (
        Column("time", "time", "When it happened"),
        RESOURCE,
        _PRODUCT,
        Column(
            "kind",
            "text",
            "A test and who ran it, or a change",
            default="pjm_test",
            choices=("pjm_test", "self_test", "path_change"),
        ),
        replace(_maybe("score", "The test's score", ""), maximum=1),
        _maybe("mw", "Capability tested", "MW"),
    ),
    key=("time", "resource", "product"),
)

_UPDATED_RESERVE = (
    _STATUS,
    _signed("offer_mw", "Synchronized Reserve offered", "MW"),
    _signed("price", "Its price; a negative one is rejected", "$/MWh", 0.0),
    _maybe("spin_max_mw", "Most output in an event; the economic maximum if blank", "MW"),
)

RESERVE_OFFERS = Table(
    "reserve_offers",
    "Daily Synchronized Reserve offers. Other reserves follow from a resource's limits.",
    (
        RESOURCE,
        *_UPDATED_RESERVE,
        _amount("om_cost", "Operating and maintenance cost that supports the price", "$/MWh", 0.0),
        _flag("flexible", "Storage or load response that has elected five-minute commitment"),
        _flag("condenser", "It can hold reserve by condensing while it does not generate"),
        _amount("energy_use_mw", "What it draws while condensing", "MW", 0.0),
        _amount("condense_start_cost", "Cost of starting to condense", "$", 0.0),
        _amount("condense_hourly_cost", "Operating cost of condensing", "$/h", 0.0),
        _amount(
            "condense_to_gen_cost",
            "Cost of going on to generate; at most that of starting",
            "$",
            0.0,
        ),
        _amount("shutdown_cost", "What load response spends on curtailing in an event", "$", 0.0),
        _amount("notice_minutes", "Notice that it needs to condense or curtail", "min", 0.0),
        _flag("batch_load", "Load response that runs in batches"),
        _flag("tier1_exception", "It gives Tier 1 although its kind does not"),
    ),
    key=("resource",),
)

RESERVE_UPDATES = Table(
    "reserve_updates",
    "Hourly changes to the daily reserve offer. A blank keeps the daily value.",
    (INTERVAL_START, _UPDATE_END, RESOURCE, *(c.as_optional() for c in _UPDATED_RESERVE)),
    key=("interval_start", "interval_end", "resource"),
)

LOADS = Table(
    "loads",
    "Each load-serving entity's load, without losses, by the hour or finer.",
    (
        INTERVAL_START,
        PARTICIPANT,
        _amount("forecast_mw", "What the commitment and the ASO expect", "MW"),
        _amount("actual_mw", "What happens", "MW"),
    ),
    key=("interval_start", "participant"),
)

LOAD_BUSES = Table(
    "load_buses",
    "Where each entity's load is. Needed when there is more than one bus.",
    (PARTICIPANT, _BUS, _signed("weight", "Its share, relative to the entity's other buses", "")),
    key=("participant", "bus"),
)

RENEWABLES = Table(
    "renewables",
    "What wind and solar could produce. The dispatch may curtail it.",
    (
        INTERVAL_START,
        RESOURCE,
        _amount("forecast_mw", "What the commitment and the ASO expect", "MW"),
        _amount("actual_mw", "What is available", "MW"),
    ),
    key=("interval_start", "resource"),
)

SCHEDULES = Table(
    "schedules",
    "Output that the owner sets: hydro, and anything else with no energy offer.",
    (
        INTERVAL_START,
        RESOURCE,
        _signed("mw", "Scheduled output; negative for pumping", "MW"),
        _flag("spill", "The hydro unit is spilling"),
    ),
    key=("interval_start", "resource"),
)

COMMITMENT = Table(
    "commitment",
    "A row for a unit and an hour. The units and hours that it leaves out are committed for you.",
    (INTERVAL_START, RESOURCE, Column("online", "boolean", "It is at or above its minimum")),
    key=("interval_start", "resource"),
)

REQUIREMENTS = Table(
    "requirements",
    "Requirements of the case's own, which replace the rulebook's and are not scaled.",
    (
        INTERVAL_START,
        _UPDATE_END,
        Column(
            "product",
            "text",
            "What is required; `reg` also stands for RegUp and RegDn where they have no row",
            default="reg",
            choices=("reg", "regup", "regdn", "synchronized", "primary", "thirty_minute"),
        ),
        Column("zone", "text", "Where, for reserves", default=RTO),
        _amount("requirement_mw", "The requirement", "MW"),
    ),
    key=("interval_start", "product", "zone"),
)

DAY_AHEAD_LMPS = Table(
    "day_ahead_lmps",
    "Hourly day-ahead LMPs at hydro buses. Without them, the forecast dispatch gives them.",
    (INTERVAL_START, _BUS, _signed("lmp", "Day-ahead LMP", "$/MWh")),
    key=("interval_start", "bus"),
)

DAY_AHEAD_RESERVES = Table(
    "day_ahead_reserves",
    "Hourly day-ahead reserve awards.",
    (
        INTERVAL_START,
        RESOURCE,
        Column("product", "text", "Product", default="synchronized", choices=RESERVE_PRODUCTS),
        _amount("mw", "The award", "MW"),
        _amount("price", "The day-ahead price", "$/MWh"),
    ),
    key=("interval_start", "resource", "product"),
)


class EventKind(NamedTuple):
    """The columns that a kind of event needs beside `start`, its effect, and those it may have."""

    needs: tuple[str, ...]
    meaning: str
    accepts: tuple[str, ...] = ()


EVENT_KINDS = {
    "self_deassignment": EventKind(
        ("end", "resource"), "The owner stops regulating; from 2025 it scores 0", ("product",)
    ),
    "pjm_deassignment": EventKind(
        ("end", "resource"), "PJM takes regulation off; `mw` is what stays", ("product", "mw")
    ),
    "manual_assignment": EventKind(
        ("end", "resource", "mw"), "PJM assigns regulation by hand", ("product",)
    ),
    "requirement": EventKind(
        ("end", "mw"), "The regulation requirement becomes `mw`", ("product",)
    ),
    "load_management": EventKind(
        ("end",), "Load response, or one `resource`, loses its assignments", ("resource",)
    ),
    "unapproved_aso": EventKind(
        (), "The ASO's case is not approved, so assignments carry forward", ("end",)
    ),
    "scores_unavailable": EventKind(
        ("end",), "An operating day that starts during it clears on the scores posted before"
    ),
    "suspension": EventKind(("end",), "The market is suspended while PJM still assigns regulation"),
    "suspension_unassigned": EventKind(("end",), "The market is suspended and nobody regulates"),
    "sced_off": EventKind(("end",), "No SCED case is approved, so the last one stands"),
    "trip": EventKind(
        ("resource",), "A unit trips until `end`, and a reserve event starts", ("end", "zone")
    ),
    "reserve_event": EventKind(
        (), "Synchronized Reserve is called, in one `zone` if given", ("end", "zone", "mw")
    ),
    "reserve_extension": EventKind(
        ("end", "mw"), "The second step of the demand curves grows by `mw`", ("zone",)
    ),
    "manual_reserve": EventKind(
        ("end", "resource", "mw"), "PJM assigns Synchronized Reserve by hand, whatever its cost"
    ),
    "energy_call": EventKind(
        ("end", "resource", "mw"), "PJM calls for `mw` of energy, which ends an inflexible award"
    ),
    "gas_contingency": EventKind(
        ("end",),
        "Gas-fired units, or one `resource`, may hold no Synchronized Reserve",
        ("resource", "zone"),
    ),
    "line_outage": EventKind(("line",), "A line is out until `end`", ("end",)),
    "emergency_generation": EventKind(("end",), "Units may run to their emergency maximum"),
    "emergency_demand_response": EventKind(
        ("end", "bus", "mw", "price"), "Load is curtailed at a price"
    ),
    "emergency_purchase": EventKind(("end", "bus", "mw", "price"), "Energy is bought from outside"),
}

EVENTS = Table(
    "events",
    "What operators, owners and chance do during the day.",
    (
        Column("start", "time", "When it begins"),
        Column("end", "time", "When it ends", optional=True),
        Column("kind", "text", "What happens", choices=tuple(EVENT_KINDS)),
        RESOURCE.as_optional(),
        replace(_PRODUCT, meaning="The regulation product; all of them if blank"),
        _label("zone", "The reserve sub-zone; the whole RTO if blank"),
        _label("line", "The line"),
        _label("bus", "The bus"),
        _maybe("mw", "How much", "MW"),
        _maybe("price", "At what price", "$/MWh"),
        Column(
            "entered", "time", "From when the ASO knows of it; its start if blank", optional=True
        ),
        Column("withdrawn", "time", "When it was called off, if it was", optional=True),
    ),
)

SIGNAL = Table(
    "signal",
    "A recorded regulation signal, which replaces the controller.",
    (
        Column("time", "time", "When it was sent"),
        replace(_PRODUCT, meaning="`rega` or `regd`; blank for the single signal"),
        Column("signal", "number", "The signal", "per unit", minimum=-5, maximum=5),
    ),
    key=("time", "product"),
)
