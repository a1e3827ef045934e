"""Which units are online in each interval, and their paths into and out of service."""

from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.market.inputs.fleet import Fleet

# Why a unit is online.
DAY_AHEAD, FOR_REGULATION, FOR_RELIABILITY, FOR_RESERVE = range(4)

_NEVER = 10**6
# Intervals online or offline count up to this, some 9,000 years, so that four bytes hold them.
_LONGEST = 10**9
_TRACED_TOGETHER = 64
_BY_INTERVAL = ("online", "out", "reason", "path_share", "until_stop", "until_start", "age")


class Start(NamedTuple):
    """A unit that is to be online from interval `first` up to `stop`."""

    unit: int
    first: int
    stop: int
    reason: int

    def later_by(self, intervals: int) -> "Start":
        return self._replace(first=self.first + intervals, stop=self.stop + intervals)


class Stop(NamedTuple):
    unit: int
    span: slice


class ForcedOutage(NamedTuple):
    unit: int
    span: slice


class UnitStatus:
    """Arrays of [interval, resource], each as at the interval's end.

    `path_share` is the share of its minimum that an offline unit makes while it starts or
    stops. `until_stop` counts the intervals that an online unit has left after this one.
    """

    def __init__(
        self,
        fleet: Fleet,
        online: Mask,
        hours_before: Array,
        start_ramp_minutes: float,
        reason: Integers | int = DAY_AHEAD,
    ) -> None:
        """`online` may reach past the day. `hours_before` is negative for hours offline."""
        self._fleet = fleet
        intervals_before = np.rint(hours_before * INTERVALS_PER_HOUR)
        self._before = intervals_before.clip(-_LONGEST, _LONGEST).astype(np.int64)
        minutes = np.minimum(fleet.numbers("start_minutes"), start_ramp_minutes)
        self._path_intervals = np.maximum(minutes // DISPATCH_MINUTES, 1)
        self.min_run_intervals, self._min_down_intervals = (
            np.ceil(fleet.numbers(column) * INTERVALS_PER_HOUR - 1e-9).astype(np.int64)
            for column in ("min_run_hours", "min_down_hours")
        )
        self.online = online | ~fleet.committable
        self.out = np.zeros(online.shape, bool)
        self.reason = np.full(online.shape, reason, np.int8)
        self.path_share = np.zeros(online.shape)
        self.until_stop, self.until_start, self.age = np.zeros((3, *online.shape), np.int32)
        for first in range(0, len(fleet), _TRACED_TOGETHER):
            self._trace(slice(first, first + _TRACED_TOGETHER))

    def with_starts(self, starts: Sequence[Start]) -> Self:
        """With more units online, each for its minimum run if that is longer than was asked."""
        if not starts:
            return self
        new = self._copy()
        run, down = self.min_run_intervals, self._min_down_intervals
        for unit, first, stop, reason in starts:
            if first >= len(self.online):
                continue
            running = self.online_before(first)[unit]
            last = min(stop if running else max(stop, first + run[unit]), len(self.online))
            # A rest too short to be allowed before its next run is run through.
            if last < len(self.online) and self.until_start[last - 1, unit] < down[unit]:
                last += self.until_start[last - 1, unit]
            newly = ~new.online[first:last, unit] & ~self.out[first:last, unit]
            new.reason[first:last, unit][newly] = reason
            new.online[first:last, unit] |= newly
        new._trace(np.unique([start.unit for start in starts]))
        return new

    def with_outages(self, outages: Sequence[ForcedOutage]) -> Self:
        """With forced outages. They were not foreseen, so nothing before them changes."""
        if not outages:
            return self
        new = self._copy()
        for unit, span in outages:
            new.out[span, unit], new.online[span, unit] = True, False
        new._trace(np.unique([outage.unit for outage in outages]))
        return new

    def with_stops(self, stops: Sequence[Stop]) -> Self:
        """With units taken offline that were to run. Unlike outages, they can be started again."""
        if not stops:
            return self
        new = self._copy()
        for unit, span in stops:
            new.online[span, unit], new.reason[span, unit] = False, DAY_AHEAD
        new._trace(np.unique([stop.unit for stop in stops]))
        return new

    def from_interval(self, first: int) -> Self:
        """The plan from one interval on, which becomes interval 0."""
        new = self._copy(first)
        new._before = np.where(self.online[first - 1], 1, -1) * self.age[first - 1]
        return new

    def online_before(self, interval: int) -> Mask:
        """Who is online as an interval begins."""
        if interval:
            return np.asarray(self.online[interval - 1])
        return (self._before > 0) | ~self._fleet.committable

    def can_start(self, interval: int) -> Mask:
        """Offline units that have rested for their minimum down time by this interval."""
        rested: Mask = self.age[interval] > self._min_down_intervals
        return np.asarray(rested & ~(self.online[interval] | self.out[interval]))

    def hours_after(self, interval: int) -> Array:
        """Hours online, or negative hours offline, at the end of an interval."""
        hours = self.age[interval] / INTERVALS_PER_HOUR
        return np.asarray(np.where(self.online[interval], hours, -hours))

    def _copy(self, first: int = 0) -> Self:
        new = copy(self)
        for name in _BY_INTERVAL:
            setattr(new, name, getattr(self, name)[first:].copy())
        return new

    def _trace(self, units: Integers | slice) -> None:
        online, out, before = self.online[:, units], self.out[:, units], self._before[units]
        now = np.arange(len(online))[:, None]
        last_on = np.maximum.accumulate(
            np.where(online, now, np.where(before > 0, -1, before - 1)), axis=0
        )
        last_off = np.maximum.accumulate(
            np.where(online, np.where(before > 0, -before - 1, -1), now), axis=0
        )
        next_on = _next(online, now)
        last_out = np.maximum.accumulate(np.where(out, now, -_NEVER), axis=0)
        since_stop = np.where(last_out > last_on, _NEVER, now - last_on)
        nearest = np.minimum(next_on - now, since_stop)
        share = (1 - nearest / self._path_intervals[units]).clip(min=0)
        self.path_share[:, units] = np.where(online | out, 0.0, share)
        next_off = _next(~online, now)
        planned = next_off < _next(out, now)
        self.until_stop[:, units] = np.where(planned, next_off - now - 1, _NEVER)
        self.until_start[:, units] = np.where(online, _NEVER, next_on - now - 1)
        self.age[:, units] = now - np.where(online, last_off, last_on)


def _next(when: Mask, now: Integers) -> Integers:
    """The first interval, from each one on, in which `when` holds."""
    return np.minimum.accumulate(np.where(when, now, _NEVER)[::-1], axis=0)[::-1]
