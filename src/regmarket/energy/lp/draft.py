"""A program that grows by blocks of columns and rows, and that HiGHS sees only if it is needed."""

from collections.abc import Mapping
from typing import Any

import highspy
import numpy as np

from regmarket.core.arrays import Array, Integers

# A key is the number of a block, and a name within it. Rows' blocks come after the columns'.
_NAMES_IN_A_BLOCK, _FIRST_ROW_BLOCK = 2**40, 2**10


class Draft:
    """`lower` and `upper` are by column, and may be changed in place. `options` are for HiGHS.

    The `names` of a block are rising numbers, by default from 0. They give each column and row a
    key that it keeps in another draft with the same blocks.
    """

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = dict(options)
        self.lower = self.upper = self.row_lower = self.row_upper = np.empty(0)
        self._is_whole = np.empty(0, np.uint8)
        self._column_keys: list[Integers] = []
        self._row_keys: list[Integers] = []
        self._entries: list[tuple[Integers, Integers, Array]] = []
        self._highs: Any = None
        self._bounds_seen = np.empty((2, 0))

    def add_columns(
        self, lower: Array, upper: Array, names: Integers | None = None, *, whole: bool = False
    ) -> Integers:
        """Their places. `whole` ones take whole numbers alone."""
        first = len(self.lower)
        self.lower, self.upper = np.append(self.lower, lower), np.append(self.upper, upper)
        self._is_whole = np.append(self._is_whole, np.full(len(lower), whole, np.uint8))
        self._column_keys.append(_keys(len(self._column_keys), names, len(lower)))
        return np.arange(first, len(self.lower))

    def add_rows(
        self,
        sizes: Integers,
        entries: tuple[Integers, Array],
        bounds: tuple[Array, Array],
        names: Integers | None = None,
    ) -> None:
        """`entries` are columns and weights, row after row, and `sizes` counts those of each."""
        rows = len(self.row_lower) + np.arange(len(sizes))
        self._entries.append((rows.repeat(sizes), *entries))
        self.row_lower = np.append(self.row_lower, bounds[0])
        self.row_upper = np.append(self.row_upper, bounds[1])
        self._row_keys.append(_keys(_FIRST_ROW_BLOCK + len(self._row_keys), names, len(sizes)))

    def add_row(
        self, columns: Integers, weights: Array, least: float = -np.inf, most: float = np.inf
    ) -> None:
        bounds = np.array([least]), np.array([most])
        self.add_rows(np.array([len(columns)]), (columns, weights), bounds)

    @property
    def keys(self) -> Integers:
        """Rising numbers, for the columns and then the rows."""
        return np.concatenate(self._column_keys + self._row_keys)

    @property
    def entries(self) -> tuple[Integers, Integers, Array]:
        """The row, column and weight of each entry, row after row."""
        row, column, weight = map(np.concatenate, zip(*self._entries, strict=True))
        return row, column, weight

    def in_highs(self) -> Any:
        """HiGHS, with the program as it now stands and any basis from its last run."""
        if self._highs is None:
            self._highs = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
        highs, seen = self._highs, self._bounds_seen.shape[1]
        for name, value in self.options.items():
            highs.setOptionValue(name, value)
        bounds = np.array([self.lower, self.upper])
        if len(moved := np.flatnonzero((bounds[:, :seen] != self._bounds_seen).any(axis=0))):
            highs.changeColsBounds(len(moved), moved, *bounds[:, moved])
        self._bounds_seen = bounds
        if count := len(self.lower) - seen:
            highs.addVars(count, *bounds[:, seen:])
            if len(whole := seen + np.flatnonzero(self._is_whole[seen:])):
                highs.changeColsIntegrality(len(whole), whole, self._is_whole[whole])
        if len(rows := np.arange(highs.getNumRow(), len(self.row_lower))):
            row, column, weight = self.entries
            starts, limits = np.searchsorted(row, rows), (self.row_lower, self.row_upper)
            new = len(row) - starts[0], starts - starts[0], column[starts[0] :], weight[starts[0] :]
            highs.addRows(len(rows), *(each[rows] for each in limits), *new)
        return highs


def _keys(block: int, names: Integers | None, count: int) -> Integers:
    return block * _NAMES_IN_A_BLOCK + (np.arange(count) if names is None else names)
