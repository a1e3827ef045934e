"""Work on tables, each piece done in the way that is quickest for their length.

A long table goes a batch at a time, so that no step in between is held whole.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from regmarket.core.arrays import Integers
from regmarket.core.errors import InputError

# Below this, planning a query in batches takes longer than it saves.
_LONG_ROWS = 200_000
# Up to this, looking each name up in Python is quicker than a query.
_FEW_NAMES = 20_000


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


def distinct(values: pl.Series) -> pl.Series:
    """The values that are not blank, each once, in order."""
    return selected(values.to_frame(), pl.first().unique()).to_series().drop_nulls().sort()


def positions(names: pl.Series, among: pl.Series) -> Integers:
    """Where each name stands in a list of names."""
    place = dict(zip(among.to_list(), range(len(among)), strict=True))
    try:
        if len(names) <= _FEW_NAMES:
            return np.fromiter(map(place.__getitem__, names.to_list()), np.int64, len(names))
        used = {name: place[name] for name in names.unique(maintain_order=True)}
    except KeyError as error:
        raise InputError(f"{names.name}: there is no {among.name} {error.args[0]}") from None
    return names.replace_strict(used, return_dtype=pl.Int64).to_numpy()
