"""One whole number for a row's time and names, which sorts and groups many times quicker."""

from collections.abc import Iterable

import polars as pl

from regmarket.core.frames import distinct, holds, selected

_MOST = 2**62
_MINUTE = 60 * 10**6


def row_keys(rows: pl.DataFrame, columns: Iterable[str]) -> pl.Series:
    """Keys that are equal where those columns are, and sort as they do, with blanks first."""
    key, count = pl.zeros(pl.len(), pl.Int64), 1
    for name in columns:
        if rows[name].null_count() == rows.height:
            continue
        code, size = _code(rows[name])
        if count * size > _MOST:
            key, count = key.rank("dense").cast(pl.Int64), rows.height + 1
        if count * size > _MOST:
            code, size = code.rank("dense").cast(pl.Int64), rows.height + 1
        if size > 1:
            key, count = code if count == 1 else key * size + code, count * size
    return selected(rows, key).to_series()


def _code(values: pl.Series) -> tuple[pl.Expr, int]:
    """Each value's number in order, and a bound on those numbers."""
    column = pl.col(values.name)
    if values.dtype in (pl.String, pl.Categorical):
        names = distinct(values).cast(pl.String).sort()
        code = column.cast(pl.Enum(names)).to_physical().cast(pl.Int64)
        if values.has_nulls():
            return (code + 1).fill_null(0), len(names) + 1
        return code, len(names)
    whole = column.to_physical().cast(pl.Int64)
    least, most = selected(values.to_frame(), whole.min().alias("least"), whole.max()).row(0)
    is_by_minute = values.dtype.is_temporal() and holds(values.to_frame(), whole % _MINUTE == 0)
    step = _MINUTE if is_by_minute else 1
    return ((whole - least) // step + 1).fill_null(0), (most - least) // step + 2
