"""The Locational Pricing Calculator: the pricing run of each interval (Manual 11, 2021, 2.7)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.energy.lmp import with_price_cap
from regmarket.energy.offers import fast_start
from regmarket.energy.offers.composite import composite_offer
from regmarket.energy.offers.curves import PRICE_TOLERANCE
from regmarket.energy.problem import Conditions, Solution
from regmarket.market.real_time.reserve_supply import SYNCHRONIZED
from regmarket.market.real_time.sced import ScedCase
from regmarket.market.state.market import Market


class IntervalPrices(NamedTuple):
    """LMP parts by bus; reserve prices [zone, product]; the rest by resource. All are $/MWh.

    `adder` is what a relaxed fast-start offer carried, and `marginal` marks who set the LMPs.
    """

    energy: Array
    congestion: Array
    loss: Array
    reserve: Array
    uncapped_reserve: Array
    adder: Array
    marginal: Mask
    solution: Solution

    @property
    def lmp(self) -> Array:
        return self.energy + self.congestion + self.loss


class Lpc:
    def __init__(self, market: Market) -> None:
        self._market, fleet, rules = market, market.inputs.fleet, market.inputs.rules.energy
        self._dispatcher = market.grid.dispatcher(market.reserves.layout)
        self._load_response = fleet.of_kind("load_response")
        self._fast_start = fast_start.is_fast_start(
            fleet.numbers("start_minutes"),
            fleet.numbers("min_run_hours"),
            fleet.committable | (self._load_response & fleet.dispatchable),
            rules,
        )
        self._above_cap = fleet.curves.end_price[:, -1] > rules.offer_cap
        self._curtailed_intervals = np.zeros(len(fleet))

    def price(self, case: ScedCase) -> IntervalPrices:
        """Prices from a reference case. Where nothing is relaxed or capped, they are its own."""
        market, rules = self._market, self._market.inputs.rules
        conditions = self._with_inflexible_offers(case, self._with_composite_offers(case))
        same = conditions is case.conditions
        solution = case.solution if same else self._dispatcher.solve(conditions)
        marginal = self._marginal(conditions, solution)
        solution = market.grid.with_every_lmp(with_price_cap(solution, rules.energy))
        nesting = market.reserves.nesting
        uncapped = nesting.by_zone(solution.product_price)
        adder = conditions.offer_adder
        return IntervalPrices(
            energy=solution.energy_price,
            congestion=solution.congestion_price,
            loss=solution.loss_price,
            reserve=nesting.capped_prices(uncapped, rules.reserves),
            uncapped_reserve=uncapped,
            adder=np.zeros(len(marginal)) if adder is None else adder,
            marginal=marginal,
            solution=solution,
        )

    def _with_composite_offers(self, case: ScedCase) -> Conditions:
        """Manual 11, 2021, 2.7.1 to 2.7.5. A regulating unit's commitment is not relaxed."""
        inputs, conditions = self._market.inputs, case.conditions
        fleet, rules = inputs.fleet, inputs.rules.energy
        curtailed = self._load_response & (case.solution.energy_mw > NEGLIGIBLE_MW)
        self._curtailed_intervals = (self._curtailed_intervals + 1) * curtailed
        running = np.where(fleet.committable, case.within.online, curtailed)
        relaxed = self._fast_start & running & ~case.band.regulating
        if not (relaxed | (self._above_cap & case.within.online)).any():
            return conditions
        age = np.where(
            fleet.committable, self._market.status.age[case.interval], self._curtailed_intervals
        )
        max_mw = fast_start.applicable_max_mw(
            fleet.eco_max_mw,
            fleet.numbers("emergency_max_mw"),
            bool(inputs.events.at(case.interval, "emergency_generation")),
        )
        pooled = relaxed & ~fleet.flags("must_run")
        offer = composite_offer(
            fleet.curves.price_at(max_mw),
            fast_start.amortised_start_cost(
                fleet.numbers("start_cost") * pooled,
                max_mw,
                fleet.numbers("min_run_hours"),
                (age - 1) * DISPATCH_MINUTES,
            ),
            fast_start.amortised_no_load_cost(fleet.numbers("no_load_cost"), max_mw, pooled),
            fleet.flags("start_cost_verified"),
            fleet.flags("no_load_cost_verified"),
            rules,
        )
        low_mw = fast_start.relaxed_low_mw(conditions.low_mw, relaxed)
        reserves = conditions.reserves and replace(conditions.reserves, floor_mw=low_mw)
        return replace(
            conditions,
            low_mw=low_mw,
            reserves=reserves,
            offer_adder=offer.adder,
            offer_cap=offer.cap,
        )

    def _with_inflexible_offers(self, case: ScedCase, conditions: Conditions) -> Conditions:
        """A committed resource can set the reserve price, without its start-up cost (4.2.6)."""
        market, supply, terms = self._market, case.supply, conditions.reserves
        committed = supply.inflexible & (case.solution.held_mw[SYNCHRONIZED] > 0)
        if terms is None or not committed.any():
            return conditions
        lmp = market.grid.resource_lmp(case.solution.lmp)
        offer = market.inflexible.price(case.interval, supply, lmp).clearing
        if not (priced := committed & (offer > 0)).any():
            return conditions
        min_mw, price = terms.min_mw.copy(), terms.price.copy()
        min_mw[SYNCHRONIZED, priced], price[SYNCHRONIZED, priced] = 0.0, offer[priced]
        return replace(conditions, reserves=replace(terms, min_mw=min_mw, price=price))

    def _marginal(self, conditions: Conditions, solution: Solution) -> Mask:
        """Resources that are free to move either way along one segment of their offer."""
        mw, curves = solution.energy_mw, self._market.inputs.fleet.curves
        marginal = (mw > conditions.low_mw + NEGLIGIBLE_MW) & (
            mw < conditions.high_mw - NEGLIGIBLE_MW
        )
        if conditions.reserves:
            held = solution.held_mw.sum(axis=0)
            marginal &= (held <= 0) | (mw + held < conditions.reserves.ceiling_mw - NEGLIGIBLE_MW)
        free = np.flatnonzero(marginal)
        below, above = (curves[free].price_at(mw[free] + side * NEGLIGIBLE_MW) for side in (-1, 1))
        marginal[free] = above - below < 100 * PRICE_TOLERANCE
        return marginal
