"""Every unit's own best day at given prices. No row joins two units, so they solve in batches."""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.energy.mip.formulation import CommitmentProgram
from regmarket.energy.mip.model import Model

# A simplex step costs more in a larger model, and each model has a cost of its own.
_UNITS_IN_A_BATCH = 25
# HiGHS lets go of the interpreter. The batches are the same for any number of threads.
_THREADS = 4


class _Batch(NamedTuple):
    model: Model
    columns: Integers


class UnitPrograms:
    def __init__(self, program: CommitmentProgram) -> None:
        self._online = program.online
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        # The first column is the constant 1, which moves to the rows' bounds.
        constant, rows = program.unit_rows[:, [0]].toarray().ravel(), program.unit_rows[:, 1:]
        rows.eliminate_zeros()
        used = np.flatnonzero(np.diff(rows.indptr))
        of_column = program.resource[1:] // _UNITS_IN_A_BATCH
        of_row = of_column[rows.indices[rows.indptr[used]]]
        self._batches = []
        for number in np.unique(of_column):
            own, columns = used[of_row == number], np.flatnonzero(of_column == number)
            model = Model(presolve="off")
            model.add_columns(np.zeros(len(columns)), 0, 0)
            model.add_rows(rows[own][:, columns], -constant[own], np.inf)
            self._batches.append(_Batch(model, columns + 1))

    def solve(self, cost: Array, lower: Array, upper: Array) -> Array:
        """Every column's value, with each unit online within these bounds [hour, resource]."""
        self._lower[self._online], self._upper[self._online] = lower, upper
        values = np.ones(len(cost))

        def solve_batch(batch: _Batch) -> None:
            model, columns = batch
            places = np.arange(len(columns))
            model.set_costs(places, cost[columns])
            model.set_bounds(places, self._lower[columns], self._upper[columns])
            values[columns] = model.solve()

        with ThreadPoolExecutor(_THREADS) as pool:
            list(pool.map(solve_batch, self._batches))
        return values
