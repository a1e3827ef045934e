"""The day as the commitment sees it: a dispatch of the forecast at each boundary between hours.

The boundaries are the tightest moments, because a unit that starts or stops is at its minimum
there.
"""

from dataclasses import replace

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.energy.dispatcher import Dispatcher
from regmarket.energy.network.model import Network
from regmarket.energy.offers.curves import OfferCurves
from regmarket.energy.problem import Conditions, Solution
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.fleet import Fleet

# Lines are planned to this share of their limits, since units cannot relieve them at once.
_LINE_LOADING = 0.98


class CommitmentForecast:
    """Arrays are [boundary, resource]. Each resource is offered at its mean cost at full output."""

    def __init__(self, inputs: DayInputs, network: Network) -> None:
        fleet, timeline = inputs.fleet, inputs.timeline
        self._fleet, self._losses = fleet, inputs.case.settings.losses and network.line_count > 0
        hours = len(timeline) // INTERVALS_PER_HOUR
        self.intervals = np.minimum(np.arange(hours + 1) * INTERVALS_PER_HOUR, len(timeline) - 1)
        self.load_mw = np.array(
            [timeline.by_bus(mw) for mw in timeline.forecast_load_mw[self.intervals]]
        )
        scheduled = timeline.scheduled_mw[self.intervals]
        self.low_mw = np.where(fleet.dispatchable, 0.0, scheduled)
        # Load response and emergency supply are not planned on.
        available = timeline.forecast_max_mw[self.intervals] * ~fleet.of_kind("load_response")
        self.high_mw = np.where(fleet.dispatchable, available, scheduled)

        most_mw, count = fleet.eco_max_mw, len(fleet)
        self.mean_cost = hourly_cost(fleet, most_mw) / np.where(most_mw > 0, most_mw, np.inf)
        curves = OfferCurves.from_points(
            count, np.arange(count), most_mw, self.mean_cost, np.zeros(count, bool)
        )
        self.network = replace(
            network,
            limit_mw=_LINE_LOADING * network.limit_mw,
            emergency_limit_mw=_LINE_LOADING * network.emergency_limit_mw,
        )
        # Which plan the integer search ends on, within its gap, can turn on the last bits of these
        # flows. So it takes them from one solver, whatever the size of the network.
        is_quick = inputs.case.settings.commitment == "heuristic"
        self._dispatcher = Dispatcher(
            self.network, fleet.bus, curves, inputs.rules.energy, repeated=is_quick
        )
        self._flow_mw: dict[int, Array] = {}

    def dispatch(self, boundary: int, low_mw: Array, high_mw: Array) -> Solution:
        """With the committable units between these limits, which are given for all resources."""
        committable = self._fleet.committable
        now = Conditions(
            self.load_mw[boundary],
            np.where(committable, low_mw, self.low_mw[boundary]),
            np.where(committable, high_mw, self.high_mw[boundary]),
        )
        if not self._losses:
            return self._dispatcher.solve(now)
        flow_mw = self._flow_mw.get(boundary, self._flow_mw.get(boundary - 1))
        if flow_mw is None:
            flow_mw = self._dispatcher.solve(now).flow_mw
        solution = self._dispatcher.solve(replace(now, last_flow_mw=flow_mw))
        self._flow_mw[boundary] = solution.steadied_flow_mw
        return solution

    def dispatch_all(self, low_mw: Array, high_mw: Array) -> list[Solution]:
        return [self.dispatch(at, low_mw[at], high_mw[at]) for at in range(len(self.intervals))]

    def relaxed(self, certain: Mask, possible: Mask) -> list[Solution]:
        """Every boundary's dispatch if the units that may run could run at any output."""
        hours = np.minimum(np.arange(len(self.intervals)), len(certain) - 1)
        fleet = self._fleet
        return self.dispatch_all(
            certain[hours] * fleet.eco_min_mw, possible[hours] * fleet.eco_max_mw
        )


def hourly_cost(fleet: Fleet, mw: Array) -> Array:
    """$/h of being online at an output."""
    return fleet.numbers("no_load_cost") + fleet.curves.cost_between(np.zeros(len(fleet)), mw)


def _hourly_profit(fleet: Fleet, lmp: Array) -> Array:
    """$/h that each resource makes online, at its best output for the LMP at its bus."""
    price = np.nan_to_num(lmp[fleet.bus])
    mw = fleet.curves.mw_at(price).clip(fleet.eco_min_mw, fleet.eco_max_mw)
    profit: Array = price * mw - hourly_cost(fleet, mw)
    return profit


def profit_by_hour(fleet: Fleet, at_boundaries: list[Solution]) -> Array:
    """[hour, resource]: $ that an hour online earns."""
    rates = np.array([_hourly_profit(fleet, solution.lmp) for solution in at_boundaries])
    profit: Array = (rates[:-1] + rates[1:]) / 2
    return profit
