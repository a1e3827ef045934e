"""The LOC that the ASO expects of each offer, from the forecast LMP (Manual 11, 2025, 3.6.1)."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.market.hour_ahead.forecast import Forecast
from regmarket.market.hour_ahead.opportunity import Opportunity, Positions
from regmarket.market.hour_ahead.period import ClearingPeriod, PeriodOffers
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.inputs.water import Water
from regmarket.market.state.day_state import DayState
from regmarket.market.state.system import Bounds
from regmarket.regulation.loc.formulas import loc_per_mw
from regmarket.regulation.loc.set_point import desired_at_lmp
from regmarket.regulation.offers.columns import among, numbers


class LocEstimate(NamedTuple):
    """By offer: $/MW per hour, and the forecast that it rests on.

    `desired_mw` is NaN for a unit that would be offline.
    """

    per_mw: Array
    lmp: Array
    desired_mw: Array


class LocEstimator:
    def __init__(
        self, inputs: DayInputs, offers: RegulationOffers, opportunity: Opportunity, water: Water
    ) -> None:
        self._inputs, self._offers = inputs, offers
        self._opportunity, self._water = opportunity, water

    def estimate(
        self, period: ClearingPeriod, state: DayState, offers: PeriodOffers, forecast: Forecast
    ) -> LocEstimate:
        limits = Bounds(offers.range.low_mw, offers.ceiling_mw)
        at = self._positions(period, state, offers.table, limits, forecast)
        desired_mw = np.where(at.called_on, np.nan, at.desired_mw)
        return LocEstimate(self._loc_per_mw(at, state, offers.table), at.lmp, desired_mw)

    def _positions(
        self,
        period: ClearingPeriod,
        state: DayState,
        offers: pl.DataFrame,
        limits: Bounds,
        forecast: Forecast,
    ) -> Positions:
        inputs, rows = self._inputs, self._offers.resource
        first, called_on = period.span.start, ~period.online & inputs.fleet.committable
        stopped = ~state.status.online[max(first - 1, 0)]
        weather_mw = np.where(inputs.fleet.variable, forecast.high_mw, np.inf)
        return Positions(
            resource=rows,
            lmp=forecast.lmp[rows],
            desired_mw=self._desired_mw(period, state.system.desired_mw, forecast, called_on)[rows],
            low_mw=limits.low_mw,
            high_mw=np.minimum(limits.high_mw, weather_mw[rows]),
            water_value=self._water.day_ahead[period.middle, rows],
            spill=inputs.timeline.spill[period.middle, rows],
            self_scheduled=among(offers, "status", "self_scheduled"),
            called_on=called_on[rows],
            start_cost=(inputs.fleet.numbers("start_cost") * stopped)[rows],
        )

    def _loc_per_mw(self, at: Positions, state: DayState, offers: pl.DataFrame) -> Array:
        """Of each offer at its full capability, as if it alone of its resource's offers cleared."""
        book, opportunity = self._offers, self._opportunity
        mw = numbers(offers, "capability_mw")
        up, down = mw * book.raises, mw * book.lowers
        cost = opportunity.per_mw(at, up, down)
        if self._inputs.rules.lost_opportunity.shoulder != "hours":
            return cost
        # Both shoulders fall on the hour that starts a run (Manual 11, 2012, 3.2.7).
        last = state.auctions[-1] if state.auctions else None
        held = last["assigned_mw"] if last else book.held_before_mw
        starts = (book.by_resource(held) <= 0)[book.resource]
        earlier = None
        if last is not None:
            offline = np.isnan(last.desired_mw)
            earlier = replace(at, lmp=last.lmp, desired_mw=last.desired_mw, called_on=offline)
        shoulders = opportunity.shoulder_hours(earlier, at, up, down)
        return cost + loc_per_mw(shoulders * starts, mw)

    def _desired_mw(
        self, period: ClearingPeriod, tracked_mw: Array, forecast: Forecast, called_on: Mask
    ) -> Array:
        fleet = self._inputs.fleet
        limits = Bounds(
            np.where(called_on, fleet.eco_min_mw, forecast.within.limits.low_mw),
            np.where(called_on, fleet.eco_max_mw, forecast.high_mw),
        )
        if self._inputs.rules.lost_opportunity.desired == "tracking":
            minutes = (period.middle - period.now) * DISPATCH_MINUTES
            limits = limits.toward(
                Bounds(
                    np.fmax(tracked_mw - fleet.ramp_down * minutes, -np.inf),
                    np.fmin(tracked_mw + fleet.ramp_up * minutes, np.inf),
                )
            )
        desired = desired_at_lmp(
            self._opportunity.curves, forecast.lmp, *limits, forecast.energy_mw
        )
        return np.where(fleet.dispatchable, desired, forecast.within.own_mw)
