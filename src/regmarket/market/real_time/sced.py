"""Real-time security-constrained economic dispatch: the dispatch run of each interval."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.energy.problem import Conditions, Solution
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.reserve_actions import reserve_actions
from regmarket.market.real_time.bands import RegulationBand, dispatch_bounds, prepositioned
from regmarket.market.real_time.instructions import Instructions
from regmarket.market.real_time.reserve_market import Inflexible, ReserveDemand, ReserveMarket
from regmarket.market.real_time.reserve_supply import SYNCHRONIZED, IntervalReserveSupply
from regmarket.market.state.day_state import DayState
from regmarket.market.state.system import Bounds, OperatingRange, reachable


@dataclass(frozen=True)
class ScedCase:
    """One solved case. It `released` regulation and reserve if energy could not balance."""

    interval: int
    within: OperatingRange
    bounds: Bounds
    band: RegulationBand
    supply: IntervalReserveSupply
    demand: ReserveDemand
    conditions: Conditions
    solution: Solution
    released: bool

    @cached_property
    def shortage(self) -> bool:
        return bool(np.count_nonzero(self.solution.shortage_mw > NEGLIGIBLE_MW))


class BasePoints(NamedTuple):
    """What a case sends to each resource, which moves from `from_mw` to `energy_mw`.

    `reserve_mw` is [layer, resource]. While SCED is off, `case` is an earlier interval's.
    """

    case: ScedCase
    from_mw: Array
    energy_mw: Array
    reserve_mw: Array
    lmp: Array


class Sced:
    def __init__(self, inputs: DayInputs, reserves: ReserveMarket) -> None:
        self._inputs, self._reserves = inputs, reserves
        self._dispatcher = inputs.dispatcher(reserves.layout)

    def solve(
        self, orders: Instructions, state: DayState, minutes: float = DISPATCH_MINUTES
    ) -> ScedCase:
        """Dispatch for the interval's end, with `minutes` to ramp. Energy comes first."""
        inputs, fleet = self._inputs, self._inputs.fleet
        bounds = dispatch_bounds(inputs, state.system, orders.within, orders.band, minutes)
        if orders.coming:
            bounds = prepositioned(inputs, bounds, *orders.coming)
        case = self._solve(orders, state, bounds, released=False)
        if _imbalance_mw(case.solution) <= NEGLIGIBLE_MW:
            return case
        free = reachable(orders.within, state.system, minutes, fleet.ramps)
        bounds = Bounds(*np.where(fleet.dispatchable, free, bounds))
        freed = self._solve(orders, state, bounds, released=True)
        helps = _imbalance_mw(freed.solution) < _imbalance_mw(case.solution) - NEGLIGIBLE_MW
        return freed if helps else case

    def base_points(self, case: ScedCase, orders: Instructions, state: DayState) -> BasePoints:
        """The case as it applies to the interval of `orders`."""
        system, in_service = state.system, ~state.status.out[orders.interval]
        energy_mw = case.solution.energy_mw * in_service
        lmp = self._inputs.fleet.resource_lmp(case.solution.lmp)
        dispatched = system._replace(output_mw=energy_mw, lmp=lmp)
        held = self._reserves.assignments(
            case.solution.held_mw, case.supply, case.bounds, dispatched
        )
        from_mw = np.where(system.output_is_known, system.output_mw, energy_mw)
        reserve_mw = held * (~orders.band.regulating & in_service)
        return BasePoints(case, from_mw, energy_mw, reserve_mw, lmp)

    def _solve(
        self, orders: Instructions, state: DayState, bounds: Bounds, *, released: bool
    ) -> ScedCase:
        inputs, reserves, system = self._inputs, self._reserves, state.system
        fleet, timeline = inputs.fleet, inputs.timeline
        interval, within = orders.interval, orders.within
        committed_mw = state.commitments.mw[interval]
        away = inputs.load_managed(slice(interval, interval + 1), timeline.end)
        supply = reserves.supply.at(interval, within, state, orders.band.regulating | away)
        condensed_mw = np.maximum(committed_mw, supply.by_hand_mw) * supply.condensing
        room_mw = fleet.eco_max_mw - np.minimum(condensed_mw, supply.max_mw[SYNCHRONIZED])
        own_mw = np.where(condensed_mw > 0, np.minimum(within.own_mw, room_mw), within.own_mw)
        if inputs.events.at(interval, "energy_call"):
            called_mw = reserve_actions(inputs, interval, interval).energy_mw
            bounds = bounds.toward(
                Bounds(np.where(called_mw > 0, called_mw, -np.inf), bounds.high_mw)
            )
        bounds = reserves.on_schedules(bounds, own_mw, supply)
        if orders.deployed:
            low = np.maximum(bounds.low_mw, orders.deployed.low_mw)
            high = np.maximum(bounds.high_mw, low)
            bounds = Bounds(*np.minimum((low, high), orders.deployed.high_mw))
        demand = reserves.demand(interval, system, supply, interval)
        inflexible = Inflexible.committed(committed_mw)
        terms = reserves.terms(supply, demand, inflexible, bounds, system, firm=not released)
        load_mw = timeline.actual_by_bus_mw[interval]
        conditions = Conditions(load_mw, *bounds, terms, last_flow_mw=system.flow_mw)
        conditions, solution = reserves.solve(self._dispatcher, conditions, interval, supply, state)
        return ScedCase(
            interval, within, bounds, orders.band, supply, demand, conditions, solution, released
        )


def _imbalance_mw(solution: Solution) -> float:
    """Unserved plus surplus MW in the main island. No release helps load that is cut off."""
    return float(solution.unserved_mw[0] + solution.surplus_mw[0])
