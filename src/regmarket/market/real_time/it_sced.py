"""Intermediate-term SCED: what is committed within the day when real time runs short."""

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.market.real_time.bands import dispatch_bounds
from regmarket.market.real_time.sced import ScedCase
from regmarket.market.state.market import Market
from regmarket.market.state.status import FOR_RELIABILITY

# A unit started for reliability is kept on, or let go, this many intervals before it would stop.
_NOTICE_INTERVALS = INTERVALS_PER_HOUR // 2
# Every quarter of an hour it looks 40 minutes ahead, at a load this much above the forecast.
_LOOK_EVERY, _LOOK_AHEAD, _LOAD_MARGIN = 3, 8, 0.005


class ItSced:
    def __init__(self, market: Market) -> None:
        self._market, fleet = market, market.inputs.fleet
        limit = market.inputs.rules.energy.real_time_start_minutes
        start_minutes = fleet.numbers("start_minutes")
        self._quick = fleet.committable & (start_minutes <= limit) & (limit > 0)
        self._intervals_to_start = np.ceil(start_minutes / DISPATCH_MINUTES).astype(np.int64)
        hours = np.maximum(fleet.numbers("min_run_hours"), 1.0)
        cost = fleet.curves.cost_between(np.zeros(len(fleet)), fleet.eco_max_mw)
        cost += fleet.numbers("no_load_cost") + fleet.numbers("start_cost") / hours
        first_minutes = market.inputs.rules.reserves.response_minutes
        self._first_mw = np.minimum(
            fleet.eco_min_mw + first_minutes * fleet.ramp_up, fleet.eco_max_mw
        )
        self._order = np.argsort(cost / np.maximum(fleet.eco_max_mw, NEGLIGIBLE_MW), kind="stable")

    def review(self, case: ScedCase) -> None:
        """Answer a shortage of Synchronized Reserve or of energy, and keep on what is needed."""
        market, solution = self._market, case.solution
        fleet = market.inputs.fleet
        by_zone = solution.shortage_mw.sum(axis=1).reshape(len(fleet.in_zone), -1)[:, 0]
        for zone in np.flatnonzero(by_zone > NEGLIGIBLE_MW)[::-1]:
            helps, short = fleet.in_zone[zone], float(by_zone[zone])
            short = market.inflexible.add(
                case.interval, case.supply, market.state.lmp, helps, short
            )
            short += (zone == 0) * float(solution.unserved_mw[0])
            short -= self._first_mw[self._starting(case.interval) & helps].sum()
            self._start(case.interval, helps, short)
        if case.interval % _LOOK_EVERY == 0 and self._quick.any():
            self._start(case.interval, self._quick, self._foreseen_shortage_mw(case))
        self._keep_on(case.interval)

    def _foreseen_shortage_mw(self, case: ScedCase) -> float:
        """How far the units online will fall short of load and Synchronized Reserve."""
        market, inputs, now = self._market, self._market.inputs, case.interval
        fleet, timeline, band = inputs.fleet, inputs.timeline, case.band
        ahead = min(now + _LOOK_AHEAD, len(timeline) - 1)
        within = market.ranges.at(ahead, market.state.stored_mwh, forecast=True)
        minutes = (ahead + 1 - now) * DISPATCH_MINUTES
        most_mw = dispatch_bounds(market, within, band, minutes).high_mw
        weather_error = timeline.actual_max_mw[now] - timeline.forecast_max_mw[now]
        most_mw = np.where(fleet.dispatchable, (most_mw + weather_error).clip(0), within.own_mw)
        supply_mw = most_mw[~fleet.of_kind("load_response")].sum()
        rise_mw = (timeline.forecast_load_mw[ahead] - timeline.forecast_load_mw[now]).sum()
        load_mw = timeline.actual_load_mw[now].sum() + rise_mw + case.solution.loss_mw
        reserve_mw = case.demand.curves.extended_mw[0] - market.inflexible.committed_mw[ahead].sum()
        return float((1 + _LOAD_MARGIN) * load_mw + reserve_mw - supply_mw)

    def _starting(self, interval: int) -> Mask:
        status, soon = self._market.status, slice(interval + 1, interval + 2 + _NOTICE_INTERVALS)
        called = (status.reason[soon] == FOR_RELIABILITY).any(axis=0)
        return np.asarray(called & ~status.online[interval])

    def _start(self, interval: int, helps: Mask, short_mw: float) -> None:
        if short_mw <= NEGLIGIBLE_MW:
            return
        status = self._market.status
        idle = self._quick & helps & ~self._starting(interval) & status.can_start(interval)
        idle &= ~self._market.ranges.stranded & (
            self._market.inflexible.committed_mw[interval] <= 0
        )
        for unit in self._order[idle[self._order]]:
            if short_mw <= NEGLIGIBLE_MW:
                return
            first = interval + 1 + int(self._intervals_to_start[unit])
            if first < len(status.online) and not status.online[first, unit]:
                status.start(np.array([unit]), first, first + INTERVALS_PER_HOUR, FOR_RELIABILITY)
                short_mw -= self._first_mw[unit]

    def _keep_on(self, interval: int) -> None:
        """Such a unit runs on while a tripped one is out, or while the LMP covers its offer."""
        market, status = self._market, self._market.status
        due = (status.reason[interval] == FOR_RELIABILITY) & status.online[interval]
        due &= status.until_stop[interval] == _NOTICE_INTERVALS
        if not due.any():
            return
        fleet = market.inputs.fleet
        pays = market.state.lmp >= fleet.curves.price_at(fleet.eco_min_mw, above=True)
        kept = np.flatnonzero(due & (pays | status.out[interval].any()))
        first = interval + 1 + _NOTICE_INTERVALS
        status.start(kept, first, first + INTERVALS_PER_HOUR, FOR_RELIABILITY)
