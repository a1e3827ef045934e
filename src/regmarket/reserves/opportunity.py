"""What holding reserve costs a resource. Costs are $/h, and prices $/MWh."""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.energy.offers.curves import OfferCurves


@dataclass(frozen=True)
class MeritOrderPrice:
    """An inflexible resource's price, and its parts, per MW of capability."""

    offer: Array
    opportunity: Array
    energy_use: Array
    start_up: Array

    @property
    def clearing(self) -> Array:
        """What may set the clearing price, which leaves out the cost of starting to condense."""
        return self.offer + self.opportunity + self.energy_use

    @property
    def commitment(self) -> Array:
        """What ranks the resource for commitment."""
        return self.clearing + self.start_up


def merit_order_price(
    offer_price: Array,
    opportunity_cost: Array,
    energy_use_cost: Array,
    condense_start_cost: Array,
    capability_mw: Array,
) -> MeritOrderPrice:
    """The price of an hour's commitment (Manual 11, 2021, 4.2.6).

    `condense_start_cost` is in $, and is 0 for a unit that condenses already. Load response has
    no opportunity cost.
    """

    def per_mw(cost: Array) -> Array:
        price: Array = np.divide(
            cost, capability_mw, out=np.zeros(capability_mw.shape), where=capability_mw > 0
        )
        return price

    return MeritOrderPrice(
        offer_price, per_mw(opportunity_cost), per_mw(energy_use_cost), per_mw(condense_start_cost)
    )


def generating_opportunity_cost(
    curves: OfferCurves, lmp: Array, set_point_mw: Array, high_mw: Array, assigned_mw: Array
) -> Array:
    """The area between the LMP and the offer curve over the MW given up (2021, 4.2.6).

    Those run from the set point to the economic output, at most `high_mw`, and are no more than
    the reserve assigned. A resource with no energy offer has none.
    """
    wanted_mw = np.minimum(curves.mw_at(lmp), high_mw)
    given_up_mw = np.clip(wanted_mw - set_point_mw, 0.0, assigned_mw)
    area = lmp * given_up_mw - curves.cost_between(set_point_mw, set_point_mw + given_up_mw)
    return np.where(curves.offered, np.maximum(area, 0.0), 0.0)


def condensing_opportunity_cost(curves: OfferCurves, lmp: Array, eco_max_mw: Array) -> Array:
    """The margin that a condenser would have earned at full output (Manual 11, 2021, 4.2.6)."""
    margin = np.maximum(lmp - curves.price_at(eco_max_mw), 0.0)
    return np.where(curves.offered, margin * eco_max_mw, 0.0)


def energy_use_cost(lmp: Array, energy_use_mw: Array) -> Array:
    """The cost of the power that a condenser draws (Manual 11, 2021, 4.2.6)."""
    return lmp * energy_use_mw


def hydro_opportunity_cost(
    lmp: Array, average_lmp: Array, spilling: Mask, scheduled_mw: Array, set_point_mw: Array
) -> Array:
    """What hydro loses by being held below its schedule (Manual 11, 2021, 4.2.7).

    Water is worth `average_lmp`, that of the on- or off-peak period, or nothing while it
    spills. A unit that was not scheduled to generate loses nothing.
    """
    held_back_mw = np.maximum(scheduled_mw - np.maximum(set_point_mw, 0.0), 0.0)
    margin = np.maximum(lmp - np.where(spilling, 0.0, average_lmp), 0.0)
    return np.where(held_back_mw > 0, margin * held_back_mw, 0.0)
