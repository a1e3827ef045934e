"""Telemetry for the tests."""

from datetime import datetime

import numpy as np
import polars as pl

from regmarket.core.clock import EASTERN, TIME

START = datetime(2026, 1, 15, 8, tzinfo=EASTERN)


def at(minutes, start=START):
    return datetime.fromtimestamp(start.timestamp() + 60 * minutes, EASTERN)


def wave(seconds):
    """Up to 10 MW each way, never flat and never periodic within the longest delay."""
    return 6 * np.sin(seconds / 97) + 4 * np.sin(seconds / 41 + 1)


def telemetry(minutes=60, *, start=START, signal=wave, response=None, assigned=10.0, step=2):
    """`signal`, `response` and `assigned` are constants, or functions of elapsed seconds."""
    seconds = np.arange(0, minutes * 60, step)

    def values(given):
        return np.broadcast_to(given(seconds) if callable(given) else given, len(seconds)) * 1.0

    times = pl.Series((int(start.timestamp()) + seconds) * 10**6).cast(TIME)
    return pl.DataFrame(
        {
            "time": times,
            "signal_mw": values(signal),
            "response_mw": values(signal if response is None else response),
            "assigned_mw": values(assigned),
        }
    )


def without(frame, first, last, start=START):
    """The frame without the rows from minute `first` up to minute `last`."""
    begin, end = (pl.lit(at(m, start)).dt.convert_time_zone("UTC") for m in (first, last))
    return frame.filter(~pl.col("time").is_between(begin, end, closed="left"))


def events(*rows):
    """Rows of (first minute, last minute, kind)."""
    return pl.DataFrame(
        [{"start": at(first), "end": at(last), "kind": kind} for first, last, kind in rows]
    )


def saved(frame, path):
    if path.suffix == ".parquet":
        frame.write_parquet(path)
    else:
        frame.write_csv(path, datetime_format="%Y-%m-%dT%H:%M:%S%:z")
    return path
