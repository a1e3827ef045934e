"""Made-up regulation signals for the sample files."""

from datetime import datetime

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.clock import AGC_SECONDS, EASTERN, TIME
from regmarket.core.seeds import draws
from regmarket.regulation.scoring.sampling import SECOND_US, to_us

SEED = 7
START = datetime(2026, 1, 15, 8, tzinfo=EASTERN)
PER_MINUTE = 60 // AGC_SECONDS


def wandering_signal(minutes: int, purpose: str) -> Array:
    """A per-unit signal at the pace of AGC: waves with periods of 3 to 40 minutes."""
    random = draws(SEED, purpose)
    periods, phases = random.uniform(3, 40, 12), random.uniform(0, 2 * np.pi, 12)
    elapsed = np.arange(minutes * PER_MINUTE)[:, None] / PER_MINUTE
    waves: Array = np.sin(2 * np.pi * elapsed / periods + phases).sum(axis=1)
    return np.clip(0.25 * waves, -1.0, 1.0)


def late(values: Array, seconds: int) -> Array:
    steps = seconds // AGC_SECONDS
    return np.concatenate([np.full(steps, values[0]), values[: len(values) - steps]])


def stamped(**columns: Array) -> pl.DataFrame:
    """The columns, rounded as a historian would, after a `time` column that begins at `START`."""
    frame = pl.DataFrame({name: values.round(4) for name, values in columns.items()})
    times = to_us(START) + np.arange(frame.height, dtype=np.int64) * AGC_SECONDS * SECOND_US
    return frame.insert_column(0, pl.Series("time", times).cast(TIME))
