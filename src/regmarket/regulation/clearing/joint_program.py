"""The auction beside a dispatch, as one mixed-integer program."""

from dataclasses import replace

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.rulebook.regulation import Clearing
from regmarket.energy.dispatcher import DispatchProgram
from regmarket.energy.lp.simplex.basis import KeyedBasis
from regmarket.energy.lp.simplex.relaxation import Relaxation
from regmarket.energy.lp.solver import Program, basic_variables
from regmarket.regulation.clearing.merit_order import Demand, Supply
from regmarket.regulation.clearing.selection_program import SelectionProgram

# $/h within which two sets of awards, each with its dispatch, cost the same.
SAME_HOURLY_COST = 0.005

# Up to this many contested resources are searched exactly; of more, the relaxation is rounded.
# The search is bounded by counts, not seconds, so that every machine gives the same awards.
MOST_SEARCHED, MOST_NODES = 40, 300

# HiGHS takes as long to set up its search as this many relaxations take to solve.
_QUICK_NODES = 40

_OFF, _NEARLY_ON = 1e-6, 0.9


class JointProgram(SelectionProgram):
    """Each `contested` resource has a switch, which is 1 to regulate and 0 to hold reserve."""

    def __init__(
        self,
        supply: Supply,
        demand: Demand,
        rules: Clearing,
        resource: Integers,
        dispatch: DispatchProgram,
    ) -> None:
        least = np.maximum(supply.min_mw, np.minimum(rules.min_award_mw, supply.mw))
        super().__init__(replace(supply, min_mw=least * supply.has_minimum), demand, rules)
        self._draft.options |= {"mip_abs_gap": SAME_HOURLY_COST, "mip_max_nodes": MOST_NODES}
        self._draft.options["presolve"] = "off"  # It takes far longer than the search.
        self.search(self.supply.has_minimum, self.switched)
        program, self._fixed_cost = dispatch.program, dispatch.fixed_cost
        self._priced = np.append(self.offers, self._add(program))
        self._cost = np.append(supply.rank_price * supply.effective_mw_per_mw, program.cost)
        # An owner of −1 is nobody, and reads the spare place at the end.
        owner = np.append(np.where(supply.mw > 0, resource, -1), dispatch.holder)
        offers, holds = np.zeros((2, owner.max(initial=0) + 2), bool)
        offers[resource[supply.mw > 0]] = holds[dispatch.holder] = True
        self.contested = np.flatnonzero(offers & holds)
        self._switches = self._new_switches(self.contested)
        self._demand = demand
        self.basis: KeyedBasis | None = None

        # A row ties each offer and each holding of a contested resource to its switch.
        tied = np.flatnonzero((offers & holds)[owner])
        self._tied, self._is_offer = self._priced[tied], tied < len(self.offers)
        self._owner = np.searchsorted(self.contested, owner[tied])
        width = np.append(supply.mw, program.upper)[tied]
        names = np.append(self.offers, len(self.offers) + program.matrix.keys)[tied]
        pairs = np.array([self._tied, self._switches[self._owner]])
        weight = np.where(self._is_offer, -width, width)
        self._add_pairs(pairs, weight, width * ~self._is_offer, names)

    def kept_for_reserve(
        self, deficit_mw: float, earlier: KeyedBasis | None
    ) -> tuple[Integers, float]:
        """The contested resources that do not regulate, and a cost that no awards can be below.

        Regulation may fall short by `deficit_mw` in all. The cost is infinite if this choice is
        proved the best. A large program starts from the `basis` of an `earlier` one.
        """
        self._allow_deficits()
        self._deficit_mw = deficit_mw
        self._draft.add_row(self.deficits, np.ones(len(self.deficits)), most=deficit_mw)
        self._relaxation = Relaxation(self._draft, self._by_column(self._priced, self._cost))
        free = np.zeros(len(self.contested)), np.ones(len(self.contested))
        if len(self.contested) > MOST_SEARCHED:
            bound = 0.0
            if (solution := self._first_relaxed(earlier, *free)) is not None:
                self.basis = self._relaxation.basis
                bound, solution = self._cost_of(solution), self._rounded(solution, *free)
        elif (regulates := self._quickly_branched(*free)) is not None:
            return self.contested[~regulates], np.inf
        else:
            solution = self._by_highs(*free, relaxed=False)
            is_proved = solution is not None and not self.stopped_early
            bound = np.inf if is_proved else self._draft.in_highs().getInfo().mip_dual_bound
        if solution is None:
            return self.contested[:0], self._fixed_cost + bound
        return self.contested[solution[self._switches] < _OFF], self._fixed_cost + bound

    def _first_relaxed(self, earlier: KeyedBasis | None, low: Array, high: Array) -> Array | None:
        """With no basis to start from, HiGHS is the quicker on a large program."""
        if earlier is not None:
            self._relaxation.start_from(earlier)
            if (solution := self._relaxation.solve(self._switches, low, high)) is not None:
                return solution
        if (solution := self._by_highs(low, high, relaxed=True)) is not None:
            self._relaxation.start_from_basic(basic_variables(self._draft.in_highs()))
        return solution

    def _relaxed(self, low: Array, high: Array, *, prove: bool = True) -> Array | None:
        """The optimum if each switch may lie anywhere between its bounds; None if there is none."""
        if (solution := self._relaxation.solve(self._switches, low, high, prove=prove)) is not None:
            return solution
        return None if self._leaves_too_little(high) else self._by_highs(low, high, relaxed=True)

    def _leaves_too_little(self, high: Array) -> bool:
        """Whether all that the switches allow to regulate would still leave too large a deficit."""
        mw = self.supply.mw.copy()
        mw[self._tied[self._is_offer]] *= high[self._owner[self._is_offer]]
        deficit_mw = self._demand.deficit_mw(mw * self.supply.effective_mw_per_mw).sum()
        return bool(deficit_mw > self._deficit_mw + NEGLIGIBLE_MW)

    def _by_highs(self, low: Array, high: Array, *, relaxed: bool) -> Array | None:
        draft = self._draft
        draft.options["solve_relaxation"] = relaxed
        draft.lower[self._switches], draft.upper[self._switches] = low, high
        return self._solve(self._priced, self._cost)

    def _cost_of(self, solution: Array) -> float:
        return float((self._cost * solution[self._priced]).sum())

    def _quickly_branched(self, low: Array, high: Array) -> Mask | None:
        """Who regulates at the optimum, if a few relaxations prove it and it keeps every minimum.

        Each branches on the resource that does most of both regulating and holding reserve.
        """
        count, least_cost, best = len(self.contested), np.inf, None
        branches = [(-np.inf, low, high)]
        for _ in range(_QUICK_NODES):
            branches = [each for each in branches if each[0] < least_cost - SAME_HOURLY_COST]
            if not branches:
                break
            _, low, high = branches.pop()
            solution = self._relaxed(low, high)
            cost = np.inf if solution is None else self._cost_of(solution)
            if solution is None or cost >= least_cost - SAME_HOURLY_COST:
                continue
            regulation_mw, reserve_mw = (
                np.bincount(self._owner, solution[self._tied] * side, count)
                for side in (self._is_offer, ~self._is_offer)
            )
            both_mw = np.minimum(regulation_mw, reserve_mw)
            if both_mw.max(initial=0.0) <= _OFF:
                least_cost, best = cost, (solution[self.offers], regulation_mw > _OFF)
                continue
            torn = np.arange(count) == both_mw.argmax()
            off, on = (cost, low, high * ~torn), (cost, low + torn, high)
            branches += [off, on] if solution[self._switches[torn]][0] > 0.5 else [on, off]
        if best is None or any(each[0] < least_cost - SAME_HOURLY_COST for each in branches):
            return None
        mw, regulates = best
        return None if ((mw > _OFF) & (mw < self.supply.min_mw - _OFF)).any() else regulates

    def _rounded(self, solution: Array, low: Array, high: Array) -> Array:
        """Round the split switches and solve again, until each is off or nearly on.

        Few are split at a time, and the many that stay free make up for each rounding. No
        step needs a proof, since the awards that come of them are costed afresh.
        """
        while True:
            setting = solution[self._switches]
            split = (setting > _OFF) & (setting < _NEARLY_ON)
            if not (count := np.count_nonzero(split)):
                return solution
            for whole in (setting[split].round(), np.ones(count)):
                low[split] = high[split] = whole
                if (rounded := self._relaxed(low, high, prove=False)) is not None:
                    solution = rounded
                    break
            else:
                return solution

    def _add(self, dispatch: Program) -> Integers:
        """Add the columns and rows of a dispatch, and return where its columns are."""
        count, (starts, columns, values) = len(dispatch.cost), dispatch.matrix.entries
        lower, upper, keys = dispatch.lower, dispatch.upper, dispatch.matrix.keys
        places = self._draft.add_columns(lower[:count], upper[:count], keys[:count])
        bounds = lower[count:], upper[count:]
        self._draft.add_rows(np.diff(starts), (places[columns], values), bounds, keys[count:])
        return places
