"""An owner's regulation and its prices through the suspensions that their events list."""

from datetime import datetime

import polars as pl

from regmarket.core.clock import DAY, DISPATCH_INTERVAL, HOUR, interval_starts, iso
from regmarket.core.errors import warn
from regmarket.core.rulebook.calendar import Span
from regmarket.files.telemetry.events import SUSPENSIONS
from regmarket.regulation.clearing.suspension import suspension_prices
from regmarket.settlement.intervals import END, START
from regmarket.settlement.regulation.deassignments import PJM, after_deassignments, overlaps
from regmarket.settlement.regulation.prices import five_minute_prices, prices_with_ends

_PRICES = ("capability_price", "mileage_price")


def without_suspended(assignments: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """Nobody holds regulation in a suspension in which PJM assigns none (2025, 3.7.6.1)."""
    unassigned = events.filter(kind="suspension_unassigned").with_columns(kind=pl.lit(PJM))
    if unassigned.is_empty() or not (assignments["assigned_mw"] > 0).any():
        return assignments
    if (covered := overlaps(assignments, unassigned)).height:
        warn(
            "assignments within a suspension in which nobody regulates are not paid, the first "
            f"from {iso(covered['start'].sort()[0])}"
        )
    return after_deassignments(assignments, unassigned, self_scores_zero=False)


def through_suspensions(prices: pl.DataFrame, events: pl.DataFrame, span: Span) -> pl.DataFrame:
    """The prices of a span of rules, with those of each suspension replaced or filled in."""
    suspensions = events.filter(
        pl.col("kind").is_in(SUSPENSIONS), pl.col("start") < span.end, pl.col("end") > span.start
    ).select(pl.col("start", "end").dt.truncate(DISPATCH_INTERVAL), "kind")
    if suspensions.is_empty():
        return prices
    # The day either side has the hours that a short suspension is priced on.
    near = prices.filter(START.is_between(span.start - DAY, span.end + DAY, closed="left"))
    rows = prices_with_ends(near, span.rules)
    for start, end, kind in suspensions.sort("start").rows():
        around = START.lt(end + 2 * HOUR) & END.gt(start - 2 * HOUR)
        given = five_minute_prices(rows.filter(around))
        priced = _priced(given, start, end, span, assigning=kind == "suspension")
        rows = pl.concat([rows.filter(~around), priced], how="diagonal_relaxed")
    return rows.with_columns(product="market").select(prices.columns)


def _priced(
    given: pl.DataFrame, start: datetime, end: datetime, span: Span, *, assigning: bool
) -> pl.DataFrame:
    rules = span.rules
    every = (
        interval_starts(start, end, DISPATCH_INTERVAL)
        .to_frame()
        .join(pl.DataFrame({"market": rules.clearing.markets}), how="cross")
    )
    unpriced = every.join(given, on=every.columns, how="anti")
    rows = pl.concat([given, unpriced], how="diagonal").with_columns(
        interval_end=START + DISPATCH_INTERVAL, product="market", rmcp=pl.sum_horizontal(_PRICES)
    )
    hours = (start - HOUR).replace(minute=0), (end + HOUR - DISPATCH_INTERVAL).replace(minute=0)
    beside = given.filter(START.dt.truncate(HOUR).is_in(hours))
    needed = len(hours) * len(rules.clearing.markets) * (HOUR // DISPATCH_INTERVAL)
    if assigning and end - start > rules.operations.short_suspension_hours * HOUR:
        warn(
            f"the suspension from {iso(start)} is priced on the dearest resource's cost, which "
            "only PJM knows; each hour takes the mean of the prices given for it"
        )
    elif assigning and beside.height < needed:
        warn(
            f"the suspension from {iso(start)} is priced on the hours before and after it, but "
            "the prices do not cover both; it is an estimate from those given"
        )
    rows = suspension_prices(rows, start, end, assigning=assigning, rules=rules.operations)
    return rows.drop_nulls(_PRICES).drop("rmcp")
