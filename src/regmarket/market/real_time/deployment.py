"""Trips and reserve events: who is lost, who is called, and the output that follows."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers
from regmarket.core.clock import AGC_SECONDS, DISPATCH_INTERVAL, MINUTE
from regmarket.core.products import RTO
from regmarket.market.inputs.events import Event
from regmarket.market.real_time.reserve_market import ReserveDemand
from regmarket.market.real_time.reserve_supply import SYNCHRONIZED, TIER1
from regmarket.market.state.market import Market
from regmarket.market.state.system import Bounds

INTERVAL_SECONDS = DISPATCH_INTERVAL.total_seconds()
STEPS_PER_INTERVAL = int(INTERVAL_SECONDS) // AGC_SECONDS
_STEP_SECONDS = np.arange(STEPS_PER_INTERVAL) * float(AGC_SECONDS)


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

    def bounds(self, units: Integers, seconds: Array) -> Bounds:
        """[unit, time]: the output that the event holds each to; one that is short stops there."""
        first, last = self.seconds
        rise = self.mw_per_second[units, None] * (seconds - first)
        output = self.initial_mw[units, None] + np.minimum(rise, self.delivered_mw[units, None])
        called = (self.expected_mw[units, None] > 0) & (seconds >= first) & (seconds <= last)
        short = called & (self.delivered_mw < self.expected_mw)[units, None]
        return Bounds(np.where(called, output, -np.inf), np.where(short, output, np.inf))


class Deployments:
    def __init__(self, market: Market) -> None:
        self._market = market
        self.all: list[Deployment] = []
        self._trips: list[tuple[int, int, float]] = []

    def begin(
        self, interval: int, from_mw: Array, to_mw: Array, held_mw: Array, demand: ReserveDemand
    ) -> bool:
        """Start this interval's trips and events, after its dispatch. True if reserve is called."""
        market, inputs = self._market, self._market.inputs
        called = len(self.all)
        for event in inputs.events.of("trip", "reserve_event"):
            if event.first != interval:
                continue
            second = self._seconds(event.start)
            output = from_mw + (to_mw - from_mw) * (second / INTERVAL_SECONDS - interval)
            zone = market.reserves.nesting.zones.index(event.zone) if event.zone else 0
            if event.kind == "reserve_event":
                need = event.mw or float(demand.contingency_mw[zone])
                self._call(event, event.end, zone, need, output, held_mw)
                continue
            units = inputs.fleet.lost_with(event.resource or "")
            self._trips += [(interval, int(unit), second) for unit in units]
            lost, rules = float(output[units].sum()), inputs.rules.reserve_events
            if lost > max(rules.trip_share * demand.contingency_mw[0], NEGLIGIBLE_MW):
                left = held_mw.copy()
                left[:, units] = 0.0
                end = event.start + rules.default_minutes * MINUTE
                self._call(event, end, zone, lost, output, left)
        return len(self.all) > called

    def bounds_at_end(self, interval: int) -> Bounds | None:
        """What SCED must leave deployed, by resource, for as long as an event lasts."""
        first, last = interval * INTERVAL_SECONDS, (interval + 1) * INTERVAL_SECONDS
        everyone = np.arange(len(self._market.inputs.fleet))
        active = [
            each.bounds(everyone, np.array([min(last, each.seconds[1])]))
            for each in self.all
            if each.seconds[0] < last and each.seconds[1] > first
        ]
        if not active:
            return None
        lows, highs = zip(*active, strict=True)
        online = ~self._market.status.out[interval]
        low = np.where(online, np.max(lows, axis=0)[:, 0], -np.inf)
        return Bounds(low, np.min(highs, axis=0)[:, 0])

    def touched(self, interval: int) -> Integers:
        """The resources whose output in this interval is not a straight line."""
        first, last = interval * INTERVAL_SECONDS, (interval + 1) * INTERVAL_SECONDS
        units = [unit for at, unit, _ in self._trips if at == interval]
        for each in self.all:
            if each.seconds[0] < last and each.seconds[1] >= first:
                units += np.flatnonzero(each.expected_mw > 0).tolist()
        return np.unique(np.array(units, np.int64))

    def output_mw(self, interval: int, units: Integers, from_mw: Array, to_mw: Array) -> Array:
        """[unit, step]: output before regulation, with one more step for the interval's end."""
        along = np.append(_STEP_SECONDS, INTERVAL_SECONDS)
        seconds = interval * INTERVAL_SECONDS + along
        output: Array = from_mw[units, None] + np.outer(
            (to_mw - from_mw)[units], along / INTERVAL_SECONDS
        )
        for each in self.all:
            if each.seconds[0] <= seconds[-1] and each.seconds[1] >= seconds[0]:
                output = each.bounds(units, seconds).clip(output)
        for at, unit, second in self._trips:
            if at == interval or (at < interval and self._market.status.out[interval, unit]):
                output[np.ix_(units == unit, seconds >= second)] = 0.0
        return output

    def _call(
        self,
        event: Event,
        end: datetime,
        zone: int,
        need_mw: float,
        output_mw: Array,
        held_mw: Array,
    ) -> None:
        inputs = self._market.inputs
        if any(each.start <= event.start < each.end for each in self.all):
            return  # Reserve is deployed already, and SCED makes up the further loss.
        fleet, inside = inputs.fleet, inputs.fleet.in_zone[zone]
        assigned, tier1 = held_mw[SYNCHRONIZED] * inside, held_mw[TIER1] * inside
        held = assigned + tier1
        expected = held * min(1.0, need_mw / max(held.sum(), NEGLIGIBLE_MW))
        within = inputs.rules.reserves.response_minutes - inputs.rules.reserve_events.window_minutes
        self.all.append(
            Deployment(
                start=event.start,
                end=end,
                zone=event.zone or RTO,
                interval=event.first,
                seconds=(self._seconds(event.start), self._seconds(end)),
                assigned_mw=assigned,
                tier1_mw=tier1,
                expected_mw=expected,
                delivered_mw=np.minimum(
                    expected * fleet.numbers("reserve_response"),
                    np.maximum(fleet.numbers("emergency_max_mw") - output_mw, expected),
                ),
                initial_mw=output_mw,
                mw_per_second=np.maximum(fleet.ramp_up, expected / max(within, 1)) / 60,
            )
        )

    def _seconds(self, time: datetime) -> float:
        return (time - self._market.inputs.timeline.start).total_seconds()
