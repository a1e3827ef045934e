"""A basis, with its inverse as a product of one factor for each pivot. All is written for Numba.

The variables are a program's columns and then its rows' totals, so that `matrix` × values = 0.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from regmarket.core.arrays import Array, Integers, Mask

# Where a variable stands. The sign is the way in which it can move from there.
AT_LOWER, BASIC, AT_UPPER = 1, 0, -1

NO_PIVOT = 1e-9
_NO_ENTRY = 1e-14
# A sparser row may be pivoted on if its entry is at least this share of the largest.
_STABLE_SHARE = 0.1
_SPARE_FACTORS = 64
_MOST_ENTRIES_A_FACTOR = 100


class ByColumn(NamedTuple):
    """A sparse matrix by column. Its indices are unsigned, which spares Numba a test of each."""

    start: NDArray[np.uint32]
    row: NDArray[np.uint32]
    value: Array
    row_size: Integers


class ProductForm(NamedTuple):
    """A sparse column for each factor, whose first entry is its pivot."""

    start: NDArray[np.uint32]
    row: NDArray[np.uint32]
    value: Array


class Basis(NamedTuple):
    """`side` is by variable, and `member` gives each row's basic variable.

    `counts` has the number of factors, and the number at which they are to be made afresh.
    """

    side: NDArray[np.int8]
    member: Integers
    factors: ProductForm
    counts: Integers


class _Sparse(NamedTuple):
    """A column by row, with a list of the rows that it fills."""

    value: Array
    is_filled: Mask
    filled: NDArray[np.uint32]


class KeyedBasis(NamedTuple):
    """Each variable's `side`, with rising `keys` by which another program knows its variables."""

    keys: Integers
    side: NDArray[np.int8]


def with_totals(row: Integers, column: Integers, value: Array, shape: tuple[int, int]) -> ByColumn:
    """The matrix of a program with these entries, which come in order of their columns."""
    rows, totals = shape[0], np.arange(shape[0])
    sizes = np.concatenate([[0], np.bincount(column, minlength=shape[1]), np.ones(rows, np.int64)])
    row, value = np.concatenate([row, totals]), np.concatenate([-value, np.ones(rows)])
    return ByColumn(
        sizes.cumsum().astype(np.uint32), row.astype(np.uint32), value, np.bincount(row)
    )


def first_basis(matrix: ByColumn) -> Basis:
    """That of the rows' totals. `side` may be changed at will, and `factorise` then mends it."""
    rows = len(matrix.row_size)
    side = np.full(len(matrix.start) - 1, AT_LOWER, np.int8)
    side[-rows:] = BASIC
    most = 2 * rows + _SPARE_FACTORS
    entries = most * min(rows, _MOST_ENTRIES_A_FACTOR)
    factors = ProductForm(
        np.zeros(most + 1, np.uint32), np.empty(entries, np.uint32), np.empty(entries)
    )
    return Basis(side, np.empty(rows, np.int64), factors, np.zeros(2, np.int64))


def carry_over(earlier: KeyedBasis, keys: Integers, basis: Basis) -> None:
    """Put the variables with these `keys` where they stood earlier, if they were there."""
    there = np.searchsorted(earlier.keys[:-1], keys)
    shared = earlier.keys[there] == keys
    basis.side[shared] = earlier.side[there[shared]]
    make_stale(basis)


def make_stale(basis: Basis) -> None:
    """Have the factors made afresh before their next use, as after a change of the matrix."""
    basis.counts[1] = 0


def is_stale(basis: Basis) -> bool:
    return bool(basis.counts[0] >= basis.counts[1])


def factorise(matrix: ByColumn, basis: Basis) -> int:
    """Make the inverse afresh, and count the dependent columns, which leave; −1 if it is full."""
    side, member, _, counts = basis
    rows = len(member)
    first_total = len(side) - rows
    is_open = np.empty(rows, np.bool_)
    for row in range(rows):
        member[row], is_open[row] = first_total + row, side[first_total + row] != BASIC
    counts[0] = dependent = 0
    column = _Sparse(np.zeros(rows), np.zeros(rows, np.bool_), np.empty(rows + 1, np.uint32))
    factor_at = np.full(rows, rows)
    for variable in range(first_total):
        if side[variable] != BASIC:
            continue
        filled = _solved_sparsely(matrix, basis, variable, factor_at, column)
        row = _sparsest_pivot(column.value, filled, is_open, matrix.row_size)
        if row < 0:
            side[variable] = AT_LOWER
            dependent += 1
        else:
            is_open[row], factor_at[row] = False, counts[0]
            if not exchange(basis, row, variable, column.value, filled):
                return -1
        for other in filled:
            column.value[other], column.is_filled[other] = 0.0, False
    for row in range(rows):
        if is_open[row]:
            side[first_total + row] = BASIC
    counts[1] = counts[0] + counts[0] // 2 + _SPARE_FACTORS
    return dependent


