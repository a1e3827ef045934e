"""What the commands need from PJM's files, the same whichever layout it came in."""

import polars as pl

from regmarket.core.checks import faults_where, shown, without_origin
from regmarket.core.clock import in_eastern
from regmarket.core.errors import Fault, InputError, refuse, warn
from regmarket.core.products import RTO
from regmarket.files.pjm.intervals import END, START, is_repeat
from regmarket.files.pjm.layouts import DAY_AHEAD_LMPS, NODE_COLUMNS, REAL_TIME_LMPS
from regmarket.files.pjm.reading import Published, read_published
from regmarket.files.pjm.reserve_zones import OUTSIDE_MAD
from regmarket.files.pjm.signals import product_as_dated
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.sources import TableSource

_CAPABILITY_PRICES = ("reg_ccp", "rmccp", "capability_clearing_price", "capability_price")
_MILEAGE_PRICES = (
    *("reg_pcp", "rmpcp", "rmmcp"),
    *("mileage_clearing_price", "performance_clearing_price", "mileage_price"),
)
# Both markets' results have these columns, and only the real-time market's have the others.
_MARKET_RESULTS = {"as_req_mw", "ircmwt2", "nsr_mw"}
_REAL_TIME_RESULTS = {"reg_ccp", "reg_pcp", "tier1_mw", "regd_mw"}
# Primary Reserve's price is the one that Non-Synchronized Reserve is paid.
_RESERVE_SERVICES = {
    "non_synchronized": r"(?i)non-?\s?sync|primary|^(pr|nsr)$",
    "synchronized": r"(?i)sync|^sr$",
    "secondary": r"(?i)secondary|thirty|30",
}


def regulation_prices(source: TableSource, options: ReadOptions | None = None) -> pl.DataFrame:
    """`interval_start`, `interval_end`, `capability_price` and `mileage_price`, in $/MW per hour.

    An interval whose prices are blank is left out, with a warning.
    """
    found = read_published(source, options)
    rows = found.rows
    if found.layout.name == "ancillary_services":
        rows = _regulation_side_by_side(found)
    elif "service" in rows.columns:
        rows = _only(found, "service", r"(?i)^reg(ulation)?$", "regulation prices")
    prices = rows.with_columns(
        capability_price=_any_of(found, rows, _CAPABILITY_PRICES, "capability price"),
        mileage_price=_any_of(found, rows, _MILEAGE_PRICES, "mileage price"),
    )
    return _one_each(found, prices, [], ["capability_price", "mileage_price"])


def hourly_mileage(source: TableSource, options: ReadOptions | None = None) -> pl.DataFrame:
    """`interval_start`, `interval_end`, `product`, `mileage` and `historic_mileage`, as published.

    An interval that is blank, or given twice with different figures, is left out, with a warning.
    """
    found = _read_as("reg_market_results", source, options)
    _any_of(found, found.rows, ("rega_hourly", "regd_hourly"), "mileage")

    def column(name: str) -> pl.Expr:
        return pl.col(name) if name in found.rows.columns else pl.lit(None, pl.Float64)

    rows = pl.concat(
        found.rows.select(
            START,
            END,
            product=pl.lit(product),
            mileage=column(f"{product}_hourly"),
            historic_mileage=column(f"{product}_mileage"),
        )
        for product in ("rega", "regd")
    )
    rows = rows.with_columns(product=product_as_dated(rows, in_eastern(START).dt.date()))
    # With a single signal, the RegD columns are filled with blanks or zeros.
    unused = (pl.col("product") == "regd") & (pl.col("product") == "reg").any().over(START)
    rows = rows.filter(~unused).unique()
    given = rows.drop_nulls("mileage")
    sure = given.filter(pl.struct(START, "product").is_unique())
    _warn_left_out(found, rows.join(sure, "interval_start", how="anti"), "no one sure mileage")
    return sure.sort(START, "product")


def billing_totals(source: TableSource, options: ReadOptions | None = None) -> pl.DataFrame:
    """`interval_start`, `interval_end` and the columns of `reg_zone_prelim_bill`."""
    found = _read_as("reg_zone_prelim_bill", source, options)
    _refuse_repeats(found, found.rows, [])
    return without_origin(found.rows)


