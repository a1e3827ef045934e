"""What each resource would produce in real time if it did not regulate."""

import numpy as np

from regmarket.core.arrays import Array
from regmarket.energy.offers.curves import OfferCurves
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.real_time.sced import BasePoints
from regmarket.market.state.system import OperatingRange
from regmarket.regulation.loc.set_point import desired_at_lmp, economic_range, track_desired


def desired_mw(
    inputs: DayInputs,
    curves: OfferCurves,
    within: OperatingRange,
    points: BasePoints,
    tracked_mw: Array,
    *,
    reset: bool,
) -> tuple[Array, Array]:
    """Desired MW at the dispatch run's LMP, and the TRLD that the next interval tracks from.

    TRLD is `reset` when SCED resumes (Manual 11, 2025, 3.6.2).
    """
    fleet, (low, high) = inputs.fleet, within.limits
    if inputs.rules.lost_opportunity.desired == "tracking":
        desired = tracked_mw = track_desired(
            tracked_mw,
            economic_range(curves, points.lmp, low, within.stopping_mw),
            fleet.ramps,
            eco_max_mw=within.stopping_mw,
            start_mw=points.energy_mw,
            tracking=within.online,
            reset=reset,
        )
    else:
        economic = desired_at_lmp(curves, points.lmp, low, high, points.energy_mw)
        desired = np.where(within.online, economic, np.nan)
    return np.where(fleet.dispatchable, desired, within.own_mw), tracked_mw
