"""The linear relaxation of a HiGHS model, solved again and again as a search changes its bounds."""

from typing import Any

import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.energy.lp.simplex.basis import AT_LOWER, BASIC, first_basis, make_stale, with_totals
from regmarket.energy.lp.simplex.optimum import Variables, minimise
from regmarket.energy.lp.solver import basic_variables, scattered

# So many costs are equal that the pivots might circle, were each not moved by up to this much.
_NUDGE = 1e-8


class Relaxation:
    def __init__(self, highs: Any, cost: Array) -> None:
        """The model as it stands, with a `cost` for each of its columns."""
        columns, rows = np.arange(highs.getNumCol()), np.arange(highs.getNumRow())
        _, _, _, lower, upper, entries = highs.getCols(len(columns), columns)
        _, _, row_lower, row_upper, _ = highs.getRows(len(rows), rows)
        _, starts, row, value = highs.getColsEntries(len(columns), columns)
        column = columns.repeat(np.append(starts[1:], entries) - starts)
        self._matrix = with_totals(row, column, value, (len(rows), len(columns)))
        self._basis, self._count = first_basis(self._matrix), len(columns)
        nudged = np.append(cost + _NUDGE * scattered(columns), np.zeros(len(rows)))
        bounds = np.append(lower, row_lower), np.append(upper, row_upper)
        self._program = Variables(nudged, np.zeros(len(nudged)), *bounds, np.zeros(len(nudged)))

    def solve(self, columns: Integers, lower: Array, upper: Array) -> Array | None:
        """The optimum once some columns have new bounds; None if it has none, or no proof."""
        program = self._program
        program.lower[columns], program.upper[columns] = lower, upper
        if minimise(self._matrix, self._basis, program.cost, program):
            return program.value[: self._count].copy()
        make_stale(self._basis)
        return None

    def take_basis(self, highs: Any) -> None:
        """Go on from where HiGHS has left the same model."""
        self._basis.side[:] = AT_LOWER
        make_stale(self._basis)
        self._basis.side[basic_variables(highs)] = BASIC
