"""The system as the state estimator last saw it, and the room that each resource has from there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.energy.offers.fast_start import applicable_max_mw
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.events import EMERGENCY_SUPPLIER, EMERGENCY_SUPPLY, emergency_name
from regmarket.market.state.status import UnitStatus


@dataclass
class State:
    """Arrays by resource, but for `load_mw` by bus and `flow_mw` by line.

    `output_mw` leaves out `response_mw`, the movement that regulation adds. Where it is not
    `anchored`, the output is only an estimate, and no ramp limit runs from it.
    """

    output_mw: Array
    response_mw: Array
    anchored: Mask
    stored_mwh: Array
    desired_mw: Array
    lmp: Array
    load_mw: Array
    flow_mw: Array | None


class Bounds(NamedTuple):
    low_mw: Array
    high_mw: Array

    def clip(self, mw: Array) -> Array:
        return np.minimum(np.maximum(mw, self.low_mw), self.high_mw)

    def toward(self, wanted: "Bounds") -> "Bounds":
        """The part of these bounds that lies within `wanted`, or else the nearest point."""
        return Bounds(self.clip(wanted.low_mw), self.clip(np.maximum(*wanted)))


class Range(NamedTuple):
    """What resources can do in one interval, whatever they were doing before it.

    `stopping_mw` is the most from which a unit can still reach its minimum before it stops.
    `own_mw` is what a resource that is not dispatchable means to produce.
    """

    limits: Bounds
    stopping_mw: Array
    own_mw: Array
    online: Mask


class Ranges:
    """A `stranded` resource is cut off from all load by line outages, and so cannot run."""

    def __init__(self, inputs: DayInputs, status: UnitStatus) -> None:
        self._inputs, self._status, fleet = inputs, status, inputs.fleet
        self._capacity_mwh = np.nan_to_num(fleet.numbers("energy_mwh"))
        self._stores = self._capacity_mwh > 0
        self._recharges = self._stores & ~fleet.dispatchable & ~fleet.has_schedule
        self._least_mw = np.where(
            fleet.dispatchable, fleet.eco_min_mw, fleet.eco_min_mw.clip(max=0)
        )
        self.stranded = np.zeros(len(fleet), bool)
        self._emergency = (fleet.table["participant"] == EMERGENCY_SUPPLIER).to_numpy()

    def at(self, interval: int, stored_mwh: Array, *, forecast: bool = False) -> Range:
        fleet, timeline, status = self._inputs.fleet, self._inputs.timeline, self._status
        online = status.online[interval] & ~self.stranded
        high = (timeline.forecast_max_mw if forecast else timeline.actual_max_mw)[interval]
        high = self._in_emergencies(high, interval, forecast)
        low = np.minimum(self._least_mw, high)
        own = timeline.scheduled_mw[interval]
        if self._stores.any():
            low, high, own = self._within_charge(low, high, own, stored_mwh)
        path = status.path_share[interval] * fleet.eco_min_mw.clip(min=0) * ~self.stranded
        limits = Bounds(np.where(online, low, path), np.where(online, high, path))
        descent = status.until_stop[interval] * DISPATCH_MINUTES * fleet.ramp_down
        stopping = np.where(fleet.committable, limits.clip(low + descent), limits.high_mw)
        return Range(limits, stopping, limits.clip(own), online)

    def _in_emergencies(self, high_mw: Array, interval: int, forecast: bool) -> Array:
        fleet, events = self._inputs.fleet, self._inputs.events
        if not forecast and events.at(interval, "emergency_generation"):
            most = applicable_max_mw(high_mw, fleet.numbers("emergency_max_mw"), True)
            high_mw = np.where(fleet.variable, high_mw, most)
        if not self._emergency.any():
            return high_mw
        idle = self._emergency.copy()
        for call in [] if forecast else events.at(interval, *EMERGENCY_SUPPLY):
            idle[fleet.index([emergency_name(call.kind, call.bus or "", call.start)])] = False
        return np.where(idle, 0.0, high_mw)

    def _within_charge(
        self, low_mw: Array, high_mw: Array, own_mw: Array, stored_mwh: Array
    ) -> tuple[Array, Array, Array]:
        efficiency = self._inputs.fleet.numbers("efficiency")
        can_take = (self._capacity_mwh - stored_mwh) / efficiency * INTERVALS_PER_HOUR
        charge = Bounds(-can_take, stored_mwh * INTERVALS_PER_HOUR)
        restore = (stored_mwh - self._capacity_mwh / 2) / self._inputs.rules.signal.recharge_hours
        return (
            np.where(self._stores, charge.clip(low_mw), low_mw),
            np.where(self._stores, charge.clip(high_mw), high_mw),
            np.where(self._recharges, restore, own_mw),
        )


def reachable(
    within: Range, state: State, minutes: float, ramp_up: Array, ramp_down: Array
) -> Bounds:
    """The outputs that ramping for `minutes` can reach. A changed limit applies at once."""
    low = np.where(state.anchored, state.output_mw - ramp_down * minutes, -np.inf)
    high = np.where(state.anchored, state.output_mw + ramp_up * minutes, np.inf)
    low, high = within.limits.clip(low), within.limits.clip(high)
    return Bounds(low, np.maximum(np.minimum(high, within.stopping_mw), low))


def following_schedules(bounds: Bounds, own_mw: Array, dispatchable: Mask) -> Bounds:
    """Pin what is not dispatchable as near to its own choice as the bounds allow."""
    pinned = bounds.clip(own_mw)
    return Bounds(*(np.where(dispatchable, edge, pinned) for edge in bounds))


def is_within(mw: Array, bounds: Bounds) -> Mask:
    return (mw >= bounds.low_mw - NEGLIGIBLE_MW) & (mw <= bounds.high_mw + NEGLIGIBLE_MW)
