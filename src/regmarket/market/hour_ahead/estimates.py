"""The LOC that the ASO expects of each offer, from the forecast LMP (Manual 11, 2025, 3.6.1)."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.market.hour_ahead.forecast import Forecast
from regmarket.market.hour_ahead.opportunity import Opportunity
from regmarket.market.hour_ahead.period import ClearingPeriod, PeriodOffers
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.inputs.requirements import RegulationRequirement
from regmarket.market.inputs.water import Water
from regmarket.market.state.day_state import DayState
from regmarket.market.state.system import Bounds
from regmarket.regulation.loc.formulas import loc_per_mw
from regmarket.regulation.loc.positions import Positions, regulation_mw
from regmarket.regulation.loc.ranking import ranked_loc
from regmarket.regulation.loc.set_point import desired_at_lmp
from regmarket.regulation.loc.shoulders import estimated_shoulder_hours


class LocEstimate(NamedTuple):
    """By offer: $/MW per hour, and the forecast that it rests on.

    `desired_mw` is NaN for a unit that would be offline.
    """

    per_mw: Array
    lmp: Array
    desired_mw: Array


class LocEstimator:
    def __init__(
        self,
        inputs: DayInputs,
        offers: RegulationOffers,
        requirement: RegulationRequirement,
        opportunity: Opportunity,
        water: Water,
    ) -> None:
        self._inputs, self._offers, self._requirement = inputs, offers, requirement
        self._opportunity, self._water = opportunity, water

    def estimate(
        self, period: ClearingPeriod, state: DayState, offers: PeriodOffers, forecast: Forecast
    ) -> LocEstimate:
        """The LOC of each offer at its full capability."""
        rules, at = self._inputs.rules, self._positions(period, state, offers, forecast)
        required = self._requirement.to_clear(period.span.start, period.known_by)
        requirement = dict(zip(rules.clearing.markets, required.tolist(), strict=True))
        every = np.ones(len(at.lmp), bool)
        per_mw, band = ranked_loc(
            at, offers.table, every, requirement, self._inputs.historic_mileage, rules
        )
        if rules.lost_opportunity.shoulder == "hours":
            shoulders = self._shoulder_hours(at, state, band)
            per_mw = per_mw + loc_per_mw(shoulders, regulation_mw(*band, rules))
        return LocEstimate(per_mw, at.lmp, np.where(at.called_on, np.nan, at.desired_mw))

    def _positions(
        self, period: ClearingPeriod, state: DayState, offers: PeriodOffers, forecast: Forecast
    ) -> Positions:
        inputs, rows = self._inputs, self._offers.resource
        first, called_on = period.span.start, ~period.online & inputs.fleet.committable
        weather_mw = np.where(inputs.fleet.variable, forecast.high_mw, np.inf)
        return self._opportunity.positions(
            rows,
            lmp=forecast.lmp[rows],
            desired_mw=self._desired_mw(period, state.system.desired_mw, forecast)[rows],
            range_mw=(offers.range.low_mw, np.minimum(offers.ceiling_mw, weather_mw[rows])),
            water_value=self._water.day_ahead[period.middle, rows],
            spill=inputs.timeline.spill[period.middle, rows],
            self_scheduled=offers.table.among("status", "self_scheduled"),
            called_on=called_on[rows],
            starting=~state.status.online_before(first)[rows],
        )

    def _shoulder_hours(
        self, at: Positions, state: DayState, band_mw: tuple[Array, Array]
    ) -> Array:
        """$ of both shoulders, which fall on the hour that starts a run (2012, 3.2.7)."""
        book, rules = self._offers, self._inputs.rules.lost_opportunity
        last = state.auctions[-1] if state.auctions else None
        held = last["assigned_mw"] if last else book.held_before_mw
        starts = (book.by_resource(held) <= 0)[book.resource]
        earlier = (last.lmp, last.desired_mw) if last else state.forecast_before
        ramps = self._inputs.fleet.ramps[book.resource]
        return np.where(starts, estimated_shoulder_hours(at, earlier, band_mw, ramps, rules), 0.0)

    def _desired_mw(self, period: ClearingPeriod, tracked_mw: Array, forecast: Forecast) -> Array:
        fleet, limits = self._inputs.fleet, forecast.within.limits
        if self._inputs.rules.lost_opportunity.desired == "tracking":
            minutes = (period.middle - period.now) * DISPATCH_MINUTES
            limits = limits.toward(
                Bounds(
                    np.fmax(fleet.ramps.lowest_mw(tracked_mw, minutes), -np.inf),
                    np.fmin(fleet.ramps.highest_mw(tracked_mw, minutes), np.inf),
                )
            )
        desired = desired_at_lmp(
            self._opportunity.curves, forecast.lmp, *limits, forecast.energy_mw
        )
        return np.where(fleet.dispatchable, desired, forecast.within.own_mw)
