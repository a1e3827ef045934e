"""LOC for hydro, which runs on a schedule and whose water is valued at an average LMP.

Hydro that is enrolled as storage offers energy, and has ordinary LOC instead.
"""

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.rulebook.regulation import LostOpportunity


def plant_is_full(plant: Integers, operating: Mask, available: Mask) -> Mask:
    """For each unit (row) and period (column): every available unit of its plant is running."""
    same_plant = plant[:, None] == plant
    full: Mask = ~(same_plant @ (available & ~operating)) & (same_plant @ operating)
    return full


def average_lmp(lmp: Array, hour_beginning: Integers, full: Mask, rules: LostOpportunity) -> Array:
    """ED in $/MWh, for each unit (row) and period (column) of one day (Manual 11, 2025, 3.6.3).

    The mean LMP of the on-peak or off-peak periods, without those in which the plant is `full`.
    Clearing and pricing pass day-ahead LMPs, settlement real-time ones. A plant that is full in
    all of them takes the plain mean, which is our assumption. An LMP of NaN is left out.
    """
    first, last = rules.hydro_peak_hours
    on_peak = (hour_beginning >= first) & (hour_beginning <= last)
    average = np.empty_like(lmp)
    for periods in (on_peak, ~on_peak):
        if periods.any():
            given = ~np.isnan(lmp[:, periods])
            counted = given & ~full[:, periods]
            counted |= given & ~counted.any(axis=1, keepdims=True)
            sums = lmp[:, periods].sum(axis=1, where=counted, keepdims=True)
            average[:, periods] = sums / counted.sum(axis=1, keepdims=True).clip(min=1)
    return average


def water_value(
    lmp: Array,
    output_mw: Array,
    available: Mask,
    plant: Integers,
    hour_beginning: Integers,
    rules: LostOpportunity,
) -> Array:
    """The `average_lmp` of hydro units over one day. Arrays are [interval, unit].

    A unit that pumps is operating, as one that generates is.
    """
    full = plant_is_full(plant, np.abs(output_mw.T) > NEGLIGIBLE_MW, available.T)
    return average_lmp(lmp.T, hour_beginning, full, rules).T


def hydro_price_gap(lmp: Array, average: Array, scheduled_mw: Array, spill: Mask) -> Array:
    """$/MWh that hydro loses by regulating (Manual 11, 2025, 3.6.3).

    A scheduled unit loses when the LMP is above the average, an unscheduled or pumping one when
    it is below. Spilt water is worth nothing, so a spilling unit loses the whole LMP.
    """
    gap = np.where(spill, lmp, np.where(scheduled_mw > 0, lmp - average, average - lmp))
    loss: Array = np.maximum(gap, 0.0)
    return loss


def priced_mw(
    scheduled_mw: Array,
    set_point_mw: Array,
    regulation_mw: Array,
    rules: LostOpportunity,
    *,
    settling: bool,
) -> Array:
    """The MW that the `hydro_price_gap` counts for.

    Each MW of regulation, wherever the schedule lies (Manual 11, 2025, 3.6.3), or those between
    schedule and set point (2012, 3.2.8). Manual 28 (2012), 4.2, read literally, settles on the
    whole set point.
    """
    if rules.hydro_mw == "regulation":
        return regulation_mw
    literal = settling and rules.hydro_mw == "set_point"
    return np.abs(set_point_mw if literal else scheduled_mw - set_point_mw)
