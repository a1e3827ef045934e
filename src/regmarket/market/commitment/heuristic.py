"""A quick commitment, with no proof of how good it is.

Each unit takes the hours that pay it best at the relaxed dispatch's prices. Units are then added,
or taken off, at least loss until the system's needs are met and its lines are relieved. Every step
keeps minimum run and down times.
"""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.rulebook.real_time import Energy
from regmarket.energy.mip.runs import Runs
from regmarket.energy.problem import Solution
from regmarket.market.commitment.forecast import CommitmentForecast, profit_by_hour
from regmarket.market.commitment.inputs import CommitmentInputs
from regmarket.market.commitment.needs import ENERGY, FOOTROOM, Needs
from regmarket.market.inputs.fleet import Fleet

_BALANCING_ROUNDS = 3
_RELIEF_ROUNDS = 6
# $/MWh set against a minimum output for which the load has no room.
_CROWDING_PRICE = 1000.0
# A unit relieves a line if the LMP at its bus is this many $/MWh from its cost.
_RELIEF_PRICE = 50.0


def heuristic_commitment(given: CommitmentInputs) -> Mask:
    """online[hour, resource]."""
    runs, needs, profit, forecast = given.runs, given.needs, given.profit, given.forecast
    fleet = given.day.fleet
    plan = _Plan(runs, needs, profit, runs.best(profit), np.zeros_like(runs.fixed))
    plan.balance()
    # A marginal unit earns nothing at a price that it sets, but it does at the price without it.
    output_mw = np.array([solution.energy_mw for solution in given.relaxed])
    in_merit = output_mw[:-1] + output_mw[1:] > fleet.eco_min_mw
    if (left_out := in_merit & ~plan.online).any():
        dispatched = forecast.dispatch_all(*needs.limits_mw(plan.online))
        plan.reprice(
            np.where(left_out, np.maximum(profit, profit_by_hour(fleet, dispatched)), profit)
        )
    plan.trim()
    if given.day.network.bus_count > 1:
        _relieve_lines(plan, fleet, forecast, given.day.rules.energy)
    return plan.online


@dataclass
class _Plan:
    """A commitment as it is improved. `pinned` marks, like `Runs.fixed`, what the lines need."""

    runs: Runs
    needs: Needs
    profit: Array
    online: Mask
    pinned: Integers

    def balance(self) -> None:
        """Meet every need that can be met. Only the need for energy may use up footroom."""
        for _ in range(_BALANCING_ROUNDS):
            before = self.online
            self._meet(footroom=True)
            self._meet(footroom=False)
            if np.array_equal(before, self.online):
                return

    def reprice(self, profit: Array) -> None:
        """Add the runs that pay at other prices."""
        self.profit = profit
        self.online = self.runs.best(profit, self.online)
        self.balance()

    def trim(self) -> None:
        """Take off the runs that lose money and that later additions have made unnecessary."""
        leaner = self.runs.best(self.profit, np.where(self.online, 0, -1))
        saving = -self._loss(leaner)
        supply = self.needs.supply(self.online)
        change = self.needs.supply(leaner) - supply
        spare = np.maximum(supply.sum(axis=2) - self.needs.demand(self.online), 0)
        chosen = []
        for unit in np.argsort(-saving, kind="stable")[: np.count_nonzero(saving > 0)]:
            if (spare + change[:, :, unit] >= 0).all():
                spare += change[:, :, unit]
                chosen.append(unit)
        self._adopt(leaner, np.array(chosen, np.int64))

    def pin(self, asked: Integers) -> None:
        """Switch units on (1) or off (−1) in some hours, and keep them so from now on."""
        self.pinned = np.where(self.pinned == 0, asked, self.pinned)
        kept = np.where(self.pinned == 0, 0.1 * self.online, self.pinned)
        self._adopt(self.runs.best(self.profit, kept), np.flatnonzero(asked.any(axis=0)))

    def _meet(self, *, footroom: bool) -> None:
        """Fill shortfalls a layer at a time, so that the longest are met by the longest runs."""
        demand = self.needs.demand(self.online)
        open_needs = np.zeros(demand.shape, bool)
        open_needs[:] = ((np.arange(len(demand)) == FOOTROOM) == footroom)[:, None]
        supply = self.needs.supply(self.online)
        while True:
            short = demand - supply.sum(axis=2)
            unmet = open_needs & (short > NEGLIGIBLE_MW)
            if not unmet.any():
                return
            need = np.flatnonzero(unmet.any(axis=1))[0]
            stretch = _first_stretch(unmet[need])
            boundary = stretch[np.argmin(short[need, stretch])]
            other = self._switched(_hours_around(stretch, len(self.online)), on=not footroom)
            other_supply = self.needs.supply(other)
            change = other_supply - supply
            gain = change[need, boundary]
            crowding = np.maximum(-change[FOOTROOM] + np.minimum(short[FOOTROOM], 0)[:, None], 0)
            cost = self._loss(other) + _CROWDING_PRICE * crowding.sum(axis=0)
            useful = np.minimum(change[need, stretch], short[need, stretch, None]).sum(axis=0)
            order = np.flatnonzero((gain > NEGLIGIBLE_MW) & (useful > 0))
            order = order[np.argsort(cost[order] / useful[order], kind="stable")]
            needed = short[need, boundary]
            if need > ENERGY:
                room_mw = np.maximum(-short[FOOTROOM], 0)
                chosen = _fitting(order, -change[FOOTROOM], room_mw, gain, needed)
            else:
                chosen = _enough(order, gain, needed)
            open_needs[need, boundary] = gain[chosen].sum() >= needed
            self._adopt(other, chosen)
            supply[:, :, chosen] = other_supply[:, :, chosen]

    def _switched(self, hours: Mask, *, on: bool) -> Mask:
        """Every unit's best runs with those hours added to its own, or taken from them."""
        asked = self.online | hours[:, None] if on else ~self.online | hours[:, None]
        wanted = asked * (1.0 if on else -1.0)
        other = self.runs.best(self.profit, np.where(self.pinned == 0, wanted, 10 * self.pinned))
        one_way = (other >= self.online) if on else (other <= self.online)
        return np.where(one_way.all(axis=0), other, self.online)

    def _loss(self, other: Mask) -> Array:
        """$ that each unit gives up by taking its runs from `other`."""
        return self.runs.earnings(self.online, self.profit) - self.runs.earnings(other, self.profit)

    def _adopt(self, other: Mask, units: Integers) -> None:
        self.online = self.online.copy()
        self.online[:, units] = other[:, units]


