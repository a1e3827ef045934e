"""Intermediate-term SCED: what is committed within the day when real time runs short."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.market.hour_ahead.inflexible import InflexibleReserve
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.real_time.bands import dispatch_bounds
from regmarket.market.real_time.sced import ScedCase
from regmarket.market.state.commitments import ReserveCommitments
from regmarket.market.state.day_state import DayState
from regmarket.market.state.status import FOR_RELIABILITY, Start, UnitStatus

# A unit started for reliability is kept on, or let go, this many intervals before it would stop.
_NOTICE_INTERVALS = INTERVALS_PER_HOUR // 2
# Every quarter of an hour it looks 40 minutes ahead, at a load this much above the forecast.
_LOOK_EVERY, _LOOK_AHEAD, _LOAD_MARGIN = 3, 8, 0.005


class ItScedDecision(NamedTuple):
    """The commitments of units and of inflexible reserve, with IT SCED's additions."""

    status: UnitStatus
    commitments: ReserveCommitments


class ItSced:
    def __init__(self, inputs: DayInputs, inflexible: InflexibleReserve) -> None:
        self._inputs, self._inflexible, fleet = inputs, inflexible, inputs.fleet
        limit = inputs.rules.energy.real_time_start_minutes
        start_minutes = fleet.numbers("start_minutes")
        self._quick = fleet.committable & (start_minutes <= limit) & (limit > 0)
        self._intervals_to_start = np.ceil(start_minutes / DISPATCH_MINUTES).astype(np.int64)
        hours = np.maximum(fleet.numbers("min_run_hours"), 1.0)
        cost = fleet.curves.cost_between(np.zeros(len(fleet)), fleet.eco_max_mw)
        cost += fleet.numbers("no_load_cost") + fleet.numbers("start_cost") / hours
        first_minutes = inputs.rules.reserves.response_minutes
        self._first_mw = np.minimum(
            fleet.eco_min_mw + first_minutes * fleet.ramp_up, fleet.eco_max_mw
        )
        self._order = np.argsort(cost / np.maximum(fleet.eco_max_mw, NEGLIGIBLE_MW), kind="stable")

    def review(self, case: ScedCase, state: DayState) -> ItScedDecision:
        """Answer a shortage of Synchronized Reserve or of energy, and keep on what is needed."""
        fleet, solution, now = self._inputs.fleet, case.solution, case.interval
        by_zone = solution.shortage_mw.sum(axis=1).reshape(len(fleet.in_zone), -1)[:, 0]
        plan = state  # Each answer counts on those before it.
        for zone in np.flatnonzero(by_zone > NEGLIGIBLE_MW)[::-1]:
            helps = fleet.in_zone[zone]
            commitments, short = self._inflexible.against_shortage(
                now, case.supply, state.system.lmp, plan.commitments, helps, float(by_zone[zone])
            )
            short += (zone == 0) * float(solution.unserved_mw[0])
            short -= self._first_mw[_starting(now, plan.status) & helps].sum()
            plan = self._with_starts(now, replace(plan, commitments=commitments), helps, short)
        if now % _LOOK_EVERY == 0 and self._quick.any():
            plan = self._with_starts(now, plan, self._quick, self._foreseen_shortage_mw(case, plan))
        return ItScedDecision(plan.status.with_starts(self._kept_on(now, plan)), plan.commitments)

    def _foreseen_shortage_mw(self, case: ScedCase, plan: DayState) -> float:
        """How far the units online will fall short of load and Synchronized Reserve."""
        inputs, now = self._inputs, case.interval
        fleet, timeline = inputs.fleet, inputs.timeline
        ahead = min(now + _LOOK_AHEAD, len(timeline) - 1)
        within = plan.operating_range(inputs, ahead, forecast=True)
        minutes = (ahead + 1 - now) * DISPATCH_MINUTES
        most_mw = dispatch_bounds(inputs, plan.system, within, case.band, minutes).high_mw
        weather_error = timeline.actual_max_mw[now] - timeline.forecast_max_mw[now]
        most_mw = np.where(fleet.dispatchable, (most_mw + weather_error).clip(0), within.own_mw)
        supply_mw = most_mw[~fleet.of_kind("load_response")].sum()
        rise_mw = (timeline.forecast_load_mw[ahead] - timeline.forecast_load_mw[now]).sum()
        load_mw = timeline.actual_load_mw[now].sum() + rise_mw + case.solution.loss_mw
        reserve_mw = case.demand.curves.extended_mw[0] - plan.commitments.mw[ahead].sum()
        return float((1 + _LOAD_MARGIN) * load_mw + reserve_mw - supply_mw)

    def _with_starts(self, now: int, plan: DayState, helps: Mask, short_mw: float) -> DayState:
        """The plan with the cheapest quick units that make up a shortage."""
        if short_mw <= NEGLIGIBLE_MW:
            return plan
        status, starts = plan.status, []
        idle = self._quick & helps & ~_starting(now, status) & status.can_start(now)
        idle &= ~plan.grid.stranded & (plan.commitments.mw[now] <= 0)
        for unit in self._order[idle[self._order]].tolist():
            if short_mw <= NEGLIGIBLE_MW:
                break
            first = now + 1 + int(self._intervals_to_start[unit])
            if first < len(status.online) and not status.online[first, unit]:
                starts.append(_hour_for_reliability(unit, first))
                short_mw -= self._first_mw[unit]
        return replace(plan, status=status.with_starts(starts))

    def _kept_on(self, now: int, plan: DayState) -> list[Start]:
        """A unit that IT SCED started runs on while another is out, or the LMP covers its offer."""
        status, fleet = plan.status, self._inputs.fleet
        due = (status.reason[now] == FOR_RELIABILITY) & status.online[now]
        due &= status.until_stop[now] == _NOTICE_INTERVALS
        if not due.any():
            return []
        pays = plan.system.lmp >= fleet.curves.price_at(fleet.eco_min_mw, above=True)
        kept = np.flatnonzero(due & (pays | status.out[now].any()))
        return [_hour_for_reliability(unit, now + 1 + _NOTICE_INTERVALS) for unit in kept.tolist()]


def _starting(now: int, status: UnitStatus) -> Mask:
    """Units that IT SCED has called and that will soon be online."""
    called = (status.reason[now + 1 : now + 2 + _NOTICE_INTERVALS] == FOR_RELIABILITY).any(axis=0)
    return np.asarray(called & ~status.online[now])


def _hour_for_reliability(unit: int, first: int) -> Start:
    return Start(unit, first, first + INTERVALS_PER_HOUR, FOR_RELIABILITY)
