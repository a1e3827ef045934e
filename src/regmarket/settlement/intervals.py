"""Putting assignments on the settlement grid: one row for each interval, resource and product."""

from __future__ import annotations

from datetime import timedelta
from typing import TYPE_CHECKING

import polars as pl

from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW, faults_where
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, MINUTE, TIME
from regmarket.core.errors import Fault, refuse, warn
from regmarket.core.frames import holds

if TYPE_CHECKING:
    from regmarket.core.rulebook import Rulebook

LONGEST_ROW = 25 * HOUR
QUARTER_HOUR = 15 * MINUTE

START, END = pl.col("interval_start"), pl.col("interval_end")
LENGTH = END - START
_HOLDER = ("resource", "product")
_ROW = ("interval_start", *_HOLDER, "self_scheduled", "participant")
_DOLLARS = ("shoulder_cost", "commitment_cost")
_BY_TIME = ("score", "mileage_ratio", "benefits_factor", "marginal_benefits_factor")
_BY_ENERGY = ("offer_price", "capability_offer", "mileage_offer", "offer_mileage")


def settlement_interval(rules: Rulebook) -> timedelta:
    return rules.settlement.interval_minutes * MINUTE


def on_grid(times: pl.Expr, step: timedelta) -> pl.Expr:
    return times.dt.epoch("us") % _microseconds(step) == 0


