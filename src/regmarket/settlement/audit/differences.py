"""Setting a statement's lines against ours."""

from collections.abc import Collection, Iterator, Mapping
from typing import get_args

import polars as pl
import polars.selectors as cs

from regmarket.core.clock import DISPATCH_INTERVAL, INTERVALS_PER_HOUR, TIME, in_eastern
from regmarket.core.errors import InputError, warn
from regmarket.core.frames import distinct, holds
from regmarket.core.money import to_amount
from regmarket.core.products import PRODUCTS
from regmarket.settlement.audit.attribution import owner_shares, with_attribution, with_charge_rates
from regmarket.settlement.audit.causes import with_causes
from regmarket.settlement.audit.factors import FactorSources
from regmarket.settlement.audit.matching import unmatched_lines
from regmarket.settlement.audit.tables import (
    DIFFERENCES,
    FACTOR_NAMES,
    FACTORS,
    SET_ASIDE,
    TOTAL,
    Period,
    Side,
    Tolerance,
)
from regmarket.settlement.intervals import LENGTH, START
from regmarket.settlement.keys import row_keys
from regmarket.settlement.line_items import AT_CLEARING_PRICE, RECONCILIATION
from regmarket.settlement.regulation.working import CHARGE_WORKING, CREDIT_WORKING, OBLIGATIONS
from regmarket.settlement.tables import SIDES

BATCH_LINES = 100_000
MOST_NAMED = 10

_PERIODS: dict[Period, str] = {"interval": "5m", "hour": "1h", "day": "1d", "month": "1mo"}
_PER_HOUR = {"interval": INTERVALS_PER_HOUR, "hour": 1}
# Few words stand in each of these columns, and a million lines may differ.
_WORD = pl.Categorical()
_ITEM = pl.col("line_item")
_NAMES = ("participant", "resource", "product")


def differing_lines(
    tables: Mapping[str, pl.DataFrame],
    lines: pl.DataFrame,
    by: Period | None,
    tolerance: Tolerance,
) -> pl.DataFrame:
    """Each line that differs, in cents, with its cause and the cents due to each factor.

    `tables` are our results, and `lines` come from `statement_lines`.
    """
    lines = _with_sides(lines, tables)
    lines = lines.with_columns(_monthly=_ITEM == RECONCILIATION)
    kinds = ("side", "_monthly")
    is_one_kind = all(holds(lines, pl.col(name) == lines[name][0]) for name in kinds)
    found = [
        _compared(tables, theirs, "month" if theirs["_monthly"][0] else by, tolerance)
        for theirs in ([lines] if is_one_kind else lines.partition_by(kinds))
    ]
    return pl.concat(found, how="diagonal")


def differences_table(lines: pl.DataFrame) -> pl.DataFrame:
    """The differing lines in dollars, largest first."""
    keys = row_keys(lines, ["interval_start", *_NAMES, "side", "line_item"])
    order = lines.select(pl.arg_sort_by(-pl.col("difference").abs(), pl.lit(keys))).to_series()
    amounts = (to_amount(pl.col(name)) for name in ("ours", "statement", "difference"))
    return DIFFERENCES.select(lines.select(DIFFERENCES.names)[order].with_columns(amounts))


