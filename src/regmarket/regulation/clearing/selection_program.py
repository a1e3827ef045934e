"""The auction as a mixed-integer program, for the few that the merit order cannot settle."""

import highspy
import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.errors import warn
from regmarket.core.rulebook.regulation import Clearing
from regmarket.regulation.clearing.merit_order import Demand, Supply, merit_order

# The search is bounded by nodes, not seconds, so that every machine gives the same awards.
MOST_NODES = 2_000

# Offers with a minimum that are searched first: those nearest the margin.
_FIRST_SEARCHED = 20

# $/MW between the first and the last of the offers at one price, so that ties keep their order.
_TIE_BREAK = 1e-4

_OPTIONS = {
    "output_flag": False,
    "mip_rel_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


def cheapest_mw(supply: Supply, demand: Demand, rules: Clearing) -> Array | None:
    """MW for each offer that leave the least deficit, at least cost; None if none were found."""
    cost = (supply.rank_price + _tie_breaks(supply)) * supply.effective_mw_per_mw
    program = SelectionProgram(supply, demand, rules)
    relaxed = program.minimise(cost)
    mw = None if relaxed is None else _respect_minimums(program, relaxed, cost)
    if mw is None:
        mw = program.least_short(cost)
    if program.stopped_early:
        warn(
            f"the search among minimum offer MW stopped after {MOST_NODES:,} steps; "
            "the awards are the cheapest found, and a cheaper set may exist"
        )
    return mw


def _respect_minimums(program: "SelectionProgram", relaxed: Array, cost: Array) -> Array | None:
    """The optimum with every minimum kept, from the `relaxed` one that ignores them.

    Reversing the relaxed choice of an offer costs at least its reduced cost × the MW moved, its
    regret. So once a set is found, offers whose regret is above that set's extra cost are
    settled, and the search stays small however many offers there are.
    """
    supply, reduced = program.supply, program.reduced_costs()
    if not supply.has_minimum.any():
        return relaxed
    taken = relaxed > NEGLIGIBLE_MW
    regret = np.abs(reduced) * np.where(taken, relaxed, supply.min_mw)
    limit = np.sort(regret[supply.has_minimum])[:_FIRST_SEARCHED][-1]
    program.search(regret <= limit, taken)
    mw = program.minimise(cost)
    extra = np.inf if mw is None else cost @ (mw - relaxed)
    if (supply.has_minimum & (regret > limit) & (regret < extra)).any():
        program.search(regret <= extra, taken)
        wider = program.minimise(cost)
        if mw is None or (wider is not None and cost @ wider < cost @ mw):
            return wider
    return mw


def _tie_breaks(supply: Supply) -> Array:
    order = merit_order(supply.rank_price, supply.historic_score)
    order = order[supply.mw[order] > 0]
    prices, place = supply.rank_price[order], np.zeros_like(supply.mw)
    place[order] = np.arange(len(order)) - np.searchsorted(prices, prices)
    breaks: Array = _TIE_BREAK * place / max(place.max(), 1)
    return breaks


class SelectionProgram:
    """Columns: each offer's MW, each market's deficit, then a switch for each minimum searched."""

    def __init__(self, supply: Supply, demand: Demand, rules: Clearing) -> None:
        self.supply, self.requirement_mw = supply, demand.requirement_mw
        self.offers = np.arange(len(supply.mw))
        self.deficits = len(supply.mw) + np.arange(len(demand.requirement_mw))
        self.switched = np.zeros(len(supply.mw), dtype=bool)
        self.stopped_early = False
        self._every_cost: Array = np.empty(0)
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
        for name, value in (_OPTIONS | {"mip_max_nodes": MOST_NODES}).items():
            self.highs.setOptionValue(name, value)
        upper = np.r_[supply.mw, np.zeros(len(self.deficits))]
        self.highs.addVars(len(upper), np.zeros_like(upper), upper)
        for market, mw in enumerate(demand.requirement_mw):
            here = np.flatnonzero(demand.market == market)
            self._row(
                np.r_[here, self.deficits[market]],
                np.r_[supply.effective_mw_per_mw[here], 1],
                least=mw,
            )
            load = here[supply.load_response[here]]
            self._row(load, supply.effective_mw_per_mw[load], most=rules.load_response_share * mw)
        for pair, range_mw in zip(demand.pairs.T, demand.range_mw, strict=True):
            if supply.mw[pair].sum() > range_mw:
                self._row(pair, np.ones(2), most=range_mw)

    def search(self, undecided: Mask, taken: Mask) -> None:
        """Let `undecided` offers clear their minimum or nothing; hold others in if `taken`."""
        supply = self.supply
        for offer in np.flatnonzero(supply.has_minimum & undecided & ~self.switched):
            both = np.append(offer, self._new_switches(1))
            self._row(both, np.array([1, -supply.mw[offer]]), most=0)
            self._row(both, np.array([1, -supply.min_mw[offer]]), least=0)
        self.switched |= undecided
        settled = supply.has_minimum & ~self.switched
        lower, upper = supply.min_mw * (settled & taken), supply.mw * ~(settled & ~taken)
        self.highs.changeColsBounds(len(lower), self.offers, lower, upper)

    def minimise(self, cost: Array) -> Array | None:
        solution = self._solve(self.offers, cost)
        return None if solution is None else np.clip(solution[self.offers], 0.0, self.supply.mw)

    def least_short(self, cost: Array) -> Array | None:
        """In a shortage: find the smallest total deficit, then the cheapest way to it."""
        self.search(self.supply.has_minimum, self.switched)
        ones = np.ones(len(self.deficits))
        self._allow_deficits()
        solution = self._solve(self.deficits, ones)
        if solution is None:
            return None
        self._row(self.deficits, ones, most=solution[self.deficits].sum())
        cheapest = self.minimise(cost)
        return solution[self.offers] if cheapest is None else cheapest

    def reduced_costs(self) -> Array:
        return np.array(self.highs.getSolution().col_dual)[self.offers]

    def _allow_deficits(self) -> None:
        none = np.zeros(len(self.deficits))
        self.highs.changeColsBounds(len(none), self.deficits, none, self.requirement_mw)

    def _new_switches(self, count: int) -> Integers:
        """New columns that are 0 or 1."""
        switches: Integers = self.highs.getNumCol() + np.arange(count)
        self.highs.addVars(count, np.zeros(count), np.ones(count))
        whole = np.full(count, int(highspy.HighsVarType.kInteger), np.uint8)
        self.highs.changeColsIntegrality(count, switches, whole)
        return switches

    def _by_column(self, columns: Integers, cost: Array) -> Array:
        every_cost = np.zeros(self.highs.getNumCol())
        every_cost[columns] = cost
        return every_cost

    def _row(
        self, columns: Integers, weights: Array, least: float = -np.inf, most: float = np.inf
    ) -> None:
        self.highs.addRow(least, most, len(columns), columns, weights)

    def _solve(self, columns: Integers, cost: Array) -> Array | None:
        every_cost = self._by_column(columns, cost)
        if not np.array_equal(every_cost, self._every_cost):
            self.highs.changeColsCost(len(every_cost), np.arange(len(every_cost)), every_cost)
        self._every_cost = every_cost
        self.highs.run()
        self.stopped_early |= self.highs.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit
        if self.highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        values = self.highs.getSolution().col_value
        return np.fromiter(values, np.float64, len(values))
