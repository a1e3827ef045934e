"""The auction as a mixed-integer program, for the few that the merit order cannot settle."""

import highspy
import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.errors import warn
from regmarket.core.rulebook.regulation import Clearing
from regmarket.energy.lp.draft import Draft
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
        self._draft = draft = Draft(_OPTIONS | {"mip_max_nodes": MOST_NODES})
        upper = np.append(supply.mw, np.zeros(len(self.deficits)))
        draft.add_columns(np.zeros_like(upper), upper)
        for market, mw in enumerate(demand.requirement_mw):
            here, factor = np.flatnonzero(demand.market == market), supply.effective_mw_per_mw
            draft.add_row(np.append(here, self.deficits[market]), np.append(factor[here], 1), mw)
            load = here[supply.load_response[here]]
            draft.add_row(load, factor[load], most=rules.load_response_share * mw)
        crowded = np.flatnonzero(supply.mw[demand.pairs].sum(axis=0) > demand.range_mw)
        pairs, range_mw = demand.pairs[:, crowded], demand.range_mw[crowded]
        self._add_pairs(pairs, np.ones(len(crowded)), range_mw, pairs[0])

    def search(self, undecided: Mask, taken: Mask) -> None:
        """Let `undecided` offers clear their minimum or nothing; hold others in if `taken`."""
        supply, draft = self.supply, self._draft
        offers = np.flatnonzero(supply.has_minimum & undecided & ~self.switched)
        pairs = np.array([offers, self._new_switches(offers)]).repeat(2, axis=1)
        weight = -np.column_stack([supply.mw[offers], supply.min_mw[offers]]).ravel()
        least, most = (np.tile(each, len(offers)) for each in ([-np.inf, 0.0], [0.0, np.inf]))
        self._add_pairs(pairs, weight, most, 2 * pairs[0] + (most > 0), least)
        self.switched |= undecided
        settled = supply.has_minimum & ~self.switched
        draft.lower[self.offers] = supply.min_mw * (settled & taken)
        draft.upper[self.offers] = supply.mw * ~(settled & ~taken)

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
        self._draft.add_row(self.deficits, ones, most=solution[self.deficits].sum())
        cheapest = self.minimise(cost)
        return solution[self.offers] if cheapest is None else cheapest

    def reduced_costs(self) -> Array:
        return np.array(self._draft.in_highs().getSolution().col_dual)[self.offers]

    def _allow_deficits(self) -> None:
        self._draft.upper[self.deficits] = self.requirement_mw

    def _new_switches(self, names: Integers) -> Integers:
        """New columns that are 0 or 1."""
        return self._draft.add_columns(np.zeros(len(names)), np.ones(len(names)), names, whole=True)

    def _add_pairs(
        self,
        pairs: Integers,
        weight: Array,
        most: Array,
        names: Integers,
        least: Array | None = None,
    ) -> None:
        """A row for each of `pairs` [first or second, row]: its first + `weight` × its second."""
        count = len(weight)
        entries = pairs.T.ravel(), np.column_stack([np.ones(count), weight]).ravel()
        least = np.full(count, -np.inf) if least is None else least
        self._draft.add_rows(np.full(count, 2), entries, (least, most), names)

    def _by_column(self, columns: Integers, cost: Array) -> Array:
        every_cost = np.zeros(len(self._draft.lower))
        every_cost[columns] = cost
        return every_cost

    def _solve(self, columns: Integers, cost: Array) -> Array | None:
        highs, every_cost = self._draft.in_highs(), self._by_column(columns, cost)
        if not np.array_equal(every_cost, self._every_cost):
            highs.changeColsCost(len(every_cost), np.arange(len(every_cost)), every_cost)
        self._every_cost = every_cost
        highs.run()
        self.stopped_early |= highs.getModelStatus() == highspy.HighsModelStatus.kSolutionLimit
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        values = highs.getSolution().col_value
        return np.fromiter(values, np.float64, len(values))
