"""Time. It is UTC inside; Eastern prevailing time belongs to the edges and to calendar rules."""

from datetime import UTC, date, datetime, time, timedelta
from typing import overload
from zoneinfo import ZoneInfo

import polars as pl

from regmarket.core.errors import InputError

EASTERN_NAME = "America/New_York"
EASTERN = ZoneInfo(EASTERN_NAME)
TIME = pl.Datetime("us", "UTC")

HOUR = timedelta(hours=1)
MINUTE = timedelta(minutes=1)
DAY = timedelta(days=1)

DISPATCH_MINUTES = 5
DISPATCH_INTERVAL = DISPATCH_MINUTES * MINUTE
INTERVALS_PER_HOUR = 60 // DISPATCH_MINUTES
AGC_SECONDS = 2

FIRST_DAY = date(1997, 1, 1)
LAST_DAY = date(2099, 12, 31)


def eastern_time(day: date, clock: time = time()) -> datetime:
    """The instant, in UTC, at which Eastern clocks show `clock` on `day`."""
    return datetime.combine(day, clock, EASTERN).astimezone(UTC)


def day_bounds(day: date) -> tuple[datetime, datetime]:
    """Start and end of an operating day, which lasts 23, 24 or 25 hours."""
    if day > LAST_DAY:
        raise InputError(f"{day} is after {LAST_DAY}, the last day supported; check the year")
    return eastern_time(day), eastern_time(day + DAY)


def operating_day(instant: datetime) -> date:
    return instant.astimezone(EASTERN).date()


@overload
def as_day(given: date | str) -> date: ...
@overload
def as_day(given: None) -> None: ...
def as_day(given: date | str | None) -> date | None:
    """The operating day that a user means by a date, its ISO text, or a time on that day."""
    if isinstance(given, datetime):
        given = operating_day(given) if given.tzinfo else given.date()
    try:
        day = date.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise InputError(f"'{given}' is not a date; write it as 2026-01-31") from None
    if day is not None and day < FIRST_DAY:
        raise InputError(f"{day} is before {FIRST_DAY}, the first day supported; check the year")
    return day


def interval_starts(start: datetime, end: datetime, length: timedelta) -> pl.Series:
    """The starts of the intervals that fill [start, end)."""
    epoch = datetime.fromtimestamp(0, UTC)
    spans = start.astimezone(UTC) - epoch, end.astimezone(UTC) - epoch, length
    first, stop, step = (span // timedelta(microseconds=1) for span in spans)
    return pl.int_range(first, stop, step, eager=True).cast(TIME).alias("interval_start")


def in_eastern(times: pl.Expr) -> pl.Expr:
    return times.dt.convert_time_zone(EASTERN_NAME)


def iso(instant: datetime) -> str:
    """An instant as users see it: ISO 8601, Eastern, with its offset."""
    return instant.astimezone(EASTERN).isoformat()
