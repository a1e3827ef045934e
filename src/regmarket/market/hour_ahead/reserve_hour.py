"""The ASO's commitments of inflexible reserve, made on the hour (Manual 11, 2025, 4.4.3)."""

from dataclasses import replace

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.market.hour_ahead.forecast import Forecast
from regmarket.market.hour_ahead.inflexible import InflexibleReserve
from regmarket.market.hour_ahead.period import ClearingPeriod
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.real_time.bands import RegulationBand
from regmarket.market.real_time.reserve_market import ReserveMarket
from regmarket.market.real_time.reserve_supply import SYNCHRONIZED
from regmarket.market.state.day_state import DayState
from regmarket.market.state.system import following_schedules


class HourlyReserve:
    def __init__(
        self, inputs: DayInputs, reserves: ReserveMarket, inflexible: InflexibleReserve
    ) -> None:
        self._inputs, self._reserves, self._inflexible = inputs, reserves, inflexible
        self._dispatcher = inputs.dispatcher(reserves.layout)

    def commit(
        self,
        period: ClearingPeriod,
        state: DayState,
        forecast: Forecast,
        band: RegulationBand,
        *,
        approved: bool,
    ) -> Array:
        """MW by resource for the hour. Less than the least capability is not worth committing."""
        first = period.span.start
        if approved or not first:
            mw = self._economic_mw(period, state, forecast, band)
        else:
            mw = state.commitments.mw[first - 1] * ~band.regulating
        return mw * (mw >= self._inputs.rules.reserves.min_capability_mw - NEGLIGIBLE_MW)

    def _economic_mw(
        self, period: ClearingPeriod, state: DayState, forecast: Forecast, band: RegulationBand
    ) -> Array:
        """Solve energy and reserves on the forecast, with the regulation awards fixed."""
        inputs, reserves, within = self._inputs, self._reserves, forecast.within
        first = period.span.start
        away = inputs.load_managed(slice(first, first + INTERVALS_PER_HOUR), period.known_by)
        supply = reserves.supply.at(first, within, state, band.regulating | away)
        if not (supply.max_mw[SYNCHRONIZED] * supply.inflexible).any():
            return np.zeros(len(away))
        inflexible = self._inflexible.on_offer(first, supply, forecast.lmp, state.commitments)
        own_mw = np.minimum(within.own_mw, np.where(supply.condensing, 0.0, np.inf))
        bounds = forecast.bounds.toward(band.set_points)
        bounds = following_schedules(bounds, within.own_mw, inputs.fleet.dispatchable)
        demand = reserves.demand(period.middle, state.system, supply, period.now - 1)
        terms = reserves.terms(supply, demand, inflexible, bounds, state.system)
        # Hydro gives up its schedule to condense, at a price that its offer already carries.
        terms = replace(terms, ceiling_mw=terms.ceiling_mw + within.own_mw - own_mw)
        conditions = replace(
            forecast.conditions, low_mw=bounds.low_mw, high_mw=bounds.high_mw, reserves=terms
        )
        solution = state.grid.solve(self._dispatcher, conditions)
        held = solution.held_mw[SYNCHRONIZED] * supply.inflexible
        # A commitment is whole, unless that would pass a limit on demand resources.
        whole = np.where(held > NEGLIGIBLE_MW, np.maximum(inflexible.max_mw, held), 0.0)
        capped = reserves.layout.capped[:, SYNCHRONIZED]
        over = capped @ whole > terms.cap_mw + NEGLIGIBLE_MW
        return np.where(capped[over].any(axis=0), held, whole)
