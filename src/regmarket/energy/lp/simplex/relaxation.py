"""The linear relaxation of a program, solved again and again as a search changes its bounds."""

import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.energy.lp.draft import Draft
from regmarket.energy.lp.simplex.basis import (
    AT_LOWER,
    BASIC,
    KeyedBasis,
    carry_over,
    first_basis,
    make_stale,
    with_totals,
)
from regmarket.energy.lp.simplex.optimum import Variables, minimise
from regmarket.energy.lp.solver import scattered

# So many costs are equal that the pivots might circle, were each not moved by up to this much.
_NUDGE = 1e-8


class Relaxation:
    def __init__(self, draft: Draft, cost: Array) -> None:
        """The program as it stands, with a `cost` for each of its columns."""
        self._keys, self._count, rows = draft.keys, len(cost), len(draft.row_lower)
        row, column, weight = draft.entries
        order = np.argsort(column, kind="stable")
        self._matrix = with_totals(row[order], column[order], weight[order], (rows, self._count))
        self._basis = first_basis(self._matrix)
        nudged = np.append(cost + _NUDGE * scattered(np.arange(self._count)), np.zeros(rows))
        bounds = np.append(draft.lower, draft.row_lower), np.append(draft.upper, draft.row_upper)
        self._program = Variables(nudged, np.zeros(len(nudged)), *bounds, np.zeros(len(nudged)))

    def solve(
        self, columns: Integers, lower: Array, upper: Array, *, prove: bool = True
    ) -> Array | None:
        """The optimum once some columns have new bounds; None if it has none, or no proof."""
        program = self._program
        program.lower[columns], program.upper[columns] = lower, upper
        if minimise(self._matrix, self._basis, program.cost, program, prove=prove):
            return program.value[: self._count].copy()
        make_stale(self._basis)
        return None

    @property
    def basis(self) -> KeyedBasis:
        return KeyedBasis(self._keys, self._basis.side.copy())

    def start_from(self, earlier: KeyedBasis) -> None:
        """Go on from the basis of a like program."""
        carry_over(earlier, self._keys, self._basis)

    def start_from_basic(self, variables: Integers) -> None:
        """Go on from where another solver has left this program."""
        self._basis.side[:] = AT_LOWER
        self._basis.side[variables] = BASIC
        make_stale(self._basis)
