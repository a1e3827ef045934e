"""The ASO's first solve, which forecasts the dispatch and the LMPs that LOC is estimated from."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.core.products import PRODUCTS
from regmarket.energy.problem import Conditions, ReserveLayout, ReserveTerms
from regmarket.market.hour_ahead.inflexible import InflexibleReserve
from regmarket.market.hour_ahead.period import ClearingPeriod
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.real_time.reserve_market import Inflexible, ReserveMarket
from regmarket.market.state.day_state import DayState
from regmarket.market.state.system import (
    Bounds,
    OperatingRange,
    reachable,
)
from regmarket.regulation.offers.array_table import ArrayTable
from regmarket.reserves.dispatch import has_choices

# Of the regulation on offer, the most that the forecast is asked for.
_SLACK_SHARE = 0.9


class Forecast(NamedTuple):
    """The middle of a period as the ASO expects it. Arrays are by resource.

    `conditions` are those of energy and reserves alone, before any resource regulates.
    """

    conditions: Conditions
    within: OperatingRange
    bounds: Bounds
    energy_mw: Array
    lmp: Array

    @property
    def high_mw(self) -> Array:
        return self.within.limits.high_mw


class Forecaster:
    def __init__(
        self,
        inputs: DayInputs,
        offers: RegulationOffers,
        reserves: ReserveMarket,
        inflexible: InflexibleReserve,
    ) -> None:
        self._inputs, self._offers = inputs, offers
        self._reserves, self._inflexible = reserves, inflexible
        self._markets = len(inputs.rules.clearing.markets)
        scores = [standing.historic_score or 1.0 for standing in offers.standings]
        self._effective_mw_per_mw = self._by_market(np.array(scores, float))
        self._dispatcher = inputs.dispatcher(self._layout())
        self._chooser = inputs.dispatcher(reserves.layout)

    def forecast(
        self, period: ClearingPeriod, state: DayState, offers: ArrayTable, required_mw: Array
    ) -> Forecast:
        """Energy, reserves and regulation together, the last on its cost offers."""
        fleet, commitments = self._inputs.fleet, state.commitments
        interval, now, timeline = period.middle, period.now, self._inputs.timeline
        within = state.operating_range(self._inputs, interval, forecast=True)
        minutes = (interval + 1 - now) * DISPATCH_MINUTES
        bounds = reachable(within, state.system, minutes, fleet.ramps)
        away = self._inputs.load_managed(period.span, period.known_by)
        supply = self._reserves.supply.at(interval, within, state, away, now - 1)
        held = commitments.mw[interval]
        if commitments.locked[interval].any():
            inflexible = Inflexible.committed(held)
        else:
            inflexible = self._inflexible.on_offer(interval, supply, state.system.lmp, commitments)
        pinned = self._reserves.on_schedules(bounds, within.own_mw, supply)
        demand = self._reserves.demand(interval, state.system, supply, now - 1)
        terms = self._reserves.terms(supply, demand, inflexible, pinned, state.system)
        load_mw = timeline.by_bus(timeline.forecast_load_mw[interval])
        conditions = Conditions(load_mw, *pinned, terms, last_flow_mw=state.system.flow_mw)
        if has_choices(conditions, supply.reducible):
            conditions, _ = self._reserves.solve(self._chooser, conditions, interval, supply, state)
        terms, pinned = conditions.reserves or terms, Bounds(conditions.low_mw, conditions.high_mw)

        taking_part = offers.among("rejection", None) & offers.flags("online")
        taking_part &= ~offers.among("status", "unavailable")
        mw = self._by_market(offers.numbers("capability_mw") * taking_part)
        cost = (
            offers.numbers("capability_cost", 0)
            + offers.numbers("mileage_cost", 0) * self._offers.mileage
        )
        price = self._by_market(cost * ~offers.among("status", "self_scheduled"))
        # What follows a schedule is moved to make room, so its set point limits nothing here.
        moved = ~fleet.dispatchable & mw.any(axis=0)
        terms = replace(
            terms,
            floor_mw=np.where(moved, pinned.low_mw - mw.sum(axis=0), within.limits.low_mw),
            ceiling_mw=np.maximum(terms.ceiling_mw, moved * (pinned.high_mw + mw.sum(axis=0))),
        )
        # Asking for all that is offered would put the shortage penalty into every LMP.
        offered_mw = (mw * self._effective_mw_per_mw).sum(axis=1)
        required_mw = np.minimum(required_mw, _SLACK_SHARE * offered_mw)
        terms = self._with_layers(terms, mw, price, required_mw)
        solution = state.grid.solve(self._dispatcher, replace(conditions, reserves=terms))
        cap = self._inputs.rules.energy.price_cap
        lmp = fleet.resource_lmp(solution.lmp).clip(-cap, cap)
        return Forecast(conditions, within, bounds, solution.energy_mw, lmp)

    def _by_market(self, values: Array) -> Array:
        """[market, resource]: the highest value among a resource's offers there."""
        offers = self._offers
        highest = np.zeros((self._markets, len(self._inputs.fleet)))
        np.maximum.at(highest, (offers.market, offers.resource), values)
        return highest

    def _layout(self) -> ReserveLayout:
        """The reserves' layout, with a layer and a requirement for each regulation market."""
        reserves, count = self._reserves.layout, self._markets
        products = [PRODUCTS[name] for name in self._inputs.rules.clearing.markets]
        counts = np.pad(reserves.counts, ((0, count), (0, count), (0, 0)))
        own = np.arange(-count, 0)
        counts[own, own] = self._effective_mw_per_mw
        return ReserveLayout(
            offered=np.vstack([reserves.offered, self._effective_mw_per_mw > 0]),
            raises=np.append(reserves.raises, [product.raises for product in products]),
            lowers=np.append(reserves.lowers, [product.lowers for product in products]),
            counts=counts,
            capped=np.pad(reserves.capped, ((0, 0), (0, count), (0, 0))),
        )

    def _with_layers(
        self, terms: ReserveTerms, mw: Array, price: Array, required_mw: Array
    ) -> ReserveTerms:
        penalty = self._inputs.rules.clearing.shortage_penalty
        first_step = np.array([1.0, 0.0])
        return replace(
            terms,
            min_mw=np.vstack([terms.min_mw, np.zeros(mw.shape)]),
            max_mw=np.vstack([terms.max_mw, mw]),
            price=np.vstack([terms.price, price]),
            step_mw=np.vstack([terms.step_mw, np.outer(required_mw, first_step)]),
            step_price=np.vstack([terms.step_price, np.tile(penalty * first_step, (len(mw), 1))]),
        )