def lmps(
    source: TableSource, options: ReadOptions | None = None, node: str | None = None
) -> pl.DataFrame:
    """`interval_start`, `interval_end` and `lmp` in $/MWh. `node` is a name or a number.

    The LMPs are the real-time ones if the file has any, and else the day-ahead ones.
    """
    found = read_published(source, options)
    rows, _ = _of_one_market(found, day_ahead=False)
    columns = _node_columns(rows)
    nodes = rows.select(columns).unique(maintain_order=True)
    listed = ", ".join(" ".join(filter(None, map(_text, row))) for row in nodes.head(8).rows())
    listed += f" and {nodes.height - 8:,} more" if nodes.height > 8 else ""
    if node is not None and columns:
        wanted = str(node).strip().lower()
        named = pl.col(columns).cast(pl.String).str.to_lowercase() == wanted
        rows = rows.filter(pl.any_horizontal(named))
        if rows.is_empty():
            raise InputError(Fault(f"no node '{node}'; it has {listed}", found.file))
    if columns and rows[columns[0]].n_unique() > 1:
        raise InputError(Fault(f"it has several nodes; choose a `node=` of {listed}", found.file))
    return _one_each(found, rows, [], ["lmp"])


def lmps_by_node(
    source: TableSource, options: ReadOptions | None = None, *, day_ahead: bool = False
) -> pl.DataFrame:
    """`interval_start`, `interval_end`, the columns that name a node, and `lmp` in $/MWh.

    A file that says it has only the other market's LMPs is refused.
    """
    found = read_published(source, options)
    rows, is_other_market = _of_one_market(found, day_ahead=day_ahead)
    if is_other_market:
        has, wanted = ("real-time", "day-ahead") if day_ahead else ("day-ahead", "real-time")
        raise InputError(Fault(f"it has {has} LMPs, where {wanted} ones are needed", found.file))
    return _one_each(found, rows, _node_columns(rows), ["lmp"])


def _node_columns(rows: pl.DataFrame) -> list[str]:
    return [name for name in (*NODE_COLUMNS, "bus") if name in rows.columns]


def _of_one_market(found: Published, *, day_ahead: bool) -> tuple[pl.DataFrame, bool]:
    """The rows with the market's `lmp`, and whether the file has only the other market's.

    One market's LMP never fills a gap in the other's.
    """
    rows = found.rows
    own, other = (DAY_AHEAD_LMPS, REAL_TIME_LMPS) if day_ahead else (REAL_TIME_LMPS, DAY_AHEAD_LMPS)
    name = _numeric(found, rows, ("lmp", *own, *other), "LMP")[0]
    rows = rows.with_columns(lmp=name)
    if "case_approval_time" in rows.columns:
        warn(f"{found.file}: these are IT SCED's forecasts of LMPs, and not the prices settled on")
    if name != "lmp" or "market" not in rows.columns:
        return rows, name in other
    is_day_ahead = pl.col("market").str.contains(r"(?i)day.?ahead|^dam?$").fill_null(day_ahead)
    chosen = rows.filter(is_day_ahead == day_ahead)
    if chosen.is_empty():
        return rows, not rows.is_empty()
    if left_out := rows.height - chosen.height:
        market = "real-time" if day_ahead else "day-ahead"
        warn(f"{found.file}: {left_out:,} rows of {market} LMPs are left out")
    return chosen, False


def signal(source: TableSource, options: ReadOptions | None = None) -> pl.DataFrame:
    """`time`, `product` (null where the file does not say) and `signal`, per unit."""
    rows = _read_as("signal", source, options).rows
    return rows.select(START.alias("time"), "product", "signal")


def reserve_prices(source: TableSource, options: ReadOptions | None = None) -> pl.DataFrame:
    """`interval_start`, `interval_end`, `zone`, `product` and `price`, in $/MWh."""
    found = read_published(source, options)
    rows = found.rows
    if found.layout.name == "sync_reserve_summary":
        service = pl.lit("synchronized")
    elif found.layout.name == "ancillary_services":
        rows, service = _priced(rows), pl.col("ancillary_service")
    elif found.layout.name == "reserve_market_results" and "service" in rows.columns:
        service = pl.col("service")
        if _MARKET_RESULTS.issubset(rows.columns) and _REAL_TIME_RESULTS.isdisjoint(rows.columns):
            warn(f"{found.file} looks like the day-ahead market's results, not the real-time's")
    else:
        raise InputError(Fault(f"no reserve prices here: {found.layout.meaning}", found.file))
    prices = rows.with_columns(
        # The RTO's price is the one paid outside the sub-zone.
        zone=_zone(rows).replace(OUTSIDE_MAD, RTO),
        product=pl.coalesce(
            pl.when(service.str.contains(pattern)).then(pl.lit(product))
            for product, pattern in _RESERVE_SERVICES.items()
        ),
        price=_any_of(found, rows, ("mcp_capped", "mcp", "value", "srmcp_mwh"), "reserve price"),
    ).drop_nulls("product")
    if prices.is_empty():
        raise InputError(Fault("no reserve prices here, only other services", found.file))
    if "mcp_capped" in prices.columns:
        uncapped = prices.filter(pl.col("mcp_capped").is_null(), pl.col("price").is_not_null())
        _warn_left_out(found, uncapped, "no capped price, so the uncapped one is taken,")
    return _one_each(found, prices, ["zone", "product"], ["price"])


