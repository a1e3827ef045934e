"""What both methods of commitment start from."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from regmarket.cases.tables import RESERVE_UPDATES
from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.energy.mip.runs import INSIST, Runs
from regmarket.energy.problem import Solution
from regmarket.market.commitment.forecast import CommitmentForecast, profit_by_hour
from regmarket.market.commitment.needs import Needs
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.timeline import HOURS_AHEAD


@dataclass(frozen=True)
class CommitmentInputs:
    """`relaxed` is the dispatch at each boundary if any unit may run at any output, and `profit`
    [hour, resource] what an hour online earns at its prices.
    """

    day: DayInputs
    runs: Runs
    forecast: CommitmentForecast
    relaxed: list[Solution]
    needs: Needs
    profit: Array

    @classmethod
    def of(cls, whole_day: DayInputs, runs: Runs) -> Self:
        day = _as_known_day_ahead(whole_day)
        forecast = CommitmentForecast(day, whole_day.network)
        always = np.full(runs.fixed.shape, INSIST)
        relaxed = forecast.relaxed(certain=runs.best(-always), possible=runs.best(always))
        needs = Needs(day, runs, forecast, relaxed)
        return cls(day, runs, forecast, relaxed, needs, profit_by_hour(day.fleet, relaxed))


def unit_runs(day: DayInputs, hours_before: Array, under_way: Mask | None) -> Runs:
    """What binds each unit over the day and `HOURS_AHEAD` more."""
    fleet = day.fleet
    return Runs(
        min_run_hours=fleet.numbers("min_run_hours"),
        min_down_hours=fleet.numbers("min_down_hours"),
        start_cost=fleet.numbers("start_cost"),
        hours_before=np.where(fleet.committable, hours_before, np.nan),
        fixed=_fixed_hours(day, under_way),
    )


def _as_known_day_ahead(day: DayInputs) -> DayInputs:
    """The day and the hours after it, without the updates that may come while it runs."""
    case = replace(day.case, tables={**day.case.tables, "reserve_updates": RESERVE_UPDATES.empty()})
    return replace(day, case=case, timeline=day.horizon)


def _fixed_hours(inputs: DayInputs, under_way: Mask | None) -> Integers:
    """[hour, resource]: 1 for online, −1 for offline and 0 for open. The case has the last word."""
    fleet, timeline = inputs.fleet, inputs.horizon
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
