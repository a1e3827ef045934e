"""What the online units must be able to do together, at each boundary between hours."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.core.products import PRODUCTS, RTO
from regmarket.energy.mip.runs import Runs
from regmarket.energy.problem import Solution
from regmarket.market.commitment.forecast import CommitmentForecast
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.requirements import RegulationRequirement, own_requirement
from regmarket.market.inputs.reserve_offers import ReserveBook
from regmarket.reserves import capability, requirements

# The needs to be able to come down to the lowest load, and to carry the highest. Every need but
# the first is met by more units.
FOOTROOM, ENERGY = 0, 1

_LOAD_ERROR = 0.015
_WEATHER_ERROR = 0.05
RESERVE_MARGIN = 1.1
REGULATION_MARGIN = 1.25
_USUAL_SCORE = 0.75
# A boundary answers for load this many intervals either side; and for ramps, to the half hour.
_NEAR, _HALF_HOUR = 3, 6


class Needs:
    """`supply` is [need, boundary, resource] and `demand` [need, boundary], in MW.

    The needs are footroom, energy, regulation, and for each zone and reserve requirement both
    the capacity to carry it above the load and the ramp to deliver it in time.
    """

    def __init__(
        self,
        inputs: DayInputs,
        runs: Runs,
        forecast: CommitmentForecast,
        relaxed: Sequence[Solution],
    ) -> None:
        case, fleet, timeline = inputs.case, inputs.fleet, inputs.timeline
        self._fleet, self._runs, self._rules = fleet, runs, inputs.rules.reserves
        self._scale, self._at = inputs.scale, forecast.intervals
        self.online_mw, self.offline_mw = _reserve_capability(inputs)
        regulating_mw, self.score = _regulation_capability(inputs)
        self.regulating_mw = regulating_mw[self._at]
        regulation_mw = RegulationRequirement(inputs).scheduled_mw.max(axis=1)
        self.regulation_mw = self._most(regulation_mw, _HALF_HOUR)
        self.barred_mw = self._reserve_barred_by_regulation()
        self._own_mw = self._most(_own_requirements(inputs), _HALF_HOUR)

        load_mw = timeline.forecast_load_mw.sum(axis=1)
        fixed_mw = timeline.scheduled_mw @ ~fleet.dispatchable
        weather_mw = timeline.forecast_max_mw @ (fleet.variable & fleet.dispatchable)
        loss_mw = np.array([solution.loss_mw for solution in relaxed])
        net_mw = (1 + _LOAD_ERROR) * load_mw - fixed_mw - (1 - _WEATHER_ERROR) * weather_mw
        self.lowest_mw = -self._most(fixed_mw - (1 - _LOAD_ERROR) * load_mw, _NEAR)
        rise_mw = np.diff(np.maximum(net_mw, 0), append=net_mw[-1:]).clip(min=0)
        self._rise_mw_per_min = self._most(rise_mw, _HALF_HOUR) / DISPATCH_MINUTES
        self._highest_net_mw = self._most(net_mw, _HALF_HOUR)
        self.rise_mw = self._rules.response_minutes * self._rise_mw_per_min
        # How far net load near a boundary may be above its forecast at the boundary.
        self.error_mw = self._most(net_mw, _NEAR) - (load_mw - fixed_mw - weather_mw)[self._at]

        output_mw = np.array([solution.energy_mw for solution in relaxed])
        imported = forecast.load_mw @ fleet.bus_in_zone[1:].T - output_mw @ fleet.in_zone[1:].T
        limits = dict(case["zones"].select("zone", "import_limit_mw").iter_rows())
        limit_mw = np.array([limits.get(zone, 0.0) for zone in fleet.sub_zones])
        self._room_mw = limit_mw - np.maximum(imported, 0) - _LOAD_ERROR * load_mw[self._at, None]
        local_mw = (output_mw * fleet.committable) @ fleet.in_zone[1:].T
        system_mw = np.maximum(self._most(net_mw, _NEAR) + loss_mw, 0) + self.regulation_mw
        self._energy_mw = np.column_stack([system_mw, local_mw])

    def limits_mw(self, online: Mask) -> tuple[Array, Array]:
        """The least and the most that each unit can make at each boundary."""
        fleet = self._fleet
        before, after = self._sides(online)
        since_start = _hours_unbroken(before)
        until_stop = _hours_unbroken(after[::-1])[::-1]
        reach = 60 * np.minimum(since_start * fleet.ramp_up, until_stop * fleet.ramp_down)
        running = (before | after) & fleet.committable
        most_mw = np.minimum(fleet.eco_min_mw + reach, fleet.eco_max_mw)
        return running * fleet.eco_min_mw, running * most_mw

    def supply(self, online: Mask) -> Array:
        """What each committable unit gives to each need."""
        low_mw, high_mw = self.limits_mw(online)
        before, after = self._sides(online)
        before[0] = after[0]
        steady, idle = before & after, ~(before | after)
        supplies = [-low_mw, high_mw, steady * self.regulating_mw]
        for inside in self._fleet.in_zone:
            for online_mw, offline_mw in zip(self.online_mw, self.offline_mw, strict=True):
                standby_mw = idle * offline_mw
                supplies.append(inside * (high_mw + standby_mw))
                supplies.append(inside * (steady * online_mw + standby_mw))
        return np.array(supplies)

    def required_mw(self, high_mw: Array) -> Array:
        """Reserve [boundary, zone, service], if units can make `high_mw` [boundary, resource]."""
        fleet, rules = self._fleet, self._rules
        most_mw = fleet.can_trip * np.where(fleet.committable, high_mw, fleet.eco_max_mw)
        group = fleet.trip_group
        largest = (requirements.largest_contingency_mw(mw, group, fleet.in_zone) for mw in most_mw)
        required_mw = np.array(
            [requirements.requirement_mw(mw, rules, self._scale) for mw in largest]
        )
        required_mw = np.where(np.isnan(self._own_mw), required_mw, self._own_mw)
        required_mw += rules.second_step_mw * self._scale
        required_mw[:, 1:] -= np.maximum(self._room_mw, 0)[:, :, None]
        return required_mw

    def demand(self, online: Mask) -> Array:
        """What is needed. It depends on the commitment through its largest contingency."""
        low_mw, high_mw = self.limits_mw(online)
        required_mw = self.required_mw(high_mw)
        # The load's rise takes ramp from reserve, unless curtailed wind and solar can take it.
        above_minimum_mw = np.maximum(self._highest_net_mw - low_mw.sum(axis=1), 0)
        rise_mw = np.minimum(self.rise_mw, above_minimum_mw)
        demands = [
            self.regulation_mw - self.lowest_mw,
            self._energy_mw[:, 0],
            REGULATION_MARGIN * self.regulation_mw,
        ]
        for zone, by_service in enumerate(required_mw.transpose(1, 2, 0)):
            for mw, barred_mw in zip(by_service, self.barred_mw, strict=True):
                demands.append(np.where(mw > 0, self._energy_mw[:, zone] + mw, 0.0))
                demands.append(RESERVE_MARGIN * mw + (0 if zone else barred_mw + rise_mw))
        return np.array(demands)

    def _reserve_barred_by_regulation(self) -> Array:
        """[service, boundary]: a unit that regulates holds no reserve, however little it gives."""
        units = self._fleet.committable & self.regulating_mw.any(axis=0)
        offered_mw = max(self.regulating_mw[0, units].sum(), NEGLIGIBLE_MW)
        from_units_mw = self.regulation_mw - self.regulating_mw[:, ~units].sum(axis=1)
        share = np.clip(REGULATION_MARGIN * from_units_mw / offered_mw, 0, 1)
        return np.outer(self.online_mw[:, units].sum(axis=1), share)

    def _sides(self, online: Mask) -> tuple[Mask, Mask]:
        """Whether each unit is online just before each boundary, and just after it."""
        return self._runs.shifted(online), np.vstack([online, online[-1]])

    def _most(self, values: Array, reach: int) -> Array:
        """The highest of five-minute values within `reach` intervals of each boundary."""
        near = self._at[:, None] + np.arange(-reach, reach)
        highest: Array = np.fmax.reduce(values[near.clip(0, len(values) - 1)], axis=1)
        return highest


def _hours_unbroken(online: Mask) -> Array:
    """For how many rows each unit has been online; without end if it has been from the first."""
    hours, so_far = np.empty(online.shape), np.full(online.shape[1], 1e6 - 1)
    for row, is_online in enumerate(online):
        hours[row] = so_far = (so_far + 1) * is_online
    return hours


def _reserve_capability(inputs: DayInputs) -> tuple[Array, Array]:
    """[service, resource]: what a committable unit can give while online, and while offline."""
    fleet, reserves = inputs.fleet, inputs.rules.reserves
    offer_mw = ReserveBook(inputs).at(0).mw
    limits = fleet.ramp_up, fleet.eco_min_mw, fleet.eco_max_mw
    can_start = capability.can_start_for_reserve(fleet.kind, reserves)
    online = capability.online_capability(offer_mw, *limits, reserves)
    offline = capability.offline_capability(
        fleet.numbers("start_minutes"), *limits, can_start, reserves
    )
    services = len(requirements.services(reserves))
    online_mw, offline_mw = (
        np.cumsum([mw.synchronized, mw.non_synchronized, mw.secondary], axis=0)[:services]
        for mw in (online, offline)
    )
    return online_mw * fleet.committable, offline_mw * fleet.committable


def _regulation_capability(inputs: DayInputs) -> tuple[Array, Array]:
    """The effective MW [interval, resource] that each could regulate online, and its score."""
    fleet = inputs.fleet
    raising = [name for name in inputs.rules.clearing.products if PRODUCTS[name].raises]
    offers = inputs.case["regulation_offers"].filter(
        pl.col("product").is_in(raising).fill_null(True),
        pl.col("capability_cost").is_not_null(),
        pl.col("status") != "unavailable",
    )
    units = fleet.index(offers["resource"])
    half_range = (fleet.eco_max_mw - fleet.eco_min_mw)[units] / 2
    score = offers["historic_score"].fill_null(_USUAL_SCORE).to_numpy()
    effective_mw = np.zeros(len(fleet))
    np.maximum.at(
        effective_mw, units, score * np.minimum(offers["offer_mw"].to_numpy(), half_range)
    )
    generating = fleet.scheduled_hydro & (inputs.timeline.scheduled_mw > 0)
    counted_mw: Array = effective_mw * (
        fleet.committable | fleet.flags("regulation_only") | generating
    )
    scores = np.full(len(fleet), NEGLIGIBLE_MW)
    np.maximum.at(scores, units, score)
    return counted_mw, scores


def _own_requirements(inputs: DayInputs) -> Array:
    """The case's own reserve requirements, [interval, zone, service]; NaN where it has none."""
    zones, services = [RTO, *inputs.fleet.sub_zones], requirements.services(inputs.rules.reserves)
    own = [[own_requirement(inputs, service, zone) for service in services] for zone in zones]
    return np.array(own).transpose(2, 0, 1)