def set_aside_table(lines: pl.DataFrame) -> pl.DataFrame:
    key = ("participant", "resource", "side")
    sums = lines.group_by(key).agg(lines=pl.len(), difference=to_amount(pl.sum("difference")))
    return SET_ASIDE.select(sums.sort(key))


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
    tables: Mapping[str, pl.DataFrame],
    theirs: pl.DataFrame,
    by: Period | None,
    tolerance: Tolerance,
) -> pl.DataFrame:
    side = theirs["side"][0]
    ours = our_lines(tables, side)
    names = _names_matched(ours, theirs)
    ours, uncovered = _in_scope(ours, theirs, names)
    period = _coarser(by or _period_of(theirs, ours), ours)
    for name, rows in uncovered.items():
        _warn_of_uncovered(_in_dates(rows, theirs, period), name, side)
    dated = _in_dates(ours, theirs, period)
    if left_out := ours.height - dated.height:
        warn(f"{left_out:,} of our lines lie outside the statement's dates, and are not compared")
    ours, theirs = (_keyed(rows, period, names) for rows in (dated, theirs))
    lines = unmatched_lines(ours, theirs, names).with_columns(
        side=pl.lit(side, _WORD),
        interval_end=_end_of(period),
        periods_per_hour=_PER_HOUR.get(period, 0),
    )
    sources = _factor_sources(tables, ours, theirs, period, names)
    shares = owner_shares(our_lines(tables, side)) if sources and side == "credit" else None
    found = []
    for batch in _batches(lines):
        factors = sources.at(batch) if sources else None
        attributed = with_attribution(batch, factors, side, shares)
        explained = with_causes(attributed, side, factors.rounding if factors else {}, tolerance)
        found.append(
            explained.select(
                cs.exclude(cs.starts_with("_", "their_"), "gross"),
                *(pl.lit(None, pl.String).alias(name) for name in _NAMES if name not in names),
            ).with_columns(pl.col("factor", "ground", "evidence", "rules").cast(_WORD))
        )
    return pl.concat(found, how="diagonal")


def _batches(lines: pl.DataFrame) -> Iterator[pl.DataFrame]:
    """Runs of whole times, at least one, so that little working is held at once."""
    times, first = lines["interval_start"], 0
    while first + BATCH_LINES < lines.height:
        end = times.search_sorted(times[first + BATCH_LINES], side="right")
        if end == lines.height:
            break
        yield lines[first:end]
        first = end
    yield lines[first:]


def _names_matched(ours: pl.DataFrame, theirs: pl.DataFrame) -> list[str]:
    """Lines are matched on the names that every one of the statement's lines has."""
    names = [n for n in _NAMES[:2] if n in ours.columns and not theirs[n].null_count()]
    if not names and (count := ours["participant"].n_unique()) > 1:
        raise InputError(
            f"the statement does not say whose it is, and these results have {count:,} "
            "participants; give `participant=` or `resource=`"
        )
    products = distinct(ours["product"])
    markets = {PRODUCTS[name].market for name in products if name in PRODUCTS}
    return [*names, "product"] if len(markets) > 1 and theirs["product"].count() else names


def _in_scope(
    ours: pl.DataFrame, theirs: pl.DataFrame, names: list[str]
) -> tuple[pl.DataFrame, dict[str, pl.DataFrame]]:
    """Our lines that the statement ought to have: its participants', for the services it bills.

    Also those participants' other lines, by the column whose value the statement never names.
    """
    uncovered = {}
    if names and names[0] != "product":
        name = names[0]
        known, named = distinct(ours[name]), distinct(theirs[name])
        if known.len() and not named.is_in(known.implode()).any():
            raise InputError(
                f"these results have no {theirs['side'][0]}s for {name} '{theirs[name][0]}', "
                f"only for {_listed(known)}"
            )
        everyones = ours
        if not known.is_in(named.implode()).all() or ours[name].has_nulls():
            ours = _among(ours, name, named)
        if name == "resource" and ours.height < everyones.height:
            owned = _among(everyones, "participant", distinct(ours["participant"]))
            uncovered[name] = owned.filter(~pl.col(name).is_in(named.implode()))
    items = set(distinct(theirs["line_item"]))
    ours = ours.filter((_ITEM == RECONCILIATION) == (RECONCILIATION in items))
    wanted, billed = set(items), set(distinct(ours["line_item"]))
    if not theirs["_wide"][0]:
        services = {item.partition("_")[0] for item in items}
        wanted |= {item for item in billed if item.partition("_")[0] in services}
    lines = ours if billed <= wanted else _among(ours, "line_item", wanted)
    if TOTAL in items:
        return pl.concat([lines, ours.with_columns(line_item=pl.lit(TOTAL))]), uncovered
    return lines, uncovered | {"line_item": _among(ours, "line_item", billed - wanted)}


def _warn_of_uncovered(ours: pl.DataFrame, column: str, side: str) -> None:
    billed = ours.filter(pl.col("amount") != 0)
    if billed.height:
        warn(
            f"the statement has nothing for {_listed(distinct(billed[column]))}, so "
            f"${billed['amount'].sum():,.2f} of our {side}s are not compared"
        )


