"""One whole number for a row's time and names, which sorts and groups many times quicker."""

from collections.abc import Iterable

import polars as pl

_MOST = 2**62
_SECOND = 10**6


def row_keys(rows: pl.DataFrame, columns: Iterable[str]) -> pl.Series:
    """Keys that are equal where those columns are, and sort as they do, with blanks first."""
    keys, count = pl.zeros(rows.height, pl.Int64, eager=True), 1
    for name in columns:
        if rows[name].null_count() == rows.height:
            continue
        codes, size = _codes(rows[name])
        if count * size > _MOST:
            keys, count = _ranks(keys), rows.height + 1
        if count * size > _MOST:
            codes, size = _ranks(codes), rows.height + 1
        if size > 1:
            keys, count = keys * size + codes, count * size
    return keys


def distinct(values: pl.Series) -> pl.Series:
    """The values that are not blank, each once, in order."""
    return values.unique().drop_nulls().sort()


def _ranks(numbers: pl.Series) -> pl.Series:
    return numbers.rank("dense").cast(pl.Int64)


def _codes(values: pl.Series) -> tuple[pl.Series, int]:
    """Each value's number in order, and a bound on those numbers."""
    if values.dtype in (pl.String, pl.Categorical):
        names = distinct(values).cast(pl.String).sort()
        if len(names) == 1 and not values.has_nulls():
            return pl.Series([0]), 1
        codes = values.cast(pl.Enum(names)).to_physical()
        return (codes.cast(pl.Int64) + 1).fill_null(0), len(names) + 1
    codes = values.to_physical().cast(pl.Int64)
    if values.dtype.is_temporal() and (codes % _SECOND == 0).all():
        codes //= _SECOND
    least, most = codes.to_frame().select(least=pl.all().min(), most=pl.all().max()).row(0)
    return (codes - (least - 1)).fill_null(0), most - least + 2
