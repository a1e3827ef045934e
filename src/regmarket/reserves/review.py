"""The annual review of how often reserve events happen."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime

from regmarket.core.clock import DAY, eastern_time

REVIEW_MONTH = 11
REVIEW_YEARS = 2


@dataclass(frozen=True)
class Review:
    """The events from `start` up to `end`. `covered` if the list reaches past both."""

    start: datetime
    end: datetime
    events: int
    mean_days: float | None
    covered: bool

    @property
    def days_between_events(self) -> int | None:
        return None if self.mean_days is None else int(self.mean_days)


def annual_review(event_starts: Iterable[datetime], year: int) -> Review:
    """The review that applies throughout `year` (Manual 11, 2021, 4.2.12).

    It covers the two years to the end of the October before. Events that began together, in
    several zones, are one. With fewer than two there is no average.
    """
    end = eastern_time(date(year - 1, REVIEW_MONTH, 1))
    start = eastern_time(date(year - 1 - REVIEW_YEARS, REVIEW_MONTH, 1))
    listed = sorted(set(event_starts))
    within = [time for time in listed if start <= time < end]
    mean_days = (within[-1] - within[0]) / DAY / (len(within) - 1) if len(within) > 1 else None
    covered = bool(listed) and listed[0] <= start and listed[-1] >= end
    return Review(start, end, len(within), mean_days, covered)
