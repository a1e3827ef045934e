"""Hourly commitments of condensers, load response and storage to Synchronized Reserve."""

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.reserve_offers import ReserveBook
from regmarket.market.inputs.water import Water
from regmarket.market.real_time.reserve_market import Inflexible
from regmarket.market.real_time.reserve_supply import SYNCHRONIZED, IntervalReserveSupply
from regmarket.reserves import opportunity
from regmarket.reserves.capability import carried_over_mw


class InflexibleReserve:
    """`committed_mw` is [interval, resource]. What the ASO commits is `locked` for the hour."""

    def __init__(self, inputs: DayInputs, book: ReserveBook, water: Water) -> None:
        self._inputs, self._water, fleet = inputs, water, inputs.fleet
        self.committed_mw = np.zeros((len(inputs.timeline), len(fleet)))
        self.locked = np.zeros(self.committed_mw.shape, bool)
        self.energy_use_mw = book.numbers("energy_use_mw")
        self.start_cost = book.numbers("condense_start_cost")
        self._notice_minutes = book.numbers("notice_minutes")
        self.condensed_before = inputs.carried("condensing", np.zeros(len(fleet))) > 0
        awards = inputs.case["day_ahead_reserves"].filter(product="synchronized")
        first = inputs.timeline.index(awards["interval_start"])
        today = (first >= 0) & (first < len(inputs.timeline))
        self._day_ahead_mw = np.zeros(self.committed_mw.shape)
        places = first[today], fleet.index(awards["resource"])[today]
        self._day_ahead_mw[places] = awards["mw"].to_numpy()[today]

    def price(
        self, interval: int, supply: IntervalReserveSupply, lmp: Array
    ) -> opportunity.MeritOrderPrice:
        """Each inflexible resource's merit-order price at these LMPs (Manual 11, 2021, 4.2.6)."""
        capability = supply.max_mw[SYNCHRONIZED]
        lost = self.condensing_cost(interval, lmp, capability, self._water.day_ahead[interval])
        already = self.committed_mw[interval - 1] > 0 if interval else self.condensed_before
        pooled = supply.condensing & ~supply.offers.self_scheduled
        return opportunity.merit_order_price(
            supply.offers.price,
            lost * pooled,
            opportunity.energy_use_cost(lmp, self.energy_use_mw) * pooled,
            self.start_cost * (pooled & ~already),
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

    def on_offer(self, interval: int, supply: IntervalReserveSupply, lmp: Array) -> Inflexible:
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
        given = np.maximum(carried, self.committed_mw[interval])
        least = np.where(supply.offers.self_scheduled, capability, given)
        return Inflexible(least, capability, self.price(interval, supply, lmp).commitment)

    def commit_hour(self, first: int, mw: Array) -> None:
        """Manual 11, 2025, 4.4.3. Less than the least capability is not worth a commitment."""
        hour = slice(first, first + INTERVALS_PER_HOUR)
        taken = mw >= self._inputs.rules.reserves.min_capability_mw - NEGLIGIBLE_MW
        self.committed_mw[hour] = np.maximum(self.committed_mw[hour], mw * taken)
        self.locked[hour] = taken

    def add(
        self, interval: int, supply: IntervalReserveSupply, lmp: Array, helps: Mask, short_mw: float
    ) -> float:
        """IT SCED's commitments against a shortage, each for its minimum run (2021, 4.2.6).

        It returns the MW that are still short.
        """
        inputs = self._inputs
        capability = supply.max_mw[SYNCHRONIZED]
        coming = self.committed_mw[interval : interval + INTERVALS_PER_HOUR].max(axis=0)
        short_mw -= (coming - self.committed_mw[interval])[helps].sum()
        price = self.price(interval, supply, lmp).commitment
        idle = helps & supply.inflexible & (capability > 0) & (self.committed_mw[interval] <= 0)
        idle &= (coming <= 0) & (price < inputs.rules.reserves.first_step_price)
        run = np.ceil(inputs.fleet.numbers("min_run_hours") * INTERVALS_PER_HOUR - 1e-9)
        for unit in sorted(np.flatnonzero(idle), key=lambda unit: price[unit]):
            if short_mw <= NEGLIGIBLE_MW:
                break
            first = interval + 1 + int(self._notice_minutes[unit] // DISPATCH_MINUTES)
            self.committed_mw[first : first + max(int(run[unit]), 1), unit] = capability[unit]
            short_mw -= capability[unit]
        return float(short_mw)
