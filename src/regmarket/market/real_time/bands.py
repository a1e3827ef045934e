"""The band that a regulating resource is held in, and the ramp that it has left for energy."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Mask, clip
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.energy.offers.curves import FAR_MW
from regmarket.energy.ramps import RampRates
from regmarket.market.hour_ahead.auction import Auction
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.state.system import Bounds, OperatingRange, SystemState, is_within, reachable
from regmarket.regulation.operations import reduced_ramp, set_point_may_move


class RegulationBand(NamedTuple):
    """By resource. `set_points` are the outputs that leave room for the assignment.

    `ramp_percent` is the share of its ramp that the owner sets aside for regulation.
    """

    up_mw: Array
    down_mw: Array
    set_points: Bounds
    ramp_percent: Array
    follows_regd: Mask
    regulating: Mask


def regulation_band(
    offers: RegulationOffers, auction: Auction, assigned_mw: Array, high_mw: Array
) -> RegulationBand:
    """`high_mw` is what each resource has available, which weather may hold below RegHi."""
    held = (assigned_mw > 0).nonzero()[0]
    holder, (up, down) = offers.resource[held], offers.up_and_down(assigned_mw)
    low, high, regd = np.empty(len(up)), np.empty(len(up)), np.zeros(len(up), bool)
    low[:], high[:], high[holder] = -np.inf, np.inf, high_mw[holder]
    np.maximum.at(low, holder, auction.range.low_mw[held])
    np.minimum.at(high, holder, auction.ceiling_mw[held])
    regd[holder[offers.dynamic[held]]] = True
    set_points = Bounds(low + down, high - up)
    return RegulationBand(up, down, set_points, offers.ramp_percent, regd, up + down > 0)


def dispatch_bounds(
    inputs: DayInputs,
    system: SystemState,
    within: OperatingRange,
    band: RegulationBand,
    minutes: float,
) -> Bounds:
    """Where SCED may put each resource (Manual 11, 2025, 3.8.1; 2012, 3.2.7).

    A unit inside its band has a reduced ramp; one outside it goes there at its full ramp.
    """
    fleet, rules = inputs.fleet, inputs.rules.operations
    inside = band.regulating & system.output_is_known & is_within(system.output_mw, band.set_points)
    held = np.maximum(band.up_mw, band.down_mw) * (inside & fleet.dispatchable)
    rates = np.array([fleet.ramps.up, fleet.ramps.down])
    rates = reduced_ramp(rates, held[:, None], band.ramp_percent[:, None], rules)
    if rules.set_point_dead_band:
        output_mw = system.output_mw + system.response_mw
        may_move = np.array(set_point_may_move(system.output_mw, output_mw, rules))
        rates *= (may_move | (held <= 0))[:, :, None]
    ramps = RampRates(fleet.ramps.mw, rates[0], rates[1])
    return reachable(within, system, minutes, ramps).toward(band.set_points)


def prepositioned(
    inputs: DayInputs, bounds: Bounds, coming: RegulationBand, intervals_left: int
) -> Bounds:
    """Bounds from which a slow unit can be in its `coming` band in time (2025, 3.6.1)."""
    fleet, rules = inputs.fleet, inputs.rules.lost_opportunity
    minutes = intervals_left * DISPATCH_MINUTES
    slow = fleet.of_kind(*rules.prepositioned_kinds)
    (low, high), backwards = coming.set_points, fleet.ramps.reversed()
    # A unit with no band to reach has infinite set points, from which no ramp can be traced.
    low, high = clip(np.array([low, np.maximum(low, high)]), -FAR_MW, FAR_MW)
    return bounds.toward(
        Bounds(
            np.where(slow, backwards.lowest_mw(low, minutes), -np.inf),
            np.where(slow, backwards.highest_mw(high, minutes), np.inf),
        )
    )
