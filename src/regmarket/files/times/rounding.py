"""Stamps that miss the instant that they stand for. Times here are microseconds."""

import polars as pl

from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.core.frames import holds
from regmarket.files.times.zones import SECOND

LEEWAY = 2 * SECOND

_INTERVAL = DISPATCH_MINUTES * 60 * SECOND
_MILLISECOND = SECOND // 1000
_ROWS_SAMPLED = 10_000


def without_drift(times: pl.Series) -> pl.Series:
    """Whole seconds, if the times creep away from them as a formula that is filled down does."""
    if not (times.gather_every(len(times) // _ROWS_SAMPLED + 1) % SECOND != 0).any():
        return times
    whole = _nearest(times, SECOND)
    error = (times - whole).drop_nulls()
    is_exact = error.abs() <= _MILLISECOND
    creeps = (error.diff().abs() <= _MILLISECOND) | (error.diff(-1).abs() <= _MILLISECOND)
    return whole if is_exact.any() and (is_exact | creeps.fill_null(False)).all() else times


def on_boundaries(times: pl.Series, series: pl.DataFrame) -> pl.Series:
    """The times, with each that is within two seconds of an interval's boundary moved onto it.

    Two stamps of one series by the same boundary are samples, or a mistake, and stay apart.
    """
    if holds(times.to_frame("time"), pl.col("time") % _INTERVAL == 0):
        return times
    boundary = _nearest(times, _INTERVAL)
    is_near = (times - boundary).abs() <= LEEWAY
    if not (is_near & (times != boundary)).any():
        return times
    rows = pl.DataFrame({"_time": times, "_boundary": boundary, "_near": is_near}).hstack(
        series.get_columns()
    )
    alone = pl.col("_time").n_unique().over(*series.columns, "_boundary", "_near") == 1
    return rows.select(pl.when("_near", alone).then("_boundary").otherwise("_time")).to_series()


def _nearest(times: pl.Series, step: int) -> pl.Series:
    return (times + step // 2) // step * step
