"""The Locational Pricing Calculator: the pricing run of each interval (Manual 11, 2021, 2.7)."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.energy.lmp import with_price_cap
from regmarket.energy.network.de_energised import Replacements, find_replacements
from regmarket.energy.offers import fast_start
from regmarket.energy.offers.composite import CompositeOffer, composite_offer
from regmarket.energy.problem import Conditions, Solution
from regmarket.market.hour_ahead.inflexible import InflexibleReserve
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.real_time.reserve_market import ReserveMarket
from regmarket.market.real_time.reserve_supply import SYNCHRONIZED
from regmarket.market.real_time.sced import ScedCase
from regmarket.market.state.commitments import ReserveCommitments
from regmarket.market.state.day_state import DayState
from regmarket.market.state.status import UnitStatus


class IntervalPrices(NamedTuple):
    """LMP parts by bus; reserve prices [zone, product]; the rest by resource. All are $/MWh.

    `adder` is what a relaxed fast-start offer carried, and `marginal` marks who set the LMPs.
    `system_price` is the energy price of all islands. `curtailed_intervals` includes this one.
    """

    energy: Array
    congestion: Array
    loss: Array
    reserve: Array
    uncapped_reserve: Array
    adder: Array
    marginal: Mask
    solution: Solution
    system_price: float
    curtailed_intervals: Array
    unpriced_buses: Sequence[str]

    @property
    def lmp(self) -> Array:
        return self.energy + self.congestion + self.loss


class Lpc:
    def __init__(
        self, inputs: DayInputs, reserves: ReserveMarket, inflexible: InflexibleReserve
    ) -> None:
        self._inputs, self._nesting, self._inflexible = inputs, reserves.nesting, inflexible
        self._dispatcher = inputs.dispatcher(reserves.layout)
        fleet, rules = inputs.fleet, inputs.rules.energy
        self._load_response = fleet.of_kind("load_response")
        self._fast_start = fast_start.is_fast_start(
            fleet.numbers("start_minutes"),
            fleet.numbers("min_run_hours"),
            fleet.committable | (self._load_response & fleet.dispatchable),
            rules,
        )
        self._above_cap = fleet.curves.end_price[:, -1] > rules.offer_cap
        self._start_cost_minutes = fast_start.start_cost_minutes(fleet.numbers("min_run_hours"))
        self._composites: dict[tuple[bytes, bytes, bool], CompositeOffer] = {}
        self._replacements: dict[bytes, Replacements] = {}

    def price(self, case: ScedCase, state: DayState) -> IntervalPrices:
        """Prices from a reference case. Where nothing is relaxed or capped, they are its own."""
        rules, nesting = self._inputs.rules, self._nesting
        curtailed = self._load_response & (case.solution.energy_mw > NEGLIGIBLE_MW)
        curtailed_intervals = (state.curtailed_intervals + 1) * curtailed
        conditions = self._with_committed_offers(case, state.commitments)
        conditions, adder = self._with_composite_offers(
            case, conditions, state.status, curtailed_intervals
        )
        same = conditions is case.conditions
        solution = case.solution if same else state.grid.solve(self._dispatcher, conditions)
        marginal = self._marginal(conditions, solution)
        solution, unpriced = self._with_every_lmp(with_price_cap(solution, rules.energy))
        uncapped = nesting.by_zone(solution.product_price)
        return IntervalPrices(
            energy=solution.energy_price,
            congestion=solution.congestion_price,
            loss=solution.loss_price,
            reserve=nesting.capped_prices(uncapped, rules.reserves),
            uncapped_reserve=uncapped,
            adder=adder,
            marginal=marginal,
            solution=solution,
            system_price=_system_price(solution.energy_price, case, state.grid.network.island),
            curtailed_intervals=curtailed_intervals,
            unpriced_buses=unpriced,
        )

    def _with_every_lmp(self, solution: Solution) -> tuple[Solution, Sequence[str]]:
        """De-energised buses take a neighbour's price, if any has one (Manual 11, 2021, 2.7.2)."""
        inputs, energised = self._inputs, ~np.isnan(solution.lmp)
        if energised.all():
            return solution, ()
        if (key := energised.tobytes()) not in self._replacements:
            self._replacements[key] = find_replacements(inputs.fleet.buses, inputs.lines, energised)
        return self._replacements[key].applied_to(solution), self._replacements[key].not_found

    def _with_composite_offers(
        self, case: ScedCase, conditions: Conditions, status: UnitStatus, curtailed_intervals: Array
    ) -> tuple[Conditions, Array]:
        """Relax fast-start commitments, and return their amortised costs in $/MWh as well.

        A generator's reserve needs its commitment as much as its energy does, so both carry those
        costs. A regulating unit keeps the room to move down (Manual 11, 2021, 2.7.1 and 4.2.9).
        """
        inputs, fleet = self._inputs, self._inputs.fleet
        running = np.where(fleet.committable, case.within.online, curtailed_intervals > 0)
        relaxed = self._fast_start & running
        if not (relaxed | (self._above_cap & case.within.online)).any():
            return conditions, np.zeros(len(fleet))
        age = np.where(fleet.committable, status.age[case.interval], curtailed_intervals)
        emergency = bool(inputs.events.at(case.interval, "emergency_generation"))
        offer = self._composite_offer(relaxed & ~fleet.flags("must_run"), age, emergency)
        adder = offer.adder
        low_mw = fast_start.relaxed_low_mw(conditions.low_mw, relaxed, case.band.down_mw)
        terms = conditions.reserves
        if terms is not None:
            price = terms.price + adder * (fleet.committable & ~self._load_response)
            terms = replace(terms, floor_mw=low_mw, price=price)
        earlier = 0.0 if conditions.offer_adder is None else conditions.offer_adder
        relaxing = replace(
            conditions,
            low_mw=low_mw,
            reserves=terms,
            offer_adder=earlier + adder,
            offer_cap=offer.cap,
        )
        return relaxing, adder

    def _composite_offer(self, pooled: Mask, age: Array, emergency: bool) -> CompositeOffer:
        """It changes only as units start, stop or recover their starts, so each is kept."""
        fleet, minutes_online = self._inputs.fleet, (age - 1) * DISPATCH_MINUTES
        starting = pooled & (minutes_online < self._start_cost_minutes)
        if (key := (pooled.tobytes(), starting.tobytes(), emergency)) in self._composites:
            return self._composites[key]
        max_mw = fast_start.applicable_max_mw(
            fleet.eco_max_mw, fleet.numbers("emergency_max_mw"), emergency
        )
        start_cost, run_hours = fleet.numbers("start_cost") * pooled, fleet.numbers("min_run_hours")
        self._composites[key] = composite_offer(
            fleet.curves.price_at(max_mw),
            fast_start.amortised_start_cost(start_cost, max_mw, run_hours, minutes_online),
            fast_start.amortised_no_load_cost(fleet.numbers("no_load_cost"), max_mw, pooled),
            fleet.flags("start_cost_verified"),
            fleet.flags("no_load_cost_verified"),
            self._inputs.rules.energy,
        )
        return self._composites[key]

    def _with_committed_offers(self, case: ScedCase, commitments: ReserveCommitments) -> Conditions:
        """Reserve that PJM committed sets the price as any offer does (Manual 11, 2021, 4.2.6).

        So what was assigned by hand above a penalty factor leaves that factor as the price.
        """
        supply, conditions, terms = case.supply, case.conditions, case.conditions.reserves
        committed = supply.inflexible & (case.solution.held_mw[SYNCHRONIZED] > 0)
        by_hand = (supply.by_hand_mw > 0) & ~(supply.inflexible | supply.offers.self_scheduled)
        if terms is None or not (committed | by_hand).any():
            return conditions
        lmp = self._inputs.fleet.resource_lmp(case.solution.lmp)
        offer = self._inflexible.price(case.interval, supply, lmp, commitments).clearing
        if not ((priced := committed & (offer > 0)) | by_hand).any():
            return conditions
        min_mw, price = terms.min_mw.copy(), terms.price.copy()
        min_mw[SYNCHRONIZED, priced | by_hand], price[SYNCHRONIZED, priced] = 0.0, offer[priced]
        return replace(conditions, reserves=replace(terms, min_mw=min_mw, price=price))

    def _marginal(self, conditions: Conditions, solution: Solution) -> Mask:
        """Resources that are free to move either way along one segment of their offer."""
        mw, curves = solution.energy_mw, self._inputs.fleet.curves
        marginal = (mw > conditions.low_mw + NEGLIGIBLE_MW) & (
            mw < conditions.high_mw - NEGLIGIBLE_MW
        )
        if conditions.reserves:
            held = solution.held_mw.sum(axis=0)
            marginal &= (held <= 0) | (mw + held < conditions.reserves.ceiling_mw - NEGLIGIBLE_MW)
        return marginal & ~curves.jumps_at(mw, NEGLIGIBLE_MW)


def _system_price(energy_price: Array, case: ScedCase, island: Integers) -> float:
    """The mean of the energised islands' prices, weighted by load."""
    main_price = float(energy_price[island.argmin()])
    if len(case.solution.unserved_mw) == 1:
        return main_price
    loaded = ~np.isnan(case.solution.lmp) & (case.conditions.load_mw > 0)
    if not island[loaded].any():
        return main_price
    return float(np.average(energy_price[loaded], weights=case.conditions.load_mw[loaded]))
