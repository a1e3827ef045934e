"""What the operator does to Synchronized Reserve by hand, as arrays by resource."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.core.products import RTO
from regmarket.market.inputs.day_inputs import DayInputs


class ReserveActions(NamedTuple):
    """The actions in force in one interval.

    `assigned_mw` is reserve assigned by hand (Manual 11, 2021, 4.2.2.1), and `energy_mw` the
    output that a resource is called for instead (2025, 4.4.3). One that is `short_of_gas` is
    ineligible (2021, 4.2.1).
    """

    assigned_mw: Array
    energy_mw: Array
    short_of_gas: Mask


def reserve_actions(inputs: DayInputs, interval: int, now: int) -> ReserveActions:
    """The actions that cover `interval`, of those known in interval `now`. The later one wins."""
    fleet = inputs.fleet
    actions = ReserveActions(np.zeros(len(fleet)), np.zeros(len(fleet)), np.zeros(len(fleet), bool))
    kinds = ("manual_reserve", "energy_call", "gas_contingency")
    for event in inputs.events.foreseen(interval, now, *kinds):
        if event.resource is None:
            in_zone = fleet.in_zone[[RTO, *fleet.sub_zones].index(event.zone or RTO)]
            actions.short_of_gas[in_zone & fleet.of_kind(*inputs.rules.reserves.gas_kinds)] = True
        elif event.kind == "gas_contingency":
            actions.short_of_gas[fleet.index([event.resource])] = True
        else:
            mw = actions.assigned_mw if event.kind == "manual_reserve" else actions.energy_mw
            mw[fleet.index([event.resource])] = event.mw or 0.0
    return actions
