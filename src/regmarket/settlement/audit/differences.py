"""Setting a statement's lines against ours."""

from collections.abc import Mapping
from typing import get_args

import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL, TIME, in_eastern
from regmarket.core.errors import InputError, warn
from regmarket.core.money import to_amount, to_cents
from regmarket.core.products import PRODUCTS
from regmarket.settlement.audit.causes import with_causes
from regmarket.settlement.audit.tables import DIFFERENCES, FACTOR_NAMES, TOTAL, Period, Side
from regmarket.settlement.intervals import LENGTH, START
from regmarket.settlement.line_items import AT_CLEARING_PRICE, RECONCILIATION
from regmarket.settlement.regulation.working import CREDIT_WORKING, OBLIGATIONS
from regmarket.settlement.tables import SIDES

_PERIODS: dict[Period, str] = {"interval": "5m", "hour": "1h", "day": "1d", "month": "1mo"}
_ITEM = pl.col("line_item")
_NAMES = ("participant", "resource", "product")


def differences(
    tables: Mapping[str, pl.DataFrame],
    lines: pl.DataFrame,
    *,
    by: Period | None = None,
    tolerance: float = 0.0,
) -> pl.DataFrame:
    """Each line that differs by more than `tolerance` dollars, largest first, with its cause.

    `tables` are our results, and `lines` come from `statement_lines`.
    """
    lines = _with_sides(lines, tables)
    monthly = _ITEM == RECONCILIATION
    groups = lines.with_columns(_monthly=monthly).partition_by("side", "_monthly", as_dict=True)
    found = [
        _compared(tables, theirs, "month" if is_monthly else by)
        for (_, is_monthly), theirs in groups.items()
    ]
    return (
        pl.concat([DIFFERENCES.empty(), *found])
        .filter(pl.col("difference").abs().cast(pl.Float64) > tolerance)
        .sort(-pl.col("difference").abs(), "interval_start", *_NAMES, "side", "line_item")
    )


def our_lines(tables: Mapping[str, pl.DataFrame], side: str) -> pl.DataFrame:
    frames = [tables[name] for name, its in SIDES.items() if its == side and name in tables]
    return pl.concat(frames)


