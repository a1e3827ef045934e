"""Regulation awards chosen together with energy and reserves (Manual 11, 2025, 3.7 and 4.4.3).

A resource that regulates holds no reserve. The awards are the set that meets the requirement at
the least sum of rank price × effective MW and the cost of energy and reserves, with shortages at
their penalties. The cost of moving into a regulation band is already in the rank price, so the
dispatch here has no bands.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.rulebook.regulation import Clearing
from regmarket.energy.dispatcher import DispatchCost, Dispatcher, ReserveTrials
from regmarket.energy.lp.simplex.basis import KeyedBasis
from regmarket.energy.problem import Conditions
from regmarket.regulation.clearing.awards import AwardChoice
from regmarket.regulation.clearing.joint_program import SAME_HOURLY_COST, JointProgram
from regmarket.regulation.clearing.least_cost import select
from regmarket.regulation.clearing.merit_order import Demand, Supply, merit_order

# The exact worth of an offer's reserve takes a dispatch, so only this many are told it.
_MOST_VALUED = 5


class JointChoice(NamedTuple):
    """`gap` is the most $/h that a search cut short may have missed.

    The next auction's search may start from the `basis`.
    """

    awards: AwardChoice
    gap: float = 0.0
    basis: KeyedBasis | None = None


def select_jointly(
    supply: Supply,
    demand: Demand,
    rules: Clearing,
    resource: Integers,
    dispatcher: Dispatcher,
    conditions: Conditions,
    basis: KeyedBasis | None = None,
) -> JointChoice:
    """The awards of least total cost. `basis` is that of the auction before.

    Regulation is never left short in order to hold reserve.
    `resource` is each offer's place in the dispatch, whose `conditions` bar nobody from reserve.
    The merit order stands unless the reserve that it displaces has a value.
    """
    problem = _JointProblem(supply, demand, rules, resource, dispatcher, conditions)
    in_order = problem.outcome(np.zeros(len(conditions.low_mw), bool))
    # After an auction that needed a search, the next will too, and its result nearly always shows
    # that. With lines, the test comes first, since it finds limits for the search.
    is_likely = basis is not None and not dispatcher.network.line_count
    if not in_order.dispatch.values_reserve or not (is_likely or problem.displaces_value(in_order)):
        return JointChoice(AwardChoice(in_order.assigned_mw))
    best, bound, basis = problem.optimum(in_order, basis)
    if not problem.displaces_value(in_order):
        return JointChoice(AwardChoice(in_order.assigned_mw))
    best = problem.in_merit_where_free(best)
    awards = AwardChoice(best.assigned_mw, problem.reasons(best))
    return JointChoice(awards, max(best.cost - bound, 0.0), basis)


@dataclass(frozen=True)
class _Outcome:
    """The merit order without the resources `kept` for reserve, and the dispatch beside it."""

    kept: Mask
    assigned_mw: Array
    regulating: Mask
    dispatch: DispatchCost
    deficit_mw: float
    cost: float

    @cached_property
    def holds_reserve(self) -> Mask:
        return np.asarray(self.dispatch.held_mw.any(axis=0))

    def is_better_than(self, other: "_Outcome") -> bool:
        if abs(self.deficit_mw - other.deficit_mw) > NEGLIGIBLE_MW:
            return self.deficit_mw < other.deficit_mw
        return self.cost < other.cost - SAME_HOURLY_COST


class _JointProblem:
    def __init__(
        self,
        supply: Supply,
        demand: Demand,
        rules: Clearing,
        resource: Integers,
        dispatcher: Dispatcher,
        conditions: Conditions,
    ) -> None:
        self._supply, self._demand, self._rules = supply, demand, rules
        self._resource, self._dispatcher = resource, dispatcher
        assert conditions.reserves is not None
        self._count = len(conditions.low_mw)
        # Regulating ends a self-schedule of reserve, but ending one is no reason to regulate.
        least_mw = conditions.reserves.min_mw * ~self._owners(supply.mw > 0)
        terms = replace(conditions.reserves, min_mw=least_mw)
        self._conditions = replace(conditions, reserves=terms)
        self._trials = ReserveTrials(dispatcher, self._conditions)
        self._solved: dict[bytes, DispatchCost] = {}
        self._costs: dict[bytes, float] = {}

    def outcome(self, kept: Mask) -> _Outcome:
        supply = replace(self._supply, mw=self._supply.mw * ~kept[self._resource])
        assigned_mw = select(supply, self._demand, self._rules)
        regulating = self._owners(assigned_mw > 0)
        dispatch, effective_mw = (
            self._dispatch(regulating),
            assigned_mw * supply.effective_mw_per_mw,
        )
        cost = dispatch.cost + float(supply.rank_price @ effective_mw)
        deficit_mw = float(self._demand.deficit_mw(effective_mw).sum())
        return _Outcome(kept, assigned_mw, regulating, dispatch, deficit_mw, cost)

    def displaces_value(self, outcome: _Outcome) -> bool:
        """Whether the dispatch would cost less if no resource regulated."""
        enough = outcome.dispatch.cost - SAME_HOURLY_COST
        if any(each.cost < enough for each in self._solved.values()):
            return True
        return self._dispatch(np.zeros_like(outcome.regulating)).cost < enough

    def optimum(
        self, in_order: _Outcome, basis: KeyedBasis | None
    ) -> tuple[_Outcome, float, KeyedBasis | None]:
        """Solve the integer program, again if its answer meets a line limit that it lacked.

        The best outcome comes with the bound of `JointProgram.kept_for_reserve`, and its basis.
        """
        best = in_order
        while True:
            flows_mw = [solution.flow_mw for solution in self._solved.values()]
            dispatch = self._dispatcher.linear_program(self._conditions, flows_mw)
            program = JointProgram(
                self._supply, self._demand, self._rules, self._resource, dispatch
            )
            kept, bound = program.kept_for_reserve(in_order.deficit_mw, basis)
            basis = program.basis or basis
            found = self.outcome(np.bincount(kept, minlength=self._count) > 0)
            best = found if found.is_better_than(best) else best
            if not dispatch.misses_a_limit(found.dispatch.flow_mw):
                return best, bound, basis

    def in_merit_where_free(self, best: _Outcome) -> _Outcome:
        """Among sets of one cost, the merit order and its tie-breaks decide."""
        for offer in self._kept_in_merit(best):
            if self._reserve_value(best, offer, exact=False)[0] > SAME_HOURLY_COST:
                continue
            kept = best.kept & (np.arange(self._count) != self._resource[offer])
            if not best.is_better_than(other := self.outcome(kept)):
                best = other
        return best

    def reasons(self, best: _Outcome) -> dict[int, str]:
        """Why each offer that was in merit did not clear."""
        reasons, is_cheaper = {}, self._supply.rank_price < self._margin(best)
        held_mw = best.dispatch.held_mw.sum(axis=0)[self._resource].tolist()
        for place, offer in enumerate(self._kept_in_merit(best)):
            value, is_exact = self._reserve_value(best, offer, exact=place < _MOST_VALUED)
            if value > SAME_HOURLY_COST:
                price = "cheaper" if is_cheaper[offer] else "no dearer"
                mw = f"{held_mw[offer]:,.1f}".removesuffix(".0")
                dollars = f"${round(value, 6):,.2f}".removesuffix(".00")
                worth = dollars if is_exact else f"at least {dollars}"
                reasons[offer] = (
                    f"not cleared: {price}, but its {mw} MW of reserve is worth {worth} an hour"
                )
        return reasons

    def _reserve_value(self, outcome: _Outcome, offer: int, *, exact: bool) -> tuple[float, bool]:
        """$/h by which the dispatch would be dearer without the reserve of an offer's resource.

        Unless it must be `exact`, a lower bound serves if it is above 0. The flag says which.
        """
        unit = self._resource[offer]
        if not outcome.holds_reserve[unit]:
            return 0.0, True
        least = float(outcome.dispatch.least_reserve_value[unit])
        if not exact and least > SAME_HOURLY_COST:
            return least, False
        regulating = outcome.regulating.copy()
        regulating[unit] = True
        if (key := regulating.tobytes()) not in self._costs:
            self._costs[key] = self._trials.cost(regulating)
        return self._costs[key] - outcome.dispatch.cost, True

    def _margin(self, outcome: _Outcome) -> Array:
        """By offer: the highest rank price that cleared in its market."""
        market, cleared = self._demand.market, outcome.assigned_mw > 0
        highest = np.full(len(self._demand.requirement_mw), -np.inf)
        np.maximum.at(highest, market[cleared], self._supply.rank_price[cleared])
        return highest[market]

    def _kept_in_merit(self, outcome: _Outcome) -> list[int]:
        """The offers kept for reserve that rank no higher than one that cleared, best first."""
        supply = self._supply
        wanted = outcome.kept[self._resource] & (supply.mw > 0)
        wanted &= supply.rank_price <= self._margin(outcome)
        order = merit_order(supply.rank_price, supply.historic_score)
        return [int(offer) for offer in order[wanted[order]]]

    def _dispatch(self, regulating: Mask) -> DispatchCost:
        if (key := regulating.tobytes()) not in self._solved:
            self._solved[key] = self._trials.dispatch(regulating)
        return self._solved[key]

    def _owners(self, offers: Mask) -> Mask:
        return np.bincount(self._resource[offers], minlength=self._count) > 0
