"""The day's commitment as an integer program: its costs, its needs, and the lines to watch."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers
from regmarket.energy.mip.problem import (
    CommitmentCosts,
    CommitmentProblem,
    Need,
    Quantity,
    StorageLimits,
    hours_around,
)
from regmarket.energy.mip.runs import Runs
from regmarket.energy.mip.search import is_large
from regmarket.energy.network.limits import LimitWatch
from regmarket.energy.network.losses import LoadReference
from regmarket.energy.problem import Solution
from regmarket.market.commitment.forecast import hourly_cost
from regmarket.market.commitment.inputs import CommitmentInputs
from regmarket.market.commitment.needs import REGULATION_MARGIN, RESERVE_MARGIN
from regmarket.market.inputs.day_inputs import DayInputs

# Energy comes before regulation and reserve, however many requirements one MW would meet.
_BALANCE_MULTIPLE = 10
# A rest of one hour would be seen at no boundary, so a unit could seem to run on half its cost.
_LEAST_REST_HOURS = 2
# Binding lines, summed over the boundaries, × open unit-hours. Each line joins nearly every unit.
_MOST_LINE_TERMS = 1_000_000
# A resource that moves a line's flow by less than this share of its MW is left out of its row.
_LEAST_SHIFT_FACTOR = 0.01


def is_too_congested(given: CommitmentInputs) -> bool:
    """Whether so many lines bind so many units that the program would take many minutes."""
    binding = sum(len(solution.limits.overload_mw) for solution in given.relaxed)
    return bool(binding * np.count_nonzero(given.runs.fixed == 0) > _MOST_LINE_TERMS)


def commitment_problem(given: CommitmentInputs) -> CommitmentProblem:
    inputs, runs, forecast, needs = given.day, given.runs, given.forecast, given.needs
    fleet, committable = inputs.fleet, inputs.fleet.committable
    low_mw = np.where(committable, fleet.eco_min_mw, forecast.low_mw)
    high_mw = np.where(committable, fleet.eco_max_mw, forecast.high_mw)
    is_storage = fleet.stores & fleet.dispatchable
    low_mw = np.where(is_storage, np.minimum(fleet.eco_min_mw, 0), low_mw)
    initial_mw = np.where(
        committable, inputs.carried("output_mw", fleet.numbers("initial_mw")), np.nan
    )
    storage = StorageLimits(
        fleet.capacity_mwh * is_storage,
        inputs.carried("stored_mwh", fleet.capacity_mwh / 2).clip(0, fleet.capacity_mwh),
        fleet.numbers("efficiency"),
    )
    # In a large fleet, which units hold regulation and reserve matters little to the cost, and
    # choosing them would take most of the time. It is enough that those online could.
    is_pooled = is_large(runs)
    return CommitmentProblem(
        low_mw=low_mw,
        high_mw=high_mw,
        initial_mw=initial_mw,
        ramp_up_mw_per_hour=60 * fleet.ramp_up,
        ramp_down_mw_per_hour=60 * fleet.ramp_down,
        reserve_mw=needs.online_mw[0] * (not is_pooled),
        regulating_mw=needs.regulating_mw * committable * (not is_pooled) / needs.score,
        runs=_with_certain_hours(inputs, runs, given.profit, initial_mw),
        costs=_costs(inputs, runs, given.profit),
        storage=storage,
        needs=(*_balance(given), *_regulation_and_reserves(given, is_pooled)),
    )


def _with_certain_hours(inputs: DayInputs, runs: Runs, profit: Array, initial_mw: Array) -> Runs:
    """The runs, with the hours fixed that the day before has settled."""
    fleet, hours = inputs.fleet, np.arange(len(profit))[:, None]
    was_online = runs.hours_before > 0
    fixed = np.where(
        (runs.fixed == 0) & (hours < runs.hours_owed()), 2 * was_online - 1, runs.fixed
    )
    # A unit stops from its minimum, so it runs until it can have come down to that.
    above_mw = np.nan_to_num(initial_mw - fleet.eco_min_mw) * was_online
    descending = hours * 60 * fleet.ramp_down < above_mw - NEGLIGIBLE_MW
    fixed = np.where((fixed == 0) & descending & (fixed >= 0).all(axis=0), 1, fixed)
    runs = replace(runs, min_down_hours=np.maximum(runs.min_down_hours, _LEAST_REST_HOURS))
    # Where the case's own hours break a unit's minimum times, the case has the last word.
    fixed = np.where(runs.is_overruled(profit), 2 * runs.best(profit) - 1, fixed)
    return replace(runs, fixed=fixed)


def _costs(inputs: DayInputs, runs: Runs, profit: Array) -> CommitmentCosts:
    fleet = inputs.fleet
    online = np.tile(hourly_cost(fleet, fleet.eco_min_mw) * fleet.committable, (len(profit), 1))
    is_open = (runs.fixed == 0).any(axis=0)
    being_online, starting, stopping = (is_open * each for each in runs.tomorrows_worth(profit))
    online[-1] -= being_online
    return CommitmentCosts(online, runs.start_cost - starting, -stopping, fleet.curves)


def _balance(given: CommitmentInputs) -> Iterator[Need]:
    """Each island's load is served, with losses as the tangent at the relaxed dispatch."""
    inputs, relaxed, needs = given.day, given.relaxed, given.needs
    fleet, network = inputs.fleet, inputs.network
    price = _BALANCE_MULTIPLE * inputs.rules.energy.balance_penalty
    every = np.arange(len(relaxed))
    output_mw = np.array([solution.energy_mw for solution in relaxed])
    delivered = np.array([_delivery_factors(solution)[fleet.bus] for solution in relaxed])
    imbalance_mw = np.array([solution.unserved_mw - solution.surplus_mw for solution in relaxed])
    for island in np.unique(network.island[fleet.bus]):
        weights = delivered * (network.island[fleet.bus] == island)
        load_mw = (weights * output_mw).sum(axis=1) + imbalance_mw[:, island]
        inside = network.island == island
        lmp = np.nan_to_num([solution.lmp[inside].mean() for solution in relaxed])
        likely_price = lmp.clip(0, inputs.rules.energy.price_cap) * hours_around(len(every))
        yield Need(every, {"output": weights}, load_mw, price, likely_price, is_exact=True)
    minimum_mw = fleet.eco_min_mw * fleet.committable
    footroom_mw = needs.regulation_mw - needs.lowest_mw
    yield Need(every, {"present": -minimum_mw}, footroom_mw, price / _BALANCE_MULTIPLE)


