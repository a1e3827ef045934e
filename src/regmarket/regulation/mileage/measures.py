"""Mileage: the movement that a signal asks for, in ΔMW/MW (Manual 11, 2025, 3.5)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from regmarket.core.arrays import Array, Integers
from regmarket.core.products import Product
from regmarket.core.rulebook.regulation import Mileage
from regmarket.regulation.scoring.sampling import MINUTE_US, SECOND_US


def interval_mileage(
    times_us: Integers, signal: Array, product: Product, minutes: int, rule: Mileage
) -> tuple[Integers, Array]:
    """The start and the mileage of each interval into which a step of the signal falls.

    `signal` is per unit at rising times, NaN where missing; RegUp and RegDn take their own half
    (PJM's 2023 package, G). A step belongs to the interval of its later sample, and none is
    counted across a gap. To count the first step of a day, begin with the sample before it.
    """
    if (missing := np.isnan(signal)).any():
        times_us, signal = times_us[~missing], signal[~missing]
    steps, ends_us = np.abs(np.diff(product.part_of(signal))), times_us[1:]
    if (gap := np.diff(times_us) > rule.max_gap_seconds * SECOND_US).any():
        steps, ends_us = steps[~gap], ends_us[~gap]
    if not len(steps):
        return np.empty(0, np.int64), np.empty(0)
    length_us = minutes * MINUTE_US
    starts_us = np.arange(ends_us[0] // length_us * length_us, ends_us[-1] + 1, length_us)
    first = np.searchsorted(ends_us, starts_us)
    has_steps = np.diff(first, append=len(steps)) > 0
    return starts_us[has_steps], np.add.reduceat(steps, first[has_steps])


def mileage_ratio(mileage: Array, minutes: int, reference: Array | float, rule: Mileage) -> Array:
    """The factor in the mileage credit, for mileage measured over `minutes`.

    From 2025 `reference` is the historic mileage per hour, and five minutes' mileage is put per
    hour to meet it. Before, both are the clock hour's: the signal's own, and RegA's.
    """
    if rule.ratio == "to_rega":
        reference = np.maximum(reference, rule.rega_floor)
    elif rule.ratio_per_hour:
        mileage = mileage * (60 / minutes)
    return np.asarray(mileage / np.where(np.asarray(reference) > 0, reference, np.nan))


def historic_mileage(daily_mileage: Array, rule: Mileage, initial: float | None = None) -> Array:
    """The historic mileage per hour for each of some days in a row, and for the day after them.

    `daily_mileage` is each day's mean hourly mileage, NaN where unknown. A day's figure is the
    mean of 30 days, the last of which is `historic_lag_days` earlier, and at latest the day
    before. `initial` stands in for unknown and earlier days; without it they are left out, and
    NaN marks a window with none.
    """
    before = np.full(rule.historic_days + max(rule.historic_lag_days - 1, 0), np.nan)
    days = np.concatenate([before, daily_mileage])
    if initial is not None:
        days[np.isnan(days)] = initial
    windows = sliding_window_view(days, rule.historic_days)[: len(daily_mileage) + 1]
    known = (~np.isnan(windows)).sum(axis=1)
    return np.where(known > 0, np.nansum(windows, axis=1) / np.maximum(known, 1), np.nan)
