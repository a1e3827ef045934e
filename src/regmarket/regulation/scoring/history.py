"""The historic performance score (PJM's 2023 package, 17)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.core.rulebook.regulation import Score

# Scores are rounded this finely, so that one of exactly 25%, 40% or 75% is not a hair below.
DECIMALS = 12


class Hours(NamedTuple):
    """Scored clock hours in order: their starts in UTC microseconds, and their scores."""

    start_us: Integers
    score: Array

    def between(self, start_us: float, end_us: float) -> "Hours":
        """The hours that start in [start, end)."""
        first, last = np.searchsorted(self.start_us, [start_us, end_us])
        return Hours(self.start_us[first:last], self.score[first:last])


NO_HOURS = Hours(np.empty(0, np.int64), np.empty(0))


@dataclass(frozen=True)
class History:
    """The latest scored hours, oldest first, and the score that stands in for those not yet run.

    The stand-in is the mean test score, or a historic score known from before.
    """

    stand_in: float | None = None
    hours: tuple[float, ...] = ()

    def score(self, rule: Score) -> float | None:
        """The mean of the last 100 scored hours; with no stand-in, of as many as there are."""
        hours = self.hours[-rule.historic_hours :]
        if self.stand_in is not None:
            hours += (self.stand_in,) * (rule.historic_hours - len(hours))
        return round(sum(hours) / len(hours), DECIMALS) if hours else None

    def is_whole(self, rule: Score) -> bool:
        """Whether the score covers the full span, and so is more than an estimate."""
        return self.stand_in is not None or len(self.hours) >= rule.historic_hours

    def after(self, hourly_scores: Array, rule: Score) -> "History":
        latest = hourly_scores[-rule.historic_hours :].tolist()
        return History(self.stand_in, (*self.hours, *latest)[-rule.historic_hours :])

    def rolling(self, hourly_scores: Array, rule: Score) -> Array:
        """What the score becomes after each of some further hours."""
        if not len(hourly_scores):
            return np.empty(0)
        span = rule.historic_hours
        hours = np.concatenate([np.full(span, self.stand_in or 0.0), self.hours, hourly_scores])
        stops = np.arange(len(hours) - len(hourly_scores), len(hours)) + 1
        counts = np.minimum(stops - span, span) if self.stand_in is None else span
        totals = hours[stops[:, None] + np.arange(-span, 0)].sum(axis=1)
        return np.asarray((totals / counts).round(DECIMALS))
