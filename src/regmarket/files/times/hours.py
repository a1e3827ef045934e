"""Hours ending, however a settlement desk numbers them on the days when clocks change.

Times here are microseconds. By the clock, spring has no hour ending 3, and autumn has a second
hour ending 2, which may be marked: 02X or 02*. By count, the days run from 1 to 23 and to 25.
"""

from typing import NamedTuple

import polars as pl

from regmarket.core.errors import warn
from regmarket.files.reader.sheet import Place
from regmarket.files.times import zones
from regmarket.files.times.zones import DAY, HOUR

SHORT_DAY, PLAIN_DAY, LONG_DAY = 23, 24, 25
REPEATED_HOUR, SKIPPED_HOUR = 2, 3

_HOUR, _DAY, _LENGTH = pl.col("hour"), pl.col("day"), pl.col("length")


class HourStarts(NamedTuple):
    """Clock times. `offset` is null, and `again` false, where the clock time alone tells."""

    wall: pl.Series
    offset: pl.Series
    again: pl.Series


def day_lengths(midnights: pl.Series, zone: str) -> pl.Series:
    """The hours in the day that starts at each clock time."""
    days = midnights.drop_nulls().unique()
    hours = (zones.readings(days + DAY, zone)[0] - zones.readings(days, zone)[0]) // HOUR
    return midnights.replace_strict(days, hours, default=None, return_dtype=pl.Int64)


def hour_starts(
    ends: pl.Series,
    numbers: pl.Series | None,
    again: pl.Series | None,
    zone: str,
    series: pl.DataFrame,
    place: Place,
) -> HourStarts:
    """When each hour starts. `numbers` are the hours as written, where they are bare numbers."""
    by_clock = (ends - HOUR) % DAY // HOUR + 1
    hour = by_clock if numbers is None else numbers.replace(0, PLAIN_DAY).fill_null(by_clock)
    day = ends - hour * HOUR
    rows = pl.DataFrame({"hour": hour, "day": day, "length": day_lengths(day, zone)}).with_columns(
        again=pl.lit(False if again is None else again),
        series=pl.lit(series.hash_rows() if series.width else 0),
    )
    rows = _with_counted_days(rows)
    _check(rows, place)
    starts = rows.select(_DAY + (_HOUR - 1) * HOUR).to_series()
    # In spring, the hour before the change is called 02 by some and 03 by others.
    skipped = zones.readings(starts, zone)[0].is_null() & ~rows["counted"]
    unused = ~(starts - HOUR).is_in(starts.drop_nulls().implode())
    starts -= (skipped & unused).cast(pl.Int64) * HOUR
    at_midnight = day - zones.readings(day, zone)[0]
    offset = pl.when(pl.col("counted") | _is_lone(rows, place)).then(at_midnight)
    return HourStarts(starts, rows.select(offset).to_series(), rows["again"])


def _with_counted_days(rows: pl.DataFrame) -> pl.DataFrame:
    """Mark the days whose hours count from midnight. An hour 25 between 2 and 3 is the second 2."""

    def has(hour: int) -> pl.Expr:
        return _HOUR.eq(hour).any().over(_DAY)

    before, after = (_HOUR.shift(step).over("series", _DAY) for step in (1, -1))
    in_place = (pl.min_horizontal(before, after) == REPEATED_HOUR) & (
        pl.max_horizontal(before, after) == SKIPPED_HOUR
    )
    is_extra = _HOUR.eq(LONG_DAY) & _LENGTH.eq(LONG_DAY)
    repeats = is_extra & pl.col("in_place").any().over(_DAY)
    rows = rows.with_columns(in_place=is_extra & in_place).with_columns(
        hour=pl.when(repeats).then(REPEATED_HOUR).otherwise(_HOUR),
        again=pl.col("again") | repeats,
    )
    to_25 = _LENGTH.eq(LONG_DAY) & has(LONG_DAY)
    to_23 = _LENGTH.eq(SHORT_DAY) & has(REPEATED_HOUR) & has(SKIPPED_HOUR) & has(SHORT_DAY)
    return rows.with_columns(counted=(to_25 | (to_23 & ~has(PLAIN_DAY))).fill_null(False))


def _check(rows: pl.DataFrame, place: Place) -> None:
    repeats = _LENGTH.eq(LONG_DAY) & _HOUR.eq(REPEATED_HOUR) & ~pl.col("counted")
    for wrong, message in (
        (
            _HOUR.eq(LONG_DAY) & _LENGTH.ne(LONG_DAY),
            "{value} has no hour 25; clocks do not go back",
        ),
        (pl.col("again") & ~repeats, "this hour of {value} is marked as a repeat, but is not one"),
    ):
        place.blame(_dates(rows), rows.select(wrong).to_series(), message)
    for day in _dates(rows.filter("counted")).unique().sort():
        warn(f"{place}: clocks change on {day}, and its hours are read as a count from midnight")


def _is_lone(rows: pl.DataFrame, place: Place) -> pl.Series:
    """Hours ending 2 on an autumn day that has no second one. They are the first."""
    doubtful = _LENGTH.eq(LONG_DAY) & _HOUR.eq(REPEATED_HOUR) & ~pl.col("counted")
    doubled = rows.select(_DAY, doubled=(doubtful.sum().over("series", _DAY) > 1) | pl.col("again"))
    has_second = doubled.select(pl.col("doubled").any().over(_DAY)).to_series()
    lone = rows.select(doubtful & ~has_second).to_series().fill_null(False)
    for day in _dates(rows.filter(lone)).unique().sort():
        warn(f"{place}: {day} has one hour ending 2, read as the first; 02X is missing")
    return lone


def _dates(rows: pl.DataFrame) -> pl.Series:
    return (rows["day"] // DAY).cast(pl.Int32).cast(pl.Date)
