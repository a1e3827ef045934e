"""Small markets whose answers can be worked out by hand."""

import warnings
from datetime import date, timedelta

import numpy as np
import polars as pl

import regmarket
from regmarket.core.clock import eastern_time, interval_starts

MIDNIGHT = eastern_time(date(2026, 1, 15))
HOUR = timedelta(hours=1)
PER_HOUR = 1800


def prices(hours, capability=24.0, mileage=0.0, start=MIDNIGHT, minutes=5):
    """A price is one figure, or one for each row."""
    starts = interval_starts(start, start + hours * HOUR, timedelta(minutes=minutes))
    return starts.to_frame().with_columns(
        capability_price=np.broadcast_to(capability, len(starts)).astype(float),
        mileage_price=np.broadcast_to(mileage, len(starts)).astype(float),
    )


def lmps(hours, lmp=30.0, start=MIDNIGHT):
    starts = interval_starts(start, start + hours * HOUR, HOUR)
    return starts.to_frame().with_columns(lmp=np.broadcast_to(lmp, len(starts)).astype(float))


def reserve_prices(hours, price, start=MIDNIGHT):
    return lmps(hours, price, start).rename({"lmp": "price"})


def signal(values, start=MIDNIGHT):
    step = timedelta(seconds=2)
    times = interval_starts(start, start + len(values) * step, step)
    return pl.DataFrame({"time": times, "signal": np.asarray(values, float)})


def steady(level, hours):
    return np.full(round(hours * PER_HOUR), float(level))


def square(hours, height=0.5):
    """Up for a minute and down for a minute: 60 steps of twice the height in an hour."""
    return np.resize(np.repeat([height, -height], 30), round(hours * PER_HOUR))


def wandering(hours, seed=1):
    random = np.random.default_rng(seed)
    minutes = np.arange(hours * PER_HOUR)[:, None] / 30
    waves = np.sin(2 * np.pi * minutes / random.uniform(4, 200, 8) + random.uniform(0, 6, 8))
    return np.clip(0.3 * waves.sum(axis=1), -1, 1)


def backtest(prices=None, signal=None, **options):
    """By default an ideal battery that never fills or empties. Warnings are in the notes."""
    ideal = {
        "power_mw": 10,
        "energy_mwh": 10_000,
        "efficiency": 1,
        "delay_seconds": 0,
        "policy": "none",
        "historic_mileage": 60,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", regmarket.DataWarning)
        return regmarket.backtest(prices, signal, **(ideal | options))


def planned(prices=None, signal=None, **options):
    """By default a lossless two-hour battery with perfect foresight."""
    plan = {"energy_mwh": 20, "policy": "basepoint", "foresight": "perfect", "what_ifs": False}
    return backtest(prices, signal, **(plan | options))


def totals(results):
    """The one scenario's row, with money as floats."""
    return results["scenarios"].with_columns(pl.col(pl.Decimal).cast(float)).row(0, named=True)


def noted(results, words):
    return any(words in note for note in results.about["notes"])
