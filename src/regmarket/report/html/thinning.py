"""Fewer points than were measured, with every peak and gap still there."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import DAY, DISPATCH_INTERVAL, HOUR, TIME, in_eastern

# Samples this many of their usual steps apart have a gap between them.
_GAP_STEPS = 1.5
_PERIODS = {
    "5m": ("five minutes", DISPATCH_INTERVAL),
    "1h": ("hour", HOUR),
    "1d": ("day", DAY),
    "1mo": ("month", 30 * DAY),
}


def thinned(times: Integers, signals: Sequence[Array], most: int) -> tuple[Integers, list[Array]]:
    """About `most` of the samples: each signal's highest and lowest in every stretch of time.

    A line drawn through them breaks wherever a value is missing or the samples pause.
    """
    steps = np.diff(times)
    if len(steps) and steps.max() > steps.min():
        resumed = np.flatnonzero(steps > _GAP_STEPS * np.median(steps)) + 1
        times = np.insert(times, resumed, times[resumed - 1] + 1)
        signals = [np.insert(signal, resumed, np.nan) for signal in signals]
    if len(times) <= most:
        return times, list(signals)
    length = -(-len(times) * 2 * len(signals) // most)
    kept = np.unique(np.concatenate([_extremes(signal, length) for signal in signals]))
    return times[kept], [signal[kept] for signal in signals]


def _extremes(signal: Array, length: int) -> Integers:
    stretches = np.pad(signal, (0, -len(signal) % length), "edge").reshape(-1, length)
    missing = np.isnan(stretches)
    starts = np.arange(len(stretches)) * length
    found = [
        [0, len(signal) - 1],
        starts + np.where(missing, np.inf, stretches).argmin(axis=1),
        starts + np.where(missing, -np.inf, stretches).argmax(axis=1),
        (starts + missing.argmax(axis=1))[missing.any(axis=1)],
    ]
    return np.concatenate(found).clip(max=len(signal) - 1)


def coarse_enough(start: datetime, end: datetime, most: int, least: timedelta) -> tuple[str, str]:
    """The shortest period, of `least` or more, that makes at most `most`; and its name."""
    for every, (name, length) in _PERIODS.items():
        if length >= least and (end - start) / length <= most:
            return every, name
    return "1mo", "month"


def by_period(rows: pl.LazyFrame, every: str, keys: Sequence[str], **sums: pl.Expr) -> pl.DataFrame:
    """Rows gathered into Eastern hours, days or months, in order of time."""
    start = pl.col("interval_start")
    # Hours are cut in UTC, where none comes twice.
    local = in_eastern(start) if every in ("1d", "1mo") else start
    gathered = rows.group_by(local.dt.truncate(every).cast(TIME), *keys).agg(**sums)
    return (
        gathered.with_columns(interval_end=local.dt.offset_by(every).cast(TIME))
        .collect(engine="streaming")
        .sort("interval_start", *keys)
    )