def with_ends(assignments: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Fill in `interval_end`: one settlement interval, or five minutes for rows off the hour."""
    if assignments["interval_end"].null_count():
        unended = assignments.filter(END.is_null())
        length = settlement_interval(rules)
        if not holds(unended, on_grid(START, length)):
            length = DISPATCH_INTERVAL
            message = "{interval_start} does not start a five-minute interval; add interval_end"
            refuse(_faults(unended, ~on_grid(START, length), "interval_start", message))
        if length < HOUR:
            _check_spacing(unended)
        assignments = assignments.with_columns(END.fill_null(START + length))
    refuse(span_faults(assignments, "assignments"))
    return assignments


def span_faults(rows: pl.DataFrame, file: str) -> list[Fault]:
    checks = (
        (END.le(START), "{interval_end} is not after the start, {interval_start}"),
        (LENGTH.gt(LONGEST_ROW), "{interval_end} is over a day after the start; split the row"),
    )
    return [
        fault
        for wrong, message in checks
        for fault in faults_where(rows, wrong, "interval_end", message, file)
    ]


def by_settlement_interval(assignments: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Cut longer rows and integrate shorter ones (Manual 28, 2012, 4.2); sort by time and name."""
    length = settlement_interval(rules)
    fits = on_grid(START, length) & LENGTH.eq(length)
    if holds(assignments, fits):
        return _in_order(assignments)
    rows = assignments.sort(*_HOLDER, "interval_start")
    _refuse_overlaps(rows, START.lt(END.shift().over(_HOLDER)))
    return _integrated(cut(rows, length), length).sort(_ROW)


def cut(rows: pl.DataFrame, length: timedelta) -> pl.DataFrame:
    """Each row cut where intervals meet."""
    step = _microseconds(length)
    first, last = START.dt.epoch("us") // step, (END.dt.epoch("us") - 1) // step
    slot = (pl.col("_slot") * step).cast(TIME)
    start, end = pl.max_horizontal(START, slot), pl.min_horizontal(END, slot + length)
    slots = rows.with_columns(_slot=pl.int_ranges(first, last + 1)).explode("_slot")
    return as_pieces(slots, start, end).drop("_slot")


def as_pieces(rows: pl.DataFrame, start: pl.Expr, end: pl.Expr) -> pl.DataFrame:
    """Each row narrowed to a piece of its time.

    A shoulder joins the first piece, and a cost of running is shared out by time.
    """
    shoulder, running = (pl.selectors.by_name(name, require_all=False) for name in _DOLLARS)
    return rows.with_columns(
        shoulder * (start == START),
        running * ((end - start) / LENGTH),
        interval_start=start,
        interval_end=end,
    )


def _integrated(pieces: pl.DataFrame, length: timedelta) -> pl.DataFrame:
    """MW and LOC are averaged over the whole interval; factors, over the time that MW were held."""
    mw, hours = pl.col("assigned_mw"), pl.col("_hours")
    held = pl.when(mw > 0).then(hours)

    def mean(name: str, weight: pl.Expr) -> pl.Expr:
        # Rounded, so that twelve scores at the forfeiture threshold do not average just below it.
        return ((pl.col(name) * weight).sum() / weight.sum()).fill_nan(None).round(12)

    def given(name: str, value: pl.Expr) -> pl.Expr:
        return pl.when(pl.col(name).count() > 0).then(value).alias(name)

    def averaged(name: str) -> pl.Expr:
        return given(name, (pl.col(name) * held).sum() / (length / HOUR))

    origin = [name for name in (ORIGIN_FILE, ORIGIN_ROW) if name in pieces.columns]
    slot = START.dt.truncate(length)
    pieces = pieces.with_columns(
        _hours=LENGTH / HOUR, interval_start=slot, interval_end=slot + length
    )
    return pieces.group_by(_ROW, maintain_order=True).agg(
        pl.first("interval_end", *origin),
        averaged("assigned_mw"),
        averaged("lost_opportunity"),
        *(given(name, mean(name, held * _known(name))) for name in _BY_TIME),
        *(given(name, mean(name, held * mw)) for name in _BY_ENERGY),
        *(given(name, pl.sum(name)) for name in _DOLLARS),
    )


def _known(name: str) -> pl.Expr:
    return pl.col(name).is_not_null()


def _in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """Sorted on one whole number, which is many times quicker than on a time and two names."""
    resource = pl.col("resource")
    same_time = START.shift() == START
    if holds(rows, (START.shift() < START) | (same_time & (resource > resource.shift()))):
        return rows  # In order already, with no two rows of a resource at one time.
    order = START.dt.epoch("s") // 60
    for name in _HOLDER:
        found = rows.lazy().select(pl.col(name).drop_nulls()).unique().collect(engine="streaming")
        names = pl.Enum(found[name].sort())
        code = (pl.col(name).cast(names).to_physical().cast(pl.Int64) + 1).fill_null(0)
        order = order * (len(names.categories) + 1) + code
    rows = rows.with_columns(_order=order)
    if not rows["_order"].is_sorted():
        rows = rows.sort("_order", maintain_order=True)
    _refuse_overlaps(rows, pl.col("_order") == pl.col("_order").shift())
    return rows.drop("_order")


def _refuse_overlaps(rows: pl.DataFrame, overlaps: pl.Expr) -> None:
    message = "{resource} has another row for this product at {interval_start}; keep one"
    refuse(_faults(rows, overlaps, "interval_start", message))


def _check_spacing(rows: pl.DataFrame) -> None:
    """Hourly rows taken for five-minute ones would be paid a twelfth of what they earned."""
    by_resource = rows.lazy().group_by("resource").agg(coarse=on_grid(START, QUARTER_HOUR).all())
    coarse = by_resource.filter("coarse").collect(engine="streaming")
    if coarse.is_empty():
        return
    gap = START.diff().over(_HOLDER)
    spaced = (
        rows.join(coarse, on="resource", how="semi")
        .sort(*_HOLDER, "interval_start")
        .with_columns(_minutes=gap.dt.total_minutes())
        .filter(pl.col("_minutes").is_between(1, 60))
    )
    doubt = (
        "the rows of {resource} are {_minutes} minutes apart, but a row with no end lasts five "
        "minutes here; add interval_end, or give `assignment_minutes=`, to say how long each lasts"
    )
    # Two such rows may well be two lone intervals; three are a pattern.
    second = pl.int_range(pl.len()).over(_HOLDER) == 1
    refuse(_faults(spaced, second, "interval_start", doubt))
    if spaced.height:
        warn(doubt.format_map(spaced.row(0, named=True)))


def _faults(rows: pl.DataFrame, wrong: pl.Expr, column: str, message: str) -> list[Fault]:
    return faults_where(rows, wrong, column, message, "assignments")


def _microseconds(length: timedelta) -> int:
    return length // timedelta(microseconds=1)
