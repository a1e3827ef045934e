"""The ASO's commitments of inflexible reserve, made on the hour (Manual 11, 2025, 4.4.3)."""

from dataclasses import replace

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.energy.problem import Solution
from regmarket.market.hour_ahead.forecast import Forecast
from regmarket.market.hour_ahead.inflexible import InflexibleReserve
from regmarket.market.hour_ahead.period import ClearingPeriod
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.real_time.bands import RegulationBand
from regmarket.market.real_time.reserve_market import Inflexible, ReserveMarket
from regmarket.market.real_time.reserve_supply import SYNCHRONIZED
from regmarket.market.state.commitments import ReserveHour
from regmarket.market.state.day_state import DayState
from regmarket.reserves.commitment import DemandLimits, whole_commitments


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
    ) -> ReserveHour:
        """Solve energy and reserves on the forecast, with the regulation awards fixed.

        Where the case is not approved, the commitments of the hour before carry forward.
        """
        inputs, reserves, within = self._inputs, self._reserves, forecast.within
        first, known = period.span.start, period.now - 1
        hour = slice(first, first + INTERVALS_PER_HOUR)
        barred = band.regulating | inputs.load_managed(hour, period.known_by)
        supply = reserves.supply.at(first, within, state, barred, known)
        demand = reserves.demand(period.middle, state.system, supply, known)
        bounds = reserves.on_schedules(
            forecast.bounds.toward(band.set_points), within.own_mw, supply
        )

        def solve(inflexible: Inflexible) -> Solution:
            terms = reserves.terms(supply, demand, inflexible, bounds, state.system)
            # Hydro gives up its schedule to condense, at a price that its offer already carries.
            given_up_mw = np.maximum(within.own_mw, 0.0) * supply.condensing
            conditions = replace(
                forecast.conditions,
                low_mw=bounds.low_mw,
                high_mw=bounds.high_mw,
                reserves=replace(terms, ceiling_mw=terms.ceiling_mw + given_up_mw),
                offer_adder=None,
            )
            return reserves.solve(self._dispatcher, conditions, first, supply, state).solution

        on_offer = self._inflexible.on_offer(first, supply, forecast.lmp, state.commitments)
        solution, limits = solve(on_offer), reserves.limits(demand)
        needed_mw = solution.held_mw[SYNCHRONIZED]
        if approved or (earlier_mw := state.commitments.mw_before(first)) is None:
            mw = whole_commitments(needed_mw, on_offer.max_mw, supply.inflexible, limits)
        else:
            mw = earlier_mw * ~barred
        mw = self._within_limits(mw, state.commitments.mw[hour], limits)
        if np.abs(mw - needed_mw * supply.inflexible).max() > NEGLIGIBLE_MW:
            solution = solve(Inflexible.committed(mw))
        lmp = inputs.fleet.resource_lmp(solution.lmp)
        dispatched = state.system._replace(output_mw=solution.energy_mw, lmp=lmp)
        return ReserveHour(
            first=first,
            committed_mw=mw,
            held_mw=reserves.assignments(solution.held_mw, supply, bounds, dispatched),
            capability_mw=supply.max_mw,
            offer_mw=supply.offers.mw,
            inflexible=supply.inflexible,
            self_scheduled=supply.offers.self_scheduled,
            merit_order_price=on_offer.price,
            required_mw=demand.required_mw.ravel(),
            extended_mw=demand.curves.extended_mw,
            transferred_mw=demand.transferred_mw.ravel(),
            deficit_mw=solution.shortage_mw.sum(axis=1),
        )

    def _within_limits(self, mw: Array, earlier_mw: Array, limits: DemandLimits) -> Array:
        """`mw`, less what would pass a limit on load beside IT SCED's `earlier_mw` for the hour.

        Less than the least capability is not worth committing.
        """
        most_mw = earlier_mw.max(axis=0)
        kept_mw = np.minimum(mw, most_mw)
        mw = kept_mw + limits.allowed_mw(mw - kept_mw, most_mw)
        least_mw = self._inputs.rules.reserves.min_capability_mw - NEGLIGIBLE_MW
        return np.where(mw >= least_mw, mw, 0.0)
