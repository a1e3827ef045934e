"""Three made-up summer days of five-minute LMPs, with a spike on the second afternoon."""

from datetime import date, time
from pathlib import Path

import numpy as np

from regmarket.cases.series_checks import bounds
from regmarket.cases.synthetic import series
from regmarket.core.clock import DAY, DISPATCH_INTERVAL, MINUTE, eastern_time, interval_starts
from regmarket.files.stored.writing import write_table

TRY = ("replay --lmps DIR/replay/lmps.csv --out replayed",)

FIRST_DAY, DAYS = date(2026, 7, 13), 3


def write(folder: Path) -> None:
    """Write the folder replay."""
    times = interval_starts(*bounds(FIRST_DAY, DAYS), DISPATCH_INTERVAL)
    hours, peak = series.hours_of(times), eastern_time(FIRST_DAY + DAY, time(17))
    lmp = 22 + 30 * series.daily_shape(hours) ** 5 + 3 * series.wander(hours, 0.5, 0, "replay")
    lmp += np.where(times.is_between(peak, peak + 20 * MINUTE, closed="left").to_numpy(), 250, 0)
    write_table(times.to_frame().with_columns(lmp=lmp.round(2)), folder / "replay" / "lmps.csv")