def _relieve_lines(plan: _Plan, fleet: Fleet, forecast: CommitmentForecast, rules: Energy) -> None:
    """Start the units that an overload calls for, and stop those that cause it."""
    hours = len(plan.online)
    checked = np.full((hours + 1, len(fleet)), np.nan)
    for _ in range(_RELIEF_ROUNDS):
        low_mw, high_mw = plan.needs.limits_mw(plan.online)
        asked = np.zeros_like(plan.pinned)
        for boundary in np.flatnonzero((high_mw != checked).any(axis=1)).tolist():
            solution = forecast.dispatch(boundary, low_mw[boundary], high_mw[boundary])
            around = _hours_around(np.array([boundary]), hours)
            free = ((plan.pinned[around] == 0) & (plan.runs.fixed[around] == 0)).any(axis=0)
            limits = low_mw[boundary], high_mw[boundary]
            switch = _relief(solution, fleet, forecast.mean_cost, *limits, free, rules)
            asked[around] = np.where(asked[around] == 0, switch, asked[around])
        checked = high_mw
        if not asked.any():
            return
        plan.pin(asked)
        plan.balance()


def _relief(
    solution: Solution,
    fleet: Fleet,
    mean_cost: Array,
    low_mw: Array,
    high_mw: Array,
    free: Mask,
    rules: Energy,
) -> Integers:
    """1 for each unit to start and −1 for each to stop, best first, until the penalties are met."""
    margin = np.nan_to_num(solution.lmp[fleet.bus] - mean_cost)
    worth = np.where(margin > 0, margin * (fleet.eco_max_mw - high_mw), -margin * low_mw)
    # A dear unit that holds reserve is not in the way unless its power is worth less than nothing.
    called = (margin > _RELIEF_PRICE) | (margin + mean_cost < -_RELIEF_PRICE)
    order = np.flatnonzero(free & called & (worth > 0))
    order = order[np.argsort(-np.abs(margin[order]), kind="stable")]
    imbalance_mw = solution.unserved_mw.sum() + solution.surplus_mw.sum()
    penalty = rules.transmission_penalty * solution.limits.overload_mw.sum()
    chosen = _enough(order, worth, penalty + rules.balance_penalty * imbalance_mw)
    switch = np.zeros(len(fleet), np.int64)
    switch[chosen] = np.sign(margin[chosen])
    return switch


def _enough(order: Integers, amounts: Array, needed: float) -> Integers:
    """The first of `order`, and as many more as it takes for their amounts to reach `needed`."""
    return order[: np.searchsorted(np.cumsum(amounts[order]), needed) + 1]


def _fitting(
    order: Integers, minimum_mw: Array, room_mw: Array, gain: Array, needed: float
) -> Integers:
    """Those of `order`, taken in turn, whose added minimums [boundary, unit] still find room.

    It stops once their `gain` is all that is `needed`.
    """
    taken, gained = [], 0.0
    for unit in order.tolist():
        if (minimum_mw[:, unit] <= room_mw + NEGLIGIBLE_MW).all():
            room_mw, gained = room_mw - minimum_mw[:, unit], gained + gain[unit]
            taken.append(unit)
            if gained >= needed:
                break
    return np.array(taken, np.int64)


def _first_stretch(marked: Mask) -> Integers:
    places = np.flatnonzero(marked)
    return np.extract(places - places[0] == np.arange(len(places)), places)


def _hours_around(boundaries: Integers, hours: int) -> Mask:
    return np.isin(np.arange(hours), [boundaries - 1, boundaries])
