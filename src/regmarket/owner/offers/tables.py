"""The tables of `offer`."""

from dataclasses import replace

from regmarket.cases.tables import REGULATION_OFFERS
from regmarket.core.schema import INTERVAL_END, INTERVAL_START, RESOURCE, RULES, Column, Table
from regmarket.regulation.offers.tables import LARGEST, OFFERS
from regmarket.regulation.offers.validation import SUPPORTING_PARAMETERS


def _figure(name: str, meaning: str, unit: str = "") -> Column:
    return Column(name, "number", meaning, unit, optional=True)


def _share(name: str, meaning: str, default: float, least: float = 0) -> Column:
    return Column(name, "number", meaning, default=default, minimum=least, maximum=1)


def _size(name: str, meaning: str, unit: str) -> Column:
    return replace(_figure(name, meaning, unit), minimum=0.001, maximum=LARGEST)


_NEEDED = (
    RESOURCE,
    replace(OFFERS["supplier"], meaning="Who controls it; its own name if blank").as_optional(),
    OFFERS["product"],
    OFFERS["kind"],
    replace(OFFERS["offer_mw"], meaning="Regulation offered; for a plan, the most", minimum=0.001),
    OFFERS["historic_score"].as_optional(),
)
_SUPPORT = (
    OFFERS["eco_max_mw"],
    OFFERS["reg_min_mw"],
    *(replace(OFFERS[name], minimum=0) for name in SUPPORTING_PARAMETERS),
    OFFERS["regulation_only"],
)
_COSTS = (
    Column("capability_cost", "number", "The highest valid capability offer", "$/MW"),
    Column("mileage_cost", "number", "The highest valid mileage offer", "$/ΔMW"),
)
_OWN = {column.name for column in (*_NEEDED, *_SUPPORT, *_COSTS)}

# The other columns of an offer, which are written again where the units have them.
PASSED_ON = tuple(
    column.as_optional()
    for column in (*OFFERS.columns, REGULATION_OFFERS["ramp_percent"])
    if column.name not in _OWN
)

UNITS = Table(
    "units",
    "The resources to make offers for. Any other column of `offers` is passed on.",
    (
        *_NEEDED,
        *_SUPPORT,
        _size("energy_mwh", "What a battery can discharge from full; needed for a plan", "MWh"),
        _size("power_mw", "Its power; if blank, `eco_max_mw`, or else `offer_mw`", "MW"),
        _share("efficiency", "Its round-trip efficiency", 0.85, least=0.01),
        _share("charge", "Its state of charge as the day starts", 0.5),
        _share("target_charge", "The state of charge on which it ends the day", 0.5),
        Column("wear_cost", "number", "Its wear", "$/MWh discharged", 0.0, minimum=0, maximum=1e5),
    ),
    key=("resource", "product"),
)

COST_OFFERS = Table(
    "cost_offers",
    "The highest valid cost offers and their working. Any other offer columns of `units` follow, "
    "and the `day` if one was given.",
    (
        *_NEEDED,
        *_COSTS,
        _figure("low_load_fuel", "Extra fuel burnt at the regulation minimum", "$/MW"),
        _figure("margin", "The margin; with the extra fuel, it is `capability_cost`", "$/MW"),
        _figure("unsteady_fuel", "Fuel lost in following the signal", "$/MW"),
        _figure("allowed_vom", "The VOM that this resource may claim", "$/MW"),
        _figure("allowed_losses", "The storage losses that it may claim", "$/MW"),
        _figure("historic_mileage", "The last three ÷ this is `mileage_cost`", "ΔMW/MW per hour"),
        _figure("whole_offer", "Both parts together, at that mileage", "$/MW"),
        Column("note", "text", "Costs that do not count, and why", optional=True),
        *_SUPPORT,
        RULES,
    ),
    key=("resource", "product"),
)

DAY_PLAN = Table(
    "day_plan",
    "A battery's plan for each clearing period of one day.",
    (
        INTERVAL_START,
        RESOURCE,
        Column("product", "text", "The regulation product; RegUp and RegDn have a row each"),
        _figure("regulation_mw", "Regulation to offer", "MW"),
        _figure("reserve_mw", "Synchronized Reserve to offer", "MW"),
        _figure("energy_mw", "The basepoint; positive is discharge", "MW"),
        _figure("charge", "The state of charge at the period's end"),
        _figure(
            "break_even_price",
            "The RMCP at which regulating earns what the next best use of the hour would",
            "$/MW per hour",
        ),
        _figure("rmcp", "The forecast RMCP", "$/MW per hour"),
        _figure("lmp", "The forecast LMP", "$/MWh"),
        _figure("reserve_price", "The forecast reserve price", "$/MWh"),
        INTERVAL_END,
        RULES,
    ),
    key=("resource", "interval_start", "product"),
)

PLAN_TOTALS = Table(
    "plan_totals",
    "What each battery's plan earns in the day, if the forecast comes true.",
    (
        RESOURCE,
        Column("regulation_revenue", "money", "Regulation credits at its historic score", "$"),
        Column("energy_revenue", "money", "Energy sold less energy bought", "$"),
        Column("reserve_revenue", "money", "Synchronized Reserve credits", "$"),
        Column("wear", "money", "Energy discharged × the wear cost", "$"),
        Column("net_of_wear", "money", "The three revenues less wear", "$"),
    ),
    key=("resource",),
)
