"""A sample for `read`: a made-up day of regulation prices, laid out as Data Miner exports it."""

from datetime import date
from pathlib import Path

import polars as pl

from regmarket.core.clock import HOUR, day_bounds, in_eastern, interval_starts
from regmarket.core.seeds import draws
from regmarket.files.stored.writing import write_table

TRY = ("read DIR/pjm_prices.csv",)

# Clocks go back on this day, so it has 25 hours and 1:00 AM comes twice.
_DAY = date(2025, 11, 2)
_DATA_MINER_TIME = "%-m/%-d/%Y %-I:%M:%S %p"


def write(folder: Path) -> None:
    starts = interval_starts(*day_bounds(_DAY), HOUR)
    random, hours = draws(1, "read"), len(starts)
    start = pl.col("interval_start")
    prices = starts.to_frame().select(
        datetime_beginning_utc=start.dt.to_string(_DATA_MINER_TIME),
        datetime_beginning_ept=in_eastern(start).dt.to_string(_DATA_MINER_TIME),
        rmccp=pl.Series(random.lognormal(3.3, 0.5, hours)).round(2),
        rmpcp=pl.Series(random.lognormal(0.4, 0.4, hours)).round(2),
        total_pjm_rt_load_mwh=pl.Series(random.normal(80_000, 4_000, hours)).round(1),
    )
    write_table(prices, folder / "pjm_prices.csv")
