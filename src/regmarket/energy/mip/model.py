"""A HiGHS model that grows by blocks of columns and rows."""

from typing import Any

import highspy
import numpy as np

from regmarket.core.arrays import Array, Integers

_DEVEX = 1


class Model:
    """`highs` is the solver itself, for what is not here."""

    def __init__(self, **options: Any) -> None:
        self.highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        usual = {"output_flag": False, "simplex_dual_edge_weight_strategy": _DEVEX}
        for option, value in (usual | options).items():
            self.highs.setOptionValue(option, value)

    def add_columns(self, cost: Array, lower: Any, upper: Any, matrix: Any = None) -> Integers:
        """Their places. `matrix` [row, new column] has their entries in the rows so far."""
        first, count = self.highs.getNumCol(), len(cost)
        entries = _entries(None if matrix is None else matrix.tocsc())
        self.highs.addCols(count, cost, *_bounds(lower, upper, count), *entries)
        return np.arange(first, first + count)

    def add_rows(self, matrix: Any, lower: Any, upper: Any) -> Integers:
        """Their places. `matrix` [new row, column] may stop short of the last columns."""
        first, count = self.highs.getNumRow(), matrix.shape[0]
        self.highs.addRows(count, *_bounds(lower, upper, count), *_entries(matrix.tocsr()))
        return np.arange(first, first + count)

    def set_costs(self, places: Integers, cost: Array) -> None:
        self.highs.changeColsCost(places.size, _flat(places), cost.ravel())

    def set_bounds(self, places: Integers, lower: Any, upper: Any) -> None:
        bounds = _bounds(np.ravel(lower), np.ravel(upper), places.size)
        self.highs.changeColsBounds(places.size, _flat(places), *bounds)

    def make_integer(self, places: Integers) -> None:
        self.highs.changeColsIntegrality(places.size, _flat(places), np.ones(places.size, np.uint8))

    def start_from(self, places: Integers, values: Array) -> None:
        self.highs.setSolution(places.size, _flat(places), values.ravel())

    def solve(self) -> Array:
        """Every column's value."""
        self.highs.run()
        if self.highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            status = self.highs.modelStatusToString(self.highs.getModelStatus())
            raise RuntimeError(f"HiGHS found no commitment ({status}); try the heuristic")
        return np.array(self.highs.getSolution().col_value)

    @property
    def cost(self) -> float:
        return float(self.highs.getObjectiveValue())

    @property
    def row_duals(self) -> Array:
        return np.array(self.highs.getSolution().row_dual)


def _flat(places: Integers) -> Any:
    return places.ravel().astype(np.int32)


def _bounds(lower: Any, upper: Any, count: int) -> list[Array]:
    return [np.broadcast_to(each, count).astype(np.float64) for each in (lower, upper)]


def _entries(compressed: Any) -> tuple[int, Any, Any, Array]:
    if compressed is None:
        return 0, np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0)
    compressed.eliminate_zeros()
    starts, indices = _flat(compressed.indptr[:-1]), _flat(compressed.indices)
    return compressed.nnz, starts, indices, compressed.data
