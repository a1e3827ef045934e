"""What hydro's water is worth: the average LMP of its period (Manual 11, 2025, 3.6.3)."""

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.regulation.loc.hydro import water_value


class Water:
    """Arrays are [interval, resource]. Clearing and pricing use the `day_ahead` value."""

    def __init__(self, inputs: DayInputs, forecast_lmp: Array) -> None:
        """`forecast_lmp` is [hour, resource]. The case's own day-ahead LMPs replace it."""
        self._inputs, fleet, timeline = inputs, inputs.fleet, inputs.timeline
        self._units = np.flatnonzero(fleet.scheduled_hydro)
        self._forecast_lmp, hourly = forecast_lmp, forecast_lmp.copy()
        given = inputs.case["day_ahead_lmps"].join(
            fleet.table.select("resource", "bus").filter(fleet.scheduled_hydro), on="bus"
        )
        hour = timeline.index(given["interval_start"]) // INTERVALS_PER_HOUR
        today = (hour >= 0) & (hour < len(hourly))
        hourly[hour[today], fleet.index(given["resource"])[today]] = given["lmp"].to_numpy()[today]
        self._is_given = bool(today.any())
        lmp = np.repeat(hourly, INTERVALS_PER_HOUR, axis=0)
        self.day_ahead = self.value(lmp, timeline.scheduled_mw, np.zeros(lmp.shape, bool))

    def before_midnight(self, tomorrow: DayInputs) -> "Water":
        """Tomorrow's, for its first auction. Without day-ahead LMPs for it, today's stands in."""
        hours = len(tomorrow.timeline) // INTERVALS_PER_HOUR
        own = Water(tomorrow, np.resize(self._forecast_lmp, (hours, len(tomorrow.fleet))))
        if not own._is_given:
            own.day_ahead = np.resize(self.day_ahead, own.day_ahead.shape)
        return own

    def value(self, lmp: Array, output_mw: Array, out: Mask) -> Array:
        """$/MWh over the intervals given, which start with the day."""
        units, value = self._units, np.zeros(lmp.shape)
        if len(units) and len(lmp):
            value[:, units] = water_value(
                lmp[:, units],
                output_mw[:, units],
                ~out[:, units],
                self._inputs.fleet.groups("plant")[units],
                self._inputs.hour_beginning[: len(lmp)],
                self._inputs.rules.lost_opportunity,
            )
        return value