def _listed(names: pl.Series) -> str:
    return ", ".join(names.head(MOST_NAMED)) + " and more" * (names.len() > MOST_NAMED)


def _period_of(theirs: pl.DataFrame, ours: pl.DataFrame) -> Period:
    """The longest period that every line starts, and ends if it gives an end.

    Lines with no end are taken as intervals where each of ours starts such a period too.
    """

    def all_start(times: pl.Series, period: Period) -> bool:
        return holds(times.to_frame(), _start_of(period).eq(START))

    ends = theirs["interval_end"].drop_nulls()
    times = pl.concat([theirs["interval_start"], ends]).unique()
    fitting = [each for each in _PERIODS if all_start(times, each)]
    period: Period = fitting[-1] if fitting else "interval"
    is_ambiguous = (
        period == "hour" and ends.is_empty() and all_start(ours["interval_start"], period)
    )
    return "interval" if is_ambiguous else period


def _coarser(period: Period, ours: pl.DataFrame) -> Period:
    """Hourly amounts cannot be set against anything finer."""
    hourly = period == "interval" and ours.select(LENGTH.gt(DISPATCH_INTERVAL).any()).item()
    return "hour" if hourly else period


def _start_of(period: Period) -> pl.Expr:
    times = in_eastern(START) if period in ("day", "month") else START
    return times.dt.truncate(_PERIODS[period]).dt.convert_time_zone("UTC").cast(TIME)


def _end_of(period: Period) -> pl.Expr:
    times = in_eastern(START) if period in ("day", "month") else START
    return times.dt.offset_by(_PERIODS[period]).dt.convert_time_zone("UTC").cast(TIME)


def _in_dates(ours: pl.DataFrame, theirs: pl.DataFrame, period: Period) -> pl.DataFrame:
    """Our lines from the statement's first day to its last."""
    span = _start_of("month" if period == "month" else "day")
    ends = theirs.select(START.min().append(START.max())).select(span)
    last_end = ends.select(_end_of("month" if period == "month" else "day")).item(1, 0)
    return ours.filter(START.is_between(ends.item(0, 0), last_end, closed="left"))


def _keyed(rows: pl.DataFrame, period: Period, names: list[str]) -> pl.DataFrame:
    """Rows at their period's start. Only the clearing-price items belong to one product."""
    product = pl.col("product")
    if "product" in names:
        priced = _ITEM.is_in([item.name for item in AT_CLEARING_PRICE])
        product = pl.when(priced).then(product.str.to_lowercase())
    return rows.with_columns(_start_of(period), _time=START, _product="product", product=product)


def _factor_sources(
    tables: Mapping[str, pl.DataFrame],
    ours: pl.DataFrame,
    theirs: pl.DataFrame,
    period: Period,
    names: list[str],
) -> FactorSources | None:
    """Where both sides' factors stand, if a line is of one resource or payer."""
    side = theirs["side"][0]
    table, whose = (
        (CREDIT_WORKING, "resource") if side == "credit" else (OBLIGATIONS, "participant")
    )
    working = tables.get(table.name, table.empty())
    working = _among(working, whose, distinct(ours[whose]))
    theirs = _among(theirs, "line_item", [item for its, item in FACTORS if its == side])
    is_comparable = period in _PER_HOUR and (whose in names or working[whose].n_unique() == 1)
    if not is_comparable:
        if unused := [name for name in FACTOR_NAMES if name in theirs and theirs[name].count()]:
            warn(
                f"the statement's {', '.join(unused)} cannot be compared with ours: that needs "
                f"lines of one {whose} for an hour or less"
            )
        return None
    working = working.with_columns(_start_of(period), _time=START)
    if side == "charge":
        working = with_charge_rates(
            working, tables.get(CHARGE_WORKING.name, CHARGE_WORKING.empty())
        )
    if "product" in names:
        theirs = theirs.with_columns(product=pl.col("_product").str.to_lowercase())
    key = ["interval_start", *({whose} & {*names}), *({"product"} & {*names})]
    return FactorSources(working, theirs, key, hourly=period == "hour")


def _among(rows: pl.DataFrame, column: str, values: Collection[str] | pl.Series) -> pl.DataFrame:
    return rows.filter(pl.col(column).is_in(list(values))) if len(values) else rows.clear()
