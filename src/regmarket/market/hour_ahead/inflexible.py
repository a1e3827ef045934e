"""Hourly commitments of condensers, load response and storage to Synchronized Reserve."""

import numpy as np

from regmarket.core.arrays import Array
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
        self._energy_use_mw = book.numbers("energy_use_mw")
        self._start_cost = book.numbers("condense_start_cost")
        self._hourly_cost = book.numbers("condense_hourly_cost")
        self.notice_minutes = book.numbers("notice_minutes")
        self._full_output_price = fleet.curves.price_at(fleet.eco_max_mw)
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
        pooled = supply.condensing & ~supply.offers.self_scheduled
        start_cost = self._start_cost * ~commitments.held_before(interval)
        return opportunity.merit_order_price(
            supply.offers.price,
            self._opportunity_cost(interval, capability * pooled, lmp),
            opportunity.energy_use_cost(lmp, self._energy_use_mw) * pooled,
            (start_cost + self._hourly_cost) * pooled,
            capability,
        )

    def _opportunity_cost(self, interval: int, condensed_mw: Array, lmp: Array) -> Array:
        """$/h of the energy that each resource gives up to condense."""
        fleet, timeline, condensing = self._inputs.fleet, self._inputs.timeline, condensed_mw > 0
        if not np.count_nonzero(condensing & fleet.scheduled_hydro):
            margin = opportunity.condensing_margin(lmp, self._full_output_price, fleet.eco_max_mw)
            return margin * (condensing & fleet.curves.offered)
        positions = opportunity.ReservePositions(
            lmp=lmp,
            assigned_mw=condensed_mw,
            eco_min_mw=fleet.eco_min_mw,
            eco_max_mw=fleet.eco_max_mw,
            condensing=condensing,
            hydro=fleet.scheduled_hydro,
            scheduled_mw=timeline.scheduled_mw[interval],
            average_lmp=self._water.day_ahead[interval],
            spilling=timeline.spill[interval],
        )
        return opportunity.reserve_opportunity_cost(fleet.curves, positions).cost

    def on_offer(
        self,
        interval: int,
        supply: IntervalReserveSupply,
        lmp: Array,
        commitments: ReserveCommitments,
    ) -> Inflexible:
        """What the ASO chooses among. Self-schedules and day-ahead awards are taken as given.

        It cannot call a resource that needs more notice than it gives (Manual 11, 2021, 4.2.1).
        """
        fleet, capability = self._inputs.fleet, supply.max_mw[SYNCHRONIZED]
        carried = carried_over_mw(
            self._day_ahead_mw[interval],
            supply.condensing | (supply.inflexible & fleet.of_kind("load_response")),
            fleet.numbers("min_run_hours"),
            self.notice_minutes,
            capability <= 0,
            self._inputs.rules.reserves,
        )
        locked_mw = commitments.mw[interval]
        least = np.where(supply.offers.self_scheduled, capability, np.maximum(carried, locked_mw))
        in_time = self.notice_minutes <= self._inputs.rules.clearing.lead_minutes
        can_be_called = in_time | commitments.held_before(interval) | (least > 0)
        price = self.price(interval, supply, lmp, commitments).commitment
        return Inflexible(locked_mw, least, capability * can_be_called, price)
