"""Where a regulating resource sits, and where it would have been without regulation."""

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask, clip
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.core.rulebook.regulation import LostOpportunity
from regmarket.energy.offers.curves import OfferCurves
from regmarket.energy.ramps import RampRates


def economic_range(
    curves: OfferCurves, lmp: Array, eco_min_mw: Array, eco_max_mw: Array
) -> tuple[Array, Array]:
    """The least and most output that is economic at the LMP; any output, with no energy offer."""
    least, most = curves.mw_range_at(lmp)
    least, most = np.where(curves.offered, least, -np.inf), np.where(curves.offered, most, np.inf)
    return clip(least, eco_min_mw, eco_max_mw), clip(most, eco_min_mw, eco_max_mw)


def desired_at_lmp(
    curves: OfferCurves, lmp: Array, eco_min_mw: Array, eco_max_mw: Array, near_mw: Array
) -> Array:
    """The economic output at the LMP, in MW, with no ramp limit (Manual 11, 2012, 3.2.7).

    A unit that is indifferent over a stretch of its curve stays as close to `near_mw` as it
    can, and so does one with no curve.
    """
    return clip(near_mw, *economic_range(curves, lmp, eco_min_mw, eco_max_mw))


def track_desired(
    previous_mw: Array,
    economic_mw: tuple[Array, Array],
    ramps: RampRates,
    *,
    eco_max_mw: Array,
    start_mw: Array,
    tracking: Mask,
    reset: Mask | bool = False,
) -> Array:
    """One five-minute step of Tracking Ramp-Limited Desired MW (Manual 11, 2025, 3.6.2).

    It moves from its own last value, never from the unit's output, toward the `economic_range`
    at the full offered ramp. `tracking` marks online units that have reached their economic
    minimum or used up their start time; the others get NaN. It is `start_mw` where the last
    value is NaN, and on a `reset`, such as the first case after SCED was off.
    """
    starts = np.isnan(previous_mw) | reset
    last = np.where(starts, start_mw, previous_mw)
    wanted = clip(last, *economic_mw)
    reached = np.minimum(
        np.maximum(wanted, ramps.lowest_mw(last, DISPATCH_MINUTES)),
        ramps.highest_mw(last, DISPATCH_MINUTES),
    )
    # A derate takes effect at once, but a unit that is still starting climbs at its ramp.
    stepped = np.where(starts, start_mw, np.minimum(reached, eco_max_mw))
    return np.where(tracking, stepped, np.nan)


def set_point(
    desired_mw: Array, low_mw: Array, high_mw: Array, up_mw: Array, down_mw: Array
) -> Array:
    """Desired MW, moved just enough to leave room for the assignment between RegLo and RegHi.

    A two-way product has `up_mw` equal to `down_mw`. A resource with neither stays where it is
    (Manual 11, 2025, 3.6.1; PJM's 2023 package, appendix).
    """
    inside = np.fmin(np.fmax(desired_mw, low_mw + down_mw), high_mw - up_mw)
    return np.where(up_mw + down_mw > 0, inside, desired_mw)


def biased_set_point(
    set_point_mw: Array,
    mean_signal_mw: Array,
    actual_mw: Array,
    assigned_mw: Array,
    rules: LostOpportunity,
) -> Array:
    """The output, in MW, from which settlement measures LOC (Manual 28, 2012, 4.2).

    `mean_signal_mw` is the interval's mean signal × the assignment, summed over the resource's
    products, so RegDn's part is negative. Actual output counts instead when it is within the
    tolerance of the biased set point.
    """
    biased = set_point_mw + mean_signal_mw if rules.signal_bias else set_point_mw
    tolerance = np.minimum(rules.tolerance_share * assigned_mw, rules.tolerance_mw)
    return np.where(np.abs(actual_mw - biased) <= tolerance + NEGLIGIBLE_MW, actual_mw, biased)
