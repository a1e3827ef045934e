"""The ASO's two solves on the forecast: with regulation on offer, then with the awards fixed."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.core.products import PRODUCTS
from regmarket.energy.problem import Conditions, ReserveLayout, ReserveTerms
from regmarket.market.real_time.bands import Band
from regmarket.market.real_time.reserve_market import Inflexible
from regmarket.market.real_time.reserve_supply import SYNCHRONIZED, IntervalReserveSupply
from regmarket.market.state.market import Market
from regmarket.market.state.system import Bounds, Range, following_schedules, reachable
from regmarket.regulation.offers.columns import among, numbers

# Of the regulation on offer, the most that the joint solve is asked for.
_SLACK_SHARE = 0.9


class Forecast(NamedTuple):
    """One interval as the ASO expects it. Arrays are by resource."""

    interval: int
    within: Range
    bounds: Bounds
    energy_mw: Array
    lmp: Array

    @property
    def high_mw(self) -> Array:
        return self.within.limits.high_mw


class Forecaster:
    def __init__(self, market: Market) -> None:
        self._market = market
        self._markets = len(market.inputs.rules.clearing.markets)
        scores = [standing.historic_score or 1.0 for standing in market.offers.standings]
        self._worth = self._by_market(np.array(scores, float))
        self._dispatcher = market.grid.dispatcher(self._layout())

    def with_regulation(
        self, interval: int, now: int, offers: pl.DataFrame, required_mw: Array
    ) -> Forecast:
        """Energy, reserves and regulation together, the last on its cost offers."""
        market, fleet = self._market, self._market.inputs.fleet
        within = market.ranges.at(interval, market.state.stored_mwh, forecast=True)
        minutes = (interval + 1 - now) * DISPATCH_MINUTES
        bounds = reachable(within, market.state, minutes, fleet.ramp_up, fleet.ramp_down)
        supply = market.reserves.supply.at(
            interval, within, market.state, np.zeros(len(fleet), bool)
        )
        held = market.inflexible.committed_mw[interval]
        if market.inflexible.locked[interval].any():
            inflexible = Inflexible(held, held, np.zeros(len(fleet)))
        else:
            inflexible = market.inflexible.on_offer(interval, supply, market.state.lmp)
        pinned = following_schedules(bounds, within.own_mw, fleet.dispatchable)
        terms = self._terms(interval, now, supply, inflexible, pinned)

        taking_part = offers["rejection"].is_null().to_numpy() & offers["online"].to_numpy()
        taking_part &= ~among(offers, "status", "unavailable")
        mw = self._by_market(numbers(offers, "capability_mw") * taking_part)
        cost = (
            numbers(offers, "capability_cost", 0)
            + numbers(offers, "mileage_cost", 0) * market.offers.mileage
        )
        price = self._by_market(cost * ~among(offers, "status", "self_scheduled"))
        # What follows a schedule is moved to make room, so its set point limits nothing here.
        moved = ~fleet.dispatchable & mw.any(axis=0)
        terms = replace(
            terms,
            floor_mw=np.where(moved, pinned.low_mw - mw.sum(axis=0), within.limits.low_mw),
            ceiling_mw=np.maximum(terms.ceiling_mw, moved * (pinned.high_mw + mw.sum(axis=0))),
        )
        # Asking for all that is offered would put the shortage penalty into every LMP.
        offered_mw = (mw * self._worth).sum(axis=1)
        required_mw = np.minimum(required_mw, _SLACK_SHARE * offered_mw)
        solution = self._dispatcher.solve(
            self._conditions(interval, pinned, self._with_layers(terms, mw, price, required_mw))
        )
        cap = market.inputs.rules.energy.price_cap
        lmp = market.grid.resource_lmp(solution.lmp).clip(-cap, cap)
        return Forecast(interval, within, bounds, solution.energy_mw, lmp)

    def inflexible_reserve(
        self, first: int, now: int, forecast: Forecast, band: Band, away: Mask
    ) -> Array:
        """The MW that each inflexible resource should hold for the hour that starts at `first`."""
        market, within = self._market, forecast.within
        supply = market.reserves.supply.at(first, within, market.state, band.regulating | away)
        if not (supply.max_mw[SYNCHRONIZED] * supply.inflexible).any():
            return np.zeros(len(away))
        inflexible = market.inflexible.on_offer(first, supply, forecast.lmp)
        own_mw = np.minimum(within.own_mw, np.where(supply.condensing, 0.0, np.inf))
        bounds = forecast.bounds.toward(band.set_points)
        bounds = following_schedules(bounds, within.own_mw, market.inputs.fleet.dispatchable)
        terms = self._terms(forecast.interval, now, supply, inflexible, bounds)
        # Hydro gives up its schedule to condense, at a price that its offer already carries.
        terms = replace(terms, ceiling_mw=terms.ceiling_mw + within.own_mw - own_mw)
        nothing = np.zeros(self._worth.shape)
        terms = self._with_layers(terms, nothing, nothing, np.zeros(self._markets))
        solution = self._dispatcher.solve(self._conditions(forecast.interval, bounds, terms))
        held = solution.held_mw[SYNCHRONIZED] * supply.inflexible
        # A commitment is whole, unless that would pass a limit on demand resources.
        whole = np.where(held > NEGLIGIBLE_MW, np.maximum(inflexible.max_mw, held), 0.0)
        capped = market.reserves.layout.capped[:, SYNCHRONIZED]
        over = capped @ whole > terms.cap_mw + NEGLIGIBLE_MW
        return np.where(capped[over].any(axis=0), held, whole)

    def _terms(
        self,
        interval: int,
        now: int,
        supply: IntervalReserveSupply,
        inflexible: Inflexible,
        bounds: Bounds,
    ) -> ReserveTerms:
        reserves, state = self._market.reserves, self._market.state
        demand = reserves.demand(interval, state, supply, now - 1)
        return reserves.terms(supply, demand, inflexible, bounds, state)

    def _conditions(self, interval: int, bounds: Bounds, terms: ReserveTerms) -> Conditions:
        timeline = self._market.inputs.timeline
        load_mw = timeline.by_bus(timeline.forecast_load_mw[interval])
        return Conditions(load_mw, *bounds, terms, last_flow_mw=self._market.state.flow_mw)

    def _by_market(self, values: Array) -> Array:
        """[market, resource]: the highest value among a resource's offers there."""
        offers = self._market.offers
        highest = np.zeros((self._markets, len(self._market.inputs.fleet)))
        np.maximum.at(highest, (offers.market, offers.resource), values)
        return highest

    def _layout(self) -> ReserveLayout:
        """The reserves' layout, with a layer and a requirement for each regulation market."""
        reserves, count = self._market.reserves.layout, self._markets
        products = [PRODUCTS[name] for name in self._market.inputs.rules.clearing.markets]
        counts = np.pad(reserves.counts, ((0, count), (0, count), (0, 0)))
        own = np.arange(-count, 0)
        counts[own, own] = self._worth
        return ReserveLayout(
            offered=np.vstack([reserves.offered, self._worth > 0]),
            raises=np.append(reserves.raises, [product.raises for product in products]),
            lowers=np.append(reserves.lowers, [product.lowers for product in products]),
            counts=counts,
            capped=np.pad(reserves.capped, ((0, 0), (0, count), (0, 0))),
        )

    def _with_layers(
        self, terms: ReserveTerms, mw: Array, price: Array, required_mw: Array
    ) -> ReserveTerms:
        penalty = self._market.inputs.rules.clearing.shortage_penalty
        first_step = np.array([1.0, 0.0])
        return replace(
            terms,
            min_mw=np.vstack([terms.min_mw, np.zeros(mw.shape)]),
            max_mw=np.vstack([terms.max_mw, mw]),
            price=np.vstack([terms.price, price]),
            step_mw=np.vstack([terms.step_mw, np.outer(required_mw, first_step)]),
            step_price=np.vstack([terms.step_price, np.tile(penalty * first_step, (len(mw), 1))]),
        )
