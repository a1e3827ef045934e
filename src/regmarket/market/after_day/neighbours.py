"""Settling a day again beside the days next to it, since midnight is an ordinary hour.

A shoulder may lie in the day before or after its run of regulation (Manual 11, 2025, 3.6.1), and
so may the hours that price a suspension (3.7.6.1). The later day is known only once it has run.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, INTERVALS_PER_HOUR
from regmarket.core.products import PRODUCTS
from regmarket.core.results import Results
from regmarket.market.after_day.bill import both_markets, regulation_bill
from regmarket.market.after_day.regulation import suspension_notes, through_suspensions
from regmarket.market.hour_ahead.opportunity import Opportunity
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.results.summary import with_new_bill
from regmarket.regulation.loc.shoulders import Surroundings, shoulder_parts
from regmarket.regulation.loc.working import shoulders_table
from regmarket.settlement.line_items import in_market

# The hour after a suspension of 24 hours may lie two days after its start.
NEIGHBOUR_DAYS = 2

_START = pl.col("interval_start")
_RUN = ["interval_start", "resource"]


def resettled(results: Results, neighbours: Sequence[Results], inputs: DayInputs) -> Results:
    """A day's own `results`, with the prices and shoulders that its neighbours complete.

    The neighbours are adjoining days, as far as they have run. Any table may be lazy, and those
    that do not change are passed on as they are.
    """
    days = sorted((results, *neighbours), key=lambda day: day.about["date"])
    starts = _rows(days, "system", "interval_start")["interval_start"]
    own = _rows([results], "system", "interval_start").height
    if not own or len(starts) == own:
        return results
    known = starts[0], starts[-1] + DISPATCH_INTERVAL
    old_notes = set(suspension_notes(inputs, inputs.timeline.start, inputs.timeline.end))
    notes = [note for note in results.about["notes"] if note not in old_notes]
    about = {**results.about, "notes": [*notes, *suspension_notes(inputs, *known)]}

    before = {
        name: results[name].lazy().collect()
        for name in ("regulation_prices", "regulation_assignments", "loc_shoulders")
    }
    tables = before | _with_shoulders(before, days, inputs, known)
    if old_notes:
        tables["regulation_prices"] = _prices(before["regulation_prices"], days, inputs)
    if all(tables[name].equals(table) for name, table in before.items()):
        return replace(results, about=about)
    bill = regulation_bill(
        inputs, own, tables["regulation_assignments"], tables["regulation_prices"]
    )
    reserves = {
        name: results[name].lazy().filter(in_market("reserves")).collect()
        for name in ("credits", "charges")
    }
    tables |= bill | both_markets(bill, reserves)
    tables |= with_new_bill(results, tables, inputs.rules)
    return Results(results.command, {**results, **tables}, about)


def _rows(
    days: Sequence[Results], table: str, *columns: str, where: pl.Expr | bool = True
) -> pl.DataFrame:
    every = pl.concat(day[table].lazy().filter(where).select(columns) for day in days)
    return every.collect(engine="in-memory")


def _prices(own: pl.DataFrame, days: Sequence[Results], inputs: DayInputs) -> pl.DataFrame:
    """Across a change of rules, a product takes the prices of its market."""
    markets = {name: product.market for name, product in PRODUCTS.items()}
    market = pl.col("product").replace_strict(markets).alias("market")
    today = _START.is_between(inputs.timeline.start, inputs.timeline.end, closed="left")
    others = (
        _rows(days, "regulation_prices", *own.columns, where=~today)
        .with_columns(market)
        .unique(["interval_start", "market"], keep="first", maintain_order=True)
        .drop("product")
        .join(own.select("product", market).unique(), "market", maintain_order="left")
    )
    every = pl.concat([own, others.select(own.columns)])
    return through_suspensions(inputs, every).head(own.height)


def _with_shoulders(
    own: dict[str, pl.DataFrame],
    days: Sequence[Results],
    inputs: DayInputs,
    known: tuple[datetime, datetime],
) -> dict[str, pl.DataFrame]:
    """The assignments and their shoulders, worked again for the runs near either midnight."""
    timeline, reach = inputs.timeline, inputs.rules.lost_opportunity.shoulder_intervals
    # Another run's shoulder may have taken an interval of this one's, so look twice as far.
    margin = (2 * reach // INTERVALS_PER_HOUR + 1) * HOUR
    span = max(timeline.start - margin, known[0]), min(timeline.end + margin, known[1])
    parts = _shoulders(days, inputs, span)
    near = _near(timeline.start, reach) | _near(timeline.end, reach)
    parts = parts.filter(near, _START.is_between(timeline.start, timeline.end, closed="left"))
    shoulders = pl.concat([own["loc_shoulders"].filter(~near), parts]).sort(*_RUN, "shoulder_start")
    if shoulders[*_RUN, "shoulder_start"].equals(own["loc_shoulders"][*_RUN, "shoulder_start"]):
        return {}
    assignments = own["regulation_assignments"]
    costs = parts.group_by(_RUN).agg(pl.sum("cost"))
    cost = assignments.join(costs, _RUN, "left", maintain_order="left")["cost"].fill_null(0.0)
    shoulder_cost = pl.when(near).then(cost * pl.col("loc_share")).otherwise("shoulder_cost")
    return {
        "regulation_assignments": assignments.with_columns(shoulder_cost=shoulder_cost),
        "loc_shoulders": shoulders,
    }


def _near(midnight: datetime, intervals: int) -> pl.Expr:
    reach: timedelta = intervals * DISPATCH_INTERVAL
    return _START.is_between(midnight - reach, midnight + reach, closed="left")


def _shoulders(
    days: Sequence[Results], inputs: DayInputs, span: tuple[datetime, datetime]
) -> pl.DataFrame:
    """`loc_shoulders` for the assignments within a span, under this day's rules."""
    fleet, opportunity = inputs.fleet, Opportunity(inputs)
    within = _START.is_between(*span, closed="left") & pl.col("resource").is_in(
        fleet.names.implode()
    )
    shape = (span[1] - span[0]) // DISPATCH_INTERVAL, len(fleet)
    offset = (inputs.timeline.start - span[0]) // DISPATCH_INTERVAL

    def cells(rows: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        return inputs.timeline.index(rows["interval_start"]) + offset, fleet.index(rows["resource"])

    def ways(which: str) -> pl.Expr:
        counts = {name: float(getattr(product, which)) for name, product in PRODUCTS.items()}
        held = pl.col("assigned_mw") * (pl.col("state") != "self_deassigned")
        return (held * pl.col("product").replace_strict(counts)).sum().over(_RUN)

    terms = ("reg_low_mw", "reg_high_mw", "set_point_mw", "self_scheduled", "called_on", "rules")
    held = _rows(
        days,
        "regulation_assignments",
        *(*_RUN, "interval_end", "product", "assigned_mw", "state", *terms),
        where=within & (pl.col("assigned_mw") > 0),
    ).with_columns(up_mw=ways("raises"), down_mw=ways("lowers"))
    regulated = within & pl.col("resource").is_in(held["resource"].unique().implode())
    dispatch = _rows(days, "dispatch", *_RUN, "lmp", "desired_mw", "online", where=regulated)
    lmp, desired_mw = np.full((2, *shape), np.nan)
    there = cells(dispatch)
    lmp[there] = dispatch["lmp"]
    desired_mw[there] = np.where(dispatch["online"], dispatch["desired_mw"].to_numpy(), np.nan)
    taken, at = np.zeros(shape, bool), cells(held)
    taken[at] = True
    for start, end in _unassigned(inputs):
        first, stop = (
            (start - span[0]) // DISPATCH_INTERVAL,
            -((span[0] - end) // DISPATCH_INTERVAL),
        )
        taken[max(first, 0) : max(stop, 0)] = True

    def numbers(column: str) -> Array:
        return held[column].to_numpy()

    nothing = np.zeros(held.height)
    positions = opportunity.positions(
        at[1],
        lmp=lmp[at],
        desired_mw=desired_mw[at],
        range_mw=(numbers("reg_low_mw"), numbers("reg_high_mw")),
        water_value=nothing,
        spill=nothing > 0,
        self_scheduled=held["self_scheduled"].to_numpy(),
        called_on=held["called_on"].to_numpy(),
        starting=nothing > 0,
    )
    around = Surroundings(
        lmp=lmp, desired_mw=desired_mw, taken=taken, curves=opportunity.curves, ramps=fleet.ramps
    )
    band_mw, rules = (numbers("up_mw"), numbers("down_mw")), inputs.rules.lost_opportunity
    parts = shoulder_parts(positions, at, band_mw, numbers("set_point_mw"), around, rules)
    return shoulders_table(held, parts)


def _unassigned(inputs: DayInputs) -> list[tuple[datetime, datetime]]:
    """When PJM assigns no regulation, on any day."""
    events = inputs.case["events"].filter(kind="suspension_unassigned")
    return events.select("start", pl.min_horizontal("end", "withdrawn")).rows()
