"""Real-time security-constrained economic dispatch: the dispatch run of each interval."""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.energy.problem import Conditions, Solution
from regmarket.market.real_time.bands import Band, dispatch_bounds, prepositioned
from regmarket.market.real_time.reserve_market import Inflexible, ReserveDemand
from regmarket.market.real_time.reserve_supply import IntervalReserveSupply
from regmarket.market.state.market import Market
from regmarket.market.state.system import Bounds, Range, following_schedules, reachable


@dataclass(frozen=True)
class Instructions:
    """What SCED must honour. `coming` pairs a later band with the intervals left before it."""

    band: Band
    coming: tuple[Band, int] | None
    deployed: Bounds | None


@dataclass(frozen=True)
class ScedCase:
    """One solved case. It `released` regulation and reserve if energy could not balance."""

    interval: int
    within: Range
    bounds: Bounds
    band: Band
    supply: IntervalReserveSupply
    demand: ReserveDemand
    conditions: Conditions
    solution: Solution
    released: bool

    @property
    def shortage(self) -> bool:
        return bool((self.solution.shortage_mw > NEGLIGIBLE_MW).any())


class Sced:
    def __init__(self, market: Market) -> None:
        self._market = market
        self._dispatcher = market.grid.dispatcher(market.reserves.layout)

    @property
    def price_error(self) -> float:
        return self._dispatcher.price_error

    def solve(
        self, interval: int, within: Range, orders: Instructions, minutes: float = DISPATCH_MINUTES
    ) -> ScedCase:
        """Dispatch for the end of `interval`, with `minutes` to ramp. Energy comes first."""
        market, fleet = self._market, self._market.inputs.fleet
        bounds = dispatch_bounds(market, within, orders.band, minutes)
        if orders.coming:
            bounds = prepositioned(market, bounds, *orders.coming)
        committed = market.inflexible.committed_mw[interval]
        case = self._solve(interval, within, orders, bounds, committed, released=False)
        if _imbalance_mw(case.solution) <= NEGLIGIBLE_MW:
            return case
        free = reachable(within, market.state, minutes, fleet.ramp_up, fleet.ramp_down)
        bounds = Bounds(*np.where(fleet.dispatchable, free, bounds))
        freed = self._solve(interval, within, orders, bounds, committed, released=True)
        helps = _imbalance_mw(freed.solution) < _imbalance_mw(case.solution) - NEGLIGIBLE_MW
        return freed if helps else case

    def _solve(
        self,
        interval: int,
        within: Range,
        orders: Instructions,
        bounds: Bounds,
        committed_mw: Array,
        *,
        released: bool,
    ) -> ScedCase:
        market, inputs, state = self._market, self._market.inputs, self._market.state
        fleet, timeline, reserves = inputs.fleet, inputs.timeline, market.reserves
        away = inputs.load_managed(slice(interval, interval + 1), timeline.end)
        supply = reserves.supply.at(interval, within, state, orders.band.regulating | away)
        condenses = supply.condensing & (committed_mw > 0) & ~orders.band.regulating
        own_mw = np.where(
            condenses, np.minimum(within.own_mw, fleet.eco_max_mw - committed_mw), within.own_mw
        )
        bounds = following_schedules(bounds, own_mw, fleet.dispatchable)
        if orders.deployed:
            low = np.maximum(bounds.low_mw, orders.deployed.low_mw)
            high = np.maximum(bounds.high_mw, low)
            bounds = Bounds(*np.minimum((low, high), orders.deployed.high_mw))
        demand = reserves.demand(interval, state, supply, interval)
        inflexible = Inflexible(committed_mw, committed_mw, np.zeros(len(fleet)))
        terms = reserves.terms(supply, demand, inflexible, bounds, state, firm=not released)
        load_mw = timeline.by_bus(timeline.actual_load_mw[interval])
        conditions = Conditions(load_mw, *bounds, terms, last_flow_mw=state.flow_mw)
        solution = self._dispatcher.solve(conditions)
        return ScedCase(
            interval, within, bounds, orders.band, supply, demand, conditions, solution, released
        )


def _imbalance_mw(solution: Solution) -> float:
    """That of the main island. Releasing regulation does nothing for load that is cut off."""
    return float(solution.unserved_mw[0] + solution.surplus_mw[0])
