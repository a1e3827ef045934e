"""The limits of each resource in one interval, from its commitment, the weather and its charge."""

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.energy.offers.fast_start import applicable_max_mw
from regmarket.energy.storage.charge import within_charge_mw
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.events import EMERGENCY_SUPPLY, emergency_name
from regmarket.market.state.grid import Grid
from regmarket.market.state.status import UnitStatus
from regmarket.market.state.system import Bounds, OperatingRange


def operating_range(
    inputs: DayInputs,
    status: UnitStatus,
    grid: Grid,
    stored_mwh: Array,
    interval: int,
    *,
    forecast: bool,
) -> OperatingRange:
    """A `forecast` has the forecast weather, and no emergency procedures."""
    fleet, timeline = inputs.fleet, inputs.horizon
    connected = ~grid.stranded
    online = status.online[interval] & connected
    if forecast:
        high = timeline.forecast_max_mw[interval] * ~inputs.emergency_supply
    else:
        high = _with_emergency_procedures(inputs, interval)
    low, own = np.minimum(fleet.least_mw, high), timeline.scheduled_mw[interval]
    if fleet.has_storage:
        low, high, own = _within_charge(inputs, Bounds(low, high), own, stored_mwh)
    path = status.path_share[interval] * np.maximum(fleet.eco_min_mw, 0.0) * connected
    limits = Bounds(np.where(online, low, path), np.where(online, high, path))
    minutes_left = status.until_stop[interval] * DISPATCH_MINUTES
    descends_from = fleet.ramps.reversed().highest_mw(low, minutes_left)
    stopping = np.where(fleet.committable, limits.clip(descends_from), limits.high_mw)
    return OperatingRange(limits, stopping, limits.clip(own), online)


def _with_emergency_procedures(inputs: DayInputs, interval: int) -> Array:
    """The MW available. Emergency supply has none until it is called."""
    fleet, events, high_mw = inputs.fleet, inputs.events, inputs.timeline.actual_max_mw[interval]
    if events.at(interval, "emergency_generation"):
        most = applicable_max_mw(high_mw, fleet.numbers("emergency_max_mw"), True)
        high_mw = np.where(fleet.variable, high_mw, most)
    idle = inputs.emergency_supply.copy()
    for call in events.at(interval, *EMERGENCY_SUPPLY):
        if inputs.emergency_supply.any():
            idle[fleet.index([emergency_name(call.kind, call.bus or "", call.start)])] = False
    return np.where(idle, 0.0, high_mw)


def _within_charge(
    inputs: DayInputs, limits: Bounds, own_mw: Array, stored_mwh: Array
) -> tuple[Array, Array, Array]:
    """Storage's limits for five minutes. With no offer or schedule, it returns to half full."""
    fleet = inputs.fleet
    store = stored_mwh, fleet.capacity_mwh, fleet.numbers("efficiency")
    both = np.array(limits)
    low_mw, high_mw = np.where(
        fleet.stores, within_charge_mw(both, *store, 1 / INTERVALS_PER_HOUR), both
    )
    restore = (stored_mwh - fleet.capacity_mwh / 2) / inputs.rules.signal.recharge_hours
    return low_mw, high_mw, np.where(fleet.restores_charge, restore, own_mw)
