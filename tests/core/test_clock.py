from datetime import UTC, date, datetime

import pytest

from regmarket.core import clock
from regmarket.core.errors import InputError


@pytest.mark.parametrize(
    ("day", "hours"), [(date(2026, 3, 8), 23), (date(2026, 7, 1), 24), (date(2026, 11, 1), 25)]
)
def test_days_have_23_24_or_25_hours(day, hours):
    start, end = clock.day_bounds(day)
    starts = clock.interval_starts(start, end, clock.DISPATCH_INTERVAL)
    assert (len(starts), starts.dtype) == (12 * hours, clock.TIME)
    assert {clock.operating_day(instant) for instant in starts} == {day}


def test_the_repeated_hour_is_told_apart_by_its_offset():
    shown = [clock.iso(datetime(2026, 11, 1, hour, tzinfo=UTC)) for hour in (5, 6)]
    assert shown == ["2026-11-01T01:00:00-04:00", "2026-11-01T01:00:00-05:00"]


def test_a_mistyped_year_is_refused():
    with pytest.raises(InputError, match="check the year"):
        clock.day_bounds(date(9999, 12, 31))
