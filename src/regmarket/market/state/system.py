"""The system as the state estimator last saw it, and the room that each resource has from there."""

from typing import NamedTuple, Self

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask, clip
from regmarket.energy.problem import Conditions, Solution
from regmarket.energy.ramps import RampRates


class SystemState(NamedTuple):
    """Arrays by resource, but for `load_mw` by bus and `flow_mw` by line.

    `output_mw` leaves out `response_mw`, the movement that regulation adds. Unless
    `output_is_known`, the output is only an estimate, and no ramp limit runs from it.
    """

    output_mw: Array
    response_mw: Array
    output_is_known: Mask
    stored_mwh: Array
    desired_mw: Array
    lmp: Array
    load_mw: Array
    flow_mw: Array | None

    def after_case(self, lmp: Array, conditions: Conditions, solution: Solution) -> Self:
        """With the prices, load and flows of an approved SCED case."""
        flow_mw = None if self.flow_mw is None else solution.steadied_flow_mw
        return self._replace(lmp=lmp, load_mw=conditions.load_mw, flow_mw=flow_mw)

    def after_control(self, output_mw: Array, response_mw: Array, stored_mwh: Array) -> Self:
        """With the resources where five minutes of AGC left them."""
        return self._replace(
            output_mw=output_mw,
            output_is_known=np.ones(len(output_mw), bool),
            response_mw=response_mw,
            stored_mwh=stored_mwh,
        )


class Bounds(NamedTuple):
    low_mw: Array
    high_mw: Array

    def clip(self, mw: Array) -> Array:
        return clip(mw, self.low_mw, self.high_mw)

    def toward(self, wanted: "Bounds") -> "Bounds":
        """The part of these bounds that lies within `wanted`, or else the nearest point."""
        return Bounds(self.clip(wanted.low_mw), self.clip(np.maximum(*wanted)))


class OperatingRange(NamedTuple):
    """What resources can do in one interval, whatever they were doing before it.

    `stopping_mw` is the most from which a unit can still reach its minimum before it stops.
    `own_mw` is what a resource that is not dispatchable means to produce.
    """

    limits: Bounds
    stopping_mw: Array
    own_mw: Array
    online: Mask


def reachable(
    within: OperatingRange, system: SystemState, minutes: float, ramps: RampRates
) -> Bounds:
    """The outputs that ramping for `minutes` can reach. A changed limit applies at once."""
    low = np.where(system.output_is_known, ramps.lowest_mw(system.output_mw, minutes), -np.inf)
    high = np.where(system.output_is_known, ramps.highest_mw(system.output_mw, minutes), np.inf)
    low, high = within.limits.clip(low), within.limits.clip(high)
    return Bounds(low, np.maximum(np.minimum(high, within.stopping_mw), low))


def following_schedules(bounds: Bounds, own_mw: Array, dispatchable: Mask) -> Bounds:
    """Pin what is not dispatchable as near to its own choice as the bounds allow."""
    pinned = bounds.clip(own_mw)
    return Bounds(
        np.where(dispatchable, bounds.low_mw, pinned),
        np.where(dispatchable, bounds.high_mw, pinned),
    )


def is_within(mw: Array, bounds: Bounds) -> Mask:
    return (mw >= bounds.low_mw - NEGLIGIBLE_MW) & (mw <= bounds.high_mw + NEGLIGIBLE_MW)
