"""The Ancillary Service Optimizer: regulation for each period, inflexible reserve for each hour.

Manual 11 (2025), 2.5.1, 3.2.8 and 4.4.3.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.energy.lp.simplex.basis import KeyedBasis
from regmarket.energy.problem import ReserveLayout
from regmarket.market.hour_ahead.auction import Auction
from regmarket.market.hour_ahead.estimates import LocEstimator
from regmarket.market.hour_ahead.forecast import Forecast, Forecaster
from regmarket.market.hour_ahead.period import ClearingPeriod, period_offers
from regmarket.market.hour_ahead.reserve_hour import HourlyReserve
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.inputs.requirements import RegulationRequirement
from regmarket.market.real_time.bands import regulation_band
from regmarket.market.state.commitments import ReserveHour
from regmarket.market.state.day_state import DayState
from regmarket.market.state.status import FOR_REGULATION, Start
from regmarket.regulation.clearing.awards import AwardChoice, awards_table
from regmarket.regulation.clearing.joint import JointChoice, select_jointly
from regmarket.regulation.clearing.mitigation import MitigatedOffers, mitigate
from regmarket.regulation.offers.capability import capability_mw

_CARRIED_FORWARD = "the ASO's case was not approved, so the earlier assignment carries forward"


class HourAheadDecision(NamedTuple):
    """One run of the ASO, for the period from interval `first`.

    `starts` are the offline units that it calls on to regulate. `reserve` is decided only on
    the hour. The next auction starts its search from `basis`.
    """

    first: int
    auction: Auction
    starts: list[Start]
    reserve: ReserveHour | None
    basis: KeyedBasis | None


class Aso:
    def __init__(
        self,
        inputs: DayInputs,
        offers: RegulationOffers,
        requirement: RegulationRequirement,
        estimator: LocEstimator,
        forecaster: Forecaster,
        hourly: HourlyReserve,
        layout: ReserveLayout,
    ) -> None:
        self._inputs, self._offers, self._requirement = inputs, offers, requirement
        self._estimator, self._forecaster = estimator, forecaster
        self._hourly, self._dispatcher = hourly, inputs.dispatcher(layout)

    def clear(self, number: int, now: int, state: DayState) -> HourAheadDecision:
        """Clear a period on what is known at the start of interval `now`."""
        seen = now if state.is_before_midnight else max(now, 0)
        inputs, span = self._inputs, self._inputs.period(number)
        online = state.status.online[span].all(axis=0) & ~state.grid.stranded
        period = ClearingPeriod(span, seen, inputs.timeline.time(now), online)
        offers = period_offers(inputs, self._offers, period, state)
        required = self._requirement.to_clear(span.start, period.known_by)
        forecast = self._forecaster.forecast(period, state, offers.table, required)
        loc = self._estimator.estimate(period, state, offers, forecast)
        table = offers.table.with_columns(loc_per_mw=loc.per_mw)
        requirement = dict(zip(inputs.rules.clearing.markets, required.tolist(), strict=True))
        start = inputs.timeline.time(span.start)
        mitigated = mitigate(table, requirement, inputs.historic_mileage, inputs.rules, start)
        selection, gap, basis = self._select(mitigated, state, forecast)
        auction = Auction(
            awards=awards_table(mitigated, selection, inputs.rules),
            range=offers.range,
            ceiling_mw=offers.ceiling_mw,
            lmp=loc.lmp,
            desired_mw=loc.desired_mw,
            broken_rules=offers.broken_rules,
            kept_for_reserve=np.isin(np.arange(table.height), list(selection.reasons)),
            optimality_gap=gap,
            capability_cost=table.numbers("capability_cost", 0.0),
            mileage_cost=table.numbers("mileage_cost", 0.0),
        )
        approved = not inputs.events.during("unapproved_aso")[span].any()
        if not approved:
            auction = self._carried_forward(auction, state)

        called_on = (self._offers.by_resource(auction["assigned_mw"]) > 0) & ~online
        starts = [
            Start(unit, span.start, span.stop, FOR_REGULATION)
            for unit in np.flatnonzero(called_on).tolist()
        ]
        reserve = None
        if span.start % INTERVALS_PER_HOUR == 0:
            band = regulation_band(self._offers, auction, auction["assigned_mw"], forecast.high_mw)
            reserve = self._hourly.commit(period, state, forecast, band, approved=approved)
        return HourAheadDecision(span.start, auction, starts, reserve, basis)

    def _select(
        self, mitigated: MitigatedOffers, state: DayState, forecast: Forecast
    ) -> JointChoice:
        """The awards by the rulebook's method (Manual 11, 2025, 3.7)."""
        final, rules = mitigated.final, self._inputs.rules.clearing
        if rules.method == "merit_order":
            return JointChoice(AwardChoice(final.merit_order_mw))
        self._dispatcher.use_network(state.grid.network)
        resource, conditions = self._offers.resource, forecast.conditions
        return select_jointly(
            final.supply, final.demand, rules, resource, self._dispatcher, conditions, state.basis
        )

    def _carried_forward(self, auction: Auction, state: DayState) -> Auction:
        """The earlier MW of each offer that is still eligible (Manual 11, 2025, 3.8.4).

        A first day has nothing to carry, so its auction stands.
        """
        if state.auctions:
            earlier = state.auctions[-1]["assigned_mw"]
        elif self._offers.held_before_mw.any():
            earlier = self._offers.held_before_mw
        else:
            return auction
        two_way = self._offers.raises & self._offers.lowers
        mw = capability_mw(earlier, *auction.range, two_way) * auction.eligible
        market, effective_mw = self._offers.market, mw * auction.effective_mw_per_mw
        met = np.bincount(market, effective_mw)[market]
        blank, never = np.full(len(mw), np.nan), np.zeros(len(mw), bool)
        reasons = zip(auction.eligible, auction.awards.texts("reason"), strict=True)
        awards = auction.awards.with_columns(
            **dict.fromkeys(("rmcp", "capability_price", "mileage_price"), blank),
            assigned_mw=mw,
            capability_mw=np.maximum(auction["capability_mw"], mw),
            effective_mw=effective_mw,
            deficit_mw=np.maximum(auction["requirement_mw"] - met, 0.0).round(6),
            reason=[_CARRIED_FORWARD if is_eligible else why for is_eligible, why in reasons],
            sets_rmcp=never,
            sets_mileage_price=never,
        )
        return replace(auction, awards=awards)