def _delivery_factors(solution: Solution) -> Array:
    """The MW that reach load for each MW made at a bus."""
    is_priced = np.abs(solution.energy_price) > NEGLIGIBLE_MW
    return 1 + np.nan_to_num(
        solution.loss_price / np.where(is_priced, solution.energy_price, np.inf)
    )


def _regulation_and_reserves(given: CommitmentInputs, is_pooled: bool) -> Iterator[Need]:
    forecast, relaxed, needs = given.forecast, given.relaxed, given.needs
    fleet, rules = given.day.fleet, given.day.rules.reserves
    units, every, price = fleet.committable, np.arange(len(relaxed)), rules.first_step_price
    from_others_mw = needs.regulating_mw @ ~units
    regulation_mw = REGULATION_MARGIN * needs.regulation_mw - from_others_mw
    if is_pooled:
        yield Need(every, {"steady": units * needs.regulating_mw}, regulation_mw, price)
    else:
        yield Need(every, {"regulation": units * needs.score}, regulation_mw, price)

    output_mw = np.array([solution.energy_mw for solution in relaxed])
    runs_today = ~units | (output_mw > NEGLIGIBLE_MW).any(axis=0)
    required_mw = needs.required_mw(np.tile(fleet.eco_max_mw * runs_today, (len(every), 1)))
    # Storage follows its offer in real time, and may be empty when it is counted on.
    uncertain = fleet.dispatchable & ~units
    uncertain_mw = (forecast.high_mw * uncertain * fleet.variable).sum(axis=1)
    for zone, inside in enumerate(fleet.in_zone):
        for service, mw in enumerate(required_mw[:, zone].T):
            standby_mw = inside * needs.offline_mw[service]
            in_time: dict[Quantity, Array] = {"idle": standby_mw}
            if not is_pooled and np.array_equal(needs.online_mw[service], needs.online_mw[0]):
                in_time["reserve"] = (inside * units).astype(np.float64)
            else:
                in_time["steady"] = inside * needs.online_mw[service]
            rise_mw = 0 if zone else needs.rise_mw + is_pooled * needs.barred_mw[service]
            yield Need(every, in_time, (RESERVE_MARGIN * mw + rise_mw) * (mw > 0), price)
            room: dict[Quantity, Array] = {"spare": inside * units * 1.0, "idle": standby_mw}
            if zone:
                local_mw = (output_mw * units) @ inside
                room["output"] = (inside * units).astype(np.float64)
                yield Need(every, room, np.where(mw > 0, mw + local_mw, 0), price)
            else:
                room["output"] = -uncertain.astype(np.float64)
                held_mw = mw + is_pooled * np.maximum(regulation_mw, 0)
                yield Need(every, room, held_mw + needs.error_mw - uncertain_mw, price)


class LineWatch:
    """Gives the line limits that a planned output would reach, each once for each boundary."""

    def __init__(self, given: CommitmentInputs) -> None:
        inputs, forecast, relaxed = given.day, given.forecast, given.relaxed
        self._network, self._bus, self._relaxed = forecast.network, inputs.fleet.bus, relaxed
        self._price = inputs.rules.energy.transmission_penalty
        self._watch = LimitWatch(self._network, self._bus)
        self._references = [LoadReference(self._network, mw, None) for mw in forecast.load_mw]
        self._known: list[Integers] = [np.empty(0, np.int64) for _ in relaxed]

    def __call__(self, output_mw: Array) -> list[Need]:
        if not self._network.line_count:
            return []
        return [need for at, mw in enumerate(output_mw) for need in self._reached(at, mw)]

    def _reached(self, boundary: int, output_mw: Array) -> Iterator[Need]:
        base, reference = self._relaxed[boundary], self._references[boundary]
        moved_mw = np.bincount(self._bus, output_mw - base.energy_mw, self._network.bus_count)
        flow_mw = base.flow_mw + reference.flow_change(moved_mw.astype(np.float64))
        known = self._watch.limits(self._known[boundary])
        keys = np.sort(self._watch.newly_reached(flow_mw, known, np.zeros(len(known.ratings))))
        if not len(keys):
            return
        self._known[boundary] = np.union1d(self._known[boundary], keys)
        limits = self._watch.limits(keys)
        factors = self._watch.shift_factors(limits, reference)
        factors[np.abs(factors) < _LEAST_SHIFT_FACTOR] = 0
        room_mw = limits.limit_mw - limits.weights @ base.flow_mw
        most_mw = room_mw + factors @ base.energy_mw
        yield Need(np.full(len(keys), boundary), {"output": -factors}, -most_mw, self._price)
