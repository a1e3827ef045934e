"""Limits on size, each far above real use, so that a mistake is refused before it fills memory."""

from datetime import timedelta
from pathlib import Path

import polars as pl

from regmarket.core.checks import faults_where, shown
from regmarket.core.clock import INTERVALS_PER_HOUR, LAST_DAY
from regmarket.core.errors import Fault, InputError, refuse

MEGABYTE = 2**20

MOST_FILE_BYTES = 16_384 * MEGABYTE
MOST_UNPACKED_BYTES = 1_024 * MEGABYTE
MOST_SHEET_CELLS = 20_000_000
MOST_LONG_TEXT_BYTES = 100 * MEGABYTE
MOST_PARQUET_HEADER_BYTES = 32 * MEGABYTE
MOST_LINE_BYTES = MEGABYTE
MOST_SYSTEM_BYTES = 200 * MEGABYTE  # A MATPOWER or PGLib-UC file.
MOST_STATEMENT_MARKS = 1_000_000  # The brackets and ends of statement in a MATPOWER file.
MOST_IMPORTED_ROWS = 20_000_000
MOST_ROWS = 500_000_000
MOST_COLUMNS = 16_384
LONGEST_TEXT = 32_767  # Characters, as in a cell of Excel's.

_USUAL_LINE_BYTES = 4_096

FIRST_YEAR = 1990
LAST_YEAR = LAST_DAY.year
LONGEST_SPAN = timedelta(days=30 * 365)


def refuse_above(amount: int, limit: int, what: str, file: str, cure: str) -> None:
    if amount > limit:
        raise InputError(Fault(f"{amount:,} {what} is above the limit of {limit:,}; {cure}", file))


def refuse_long_lines(path: Path) -> None:
    """It steps from one line's end to the last within reach, so it reads little of the file."""
    size, reach, start = path.stat().st_size, MOST_LINE_BYTES, 0
    if size <= reach:
        return
    with path.open("rb") as stream:

        def line_end(first: int, last: int) -> int | None:
            stream.seek(first)
            block = stream.read(last - first)
            at = max(block.rfind(b"\n"), block.rfind(b"\r"))
            return first + at + 1 if at >= 0 else None

        while (stop := start + reach + 1) <= size:
            if end := line_end(stop - _USUAL_LINE_BYTES, stop) or line_end(start, stop):
                start = end
                continue
            stream.seek(0)
            blocks = (stream.read(min(reach, start - at)) for at in range(0, start, reach))
            row = 1 + sum(block.count(b"\n") for block in blocks)
            message = f"the line is longer than the limit of {reach:,} bytes; is this a table?"
            raise InputError(Fault(message, path.name, row))


def refuse_long_series(series: int, days: int, file: str) -> None:
    """Refuse to make more five-minute rows than a case can hold in memory."""
    rows = series * days * 24 * INTERVALS_PER_HOUR
    refuse_above(rows, MOST_IMPORTED_ROWS, "rows of time series", file, "give fewer `days=`")


def refuse_long_span(
    frame: pl.DataFrame, column: str, longest: timedelta = LONGEST_SPAN, file: str | None = None
) -> None:
    """Refuse times that span more than `longest`, naming the rows at the outlying end."""
    times = pl.col(column)
    first, last = frame.select(first=times.min(), last=times.max()).row(0)
    if first is None or last - first <= longest:
        return
    middle = frame.select(times.quantile(0.5, "lower")).item()
    late = last - middle >= middle - first
    outlying = times > first + longest if late else times < last - longest
    message = (
        f"{{{column}}} is more than {longest.days:,} days from {shown(first if late else last)}; "
        "check the year, or split the data"
    )
    refuse(faults_where(frame, outlying, column, message, file))
