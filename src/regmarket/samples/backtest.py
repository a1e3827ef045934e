"""A week of made-up prices, six hours of signal to repeat over them, and a backtest's options."""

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
    "backtest --prices DIR/backtest/prices.csv --signal DIR/backtest/signal.csv --repeat-signal "
    "--lmps DIR/backtest/peaky_lmps.csv --reserve-prices DIR/backtest/reserve_prices.csv "
    "--markets regulation,energy,reserve --power-mw 10 --energy-mwh 40 --wear-cost 10",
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
        **_several_markets(hours),
    }


def _several_markets(hours: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """A cold spell with dear evenings, a forecast of it, and an owner's own offers and curve."""
    random, hour = draws(0, "backtest markets"), np.arange(hours.height) % 24
    cold = np.repeat([0.5, 0.8, 1.6, 2.2, 1.0, 0.4, 0.7], 24)
    evening, morning, night = (np.exp(-(((hour - at) / 2) ** 2)) for at in (18, 7, 3))
    expected = 34 + cold * (75 * evening + 35 * morning) - 16 * night
    lmp = expected * random.lognormal(0, 0.15, hours.height)
    sells, buys = np.isin(hour, (17, 18)), np.isin(hour, (2, 3))
    return {
        "peaky_lmps": hours.with_columns(lmp=lmp.round(2)),
        "reserve_prices": hours.with_columns(price=(1 + np.maximum(lmp - 45, 0) / 8).round(2)),
        "forecast": hours.with_columns(lmp=expected.round(2)),
        "hourly_offers": hours.with_columns(
            offer_mw=np.where(sells | buys, 0, 9),
            capability_offer=5,
            energy_mw=pl.Series(np.select([sells, buys], [8.0, -9.0], np.nan), nan_to_null=True),
        ),
        "ageing_curve": pl.DataFrame(
            {"depth": [0.1, 0.5, 1.0], "cycles": [150_000, 16_000, 6_000]}
        ),
    }


def write(folder: Path) -> None:
    """Write the folder backtest."""
    for name, table in tables().items():
        write_table(table, folder / "backtest" / f"{name}.csv")
