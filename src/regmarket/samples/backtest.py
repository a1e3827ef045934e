"""A week of made-up prices and LMPs, and six hours of signal to repeat over them."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from regmarket.core.clock import DAY, DISPATCH_INTERVAL, HOUR, eastern_time, interval_starts
from regmarket.core.seeds import draws
from regmarket.files.stored.writing import write_table
from regmarket.samples.signals import stamped, wandering_signal

TRY = (
    "backtest --prices DIR/backtest/prices.csv --signal DIR/backtest/signal.csv --repeat-signal "
    "--lmps DIR/backtest/lmps.csv --power-mw 10 --energy-mwh 1,10",
)

START = eastern_time(date(2026, 1, 28))
END = START + 7 * DAY


def tables() -> dict[str, pl.DataFrame]:
    random = draws(0, "backtest")
    hours = interval_starts(START, END, HOUR).to_frame()
    intervals = interval_starts(START, END, DISPATCH_INTERVAL).to_frame()
    # Prices peak in the morning and in the evening.
    shape = 1 + 0.4 * np.cos((np.arange(hours.height) - 7) * 2 * np.pi / 12)
    by_interval = np.repeat(shape, intervals.height // hours.height)
    return {
        "prices": intervals.with_columns(
            capability_price=(24 * by_interval * random.lognormal(0, 0.3, intervals.height)).round(
                2
            ),
            mileage_price=random.uniform(0.5, 3, intervals.height).round(2),
        ),
        "lmps": hours.with_columns(lmp=(38 * shape + random.normal(0, 4, hours.height)).round(2)),
        "signal": stamped(signal=wandering_signal(6 * 60, "backtest")),
    }


def write(folder: Path) -> None:
    """Write the folder backtest."""
    for name, table in tables().items():
        write_table(table, folder / "backtest" / f"{name}.csv")
