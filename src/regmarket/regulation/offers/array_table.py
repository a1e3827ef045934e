"""The offers or awards of one auction. A Polars query costs more than all its arithmetic does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers, Mask, read_only

Values: TypeAlias = pl.Series | np.ndarray | list[Any]


class _Cells:
    """One column, and each reading of it so far. Tables share them, so they are read-only."""

    def __init__(self, values: Values) -> None:
        self.values = values
        self.readings: dict[Any, Any] = {}

    @cached_property
    def texts(self) -> list[str | None]:
        values = self.values
        return values.to_list() if isinstance(values, pl.Series) else list(values)

    @cached_property
    def numbers(self) -> Array:
        values = self.values
        if isinstance(values, pl.Series):
            values = values.to_numpy() if values.dtype.is_float() else values.to_list()
        return read_only(np.asarray(values, np.float64).view())


@dataclass(frozen=True, eq=False)
class ArrayTable:
    """Columns by name. One that is absent reads as blank, and a blank number is NaN."""

    height: int
    _columns: Mapping[str, _Cells]
    _blank: _Cells

    @classmethod
    def blank(cls, height: int) -> "ArrayTable":
        return cls(height, {}, _Cells([None] * height))

    @classmethod
    def of(cls, frame: pl.DataFrame) -> "ArrayTable":
        return cls.blank(frame.height).with_columns(**frame.to_dict())

    @classmethod
    def stacked(cls, tables: Sequence["ArrayTable"]) -> "ArrayTable":
        """The rows of each table in turn. All have the columns of the first."""

        def joined(name: str) -> Values:
            parts = [table._columns[name] for table in tables]
            if any(isinstance(part.values, np.ndarray) for part in parts):
                return np.concatenate([part.numbers for part in parts])
            return list(chain.from_iterable(part.texts for part in parts))

        columns = {name: joined(name) for name in tables[0]._columns}
        return cls.blank(sum(table.height for table in tables)).with_columns(**columns)

    def with_columns(self, /, **columns: Values) -> "ArrayTable":
        new = {name: _Cells(values) for name, values in columns.items()}
        return ArrayTable(self.height, {**self._columns, **new}, self._blank)

    def beside(self, other: "ArrayTable") -> "ArrayTable":
        """With the columns of another table of the same rows, and all that was read from them."""
        return ArrayTable(self.height, {**self._columns, **other._columns}, self._blank)

    def frame(self, schema: Mapping[str, pl.DataType]) -> pl.DataFrame:
        """The columns of a schema, with null for NaN."""
        return pl.DataFrame([self._series(name, dtype) for name, dtype in schema.items()])

    def numbers(self, name: str, default: float | None = None) -> Array:
        """A column of numbers, with any `default` for its blanks."""
        cells = self._columns.get(name) or self._blank
        if default is None:
            return cells.numbers
        if default not in cells.readings:
            filled = np.where(np.isnan(cells.numbers), default, cells.numbers)
            cells.readings[default] = read_only(filled)
        numbers: Array = cells.readings[default]
        return numbers

    def flags(self, name: str, default: bool = False) -> Mask:
        """A column of true and false, with `default` for its blanks."""
        return self.numbers(name, float(default)) > 0

    def texts(self, name: str) -> list[str | None]:
        """A column of text, with None for its blanks."""
        return (self._columns.get(name) or self._blank).texts

    def among(self, name: str, *values: str | None) -> Mask:
        """The rows whose text in a column is one of `values`."""
        cells = self._columns.get(name) or self._blank
        if values not in cells.readings:
            found = np.array([text in values for text in cells.texts], bool)
            cells.readings[values] = read_only(found)
        rows: Mask = cells.readings[values]
        return rows

    def groups(self, name: str) -> Integers:
        """A number from 1 for each text in a column, in their alphabetical order."""
        cells = self._columns[name]
        if "groups" not in cells.readings:
            number = {text: at for at, text in enumerate(sorted(set(cells.texts), key=str), 1)}
            found = np.array([number[text] for text in cells.texts], np.int64)
            cells.readings["groups"] = read_only(found)
        groups: Integers = cells.readings["groups"]
        return groups

    def _series(self, name: str, dtype: pl.DataType) -> pl.Series:
        if dtype == pl.String:
            return pl.Series(name, self.texts(name), dtype)
        numbers = pl.Series(name, self.numbers(name), nan_to_null=True)
        return numbers if dtype == pl.Float64 else numbers.cast(dtype)
