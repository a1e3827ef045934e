"""How long each dated row of an owner's tables lasts."""

from collections.abc import Sequence

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, TIME, in_eastern
from regmarket.core.errors import refuse, warn
from regmarket.settlement.intervals import END, START, on_grid

MOST_NAMED = 10


def ended_by_next_row(
    rows: pl.DataFrame, by: Sequence[str], *, to_end_of_day: bool = False
) -> pl.DataFrame:
    """Rows that last until the next of their series: the last for good, or `to_end_of_day`."""
    rows = rows.sort(*by, "interval_start")
    end = END.fill_null(pl.when(START.is_not_null()).then(START.shift(-1).over(by)))
    if to_end_of_day:
        end = end.fill_null(in_eastern(START).dt.truncate("1d").dt.offset_by("1d").cast(TIME))
    return rows.with_columns(end)


def ended_by_spacing(rows: pl.DataFrame, by: str) -> pl.DataFrame:
    """Rows that last an hour if their day's rows are all on the hour, and else five minutes."""
    hourly = on_grid(START, HOUR).all().over(by, in_eastern(START).dt.date())
    return rows.with_columns(
        END.fill_null(START + pl.when(hourly).then(HOUR).otherwise(DISPATCH_INTERVAL))
    )


def checked_spans(rows: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """The rows in order; or an error for those that are off the five-minute grid, or overlap."""
    rows = rows.sort(*by, "interval_start")
    checks = (
        *(
            (~on_grid(pl.col(name), DISPATCH_INTERVAL), name, f"{{{name}}} is not on five minutes")
            for name in ("interval_start", "interval_end")
        ),
        (END.le(START), "interval_end", "{interval_end} is not after the start, {interval_start}"),
        (
            START.lt(END.shift().over(by)),
            "interval_start",
            "another row covers {interval_start} too; keep one",
        ),
    )
    refuse(fault for check in checks for fault in faults_where(rows, *check))
    return rows


def warn_of(doubt: str, names: pl.Series) -> None:
    """One warning that lists the names, if there are any."""
    if len(found := names.unique().sort()):
        more = f" and {len(found) - MOST_NAMED:,} more" if len(found) > MOST_NAMED else ""
        warn(f"{doubt}: {', '.join(found.head(MOST_NAMED))}{more}")
