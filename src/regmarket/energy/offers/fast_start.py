"""Which resources the pricing run relaxes, and their commitment costs in $/MWh."""

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.core.rulebook.real_time import Energy

# A minimum run of a twelfth of an hour is often typed as 0.0833 or 0.08334.
_MINUTE_TOLERANCE = 0.01


def is_fast_start(
    start_minutes: Array, min_run_hours: Array, follows_dispatch: Mask, rules: Energy
) -> Mask:
    """Resources whose commitment the pricing run may relax (Manual 11, 2021, 2.7.1).

    `start_minutes` is notification plus start-up. Load response gives its minimum down time.
    """
    starts_quickly = start_minutes <= rules.fast_start_minutes
    stops_quickly = min_run_hours * 60 <= rules.fast_start_run_minutes + _MINUTE_TOLERANCE
    return starts_quickly & stops_quickly & follows_dispatch & rules.fast_start_pricing


def relaxed_low_mw(low_mw: Array, relaxed: Mask, regulation_mw: Array | float = 0.0) -> Array:
    """Least output in the pricing run, where a commitment may fall to zero (2021, 2.7.1).

    Only the `regulation_mw` by which a unit must be able to move down stay below it.
    """
    return np.where(relaxed, np.minimum(low_mw, regulation_mw), low_mw)


def applicable_max_mw(eco_max_mw: Array, emergency_max_mw: Array, emergency: Mask | bool) -> Array:
    """The output over which costs are amortised (Manual 11, 2021, 2.7.1)."""
    return np.where(emergency, np.fmax(emergency_max_mw, eco_max_mw), eco_max_mw)


def amortised_start_cost(
    start_cost: Array, max_mw: Array, min_run_hours: Array, minutes_online: Array
) -> Array:
    """$/MWh of start-up cost in the interval that begins `minutes_online` after the start.

    The cost is spread over the minimum run, taken as at least five minutes, and is included
    for that time rounded up to whole intervals (Manual 11, 2021, 2.7.1). Load response gives
    its shutdown cost and minimum down time.
    """
    run_minutes = np.maximum(min_run_hours * 60, DISPATCH_MINUTES)
    included = minutes_online < start_cost_minutes(min_run_hours)
    return np.where(included, _per_mw(start_cost, max_mw) * 60 / run_minutes, 0.0)


def start_cost_minutes(min_run_hours: Array) -> Array:
    """An interval carries start-up cost if it begins less than so long after the start."""
    intervals = np.ceil((min_run_hours * 60 - _MINUTE_TOLERANCE) / DISPATCH_MINUTES)
    return np.asarray(np.maximum(intervals, 1) * DISPATCH_MINUTES - _MINUTE_TOLERANCE)


def amortised_no_load_cost(no_load_cost: Array, max_mw: Array, pool_scheduled: Mask) -> Array:
    """$/MWh of no-load cost, included while PJM schedules the unit (Manual 11, 2021, 2.7.1)."""
    return np.where(pool_scheduled, _per_mw(no_load_cost, max_mw), 0.0)


def _per_mw(cost: Array, max_mw: Array) -> Array:
    per_mw: Array = np.divide(cost, max_mw, out=np.zeros(np.shape(cost)), where=max_mw > 0)
    return per_mw
