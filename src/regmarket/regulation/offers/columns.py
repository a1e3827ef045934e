"""Columns of an offer table as arrays. Offer tables leave out what does not apply to them."""

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask


def numbers(frame: pl.DataFrame, name: str, default: float = np.nan) -> Array:
    """A column of numbers, with `default` for its blanks or in its absence."""
    if (column := frame.get_column(name, default=None)) is None:
        return np.full(frame.height, default)
    values = (column if column.dtype == pl.Float64 else column.cast(pl.Float64)).to_numpy()
    return np.where(np.isnan(values), default, values)


def flags(frame: pl.DataFrame, name: str, default: bool = False) -> Mask:
    """A column of true and false, with `default` for its blanks or in its absence."""
    return numbers(frame, name, float(default)) > 0


def among(frame: pl.DataFrame, name: str, *values: str) -> Mask:
    """The rows whose text in a column is one of `values`; none, if the column is absent."""
    if name not in frame.columns:
        return np.zeros(frame.height, bool)
    return frame[name].is_in(values).fill_null(False).to_numpy()
