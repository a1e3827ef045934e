"""HiGHS, kept warm between solves, and made to give one answer whatever it started from."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import highspy
import numpy as np
import scipy

from regmarket.core.arrays import Array, Integers, Mask

AT_BOUND_MW = 1e-7
TIED_PRICE = 1e-7
TIE_WEIGHT = 2e-5

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,  # Coefficients are near 1 already.
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which needs no set-up after a change.
    "dual_simplex_cost_perturbation_multiplier": 0.0,  # The tie costs do that job.
    "dual_feasibility_tolerance": 1e-9,
    "primal_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
}
# A matrix with no more cells than this is quicker to build and multiply as a dense one.
_MOST_DENSE = 40_000
_STATUS = highspy.HighsBasisStatus
_STATUSES = np.array([_STATUS.kLower, _STATUS.kUpper, _STATUS.kBasic], dtype=object)
_ROW_WISE, _MINIMISE = 2, 1


@dataclass(frozen=True, eq=False)
class Matrix:
    """A program's rows. Its variables are its columns and then its rows' totals.

    A variable keeps its key from one matrix to the next, so that a basis carries over. Keys rise.
    `entries` has where each row starts, and the column and value of each entry.
    """

    entries: tuple[Any, Any, Array]
    keys: Integers
    tie_cost: Array

    @cached_property
    def rows(self) -> Any:
        starts, columns, values = self.entries
        shape = len(starts) - 1, len(self.tie_cost)
        if shape[0] * shape[1] > _MOST_DENSE:
            return scipy.sparse.csr_array((values, columns, starts), shape=shape)
        dense = np.zeros(shape)
        dense[np.repeat(np.arange(shape[0]), np.diff(starts)), columns] = values
        return dense

    @cached_property
    def columns(self) -> Any:
        return self.rows.T


@dataclass(frozen=True)
class Program:
    """Least `cost` [column], and among equals least tie cost, within bounds [variable]."""

    matrix: Matrix
    cost: Array
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Vertex:
    """An optimum: each variable's value and the ways it is free to move, and the rows' duals."""

    value: Array
    can_rise: Mask
    can_fall: Mask
    duals: Array

    def improvable(self, reduced_cost: Array) -> Mask:
        rising = self.can_rise & (reduced_cost < -TIED_PRICE)
        return rising | (self.can_fall & (reduced_cost > TIED_PRICE))


class Solver:
    """`basic` lists the basic variables of the program last solved."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        self._loaded: Program | None = None
        self._full: Mask = np.empty(0, bool)
        self.basic: Integers = np.empty(0, np.int64)

    def solve(self, program: Program) -> Vertex:
        """The one optimum with the least tie cost. Its duals owe nothing to the tie costs.

        A trace of the tie costs in the objective nearly always finds it in one run. Where the
        proof of that fails, the two objectives are minimised in turn.
        """
        matrix, cost, lower, upper = program.matrix, program.cost, program.lower, program.upper
        self.run(Program(matrix, cost + TIE_WEIGHT * matrix.tie_cost, lower, upper))
        vertex = self._vertex(program)
        reduced = reduced_costs(matrix, cost, vertex.duals)
        by_ties = reduced_costs(matrix, matrix.tie_cost, self.duals(matrix.tie_cost))
        if vertex.improvable(np.where(np.abs(reduced) > TIED_PRICE, reduced, by_ties)).any():
            self.run(program)
            reduced = reduced_costs(matrix, cost, self.duals(cost))
            cheapest_lower = np.where((reduced < -TIED_PRICE) & (upper < np.inf), upper, lower)
            cheapest_upper = np.where((reduced > TIED_PRICE) & (lower > -np.inf), lower, upper)
            self.run(Program(matrix, matrix.tie_cost, cheapest_lower, cheapest_upper))
            vertex = self._vertex(program)
        self._full = vertex.can_fall & ~vertex.can_rise
        return vertex

    def run(self, program: Program) -> None:
        """Minimise the cost alone, from the last basis."""
        if self._loaded is not None and self._loaded.matrix is program.matrix:
            self._change(self._loaded, program)
        else:
            self._load(program)
        self._loaded = program
        if not self._optimal():
            self._start_afresh()
        self.basic = basic_variables(self._highs)

    def column_values(self) -> Array:
        """The columns' values after the last run."""
        values = self._highs.getSolution().col_value
        return np.fromiter(values, np.float64, len(values))

    def duals(self, cost: Array) -> Array:
        """The rows' duals for these costs, at the present basis."""
        of_basic = np.where(self.basic < len(cost), cost.take(self.basic, mode="clip"), 0.0)
        duals: Array = self._highs.getBasisTransposeSolve(of_basic)[1]
        return duals

    def response(self, row_shift: Array) -> Array:
        """How far each basic column moves, or row's slack opens, as the rows' bounds shift."""
        moves: Array = self._highs.getBasisSolve(row_shift)[1]
        return moves

    def response_of(self, place: int) -> Array:
        """The `response` of one basic variable to each row."""
        moves: Array = self._highs.getBasisInverseRow(place)[1]
        return moves

    def _optimal(self) -> bool:
        self._highs.run()
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def _start_afresh(self) -> None:
        """After numerical trouble, solve once with no basis and HiGHS's own safeguards."""
        self._highs.clearSolver()
        self._highs.resetOptions()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        solved = self._optimal()
        status = self._highs.getModelStatus()
        for option, value in _OPTIONS.items():
            self._highs.setOptionValue(option, value)
        if not solved:
            raise RuntimeError(f"HiGHS could not solve the dispatch: {status.name}")

    def _vertex(self, program: Program) -> Vertex:
        columns = self.column_values()
        value = np.concatenate([columns, program.matrix.rows @ columns])
        can_rise = value < program.upper - AT_BOUND_MW
        can_fall = value > program.lower + AT_BOUND_MW
        return Vertex(value, can_rise, can_fall, self.duals(program.cost))

    def _change(self, old: Program, new: Program) -> None:
        count = len(new.cost)
        if len(at := np.flatnonzero(new.cost != old.cost).astype(np.int32)):
            self._highs.changeColsCost(len(at), at, new.cost[at])
        moved = np.flatnonzero((new.lower != old.lower) | (new.upper != old.upper)).astype(np.int32)
        split = np.searchsorted(moved, count)
        if len(at := moved[:split]):
            self._highs.changeColsBounds(len(at), at, new.lower[at], new.upper[at])
        if len(at := moved[split:]):
            self._highs.changeRowsBounds(len(at), at - count, new.lower[at], new.upper[at])

    def _load(self, program: Program) -> None:
        rows, keys, count = program.matrix.rows, program.matrix.keys, len(program.cost)
        lower, upper, entries = program.lower, program.upper, program.matrix.entries
        self._highs.passModel(
            *(count, rows.shape[0], len(entries[1]), _ROW_WISE, _MINIMISE, 0.0),
            *(program.cost, lower[:count], upper[:count], lower[count:], upper[count:]),
            *(*entries, np.zeros(count, np.int32)),
        )
        if self._loaded is None:
            return
        before = self._loaded.matrix.keys
        was_basic = np.zeros(len(before), bool)
        was_basic[self.basic] = True
        at = np.minimum(np.searchsorted(before, keys), len(before) - 1)
        known = before[at] == keys
        basic = known & was_basic[at]
        basic[count:] |= ~known[count:]
        at_upper = (known & self._full[at] & (upper < np.inf)) | (lower == -np.inf)
        statuses = _STATUSES[np.where(basic, 2, at_upper)].tolist()
        basis: Any = highspy.HighsBasis()
        basis.col_status, basis.row_status = statuses[:count], statuses[count:]
        basis.alien = bool(basic.sum() != rows.shape[0])  # HiGHS then completes it.
        self._highs.setBasis(basis)


def basic_variables(highs: Any) -> Integers:
    """Those of the last run, with the rows' totals numbered after the columns."""
    basic = highs.getBasicVariables()[1].astype(np.int64)
    return np.asarray(np.where(basic < 0, highs.getNumCol() - 1 - basic, basic))


def reduced_costs(matrix: Matrix, cost: Array, duals: Array) -> Array:
    return np.concatenate([cost - matrix.columns @ duals, duals])


def scattered(keys: Integers) -> Array:
    """A fixed number in [0, 1) for each key, in no pattern that could make sums of them tie."""
    spread: Array = (np.sqrt(keys + np.pi) * 1e4) % 1.0
    return spread