def _with_sides(lines: pl.DataFrame, tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """A line that does not say is on the one side on which we have its participant."""
    unsaid = lines.filter(pl.col("side").is_null())
    if unsaid.is_empty():
        return lines
    named = unsaid["participant"].drop_nulls()
    theirs = pl.col("participant").is_in(named.implode()) if named.len() else pl.lit(True)
    sides = [s for s in get_args(Side) if our_lines(tables, s).filter(theirs).height]
    if len(sides) != 1:
        raise InputError("say whether the statement's amounts are `side=credit` or `side=charge`")
    return lines.with_columns(pl.col("side").fill_null(sides[0]))


def _compared(
    tables: Mapping[str, pl.DataFrame], theirs: pl.DataFrame, by: Period | None
) -> pl.DataFrame:
    side = theirs["side"][0]
    ours = our_lines(tables, side)
    names = _names_matched(ours, theirs)
    ours = _in_scope(ours, theirs, names)
    period = _coarser(by or _period_of(theirs), ours)
    ours = _in_dates(ours, theirs, period)
    key = ["interval_start", *names, "line_item"]
    our_sums = (
        _keyed(ours, period, names)
        .group_by(key)
        .agg(
            ours=to_cents(pl.sum("amount")),
            rules=pl.col("rules").unique().sort().str.join(", "),
            our_lines=pl.len(),
        )
    )
    their_sums = (
        _keyed(theirs, period, names)
        .group_by(key)
        .agg(
            *_factors(theirs, period),
            statement=to_cents(pl.col("amount").sort().sum()),
            repeats=pl.len() - pl.struct("_time", "participant", "resource", "_product").n_unique(),
        )
    )
    difference = pl.col("statement").fill_null(0) - pl.col("ours").fill_null(0)
    matched = our_sums.join(their_sums, on=key, how="full", coalesce=True, nulls_equal=True)
    matched = matched.with_columns(difference=difference, side=pl.lit(side))
    shown = [name for name in FACTOR_NAMES if name in matched.columns]
    working = _our_factors(tables, side, period, names, matched.filter(difference != 0))
    found = with_causes(_unexplained(matched, key[:-1]), working, theirs.select(shown), key[:-1])
    return DIFFERENCES.select(
        found.with_columns(
            *(to_amount(pl.col(name)) for name in ("ours", "statement", "difference")),
            **{name: None for name in _NAMES if name not in names},
        )
    )


def _names_matched(ours: pl.DataFrame, theirs: pl.DataFrame) -> list[str]:
    """Lines are matched on the names that every one of the statement's lines has."""
    names = [n for n in _NAMES[:2] if n in ours.columns and not theirs[n].null_count()]
    if not names and (count := ours["participant"].n_unique()) > 1:
        raise InputError(
            f"the statement does not say whose it is, and these results have {count:,} "
            "participants; give `participant=` or `resource=`"
        )
    products = ours["product"].unique().drop_nulls()
    markets = {PRODUCTS[name].market for name in products if name in PRODUCTS}
    return [*names, "product"] if len(markets) > 1 and theirs["product"].count() else names


def _in_scope(ours: pl.DataFrame, theirs: pl.DataFrame, names: list[str]) -> pl.DataFrame:
    """Our lines that the statement ought to have: its participants', for the services it bills."""
    if names and names[0] != "product":
        name, known = names[0], ours[names[0]].unique().sort()
        if known.len() and not theirs[name].is_in(known.implode()).any():
            raise InputError(
                f"these results have no {theirs['side'][0]}s for {name} '{theirs[name][0]}', "
                f"only for {', '.join(known.head(10))}{' and more' if known.len() > 10 else ''}"
            )
        ours = ours.filter(pl.col(name).is_in(theirs[name].unique().implode()))
    items = set(theirs["line_item"])
    ours = ours.filter((_ITEM == RECONCILIATION) == (RECONCILIATION in items))
    wanted = set(items)
    if not theirs["_wide"][0]:
        services = {item.partition("_")[0] for item in items}
        wanted |= {
            item for item in ours["line_item"].unique() if item.partition("_")[0] in services
        }
    lines = ours.filter(_ITEM.is_in(wanted))
    return (
        pl.concat([lines, ours.with_columns(line_item=pl.lit(TOTAL))]) if TOTAL in items else lines
    )


def _period_of(theirs: pl.DataFrame) -> Period:
    """The longest period that every line starts, and ends if it gives an end."""
    times = pl.concat([theirs["interval_start"], theirs["interval_end"].drop_nulls()]).unique()
    starts = times.to_frame()
    for period in reversed(_PERIODS):
        if starts.select(_start_of(period).eq(START).all()).item():
            return period
    return "interval"


def _coarser(period: Period, ours: pl.DataFrame) -> Period:
    """Hourly amounts cannot be set against anything finer."""
    hourly = period == "interval" and ours.select(LENGTH.gt(DISPATCH_INTERVAL).any()).item()
    return "hour" if hourly else period


def _start_of(period: Period) -> pl.Expr:
    times = in_eastern(START) if period in ("day", "month") else START
    return times.dt.truncate(_PERIODS[period]).dt.convert_time_zone("UTC").cast(TIME)


def _in_dates(ours: pl.DataFrame, theirs: pl.DataFrame, period: Period) -> pl.DataFrame:
    """Our lines from the statement's first day to its last."""
    span = _start_of("month" if period == "month" else "day")
    first, last = theirs.select(first=span.min(), last=span.max()).row(0)
    within = ours.filter(span.is_between(first, last))
    if left_out := ours.height - within.height:
        warn(f"{left_out:,} of our lines lie outside the statement's dates, and are not compared")
    return within


def _keyed(rows: pl.DataFrame, period: Period, names: list[str]) -> pl.DataFrame:
    """Rows at their period's start. Only the clearing-price items belong to one product."""
    product = pl.col("product")
    if "product" in names and "line_item" in rows.columns:
        priced = _ITEM.is_in([item.name for item in AT_CLEARING_PRICE])
        product = pl.when(priced).then(product.str.to_lowercase())
    return rows.with_columns(_start_of(period), _time=START, _product="product", product=product)


def _factors(theirs: pl.DataFrame, period: Period) -> list[pl.Expr]:
    """A day's or a month's mean factor says too little to name a cause."""
    if period not in ("interval", "hour"):
        return []
    return [pl.mean(name) for name in FACTOR_NAMES if theirs[name].count()]


def _unexplained(matched: pl.DataFrame, place: list[str]) -> pl.DataFrame:
    """The lines that differ, less each total that differs only as its parts do."""
    difference = pl.col("difference")
    place = [name for name in place if name != "product"]
    of_parts = difference.filter(_ITEM != TOTAL).sum().over(place)
    return matched.filter(difference != 0, (_ITEM != TOTAL) | (difference != of_parts))


def _our_factors(
    tables: Mapping[str, pl.DataFrame],
    side: str,
    period: Period,
    names: list[str],
    differing: pl.DataFrame,
) -> pl.DataFrame | None:
    """Our factors for the lines that differ, where each is of one resource or one payer."""
    table, whose = (
        (CREDIT_WORKING, "resource") if side == "credit" else (OBLIGATIONS, "participant")
    )
    if table.name not in tables or period not in ("interval", "hour"):
        return None
    working = tables[table.name]
    if whose not in names and working[whose].n_unique() > 1:
        return None
    key = ["interval_start", *(name for name in (whose, "product") if name in names)]
    wanted = differing.select("interval_start").unique()
    rows = _keyed(working, period, names).join(wanted, on="interval_start", how="semi")
    means = {name: pl.mean(name) for name in FACTOR_NAMES if name in working.columns}
    if side == "credit":
        means["forfeited"] = ((pl.col("assigned_mw") > 0) & ~pl.col("earns")).any()
        if period == "hour":
            means["assigned_mw"] = (pl.col("assigned_mw") * pl.col("hours")).sum()
    return rows.group_by(key).agg(**means)
