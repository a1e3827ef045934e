"""The trips and reserve events so far, and the output that they hold resources to."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple, Self

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import AGC_SECONDS, DISPATCH_INTERVAL
from regmarket.market.state.carry import EventUnderWay
from regmarket.market.state.system import Bounds

INTERVAL_SECONDS = DISPATCH_INTERVAL.total_seconds()
STEPS_PER_INTERVAL = int(INTERVAL_SECONDS) // AGC_SECONDS
_STEP_SECONDS = np.arange(STEPS_PER_INTERVAL + 1) * float(AGC_SECONDS)
_STEP_SHARES = _STEP_SECONDS / INTERVAL_SECONDS
_BY_RESOURCE = (
    "assigned_mw",
    "tier1_mw",
    "expected_mw",
    "delivered_mw",
    "initial_mw",
    "mw_per_second",
)


@dataclass(frozen=True)
class Deployment:
    """One reserve event. Arrays are by resource, and seconds count from midnight.

    A resource is asked for `expected_mw` and gives `delivered_mw`, on top of `initial_mw`.
    """

    start: datetime
    end: datetime
    zone: str
    interval: int
    seconds: tuple[float, float]
    assigned_mw: Array
    tier1_mw: Array
    expected_mw: Array
    delivered_mw: Array
    initial_mw: Array
    mw_per_second: Array

    def under_way(self, resources: pl.Series) -> EventUnderWay:
        """The event as the next day takes it over."""
        units = np.flatnonzero(self.expected_mw > 0).tolist()
        called = {
            name: {resources[unit]: float(getattr(self, name)[unit]) for unit in units}
            for name in _BY_RESOURCE
        }
        return EventUnderWay(start=self.start, end=self.end, zone=self.zone, called=called)

    @classmethod
    def resumed(cls, event: EventUnderWay, resources: pl.Series, midnight: datetime) -> Self:
        first, last = ((time - midnight).total_seconds() for time in (event.start, event.end))
        arrays = {
            name: np.array([event.called[name].get(each, 0.0) for each in resources])
            for name in _BY_RESOURCE
        }
        interval = int(first // INTERVAL_SECONDS)
        return cls(event.start, event.end, event.zone, interval, (first, last), **arrays)

    def bounds(self, units: Integers, seconds: Array) -> Bounds:
        """[unit, time]: the output that the event holds each to; one that is short stops there."""
        first, last = self.seconds
        rise = self.mw_per_second[units, None] * (seconds - first)
        output = self.initial_mw[units, None] + np.minimum(rise, self.delivered_mw[units, None])
        called = (self.expected_mw[units, None] > 0) & (seconds >= first) & (seconds <= last)
        short = called & (self.delivered_mw < self.expected_mw)[units, None]
        return Bounds(np.where(called, output, -np.inf), np.where(short, output, np.inf))


class Trip(NamedTuple):
    """A unit that is lost at `second` of the day, and is out until interval `stop`."""

    unit: int
    interval: int
    second: float
    stop: int


@dataclass(frozen=True)
class Deployments:
    all: tuple[Deployment, ...] = ()
    trips: tuple[Trip, ...] = ()

    def bounds_at_end(self, interval: int, out: Mask) -> Bounds | None:
        """What SCED must leave deployed, by resource, for as long as an event lasts."""
        first, last = interval * INTERVAL_SECONDS, (interval + 1) * INTERVAL_SECONDS
        active = [
            each.bounds(np.arange(len(out)), np.array([min(last, each.seconds[1])]))
            for each in self.all
            if each.seconds[0] < last and each.seconds[1] > first
        ]
        if not active:
            return None
        lows, highs = zip(*active, strict=True)
        low = np.where(out, -np.inf, np.max(lows, axis=0)[:, 0])
        return Bounds(low, np.min(highs, axis=0)[:, 0])

    def touched(self, interval: int) -> Integers:
        """The resources whose output in this interval is not a straight line."""
        first, last = interval * INTERVAL_SECONDS, (interval + 1) * INTERVAL_SECONDS
        units = [trip.unit for trip in self.trips if trip.interval == interval]
        for each in self.all:
            if each.seconds[0] < last and each.seconds[1] >= first:
                units += np.flatnonzero(each.expected_mw > 0).tolist()
        return np.array(sorted(set(units)), np.int64)

    def output_mw(self, interval: int, units: Integers, from_mw: Array, to_mw: Array) -> Array:
        """[unit, step]: output before regulation, with one more step for the interval's end."""
        seconds = interval * INTERVAL_SECONDS + _STEP_SECONDS
        output: Array = from_mw[units][:, None] + (to_mw - from_mw)[units][:, None] * _STEP_SHARES
        for each in self.all:
            if each.seconds[0] <= seconds[-1] and each.seconds[1] >= seconds[0]:
                output = each.bounds(units, seconds).clip(output)
        for trip in self.trips:
            if trip.interval <= interval < trip.stop and trip.unit in units:
                output[np.ix_(units == trip.unit, seconds >= trip.second)] = 0.0
        return output
