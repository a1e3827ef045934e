"""The tables of an owner's folder that LOC is worked from, and the table of its working."""

from dataclasses import replace

from regmarket.cases import tables as case
from regmarket.core.products import PRODUCT_NAMES, RESERVE_PRODUCTS
from regmarket.core.schema import INTERVAL_END, INTERVAL_START, RESOURCE, RULES, Column, Table
from regmarket.regulation.loc.tables import LOC_INPUTS, LOC_METHODS, LOC_WORKING
from regmarket.settlement.tables import ASSIGNMENTS

_FROM = Column(
    "interval_start",
    "time",
    "When the row starts to apply; a row with none applies at all other times",
    optional=True,
)
_UNTIL = Column(
    "interval_end",
    "time",
    "By default, the next row's start; beside a row with no start, at most an hour on",
    optional=True,
)
_END_BY_SPACING = Column(
    "interval_end",
    "time",
    "By default, an hour on if the day's rows are all on the hour, and otherwise five minutes",
    optional=True,
)
_LMP = replace(case.DAY_AHEAD_LMPS["lmp"], meaning="The real-time LMP")


def _mw(name: str, meaning: str) -> Column:
    return replace(case.SCHEDULES["mw"], name=name, meaning=meaning, optional=True)


LOC_COLUMNS = Table(
    "assignments", "Further columns of `assignments`, in a folder that has `resources`.", LOC_INPUTS
)
LOC_ASSIGNMENTS = replace(ASSIGNMENTS, columns=(*ASSIGNMENTS.columns, *LOC_INPUTS))

RESOURCES = Table(
    "resources",
    "Each resource's limits. In a dated row, a blank keeps the value of the undated row.",
    (
        RESOURCE,
        _FROM,
        _UNTIL,
        Column(
            "bus",
            "text",
            "Its node in `lmps`, by name or number; needed if there are several",
            optional=True,
            aliases=("node", "pnode_name", "pnode_id"),
        ),
        case.RESOURCES["kind"],
        replace(case.RESOURCES["eco_min_mw"], default=None),
        *(
            case.RESOURCES[name]
            for name in (
                *("eco_max_mw", "ramp_mw_per_min", "ramp_down_mw_per_min"),
                *("start_cost", "no_load_cost", "fixed_gen", "initial_mw", "regulation_only"),
                *("storage_model", "energy_schedule", "plant"),
            )
        ),
        case.REGULATION_OFFERS["reg_min_mw"],
        case.REGULATION_OFFERS["reg_max_mw"],
        case.RESERVE_OFFERS["energy_use_mw"],
    ),
    key=("resource", "interval_start"),
)

ENERGY_OFFERS = Table(
    "energy_offers",
    "Points of incremental energy offers. Dated points replace their schedule's whole curve.",
    (*case.ENERGY_OFFERS.columns, _FROM, _UNTIL),
    key=("resource", "schedule", "interval_start", "mw"),
)

SCHEDULES = replace(
    case.SCHEDULES,
    columns=(
        *case.SCHEDULES.columns,
        replace(_UNTIL, meaning="By default, the next row's start, or the end of the last day"),
    ),
)

LMPS = Table(
    "lmps",
    "Real-time LMPs, by five minutes or by the hour. PJM's exports are read as they are.",
    (
        INTERVAL_START,
        _END_BY_SPACING,
        replace(RESOURCES["bus"], meaning="The node; needed if there are several"),
        replace(_LMP, blanks=True),
        replace(
            _LMP,
            name="dispatch_lmp",
            meaning="The dispatch run's LMP, which desired MW follow; `lmp` if blank",
            optional=True,
        ),
    ),
    key=("interval_start", "bus"),
)

DISPATCH = Table(
    "dispatch",
    "What PJM's dispatch said of each resource, where the owner knows it. It may have gaps.",
    (
        INTERVAL_START,
        _END_BY_SPACING,
        RESOURCE,
        Column("online", "boolean", "It is online, as it is where no row says", optional=True),
        _mw("energy_mw", "Its base point, which says whether hydro is operating"),
        _mw("desired_mw", "Output without regulation, such as PJM's TRLD; worked out if blank"),
    ),
    key=("interval_start", "resource"),
)

PLANT_TABLES = (RESOURCES, ENERGY_OFFERS, case.RAMP_SEGMENTS, SCHEDULES, LMPS, DISPATCH)

WORKING = Table(
    "loc_working",
    "The working of each five minutes' lost opportunity cost, for regulation and for reserve.",
    (
        INTERVAL_START,
        INTERVAL_END,
        RESOURCE,
        Column(
            "product",
            "text",
            "Blank where the assignments do not say whether it is RegA or RegD",
            optional=True,
            choices=PRODUCT_NAMES + RESERVE_PRODUCTS,
        ),
        Column("assigned_mw", "number", "Regulation or reserve held", "MW"),
        Column("self_scheduled", "boolean", "It is not made whole"),
        *(
            replace(column, choices=(*LOC_METHODS, "condensing")) if column.choices else column
            for column in LOC_WORKING
        ),
        Column(
            "stated_loc",
            "number",
            "The `lost_opportunity` that the assignment gave, which is settled instead",
            "$/h",
            optional=True,
        ),
        Column("hourly_lmp", "boolean", "Its LMP was given for the whole hour", optional=True),
        RULES,
    ),
    key=("interval_start", "resource", "product"),
)
