"""The layouts of PJM's files, and how each is told from its columns."""

from dataclasses import dataclass, replace

from regmarket.files.reader.sheet import Sheet, name_columns


@dataclass(frozen=True)
class Layout:
    """A file has this layout if it has all the columns of any one of `marks`.

    `series` are the columns that tell apart the rows of one interval. `minutes` are the lengths
    that its intervals have had; with none given, any length will do.
    """

    name: str
    meaning: str
    marks: tuple[tuple[str, ...], ...]
    series: tuple[str, ...] = ()
    minutes: tuple[int, ...] = ()


NODE_COLUMNS = ("pnode_id", "pnode_name", "location_id", "location", "location_name")
# PJM's name, and then gridstatus's.
REAL_TIME_LMPS = ("total_lmp_rt", "lmp_rt")
DAY_AHEAD_LMPS = ("total_lmp_da", "lmp_da")
SUB_ZONES = ("synchronized_sub_zone", "synchronized_subzone")

SIGNAL = Layout("signal", "The regulation signal, every two seconds", ())
EVENTS = Layout(
    "reserve_events",
    "Synchronized Reserve events",
    (
        *((f"event_start{zone}", f"event_end{zone}") for zone in ("", "_ept", "_utc")),
        ("interval_start", "synchronized_reserve_zone"),
    ),
)
OTHER = Layout("time_series", "Any other table with a column of times", ())
LAYOUTS = (
    EVENTS,
    Layout(
        "reg_market_results",
        "Regulation's requirement, MW and mileage",
        (("rega_hourly",), ("rega_mileage",), ("rega_procure",)),
        minutes=(30, 60),
    ),
    Layout(
        "reg_zone_prelim_bill",
        "Regulation's hourly prices and billing totals",
        (("rmccp", "rmpcp"), ("rmccp", "rmmcp"), ("total_pjm_rt_load_mwh",)),
        minutes=(5, 60),
    ),
    Layout(
        "reg_prices",
        "Regulation's five-minute prices",
        (("capability_clearing_price",),),
        ("area",),
        (5, 60),
    ),
    Layout(
        "reserve_market_results",
        "Prices and MW of regulation and reserves",
        (("service", "mcp"), ("reg_ccp", "reg_pcp")),
        ("locale", "service"),
        (5, 60),
    ),
    Layout(
        "ancillary_services",
        "Prices of regulation and reserves, one to a row",
        (("ancillary_service", "value"),),
        ("ancillary_service", "unit"),
        (5, 60),
    ),
    Layout(
        "lmps",
        "Real-time or day-ahead LMPs",
        (
            *((name,) for name in (*REAL_TIME_LMPS, *DAY_AHEAD_LMPS)),
            *(("lmp", node) for node in NODE_COLUMNS),
        ),
        ("market", *NODE_COLUMNS),
        (5, 60),
    ),
    Layout("hrl_load_metered", "Metered load", (("load_area", "mw"),), ("load_area",), (60,)),
    Layout(
        "sync_reserve_summary",
        "The monthly Synchronized Reserve summary",
        (("srmcp_mwh", "subzone"),),
        ("synch_reserve_zone", "subzone"),
        (60,),
    ),
)

# Columns that hold names, even where the names are digits or every cell is blank.
NAME_COLUMNS = frozenset(
    {"voltage", "equipment", "type", "zone", "location_short_name", "location_type"}
    | {"nerc_region", "mkt_region", "synchronized_reserve_zone", *SUB_ZONES}
    | {name for layout in LAYOUTS for name in layout.series}
)
WORDS = (*NAME_COLUMNS, *(name for layout in LAYOUTS for mark in layout.marks for name in mark))

# gridstatus spells out the columns of the reserve market's results.
_GRIDSTATUS_NAMES = {
    "service_type": "service",
    "market_clearing_price": "mcp",
    "market_clearing_price_capped": "mcp_capped",
    "regulation_capability_clearing_price": "reg_ccp",
    "regulation_performance_clearing_price": "reg_pcp",
    "regulation_mileage_clearing_price": "reg_pcp",
    "ancillary_service_required": "as_req_mw",
    "assigned_mw": "as_mw",
    "self_scheduled_mw": "ss_mw",
    "tier_1_mw": "tier1_mw",
    "interface_reserve_capability_mw": "ircmwt2",
    "demand_response_mw_assigned": "dsr_as_mw",
    "non_synchronized_reserve_mw_assigned": "nsr_mw",
}


def pjm_names(sheet: Sheet) -> dict[str, str]:
    """PJM's own name for each of the sheet's columns."""
    if "service_type" not in sheet.headers or "market_clearing_price" not in sheet.headers:
        return {name: name for name in sheet.headers}
    renamed = name_columns(_GRIDSTATUS_NAMES.get(name, name) for name in sheet.headers)
    return dict(zip(sheet.headers, renamed, strict=True))


def layout_of(names: set[str]) -> Layout:
    """The layout of a table with these columns, with only the `series` columns that it has."""
    for layout in LAYOUTS:
        if any(names.issuperset(mark) for mark in layout.marks):
            return replace(layout, series=tuple(name for name in layout.series if name in names))
    return OTHER
