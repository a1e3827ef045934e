"""Intermediate-term SCED: what is committed within the day when real time runs short."""

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.market.market import Market
from regmarket.market.sced import ScedCase
from regmarket.market.status import FOR_RELIABILITY

# A unit started for reliability is kept on, or let go, this many intervals before it would stop.
_NOTICE_INTERVALS = INTERVALS_PER_HOUR // 2


class ItSced:
    def __init__(self, market: Market) -> None:
        self._market, fleet = market, market.setting.fleet
        limit = market.setting.rules.energy.real_time_start_minutes
        start_minutes = fleet.numbers("start_minutes")
        self._quick = fleet.committable & (start_minutes <= limit) & (limit > 0)
        self._intervals_to_start = np.ceil(start_minutes / DISPATCH_MINUTES).astype(np.int64)
        hours = np.maximum(fleet.numbers("min_run_hours"), 1.0)
        cost = fleet.curves.cost_between(np.zeros(len(fleet)), fleet.eco_max_mw)
        cost += fleet.numbers("no_load_cost") + fleet.numbers("start_cost") / hours
        self._order = np.argsort(cost / np.maximum(fleet.eco_max_mw, NEGLIGIBLE_MW), kind="stable")

    def review(self, case: ScedCase) -> None:
        """Answer a shortage of Synchronized Reserve or of energy, and keep on what is needed."""
        market, solution = self._market, case.solution
        fleet = market.setting.fleet
        by_zone = solution.shortage_mw.sum(axis=1).reshape(len(fleet.in_zone), -1)[:, 0]
        for zone in np.flatnonzero(by_zone > NEGLIGIBLE_MW)[::-1]:
            helps, short = fleet.in_zone[zone], float(by_zone[zone])
            short = market.inflexible.add(
                case.interval, case.supply, market.state.lmp, helps, short
            )
            self._start(case.interval, helps, short + (zone == 0) * float(solution.unserved_mw[0]))
        self._keep_on(case.interval)

    def _start(self, interval: int, helps: Mask, short_mw: float) -> None:
        status, fleet = self._market.status, self._market.setting.fleet
        soon = slice(interval + 1, interval + 2 + _NOTICE_INTERVALS)
        starting = (status.reason[soon] == FOR_RELIABILITY).any(axis=0) & ~status.online[interval]
        short_mw -= fleet.eco_max_mw[starting & helps].sum()
        idle = self._quick & helps & ~starting & status.can_start(interval)
        idle &= ~self._market.ranges.stranded & (
            self._market.inflexible.committed_mw[interval] <= 0
        )
        for unit in self._order[idle[self._order]]:
            if short_mw <= NEGLIGIBLE_MW:
                return
            first = interval + 1 + int(self._intervals_to_start[unit])
            if first < len(status.online) and not status.online[first, unit]:
                status.start(np.array([unit]), first, first + INTERVALS_PER_HOUR, FOR_RELIABILITY)
                short_mw -= fleet.eco_max_mw[unit]

    def _keep_on(self, interval: int) -> None:
        """Such a unit runs on while a tripped one is out, or while the LMP covers its offer."""
        market, status = self._market, self._market.status
        due = (status.reason[interval] == FOR_RELIABILITY) & status.online[interval]
        due &= status.until_stop[interval] == _NOTICE_INTERVALS
        if not due.any():
            return
        fleet = market.setting.fleet
        pays = market.state.lmp >= fleet.curves.price_at(fleet.eco_min_mw, above=True)
        kept = np.flatnonzero(due & (pays | status.out[interval].any()))
        first = interval + 1 + _NOTICE_INTERVALS
        status.start(kept, first, first + INTERVALS_PER_HOUR, FOR_RELIABILITY)
