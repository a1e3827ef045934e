"""Checks of the tables that are laid out in time."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

import polars as pl

from regmarket.cases.case import Case
from regmarket.core.checks import ORIGIN_ROW, faults_where
from regmarket.core.clock import (
    DAY,
    DISPATCH_INTERVAL,
    HOUR,
    LAST_DAY,
    MINUTE,
    day_bounds,
    iso,
)
from regmarket.core.errors import Fault, InputError, refuse

# Each series, and the column that names what its rows are about.
SERIES = {"loads": "participant", "renewables": "resource", "schedules": "resource"}
MOST_DAYS = 3_660

_START = pl.col("interval_start")
_NAMES_SHOWN = 3


def bounds(first_day: date, days: int) -> tuple[datetime, datetime]:
    """The start and the end of a run of operating days."""
    if days < 1:
        raise InputError(f"days is {days}; give 1 or more")
    if days > MOST_DAYS:
        raise InputError(f"`days={days}` is above the limit of {MOST_DAYS:,}; take fewer at a time")
    if days > (LAST_DAY - first_day).days + 1:
        raise InputError(f"{days} days from {first_day} pass {LAST_DAY}, the last day supported")
    return day_bounds(first_day)[0], day_bounds(first_day + (days - 1) * DAY)[1]


def check_coverage(case: Case, first_day: date, days: int = 1) -> None:
    """Refuse days that the case's load, weather or schedules do not reach."""
    start, end = bounds(first_day, days)
    asked = f"{first_day}" if days == 1 else f"{days} days from {first_day}"
    last_length = _START.sort().diff().last().fill_null(HOUR)
    faults = []
    for table, name in SERIES.items():
        short = (
            case[table]
            .group_by(name)
            .agg(since=_START.min(), until=_START.max() + last_length)
            .filter((pl.col("since") > start) | (pl.col("until") < end))
            .group_by("since", "until")
            .agg(pl.col(name).sort())
            .sort("since", "until")
        )
        faults += [
            Fault(
                f"the rows of {_some(names)} run from {iso(since)} to {iso(until)}, which does "
                f"not cover {asked}; add rows, or choose other days with `date=` and `days=`",
                table,
            )
            for since, until, names in short.iter_rows()
        ]
    refuse(faults)


def gaps(frame: pl.DataFrame, table: str) -> list[Fault]:
    """Rows that come over an hour after the last, or later than the rows around them do."""
    name, step = SERIES[table], pl.col("step")
    stepped = (
        numbered(frame)
        .sort(name, "interval_start")
        .with_columns(before=_START.shift().over(name), step=_START.diff().over(name))
    )
    usual = pl.max_horizontal(step.shift(1).over(name), step.shift(-1).over(name))
    missed_a_row = (step > DISPATCH_INTERVAL) & (step * 2 > usual * 3)
    message = f"{{{name}}} has no rows between {{before}} and {{interval_start}}; fill the gap"
    return faults_where(stepped, (step > HOUR) | missed_a_row, "interval_start", message, table)


def off_the_grid(frame: pl.DataFrame, table: str, length: timedelta) -> Iterator[Fault]:
    """Starts and ends that fall within the periods which the table is about."""
    for column in ("interval_start", "interval_end"):
        if column in frame.columns:
            time = pl.col(column)
            message = f"{{{column}}} is not at the start of a {length // MINUTE}-minute period"
            yield from faults_where(frame, time != time.dt.truncate(length), column, message, table)


def overlaps(frame: pl.DataFrame, table: str, *subject: str) -> Iterator[Fault]:
    """Spans that end before they start, or that speak of one subject at the same time."""
    end = pl.col("interval_end")
    backward = "{interval_end} is not after the start, {interval_start}"
    yield from faults_where(frame, end <= _START, "interval_end", backward, table)
    reach = end.fill_null(_START + HOUR).cum_max().shift().over(subject)
    ordered = numbered(frame).sort("interval_start", ORIGIN_ROW).with_columns(reach=reach)
    message = (
        f"{{interval_start}} is within another row for {{{subject[0]}}}, which lasts until "
        "{reach}; shorten one of them"
    )
    yield from faults_where(ordered, pl.col("reach") > _START, "interval_start", message, table)


def numbered(frame: pl.DataFrame) -> pl.DataFrame:
    """The frame with its row numbers, which a message must name however the rows are sorted."""
    return frame if ORIGIN_ROW in frame.columns else frame.with_row_index(ORIGIN_ROW, offset=1)


def _some(names: list[str]) -> str:
    more = len(names) - _NAMES_SHOWN
    return ", ".join(names[:_NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