def exchange(
    basis: Basis, row: int, entering: int, column: Array, filled: NDArray[np.uint32]
) -> bool:
    """Make a variable the member of a row. `column` is its own, solved, and 0 unless `filled`."""
    start, rows, values = basis.factors
    count = basis.counts[0]
    at = np.int64(start[count])
    if at + len(filled) >= len(values):
        return False
    rows[at], values[at] = row, column[row]
    at += 1
    for other in filled:
        if other != row:
            rows[at], values[at] = other, column[other]
            at += abs(column[other]) > _NO_ENTRY
    start[count + 1], basis.counts[0] = at, count + 1
    basis.member[row], basis.side[entering] = entering, BASIC
    return True


def filled_rows(by_row: Array) -> NDArray[np.uint32]:
    rows, count = np.empty(len(by_row), np.uint32), 0
    for row in range(len(by_row)):
        if by_row[row] != 0.0:
            rows[count] = row
            count += 1
    return rows[:count]


def solve(basis: Basis, by_row: Array) -> None:
    """Multiply by the inverse, in place."""
    start, rows, values = basis.factors
    for factor in range(basis.counts[0]):
        first = start[factor]
        if by_row[rows[first]] != 0.0:
            amount = by_row[rows[first]] / values[first]
            for at in range(first, start[factor + 1]):
                by_row[rows[at]] -= values[at] * amount
            by_row[rows[first]] = amount


def solve_transposed(basis: Basis, by_row: Array) -> None:
    """Multiply by the inverse's transpose, in place."""
    start, rows, values = basis.factors
    for factor in range(basis.counts[0] - 1, -1, -1):
        first = start[factor]
        total, by_row[rows[first]] = by_row[rows[first]], 0.0
        for at in range(first, start[factor + 1]):
            total -= values[at] * by_row[rows[at]]
        by_row[rows[first]] = total / values[first]


def add_column(matrix: ByColumn, variable: int, times: float, by_row: Array) -> None:
    start, rows, values, _ = matrix
    for at in range(start[variable], start[variable + 1]):
        by_row[rows[at]] += times * values[at]


def weigh_columns(matrix: ByColumn, variables: NDArray[np.uint32], by_row: Array) -> Array:
    """For each of `variables`, the sum of its column's entries weighted by row."""
    start, rows, values, _ = matrix
    totals = np.empty(len(variables))
    for place in range(len(variables)):
        variable, total = variables[place], 0.0
        for at in range(start[variable], start[variable + 1]):
            total += values[at] * by_row[rows[at]]
        totals[place] = total
    return totals


def _solved_sparsely(
    matrix: ByColumn, basis: Basis, variable: int, factor_at: Integers, column: _Sparse
) -> NDArray[np.uint32]:
    """Put a variable's solved column into an empty `column`, and return the rows that it fills.

    `factor_at` has the one factor that pivots on each row, or a number above any.
    """
    start, rows, values = basis.factors
    value, is_filled, filled = column
    count, factor = 0, -1
    for at in range(matrix.start[variable], matrix.start[variable + 1]):
        value[matrix.row[at]] += matrix.value[at]
        filled[count] = matrix.row[at]
        count += not is_filled[matrix.row[at]]
        is_filled[matrix.row[at]] = True
    while True:
        done, factor = factor, len(value)
        for place in range(count):
            later = factor_at[filled[place]]
            factor = min(factor, later if later > done else factor)
        if factor == len(value):
            return filled[:count]
        first = start[factor]
        amount = value[rows[first]] / values[first]
        if amount != 0.0:
            for at in range(first, start[factor + 1]):
                value[rows[at]] -= values[at] * amount
                filled[count] = rows[at]
                count += not is_filled[rows[at]]
                is_filled[rows[at]] = True
            value[rows[first]] = amount


def _sparsest_pivot(
    column: Array, filled: NDArray[np.uint32], is_open: Mask, row_size: Integers
) -> int:
    """The open row with a stable pivot that fills in least; −1 if there is none."""
    largest, best = NO_PIVOT / _STABLE_SHARE, -1
    for row in filled:
        largest = max(largest, abs(column[row]) * is_open[row])
    for row in filled:
        is_stable = is_open[row] and abs(column[row]) >= _STABLE_SHARE * largest
        if is_stable and (best < 0 or row_size[row] < row_size[best]):
            best = int(row)
    return best
