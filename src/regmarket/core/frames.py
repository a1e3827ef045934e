"""Work on tables, each piece done in the way that is quickest for their length.

A long table goes a batch at a time, so that no step in between is held whole.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from regmarket.core.arrays import Integers
from regmarket.core.errors import InputError

# Below this, planning a query in batches takes longer than it saves.
_LONG_ROWS = 200_000
# Up to this, looking each name up in Python is quicker than a query.
_FEW_NAMES = 3000


def from_arrays(columns: Mapping[str, Any]) -> pl.DataFrame:
    """A table in which NaN is blank. Asked for that, Polars starts threads that take far longer."""
    return pl.DataFrame(
        {
            name: pl.Series(values, nan_to_null=True) if isinstance(values, np.ndarray) else values
            for name, values in columns.items()
        }
    )


def selected(frame: pl.DataFrame, *columns: pl.Expr) -> pl.DataFrame:
    """As `frame.select`."""
    if frame.height < _LONG_ROWS:
        return frame.select(columns)
    return frame.lazy().select(columns).collect(engine="streaming")


def with_streamed(frame: pl.DataFrame, **columns: pl.Expr) -> pl.DataFrame:
    """As `frame.with_columns`."""
    added = selected(frame, *(values.alias(name) for name, values in columns.items()))
    return frame.with_columns(values.rechunk() for values in added)


def holds(frame: pl.DataFrame, condition: pl.Expr) -> bool:
    """Whether the condition is false of no row; a blank outcome does not count against it."""
    return bool(selected(frame, condition.all()).item())


def sum_in_order(values: pl.Expr) -> pl.Expr:
    """A sum of floats, row after row. The last digits of Polars' own depend on its threads."""
    return values.drop_nulls().cum_sum().last().fill_null(0.0)


def root_mean_square(column: str) -> pl.Expr:
    """Over the rows that have a value; blank if there are none."""
    return (sum_in_order(pl.col(column).pow(2)) / pl.col(column).count()).sqrt().fill_nan(None)


def distinct(values: pl.Series) -> pl.Series:
    """The values that are not blank, each once, in order."""
    return selected(values.to_frame(), pl.first().unique()).to_series().drop_nulls().sort()


def positions(names: pl.Series, among: pl.Series) -> Integers:
    """Where each name stands in a list of different names."""
    return positions_of_each([names], among)[0]


def positions_of_each(columns: Sequence[pl.Series], among: pl.Series) -> list[Integers]:
    """The `positions` of several columns of one length, in one search of the list."""
    count = len(columns) * len(columns[0])
    if count and among.n_unique() < len(among):
        twice = among.filter(among.is_duplicated())[0]
        raise InputError(f"{among.name} {twice} is listed twice; give each its own name")
    if count + len(among) <= _FEW_NAMES or not count:
        place = dict(zip(among.to_list(), range(len(among)), strict=True))
        names = (name for column in columns for name in column.to_list())
        found = np.array([place.get(name, -1) for name in names], np.int64)
    else:
        keys = pl.concat([column.cast(among.dtype).to_frame("name") for column in columns])
        known = among.to_frame("name").with_row_index("place")
        places = keys.join(known, "name", "left", maintain_order="left")["place"]
        found = places.cast(pl.Int64).fill_null(-1).to_numpy(writable=True)
    if found.min(initial=0) < 0:
        column, row = divmod(int(found.argmin()), len(columns[0]))
        raise InputError(f"{columns[column].name}: there is no {among.name} {columns[column][row]}")
    return list(found.reshape(len(columns), -1))
