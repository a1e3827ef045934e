"""The program that HiGHS sees: the columns that can move, and the rows that can bind."""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.energy.lp.formulation import Formulation, Interval
from regmarket.energy.lp.solver import Matrix, Program
from regmarket.energy.network.limits import Limits, LimitWatch
from regmarket.energy.network.losses import LoadReference

_SAME_FACTOR = 1e-14
_NO_FACTOR = 1e-11
# Carrying idle columns costs less than loading a new matrix, until there are this many times more.
_MOST_CARRIED = 2.0


@dataclass(frozen=True)
class Assembly:
    """A matrix, and what it was made from. Its columns are the formulation's `columns` and then
    the overload of each rating; its rows are the formulation's `rows` and then the `limits`.
    """

    matrix: Matrix
    columns: Integers
    rows: Integers
    has_column: Mask
    has_row: Mask
    limits: Limits
    reference: LoadReference

    def program(self, interval: Interval, limit_room_mw: Array, penalty: float) -> Program:
        overloads = len(self.limits.ratings)
        cost = np.concatenate([interval.cost[self.columns], np.full(overloads, penalty)])
        no_floor = np.full(len(self.limits), -np.inf)
        lower = [np.zeros(len(cost)), interval.row_lower[self.rows], no_floor]
        upper = [interval.width[self.columns], np.full(overloads, np.inf)]
        upper += [interval.row_upper[self.rows], limit_room_mw]
        return Program(self.matrix, cost, np.concatenate(lower), np.concatenate(upper))

    def spread(self, value: Array) -> tuple[Array, Array]:
        """From the program's variables: all the formulation's columns, and the overloads."""
        count = len(self.columns)
        columns = np.zeros(len(self.has_column))
        columns[self.columns] = value[:count]
        return columns, value[count : count + len(self.limits.ratings)]


class Assembler:
    """Keeps the last matrix for as long as it serves, so that only bounds and costs change."""

    def __init__(self, formulation: Formulation, watch: LimitWatch) -> None:
        self._form, self._watch = formulation, watch
        self._last: Assembly | None = None

    @property
    def last(self) -> Assembly:
        assert self._last is not None
        return self._last

    def assemble(
        self, interval: Interval, reference: LoadReference, limits: Limits, basic: Integers
    ) -> Assembly:
        """`basic` lists the last matrix's basic variables; the next keeps that basis whole."""
        has_column, has_row, last = interval.width > 0, self._form.can_bind(interval), self._last
        if last is not None:
            steady = last.limits is limits and _same_factors(last.reference, reference, limits)
            if steady and len(last.columns) <= _MOST_CARRIED * np.count_nonzero(has_column):
                if not ((has_column > last.has_column).any() or (has_row > last.has_row).any()):
                    return last
                has_column |= last.has_column
                has_row |= last.has_row
            in_basis = np.zeros(len(last.matrix.keys), bool)
            in_basis[basic] = True
            first_row = len(last.matrix.tie_cost)
            has_column[last.columns[in_basis[: len(last.columns)]]] = True
            has_row[last.rows[~in_basis[first_row : first_row + len(last.rows)]]] = True
        columns, rows = np.flatnonzero(has_column), np.flatnonzero(has_row)
        matrix = self._matrix(has_column, has_row, columns, rows, reference, limits)
        self._last = Assembly(matrix, columns, rows, has_column, has_row, limits, reference)
        return self._last

    def _matrix(
        self,
        has_column: Mask,
        has_row: Mask,
        columns: Integers,
        rows: Integers,
        reference: LoadReference,
        limits: Limits,
    ) -> Matrix:
        form = self._form
        place = np.cumsum(has_column, dtype=np.int32) - 1
        coefficient = form.coefficient.copy()
        coefficient[form.delivering] = reference.delivery_factor[form.delivering_bus]
        kept = np.flatnonzero(has_column[form.column] & has_row[form.row])
        values, indices = coefficient[kept], place[form.column[kept]]
        sizes = np.bincount(form.row[kept], minlength=form.row_count)[rows]
        if len(limits):
            moving = has_column[form.injecting]
            block = np.full((len(limits), moving.sum() + 1), -1.0)
            block[:, :-1] = self._watch.shift_factors(limits, reference)[:, form.injector[moving]]
            at = np.empty(block.shape, np.int32)
            at[:, :-1], at[:, -1] = place[form.injecting[moving]], len(columns) + limits.rating
            felt = np.abs(block) > _NO_FACTOR
            values = np.concatenate([values, block[felt]])
            indices = np.concatenate([indices, at[felt]])
            sizes = np.concatenate([sizes, felt.sum(axis=1)])
        starts = np.concatenate([[0], np.cumsum(sizes)]).astype(np.int32)
        keys = form.keys(columns, rows, limits)
        tie_cost = np.concatenate([form.tie_cost[columns], form.overload_tie_cost(limits)])
        return Matrix((starts, indices, values), keys, tie_cost)


def _same_factors(old: LoadReference, new: LoadReference, limits: Limits) -> bool:
    if old is new or not new.network.line_count:
        return True
    if len(limits) and np.abs(old.share - new.share).max() > _SAME_FACTOR:
        return False
    return bool(np.abs(old.loss_factor - new.loss_factor).max() <= _SAME_FACTOR)
