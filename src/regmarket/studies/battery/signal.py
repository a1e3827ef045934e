"""A recorded signal at the pace of AGC, repeated if that was asked for."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.clock import (
    AGC_SECONDS,
    DAY,
    DISPATCH_MINUTES,
    EASTERN,
    INTERVALS_PER_HOUR,
    TIME,
    eastern_time,
    operating_day,
)
from regmarket.core.frames import from_arrays
from regmarket.core.products import Product
from regmarket.core.rulebook.calendar import Span
from regmarket.regulation.mileage.measures import historic_mileage, interval_mileage
from regmarket.regulation.scoring.sampling import (
    FIVE_MINUTES_US,
    HOUR_US,
    SECOND_US,
    Rows,
    from_us,
    next_multiple,
    to_us,
)

STEP_US = AGC_SECONDS * SECOND_US
STEPS_PER_SLOT = FIVE_MINUTES_US // STEP_US
STEPS_PER_HOUR = HOUR_US // STEP_US
# A year at once would take several copies of it in memory.
_STEPS_AT_ONCE = 1_000_000


@dataclass(frozen=True)
class Recording:
    """The signal per unit at every step from `start_us`; NaN where it is missing."""

    start_us: int
    values: Array
    repeats: bool

    @staticmethod
    def of(
        times_us: pl.Series, signal: pl.Series, hold_seconds: float, *, repeats: bool
    ) -> "Recording":
        """Samples at rising times. A last one on a boundary only closes the interval before it."""
        first_us, last_us = int(times_us[0]), int(times_us[-1])
        start_us, end_us = next_multiple(first_us, STEP_US), next_multiple(last_us, FIVE_MINUTES_US)
        if end_us - last_us > hold_seconds * SECOND_US or end_us <= start_us:
            end_us = last_us + STEP_US
        grid = range(start_us, end_us, STEP_US)
        values = np.empty(len(grid))
        for first in range(0, len(grid), _STEPS_AT_ONCE):
            part = grid[first : first + _STEPS_AT_ONCE]
            low, high = times_us.search_sorted(pl.Series([part[0], part[-1]]), "right")
            rows = Rows(times_us[low - 1 : high + 1].to_numpy(), part)
            held = rows.held(signal[low - 1 : high + 1].to_numpy(), hold_seconds)
            values[first : first + len(part)] = held
        return Recording(start_us, values, repeats)

    @property
    def end_us(self) -> int:
        return self.start_us + len(self.values) * STEP_US

    def between(self, start_us: int, end_us: int) -> Array:
        """The signal in [start, end), which is about a day at most."""
        first, last = ((time - self.start_us) // STEP_US for time in (start_us, end_us))
        signal = self._repeated(first, last) if self.repeats else np.full(last - first, np.nan)
        low, high = max(first, 0), min(last, len(self.values))
        if low < high:
            signal[low - first : high - first] = self.values[low:high]
        return signal

    def _repeated(self, first: int, last: int) -> Array:
        """It repeats by the Eastern clock, so that a recorded day keeps its time of day.

        The hour that clocks skip is skipped, and the one that they repeat is repeated.
        """
        if (shift := self._clock_shift(first)) != self._clock_shift(last - 1):
            middle = (first + last) // 2
            return np.concatenate([self._repeated(first, middle), self._repeated(middle, last)])
        head = self.values[(first + shift) % len(self.values) :][: last - first]
        rest = last - first - len(head)
        return np.concatenate([head, np.resize(self.values[:rest], rest)])

    def _clock_shift(self, step: int) -> int:
        """Steps by which the clock is then ahead of the one on which the recording began."""
        now, then = (from_us(self.start_us + n * STEP_US).astimezone(EASTERN) for n in (step, 0))
        shown = now.replace(tzinfo=None) - then.replace(tzinfo=None)
        return shown // timedelta(seconds=AGC_SECONDS) - step


def day_edges(start_us: int, end_us: int) -> list[int]:
    """The start, each Eastern midnight after it, and the end."""
    first, last = operating_day(from_us(start_us)), operating_day(from_us(end_us - 1))
    midnights = (eastern_time(first + n * DAY) for n in range(1, (last - first).days + 1))
    return [start_us, *map(to_us, midnights), end_us]


def history_start_us(span: Span) -> int:
    """The earliest time whose signal counts towards a historic mileage within the span."""
    days = span.rules.mileage.historic_days + span.rules.mileage.historic_lag_days
    return to_us(eastern_time(operating_day(span.start) - days * DAY))


def measure_signal(recording: Recording, span: Span, product: Product) -> pl.DataFrame:
    """Each five minutes' `mileage`, null unless the signal is whole, and `historic_mileage`.

    The historic figure is that of the signal's earlier days, as many as it has.
    """
    edges, rule = day_edges(history_start_us(span), to_us(span.end)), span.rules.mileage
    days = []
    for start_us, end_us in pairwise(edges):
        signal = recording.between(start_us - STEP_US, end_us)
        times_us = np.arange(start_us - STEP_US, end_us, STEP_US)
        starts_us, miles = interval_mileage(times_us, signal, product, DISPATCH_MINUTES, rule)
        day = np.full((end_us - start_us) // FIVE_MINUTES_US, np.nan)
        day[(starts_us - start_us) // FIVE_MINUTES_US] = miles
        day[np.isnan(signal[1:]).reshape(len(day), -1).any(axis=1)] = np.nan
        days.append(day)
    daily = np.array([INTERVALS_PER_HOUR * _known_mean(day) for day in days])
    columns = {
        "interval_start": pl.Series(np.arange(edges[0], edges[-1], FIVE_MINUTES_US)).cast(TIME),
        "mileage": np.concatenate(days),
        "historic_mileage": np.repeat(historic_mileage(daily, rule)[:-1], list(map(len, days))),
    }
    return from_arrays(columns).filter(pl.col("interval_start") >= span.start)


def _known_mean(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else np.nan
