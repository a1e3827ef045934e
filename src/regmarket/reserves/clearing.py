"""One interval of Synchronized Reserve, cleared at given LMPs by the dispatch's own program."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.core.rulebook import Rulebook
from regmarket.energy.dispatcher import Dispatcher
from regmarket.energy.network.model import Network
from regmarket.energy.offers.curves import FAR_MW, OfferCurves
from regmarket.energy.problem import Conditions, ReserveLayout, ReserveTerms, Solution
from regmarket.reserves.commitment import DemandLimits, whole_commitments
from regmarket.reserves.dispatch import ReserveDispatcher
from regmarket.reserves.opportunity import MeritOrderPrice

_TIER1, _ASSIGNED = range(2)


@dataclass(frozen=True, kw_only=True)
class ReserveStack:
    """The resources of one interval. All fields are by resource.

    Output may lie from `low_mw` to `high_mw`, each MW earning `energy_value` less its price on
    `curves`, and with its reserve stays within `ceiling_mw`. So `price` holds only those costs
    that do not come from moving along the curve. `offered_mw` comes on top of `tier1_mw`.
    """

    curves: OfferCurves
    energy_value: Array
    low_mw: Array
    high_mw: Array
    ceiling_mw: Array
    offered_mw: Array
    tier1_mw: Array
    price: MeritOrderPrice
    self_scheduled: Mask
    inflexible: Mask


class ClearedReserve(NamedTuple):
    """Each resource's assignment beyond its Tier 1, the SRMCP in $/MWh, and the MW short."""

    assigned_mw: Array
    srmcp: float
    deficit_mw: float


def clear_reserve(
    stack: ReserveStack, step_mw: Array, limits: DemandLimits, rules: Rulebook
) -> ClearedReserve:
    """Meet the two steps of a demand curve at least cost (Manual 11, 2021, 4.2.6 and 4.2.9).

    As in the day, inflexible resources are committed first, flexible ones meet the rest, and a
    pricing run leaves out the costs that rank a commitment but set no price.
    """
    program, price = _PriceTakingDispatch(stack, step_mw, limits, rules), stack.price
    offered_mw = stack.offered_mw
    own_mw = limits.allowed_mw(offered_mw * stack.self_scheduled)
    needed_mw = program.solve(own_mw, offered_mw, price.commitment).held_mw[_ASSIGNED, :-1]
    committed_mw = whole_commitments(needed_mw, offered_mw, stack.inflexible, limits)
    dispatch = program.solve(
        np.maximum(own_mw, committed_mw),
        np.where(stack.inflexible, committed_mw, offered_mw),
        price.clearing,
    )
    left_out = stack.inflexible & (committed_mw <= 0)
    pricing = program.solve(
        own_mw, offered_mw, np.where(left_out, price.commitment, price.clearing)
    )
    held_mw = dispatch.held_mw[:, :-1].sum(axis=0)
    return ClearedReserve(
        assigned_mw=np.maximum(held_mw - stack.tier1_mw, 0.0),
        srmcp=float(pricing.requirement_price[0]),
        deficit_mw=float(dispatch.shortage_mw.sum()),
    )


class _PriceTakingDispatch:
    """The stack and one more resource, which buys any energy at $0 to keep the balance.

    Each offer is lowered by what its energy is worth, so every resource takes its own LMP.
    """

    def __init__(
        self, stack: ReserveStack, step_mw: Array, limits: DemandLimits, rules: Rulebook
    ) -> None:
        self._stack, self._step_mw, self._limits, self._rules = stack, step_mw, limits, rules
        count = len(stack.curves) + 1
        curves, buses = stack.curves.with_empty_row(), np.zeros(count, np.int64)
        capped = np.zeros((len(limits.capped), 2, count), bool)
        capped[:, _ASSIGNED, :-1] = limits.capped
        raises = np.ones(2, bool)
        layout = ReserveLayout(
            np.ones((2, count), bool), raises, ~raises, np.ones((1, 2, count)), capped
        )
        dispatcher = Dispatcher(Network.single_bus(), buses, curves, rules.energy, layout)
        self._dispatcher = ReserveDispatcher(dispatcher, buses, curves)

    def solve(self, least_mw: Array, most_mw: Array, price: Array) -> Solution:
        stack, reserves = self._stack, self._rules.reserves
        low_mw, nothing = np.append(stack.low_mw, -FAR_MW), np.zeros(len(price))

        def layers(tier1: Array, assigned: Array) -> Array:
            return np.pad([tier1, assigned], ((0, 0), (0, 1)))

        terms = ReserveTerms(
            min_mw=layers(nothing, least_mw),
            max_mw=layers(stack.tier1_mw, most_mw),
            price=layers(nothing, price),
            ceiling_mw=np.append(stack.ceiling_mw, FAR_MW),
            floor_mw=low_mw,
            step_mw=self._step_mw[None],
            step_price=np.array([[reserves.first_step_price, reserves.second_step_price]]),
            cap_mw=self._limits.cap_mw,
        )
        conditions = Conditions(np.zeros(1), low_mw, np.append(stack.high_mw, FAR_MW), terms)
        valued = replace(conditions, offer_adder=np.append(-stack.energy_value, 0.0))
        return self._dispatcher.solve(valued, np.zeros(len(low_mw))).solution
