"""A day-ahead commitment, for the units and hours that a case leaves open.

PJM's day-ahead market is not modelled. An integer program stands in for it, or a heuristic. Both
begin from a dispatch of the forecast in which any unit may run at any output.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regmarket.cases.tables import RESERVE_UPDATES
from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.energy.mip.runs import INSIST, Runs
from regmarket.energy.mip.search import best_commitment
from regmarket.market.commitment.forecast import CommitmentForecast, profit_by_hour
from regmarket.market.commitment.heuristic import heuristic_commitment
from regmarket.market.commitment.needs import Needs
from regmarket.market.commitment.program import LineWatch, commitment_problem
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.timeline import HOURS_AHEAD


class DayAheadCommitment(NamedTuple):
    """`online` is [hour, resource], and true where a resource is not committable.

    `gap` is the proven share by which the plan may cost more than the best; None if unproven.
    """

    online: Mask
    gap: float | None


def commit(
    day: DayInputs, hours_before: Array, under_way: Mask | None = None
) -> DayAheadCommitment:
    """Commit the day and `HOURS_AHEAD` more.

    `hours_before` is each unit's time online so far: negative for time offline, and NaN where it
    is not known. `under_way` is the day before's plan for those extra hours, which stands.
    """
    inputs = _as_known_day_ahead(day)
    fleet = inputs.fleet
    is_exact = inputs.case.settings.commitment == "mip"
    fixed = _fixed_hours(inputs, under_way)
    if fixed.all():
        return DayAheadCommitment(fixed > 0, 0.0 if is_exact else None)
    runs = Runs(
        min_run_hours=fleet.numbers("min_run_hours"),
        min_down_hours=fleet.numbers("min_down_hours"),
        start_cost=fleet.numbers("start_cost"),
        hours_before=np.where(fleet.committable, hours_before, np.nan),
        fixed=fixed,
    )
    forecast = CommitmentForecast(inputs, day.network)
    always = np.full(fixed.shape, INSIST)
    relaxed = forecast.relaxed(certain=runs.best(-always), possible=runs.best(always))
    profit = profit_by_hour(fleet, relaxed)
    needs = Needs(inputs, runs, forecast, relaxed)

    if not is_exact:
        online = heuristic_commitment(inputs, runs, forecast, relaxed, needs, profit)
        return DayAheadCommitment(online, None)
    problem = commitment_problem(inputs, runs, forecast, relaxed, needs, profit)
    gap = inputs.case.settings.commitment_gap
    plan = best_commitment(problem, gap, LineWatch(inputs, forecast, relaxed))
    return DayAheadCommitment(plan.online, plan.gap)


def _as_known_day_ahead(day: DayInputs) -> DayInputs:
    """The day and the hours after it, without the updates that may come while it runs."""
    case = day.case.with_tables(reserve_updates=RESERVE_UPDATES.empty())
    return replace(day, case=case, timeline=day.horizon)


def _fixed_hours(inputs: DayInputs, under_way: Mask | None) -> Integers:
    """[hour, resource]: 1 for online, −1 for offline and 0 for open. The case has the last word."""
    fleet, timeline = inputs.fleet, inputs.timeline
    hours = len(timeline) // INTERVALS_PER_HOUR
    hours_today = hours - HOURS_AHEAD
    fixed = np.tile(fleet.flags("must_run").astype(np.int64), (hours, 1))
    if under_way is not None:
        fixed[: len(under_way)] = np.where(under_way[:hours], 1, -1)
    given = inputs.case["commitment"]
    hour = timeline.index(given["interval_start"]) // INTERVALS_PER_HOUR
    within = (hour >= 0) & (hour < hours)
    given = given.filter(within)
    stated = np.zeros_like(fixed)
    stated[hour[within], fleet.index(given["resource"])] = np.where(given["online"], 1, -1)
    for later in range(hours_today, hours):  # What is given until midnight goes on.
        stated[later] = np.where(stated[later] == 0, stated[later - 1], stated[later])
    fixed = np.where(stated == 0, fixed, stated)
    for trip in inputs.events.of("trip"):
        if trip.first < 0:  # It is known to be out.
            out = fleet.lost_with(trip.resource or "")
            back = (
                hours
                if trip.stop > hours_today * INTERVALS_PER_HOUR
                else -(-trip.stop // INTERVALS_PER_HOUR)
            )
            fixed[:back, out] = -1
    fixed[:, ~fleet.committable] = 1
    return fixed
