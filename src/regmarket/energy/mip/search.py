"""The search for a commitment: solve the relaxation, fix the units that it settles, solve the rest.

The relaxation's cost is a bound on every plan, so the gap is proven. The search stops on that gap
or on a count of nodes, never on the clock, so that the same problem always gives the same plan.
"""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import highspy
import numpy as np
from scipy import sparse

from regmarket.core.arrays import Array, Mask
from regmarket.energy.mip.formulation import CommitmentProgram, RowBlock
from regmarket.energy.mip.problem import CommitmentPlan, CommitmentProblem, Need

# Gives the needs that an output [boundary, resource] would break, and that it has not given yet.
Watch: TypeAlias = Callable[[Array], Sequence[Need]]

MOST_NODES = 200
_MOST_ROUNDS = 8
_MOST_INTEGER_ROUNDS = 3
# A search among more open unit-hours than this takes minutes.
_MOST_OPEN_HOURS = 4_000
_WHOLE = 1e-6
_OPTIONS: dict[str, Any] = {"output_flag": False, "mip_rel_gap": 0.0, "mip_max_nodes": MOST_NODES}


def best_commitment(problem: CommitmentProblem, gap: float, watch: Watch) -> CommitmentPlan:
    """A plan within `gap` of the least cost, or the best that the count of nodes allows."""
    search = CommitmentSearch(problem, watch)
    relaxed = search.relax()
    online = relaxed[search.program.online]
    is_fractional = (np.abs(online - online.round()) > _WHOLE).any(axis=0)
    plan = search.solve(is_fractional, relaxed, gap / 2)
    if plan.gap > gap and np.count_nonzero(problem.times.fixed == 0) <= _MOST_OPEN_HOURS:
        plan = search.solve(np.ones(len(is_fractional), bool), None, gap)
    return plan


class CommitmentSearch:
    def __init__(self, problem: CommitmentProblem, watch: Watch) -> None:
        self.program = program = CommitmentProgram(problem)
        self._watch = watch
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._add_columns(program.cost, program.lower, program.upper)
        self._add_rows(program.unit_rows)
        self._add_rows(program.rows_of(problem.needs))
        self._bound, self._running_cost = -np.inf, 1.0
        self._best: Array | None = None

    def relax(self) -> Array:
        """The columns' values where a unit may be partly online."""
        values = self._run(_MOST_ROUNDS)
        self._bound = self._highs.getObjectiveValue()
        self._running_cost = self._cost_without_shortfalls(values)
        return values

    def solve(self, is_free: Mask, settled: Array | None, gap: float) -> CommitmentPlan:
        """The best plan in which the units that are not free keep their `settled` hours."""
        program, highs = self.program, self._highs
        places = program.online.ravel().astype(np.int32)
        lower, upper = program.lower[program.online], program.upper[program.online]
        if settled is not None:
            kept = settled[program.online].round()
            lower, upper = np.where(is_free, lower, kept), np.where(is_free, upper, kept)
        highs.changeColsBounds(len(places), places, lower.ravel(), upper.ravel())
        highs.changeColsIntegrality(len(places), places, np.ones(len(places), np.uint8))
        highs.setOptionValue("mip_abs_gap", gap * self._running_cost)
        highs.setOptionValue("objective_target", self._bound + gap * self._running_cost)
        highs.clearSolver()
        values = self._run(_MOST_INTEGER_ROUNDS, is_integer=True)
        cost = highs.getObjectiveValue()
        if is_free.all():
            self._bound = max(self._bound, highs.getInfo().mip_dual_bound)
        excess = max(cost - self._bound, 0.0) / self._cost_without_shortfalls(values)
        online = values[program.online] > 0.5
        return CommitmentPlan(online, program.output_mw(values), cost, self._bound, excess)

    def _run(self, rounds: int, *, is_integer: bool = False) -> Array:
        """Solve, and solve again with whatever needs the solution breaks."""
        highs, places = self._highs, self.program.online.ravel().astype(np.int32)
        while True:
            if is_integer and self._best is not None:
                highs.setSolution(len(places), places, self._best[places].round())
            highs.run()
            if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
                status = highs.modelStatusToString(highs.getModelStatus())
                raise RuntimeError(f"the commitment has no solution: {status}")
            values = np.array(highs.getSolution().col_value)
            self._best = values if is_integer else None
            rounds -= 1
            if not rounds or not (broken := self._watch(self.program.output_mw(values))):
                return values
            self._add_rows(self.program.rows_of(broken))

    def _cost_without_shortfalls(self, values: Array) -> float:
        return max(abs(float(self.program.cost @ values[: len(self.program.cost)])), 1.0)

    def _add_columns(self, cost: Array, lower: Array, upper: Array) -> None:
        none = np.empty(0, np.int32)
        self._highs.addCols(len(cost), cost, lower, upper, 0, none, none, np.empty(0))

    def _add_rows(self, block: RowBlock) -> None:
        matrix, count = block.matrix, len(block.lower)
        if block.price is not None:
            matrix = matrix.copy()
            matrix.resize(count, self._highs.getNumCol())
            matrix = sparse.hstack([matrix, sparse.eye_array(count)], format="csr")
            self._add_columns(block.price, np.zeros(count), np.full(count, np.inf))
        matrix.eliminate_zeros()
        self._highs.addRows(
            count,
            block.lower,
            np.full(count, np.inf),
            matrix.nnz,
            matrix.indptr[:-1].astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
        )
