"""What holding reserve costs a resource. Costs are $/h, and prices $/MWh."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Mask, clip
from regmarket.energy.offers.curves import OfferCurves


@dataclass(frozen=True, kw_only=True)
class ReservePositions:
    """A row for each holding of Synchronized or Secondary Reserve. A scalar serves every row.

    `tier1_mw` and `better_mw` are what the resource holds beside `assigned_mw`: its Tier 1
    estimate, and on a Secondary row its Synchronized Reserve, which takes the first of the energy
    given up. `lesser_mw` is its Secondary Reserve, on a Synchronized row.

    `hydro` marks hydro that runs on `scheduled_mw`, with water worth `average_lmp`. `exempt`
    marks rows that give up no energy: load response, and units that hold reserve offline.
    NaN is no spin maximum, and leaves `desired_mw` and `set_point_mw` to be worked out.
    """

    lmp: Array
    assigned_mw: Array
    eco_min_mw: Array
    eco_max_mw: Array
    spin_max_mw: Array | float = np.nan
    tier1_mw: Array | float = 0.0
    better_mw: Array | float = 0.0
    lesser_mw: Array | float = 0.0
    condensing: Mask | bool = False
    exempt: Mask | bool = False
    hydro: Mask | bool = False
    scheduled_mw: Array | float = 0.0
    average_lmp: Array | float = 0.0
    spilling: Mask | bool = False
    desired_mw: Array | float = np.nan
    set_point_mw: Array | float = np.nan


class ReserveOpportunity(NamedTuple):
    """By row: the output without reserve, the output with it, and the cost in $/h."""

    desired_mw: Array
    set_point_mw: Array
    cost: Array


def reserve_opportunity_cost(curves: OfferCurves, at: ReservePositions) -> ReserveOpportunity:
    """The energy margin that each holding gives up (Manual 11, 2021, 4.2.6 and 4.2.7).

    `curves` has a row for each holding. A generator loses the area between the LMP and its offer
    curve, from the set point that leaves room for its reserve to its economic output, with no
    ramp limit. A condensing turbine loses its margin at full output. Hydro loses the LMP less
    the worth of its water on each MW below its schedule. Any other resource with no energy offer
    loses nothing.
    """
    desired_mw = _desired_mw(curves, at)
    set_point_mw = np.where(
        np.isnan(at.set_point_mw), _set_point_mw(desired_mw, at), at.set_point_mw
    )
    from_mw, to_mw = _share_given_up(set_point_mw, desired_mw, at)
    generating = at.lmp * (to_mw - from_mw) - curves.cost_between(from_mw, to_mw)
    condensing = condensing_margin(at.lmp, curves.price_at(at.eco_max_mw), at.eco_max_mw)
    thermal = np.where(at.condensing, condensing, generating) * curves.offered
    hydro = water_margin(at.lmp, at.average_lmp, at.spilling) * (to_mw - from_mw)
    cost = np.maximum(np.where(at.hydro, hydro, thermal), 0.0)
    loses = (at.assigned_mw > 0) & ~np.asarray(at.exempt)
    return ReserveOpportunity(desired_mw, set_point_mw, np.where(loses, cost, 0.0))


def condensing_margin(lmp: Array, full_output_price: Array, eco_max_mw: Array) -> Array:
    """$/h that a turbine gives up by condensing instead of running at full output (2021, 4.2.6)."""
    return np.maximum((lmp - full_output_price) * eco_max_mw, 0.0)


def water_margin(lmp: Array, average_lmp: Array | float, spilling: Mask | bool) -> Array:
    """$/MWh that hydro loses below its schedule. Spilt water is worth nothing (2021, 4.2.7)."""
    return np.maximum(lmp - np.where(spilling, 0.0, average_lmp), 0.0)


def _desired_mw(curves: OfferCurves, at: ReservePositions) -> Array:
    economic_mw = clip(curves.mw_at(at.lmp), at.eco_min_mw, at.eco_max_mw)
    worth_running = at.lmp > curves.price_at(at.eco_max_mw)
    economic_mw = np.where(at.condensing, at.eco_max_mw * worth_running, economic_mw)
    own_mw = np.where(at.hydro | ~curves.offered, at.scheduled_mw, economic_mw)
    return np.where(np.isnan(at.desired_mw), own_mw, at.desired_mw)


def _set_point_mw(desired_mw: Array, at: ReservePositions) -> Array:
    """The highest output, up to the desired, that leaves room for all the reserve held."""
    held_mw = at.assigned_mw + at.tier1_mw + at.better_mw + at.lesser_mw
    with_room_mw = np.fmin(at.eco_max_mw, at.spin_max_mw) - held_mw
    least_mw = np.where(at.hydro, 0.0, at.eco_min_mw)
    set_point_mw = np.minimum(desired_mw, np.maximum(with_room_mw, least_mw))
    return np.where(at.condensing & ~np.asarray(at.hydro), 0.0, set_point_mw)


def _share_given_up(
    set_point_mw: Array, desired_mw: Array, at: ReservePositions
) -> tuple[Array, Array]:
    """The stretch of output that is put down to this row, of all that the resource gives up.

    Output above a spin maximum is lost to the best product that the resource holds.
    """
    top_mw = np.maximum(desired_mw, set_point_mw)
    above_spin_max_mw = np.fmax(desired_mw - at.spin_max_mw, 0.0)
    first_mw = np.where(np.asarray(at.better_mw) > 0, at.better_mw + above_spin_max_mw, 0.0)
    last_mw = at.better_mw + at.assigned_mw + above_spin_max_mw
    return np.minimum(set_point_mw + first_mw, top_mw), np.minimum(set_point_mw + last_mw, top_mw)


@dataclass(frozen=True)
class MeritOrderPrice:
    """A resource's price, and its parts, per MW of capability."""

    offer: Array
    opportunity: Array
    energy_use: Array
    condensing: Array

    @property
    def clearing(self) -> Array:
        """What may set the clearing price, which leaves out the costs of `condensing`."""
        return self.offer + self.opportunity + self.energy_use

    @property
    def commitment(self) -> Array:
        """What ranks the resource for commitment."""
        return self.clearing + self.condensing


def merit_order_price(
    offer_price: Array,
    opportunity_cost: Array,
    energy_use_cost: Array,
    condensing_cost: Array,
    capability_mw: Array,
) -> MeritOrderPrice:
    """The price of an hour's commitment (Manual 11, 2021, 4.2.6).

    `condensing_cost` is the $ of condensing for the hour, and of starting to, unless the unit
    condenses already.
    """
    costs = np.array([opportunity_cost, energy_use_cost, condensing_cost])
    per_mw = np.divide(costs, capability_mw, out=np.zeros(costs.shape), where=capability_mw > 0)
    return MeritOrderPrice(offer_price, *per_mw)


def energy_use_cost(lmp: Array, energy_use_mw: Array) -> Array:
    """The cost of the power that a condenser draws (Manual 11, 2021, 4.2.6)."""
    return lmp * energy_use_mw
