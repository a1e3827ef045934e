"""The `mileage` table."""

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import INTERVALS_PER_HOUR, TIME, in_eastern
from regmarket.core.frames import from_arrays
from regmarket.core.rulebook import Rulebook
from regmarket.core.schema import INTERVAL_END, INTERVAL_START, RESOURCE, RULES, Column, Table
from regmarket.regulation.mileage.measures import historic_mileage
from regmarket.regulation.scoring.sampling import MINUTE_US
from regmarket.regulation.scoring.table import PRODUCT

MILEAGE = Table(
    "mileage",
    "A signal's movement in each interval that holds a step of it.",
    (
        INTERVAL_START,
        RESOURCE,
        PRODUCT,
        Column("mileage", "number", "The sum of the steps within the interval", "ΔMW/MW"),
        Column(
            "historic_mileage",
            "number",
            "The day's 30-day mean; blank unless the signal covers each of those days",
            "ΔMW/MW per hour",
            optional=True,
        ),
        INTERVAL_END,
        RULES,
    ),
    key=("interval_start", "resource", "product"),
)


def mileage_table(starts_us: Integers, miles: Array, minutes: int, rules: Rulebook) -> pl.DataFrame:
    """Five-minute mileage added up over intervals of `minutes`, without resource and product."""
    length_us = minutes * MINUTE_US
    days = pl.select(in_eastern(pl.lit(pl.Series(starts_us).cast(TIME))).dt.date()).to_series()
    day = days.to_physical().to_numpy() - days.to_physical()[0]
    intervals_us, first = np.unique(starts_us // length_us * length_us, return_index=True)
    columns = {
        "interval_start": pl.Series(intervals_us).cast(TIME),
        "interval_end": intervals_us + length_us,
        "mileage": np.add.reduceat(miles, first).round(10),
        "historic_mileage": _historic(day, miles, rules)[day[first]].round(10),
    }
    return from_arrays(columns).with_columns(rules=pl.lit(rules.name))


def _historic(day: Integers, miles: Array, rules: Rulebook) -> Array:
    intervals = np.bincount(day)
    daily = INTERVALS_PER_HOUR * np.bincount(day, miles) / np.maximum(intervals, 1)
    covered = historic_mileage((intervals > 0).astype(np.float64), rules.mileage, initial=0.0)
    return np.where(covered == 1, historic_mileage(daily, rules.mileage), np.nan)
