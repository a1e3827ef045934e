"""Telemetry on the scoring grid. Times are UTC microseconds, and NaN is missing data."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.core.products import Product
from regmarket.core.rulebook.regulation import Score

SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
FIVE_MINUTES_US = DISPATCH_MINUTES * MINUTE_US
HOUR_US = 60 * MINUTE_US

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_us(instant: datetime) -> int:
    return (instant - _EPOCH) // _MICROSECOND


def from_us(time_us: int) -> datetime:
    return _EPOCH + int(time_us) * _MICROSECOND


def runs_us(marked: Mask, start_us: int, step_us: int) -> list[tuple[int, int]]:
    """The start and the end of each unbroken run of marks, which are a step apart."""
    padded = np.zeros(len(marked) + 2, bool)
    padded[1:-1] = marked
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    times_us = (start_us + edges * step_us).tolist()
    return list(zip(times_us[::2], times_us[1::2], strict=True))


@dataclass(frozen=True)
class Samples:
    """One resource at every `step_us` from `start_us`, which is a multiple of the step.

    `assigned_mw` is 0 where the resource does not regulate, and is never missing.
    """

    start_us: int
    step_us: int
    signal_mw: Array
    response_mw: Array
    assigned_mw: Array

    def __len__(self) -> int:
        return len(self.signal_mw)

    @staticmethod
    def joined(parts: Sequence["Samples"]) -> "Samples":
        """Parts that follow one another without a gap, as one."""
        if len(parts) == 1:
            return parts[0]
        channels = zip(*((p.signal_mw, p.response_mw, p.assigned_mw) for p in parts), strict=True)
        return Samples(parts[0].start_us, parts[0].step_us, *map(np.concatenate, channels))

    @property
    def end_us(self) -> int:
        return self.start_us + len(self) * self.step_us

    @property
    def times_us(self) -> Integers:
        return np.arange(self.start_us, self.end_us, self.step_us, dtype=np.int64)

    @property
    def assigned(self) -> Mask:
        return self.assigned_mw > NEGLIGIBLE_MW

    @property
    def missing(self) -> Mask:
        return np.isnan(self.signal_mw) | np.isnan(self.response_mw)

    def runs(self, marked: Mask) -> list[tuple[int, int]]:
        """The start and the end of each unbroken run of marked samples."""
        return runs_us(marked, self.start_us, self.step_us)

    def part_of(self, product: Product) -> "Samples":
        """RegUp and RegDn are each scored on their own half of signal and response."""
        signal, response = product.part_of(self.signal_mw), product.part_of(self.response_mw)
        return Samples(self.start_us, self.step_us, signal, response, self.assigned_mw)

    def span(self, start_us: int, end_us: int) -> slice:
        """Where the samples of [start, end) are."""
        first, last = (-((self.start_us - time) // self.step_us) for time in (start_us, end_us))
        return slice(min(max(first, 0), len(self)), min(max(last, 0), len(self)))

    def between(self, start_us: int, end_us: int) -> "Samples":
        span = self.span(start_us, end_us)
        arrays = self.signal_mw[span], self.response_mw[span], self.assigned_mw[span]
        return Samples(self.start_us + span.start * self.step_us, self.step_us, *arrays)

    def in_whole_hours(self) -> "Samples":
        """These samples, with unassigned ones added to fill the first and the last clock hour."""
        before = self.start_us % HOUR_US // self.step_us
        after = -self.end_us % HOUR_US // self.step_us
        if not before and not after:
            return self

        def padded(values: Array, fill: float) -> Array:
            return np.concatenate([np.full(before, fill), values, np.full(after, fill)])

        return Samples(
            self.start_us - before * self.step_us,
            self.step_us,
            padded(self.signal_mw, np.nan),
            padded(self.response_mw, np.nan),
            padded(self.assigned_mw, 0.0),
        )


def sample(
    times_us: Integers, signal_mw: Array, response_mw: Array, assigned_mw: Array, rule: Score
) -> Samples:
    """Rows with rising times, read at clock times divisible by the sampling step.

    Signal and response hold for `rule.hold_seconds`; an assignment holds until the next one.
    """
    step_us = rule.sample_seconds * SECOND_US
    grid = range(next_multiple(int(times_us[0]), step_us), int(times_us[-1]) + 1, step_us)
    rows = Rows(times_us, grid)
    return Samples(
        grid.start,
        step_us,
        rows.held(signal_mw, rule.hold_seconds),
        rows.held(response_mw, rule.hold_seconds),
        np.nan_to_num(rows.held(assigned_mw, np.inf), copy=False),
    )


def next_multiple(time_us: int, step_us: int) -> int:
    """The first multiple of the step that is not before the time."""
    return time_us + -time_us % step_us


class Rows:
    """Which of some rows, with rising times, is the latest at each time of a grid."""

    def __init__(self, times_us: Integers, grid: range) -> None:
        self._times_us = times_us
        self.grid_us = np.arange(grid.start, grid.stop, grid.step, dtype=np.int64)
        self._on_grid = self._stride(grid)

    def held(
        self, values: Array, hold_seconds: float, before: tuple[int, float] | None = None
    ) -> Array:
        """The last value at each time of the grid, or NaN where it is older than the hold.

        `before` is the time and the value of the last row ahead of these.
        """
        if self._on_grid and not np.isnan(exact := values[self._on_grid].copy()).any():
            return exact
        times_us = self._times_us
        if not (known := ~np.isnan(values)).all():
            times_us, values = times_us[known], values[known]
        before_us, before_value = before or (0, np.nan)
        times_us, values = np.append(before_us, times_us), np.append(before_value, values)
        latest = np.searchsorted(times_us[1:], self.grid_us, side="right")
        fresh = self.grid_us - times_us[latest] <= hold_seconds * SECOND_US
        return np.where(fresh, values[latest], np.nan)

    def _stride(self, grid: range) -> slice | None:
        """Evenly stamped rows need no search: every nth of them lies on the grid."""
        first, second = np.searchsorted(self._times_us, [grid.start, grid.start + grid.step])
        if second <= first:
            return None
        stride = slice(first, first + len(grid) * (second - first), second - first)
        return stride if np.array_equal(self._times_us[stride], self.grid_us) else None
