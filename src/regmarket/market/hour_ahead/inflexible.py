"""Hourly commitments of condensers, load response and storage to Synchronized Reserve."""

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.reserve_offers import ReserveBook
from regmarket.market.inputs.water import Water
from regmarket.market.real_time.reserve_market import Inflexible
from regmarket.market.real_time.reserve_supply import SYNCHRONIZED, IntervalReserveSupply
from regmarket.market.state.commitments import ReserveCommitments
from regmarket.reserves import opportunity
from regmarket.reserves.capability import carried_over_mw


class InflexibleReserve:
    """The prices of the resources that hold reserve only by a commitment."""

    def __init__(self, inputs: DayInputs, book: ReserveBook, water: Water) -> None:
        self._inputs, self._water, fleet = inputs, water, inputs.fleet
        self.energy_use_mw = book.numbers("energy_use_mw")
        self.start_cost = book.numbers("condense_start_cost")
        self.hourly_cost = book.numbers("condense_hourly_cost")
        self._notice_minutes = book.numbers("notice_minutes")
        awards = inputs.case["day_ahead_reserves"].filter(product="synchronized")
        first = inputs.timeline.index(awards["interval_start"])
        today = (first >= 0) & (first < len(inputs.timeline))
        self._day_ahead_mw = np.zeros((len(inputs.timeline), len(fleet)))
        places = first[today], fleet.index(awards["resource"])[today]
        self._day_ahead_mw[places] = awards["mw"].to_numpy()[today]

    def price(
        self,
        interval: int,
        supply: IntervalReserveSupply,
        lmp: Array,
        commitments: ReserveCommitments,
    ) -> opportunity.MeritOrderPrice:
        """Each inflexible resource's merit-order price at these LMPs (Manual 11, 2021, 4.2.6)."""
        capability = supply.max_mw[SYNCHRONIZED]
        lost = self.condensing_cost(interval, lmp, capability, self._water.day_ahead[interval])
        already = commitments.held_before(interval)
        pooled = supply.condensing & ~supply.offers.self_scheduled
        return opportunity.merit_order_price(
            supply.offers.price,
            lost * pooled,
            opportunity.energy_use_cost(lmp, self.energy_use_mw) * pooled,
            (self.start_cost * ~already + self.hourly_cost) * pooled,
            capability,
        )

    def condensing_cost(self, interval: int, lmp: Array, mw: Array, water_value: Array) -> Array:
        """$/h of energy that each resource would give up to hold `mw` as a condenser."""
        fleet, timeline = self._inputs.fleet, self._inputs.timeline
        scheduled = timeline.scheduled_mw[interval]
        held_to = np.minimum(scheduled, fleet.eco_max_mw - mw)
        return np.where(
            fleet.scheduled_hydro,
            opportunity.hydro_opportunity_cost(
                lmp, water_value, timeline.spill[interval], scheduled, held_to
            ),
            opportunity.condensing_opportunity_cost(fleet.curves, lmp, fleet.eco_max_mw),
        )

    def on_offer(
        self,
        interval: int,
        supply: IntervalReserveSupply,
        lmp: Array,
        commitments: ReserveCommitments,
    ) -> Inflexible:
        """What the ASO chooses among. Self-schedules and day-ahead awards are taken as given."""
        fleet, capability = self._inputs.fleet, supply.max_mw[SYNCHRONIZED]
        carried = carried_over_mw(
            self._day_ahead_mw[interval],
            supply.condensing | (supply.inflexible & fleet.of_kind("load_response")),
            fleet.numbers("min_run_hours"),
            self._notice_minutes,
            capability <= 0,
            self._inputs.rules.reserves,
        )
        given = np.maximum(carried, commitments.mw[interval])
        least = np.where(supply.offers.self_scheduled, capability, given)
        return Inflexible(
            least, capability, self.price(interval, supply, lmp, commitments).commitment
        )

    def against_shortage(
        self,
        interval: int,
        supply: IntervalReserveSupply,
        lmp: Array,
        commitments: ReserveCommitments,
        helps: Mask,
        short_mw: float,
    ) -> tuple[ReserveCommitments, float]:
        """IT SCED's commitments against a shortage, each for its minimum run (2021, 4.2.6).

        They are returned with those made before, and with the MW that are still short.
        """
        inputs = self._inputs
        capability = supply.max_mw[SYNCHRONIZED]
        coming = commitments.mw[interval : interval + INTERVALS_PER_HOUR].max(axis=0)
        short_mw -= (coming - commitments.mw[interval])[helps].sum()
        price = self.price(interval, supply, lmp, commitments).commitment
        idle = helps & supply.inflexible & (capability > 0) & (commitments.mw[interval] <= 0)
        idle &= (coming <= 0) & (price < inputs.rules.reserves.first_step_price)
        run = np.ceil(inputs.fleet.numbers("min_run_hours") * INTERVALS_PER_HOUR - 1e-9)
        for unit in sorted(np.flatnonzero(idle).tolist(), key=lambda unit: price[unit]):
            if short_mw <= NEGLIGIBLE_MW:
                break
            first = interval + 1 + int(self._notice_minutes[unit] // DISPATCH_MINUTES)
            span = slice(first, first + max(int(run[unit]), 1))
            commitments = commitments.with_run(unit, span, capability[unit])
            short_mw -= capability[unit]
        return commitments, float(short_mw)
