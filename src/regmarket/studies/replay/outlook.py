"""What stands in for the dispatch: who is online, and what LMP each auction expects."""

from collections.abc import Iterator, Mapping
from datetime import date
from itertools import groupby
from typing import NamedTuple

import numpy as np

from regmarket.cases.case import Case
from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import DAY, HOUR, INTERVALS_PER_HOUR, day_bounds
from regmarket.energy.mip.runs import Runs
from regmarket.market.inputs.fleet import Fleet
from regmarket.market.inputs.timeline import seconds_after

LEAD_INTERVALS = 24 * INTERVALS_PER_HOUR


class UnitOutlook(NamedTuple):
    """One day, as [interval, resource]. `recent_lmp` is the mean of the hour before each interval.

    `recent_lmp` starts `LEAD_INTERVALS` before the day, when the first auction may run.
    """

    lmp: Array
    recent_lmp: Array
    online: Mask


def outlooks(
    case: Case, fleet: Fleet, lmps: Mapping[date, Array], column: Integers
) -> Iterator[tuple[date, UnitOutlook]]:
    """Each day's outlook. `column` is each resource's place among the buses of `lmps`."""
    for _, run in groupby(enumerate(lmps), lambda each: each[1] - each[0] * DAY):
        days = [day for _, day in run]
        lmp = np.vstack([lmps[day] for day in days])
        hourly = lmp.reshape(-1, INTERVALS_PER_HOUR, lmp.shape[1]).mean(axis=1)
        online = _online(case, fleet, hourly[:, column], days[0])
        # Before the first LMP, the first hour stands in.
        known = np.vstack([np.tile(hourly[0], (LEAD_INTERVALS + INTERVALS_PER_HOUR, 1)), lmp])
        recent = np.lib.stride_tricks.sliding_window_view(known, INTERVALS_PER_HOUR, axis=0)
        first = 0
        for day in days:
            stop = first + len(lmps[day])
            hours = np.arange(first, stop) // INTERVALS_PER_HOUR
            before = recent[first : stop + LEAD_INTERVALS].mean(axis=2)
            yield day, UnitOutlook(lmps[day][:, column], before[:, column], online[hours])
            first = stop


def _online(case: Case, fleet: Fleet, lmp: Array, first_day: date) -> Mask:
    """[hour, resource]: the runs that pay each unit best, after its starts and no-load cost."""
    profit = np.zeros(lmp.shape)
    for unit in np.flatnonzero(fleet.committable):
        curves, price = fleet.curves[np.full(len(lmp), unit)], lmp[:, unit]
        mw = curves.mw_at(price).clip(fleet.eco_min_mw[unit], fleet.eco_max_mw[unit])
        profit[:, unit] = price * mw - curves.cost_between(np.zeros_like(mw), mw)
    runs = Runs(
        min_run_hours=fleet.numbers("min_run_hours"),
        min_down_hours=fleet.numbers("min_down_hours"),
        start_cost=fleet.numbers("start_cost"),
        hours_before=np.full(len(fleet), np.nan),
        fixed=np.zeros(lmp.shape, np.int64),
    )
    online = runs.best(profit - fleet.numbers("no_load_cost")) | fleet.flags("must_run")
    given = case["commitment"]
    seconds = seconds_after(given["interval_start"], day_bounds(first_day)[0])
    hour = (seconds // HOUR.total_seconds()).astype(np.int64)
    given = given.filter(within := (hour >= 0) & (hour < len(lmp)))
    online[hour[within], fleet.index(given["resource"])] = given["online"].to_numpy()
    return online | ~fleet.committable
