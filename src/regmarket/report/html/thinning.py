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
        is_regular = 2 * np.count_nonzero(steps == steps.min()) > len(steps)
        usual = steps.min() if is_regular else np.median(steps)
        resumed = np.flatnonzero(steps > _GAP_STEPS * usual) + 1
        times = np.insert(times, resumed, times[resumed - 1] + 1)
        signals = [np.insert(signal, resumed, np.nan) for signal in signals]
    if len(times) <= most:
        return times, list(signals)
    length = -(-len(times) * 2 * len(signals) // most)
    is_kept = np.zeros(len(times), bool)
    is_kept[0] = is_kept[-1] = True
    for signal in signals:
        is_kept[_extremes(signal, length)] = True
    kept = is_kept.nonzero()[0]
    return times[kept], [signal[kept] for signal in signals]


def _extremes(signal: Array, length: int) -> Integers:
    """In each stretch: the lowest value, the highest, and the first that is missing."""
    stretches = np.append(signal, np.full(-len(signal) % length, signal[-1])).reshape(-1, length)
    starts = np.arange(0, len(signal), length)
    # A missing value counts as both the lowest and the highest.
    lowest, highest = stretches.argmin(axis=1), stretches.argmax(axis=1)
    broken = np.isnan(signal[starts + lowest]).nonzero()[0]
    first_missing, own = starts[broken] + lowest[broken], stretches[broken]
    lowest[broken] = np.where(np.isnan(own), np.inf, own).argmin(axis=1)
    highest[broken] = np.where(np.isnan(own), -np.inf, own).argmax(axis=1)
    return np.concatenate([starts + lowest, starts + highest, first_missing])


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