def reserve_events(source: TableSource, options: ReadOptions | None = None) -> pl.DataFrame:
    """`start`, `end` and `zone`, which is the sub-zone where the event names one."""
    rows = _read_as("reserve_events", source, options).rows
    events = rows.select(start=START, end=END, zone=_zone(rows)).unique(maintain_order=True)
    # PJM may list one event for the RTO and again for a sub-zone.
    everywhere = pl.col("zone") == RTO
    return events.filter(everywhere | ~everywhere.any().over("start", "end"))


def _zone(rows: pl.DataFrame) -> pl.Expr:
    return pl.col("reserve_zone").fill_null(RTO) if "reserve_zone" in rows else pl.lit(RTO)


def _read_as(layout: str, source: TableSource, options: ReadOptions | None) -> Published:
    found = read_published(source, options)
    if found.layout.name != layout:
        message = f"PJM's {layout} is needed, but this is read as {found.layout.name}"
        raise InputError(Fault(message, found.file))
    return found


def _any_of(found: Published, rows: pl.DataFrame, names: tuple[str, ...], what: str) -> pl.Expr:
    """The first of these columns that has a value. They must all be names for one series."""
    return pl.coalesce(_numeric(found, rows, names, what))


def _numeric(found: Published, rows: pl.DataFrame, names: tuple[str, ...], what: str) -> list[str]:
    present = [name for name in names if rows.schema.get(name) == pl.Float64]
    if not present:
        message = f"no {what} here; it would be the numbers in a column {' or '.join(names)}"
        raise InputError(Fault(message, found.file))
    return present


def _only(found: Published, column: str, pattern: str, what: str) -> pl.DataFrame:
    rows = found.rows.filter(pl.col(column).str.contains(pattern))
    if rows.is_empty() and found.rows.height:
        others = ", ".join(found.rows[column].drop_nulls().unique().sort().head(8))
        raise InputError(Fault(f"no {what} here, only {others}", found.file, column=column))
    return rows


def _priced(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(pl.col("unit").str.contains(r"(?i)price|\$")) if "unit" in rows else rows


def _regulation_side_by_side(found: Published) -> pl.DataFrame:
    rows = _priced(_only(found, "ancillary_service", "(?i)regulation", "regulation prices"))
    _refuse_repeats(found, rows, ["ancillary_service"])

    def price(pattern: str) -> pl.Expr:
        named = pl.col("value").filter(pl.col("ancillary_service").str.contains(pattern))
        return pl.when(named.len() == 1).then(named.first())

    return rows.group_by(START, END, maintain_order=True).agg(
        capability_price=price("(?i)capability"), mileage_price=price("(?i)performance|mileage")
    )


def _one_each(
    found: Published, rows: pl.DataFrame, series: list[str], values: list[str]
) -> pl.DataFrame:
    """One filled row for each interval, since a price in doubt must not reach a bill."""
    filled = rows.drop_nulls(values).unique(
        ["interval_start", *series, *values], keep="first", maintain_order=True
    )
    _refuse_repeats(found, filled, series)
    unpriced = rows.join(filled, ["interval_start", *series], how="anti", nulls_equal=True)
    _warn_left_out(found, unpriced, "no price")
    return filled.select(START, END, *series, *values).sort(START, *series)


def _refuse_repeats(found: Published, rows: pl.DataFrame, series: list[str]) -> None:
    message = "a second, different row for {interval_start}; keep the one that counts"
    refuse(faults_where(rows, is_repeat(series), None, message, found.file))


def _warn_left_out(found: Published, rows: pl.DataFrame, why: str) -> None:
    if starts := rows["interval_start"].unique().sort().to_list():
        warn(f"{found.file}: {why} for {len(starts):,} of its intervals, first {shown(starts[0])}")


def _text(value: object) -> str:
    return "" if value is None else shown(value)
