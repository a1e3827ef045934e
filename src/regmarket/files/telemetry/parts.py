"""A long file's cells in parts, each of which reads alone as it would within the whole."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import chain

import polars as pl

from regmarket.core.checks import ORIGIN_ROW
from regmarket.core.errors import Fault, InputError, collected_warnings
from regmarket.files.reader import values
from regmarket.files.reader.columns import date_column
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.sheet import Body, Place, Sheet
from regmarket.files.times.columns import TimeReader
from regmarket.files.times.stamps import proven_order, spellings

_COUNT = re.compile(r"\(([\d,]+) such in all\)$")


def parquet_parts(scan: pl.LazyFrame, rows: int, file: str) -> Iterator[Body]:
    """The next slice is decoded while this one is checked and used."""

    def read(offset: int) -> pl.DataFrame:
        # NumPy needs each column in one piece.
        return scan.slice(offset, rows).collect().rechunk().with_row_index(ORIGIN_ROW, offset + 1)

    offset = 0
    try:
        with ThreadPoolExecutor(1) as reader:
            coming = reader.submit(read, offset)
            while (cells := coming.result()).height:
                offset += rows
                coming = reader.submit(read, offset)
                yield Body(cells)
    except (pl.exceptions.PolarsError, OSError) as error:
        raise InputError(Fault("it is damaged or cut short; save it again", file)) from error


def sole_row(scan: pl.LazyFrame) -> pl.DataFrame | None:
    """The first row of some text columns, if all rows are the same.

    A Parquet file's statistics show this without a row being decoded.
    """
    try:
        first = scan.head(1).collect()
        if set(first.dtypes) != {pl.String}:
            return None
        differs = pl.any_horizontal(pl.col(cells.name).ne_missing(cells[0]) for cells in first)
        others = scan.filter(differs).head(1).collect()
    except pl.exceptions.PolarsError:  # The reading of its rows will say that it is damaged.
        return None
    return first.with_row_index(ORIGIN_ROW, 1) if others.is_empty() else None


def options_for_parts(
    sheet: Sheet, clock: str, numbers: list[str], options: ReadOptions
) -> ReadOptions | None:
    """The options, with what only some rows of a text file prove about all of them.

    None if it must be read whole: times with no date count their days from the first row.
    """
    if sheet.parts is None:
        return None
    timing = _timing(sheet, clock)
    with collected_warnings(silent=True):
        parts = sheet.parts([*timing, *numbers], numbers)
        first = next(parts, None)
        if first is None or (cells := first.cells).is_empty():
            return None
        mark = values.decimal_mark(cells.select(numbers), sheet.separator, options.decimal)
        if mark == "comma":
            options = replace(options, decimal=mark)
        if not options.date_order and _fields(cells, timing)["first"].count():
            proofs = (proven_order(_fields(part.cells, timing)) for part in chain([first], parts))
            # Where no row proves the order, only all of them together can cast doubt on it.
            if (order := next(filter(None, proofs), None)) is None:
                return None
            options = replace(options, date_order=order)
        times = TimeReader(sheet, cells.select(timing).to_dict(), options)
        is_dated = times.clocks(clock, Place(sheet.file, clock, cells[ORIGIN_ROW])).dated
    return options if is_dated or len(timing) > 1 else None


def uncut_in_autumn(
    parts: Iterator[Body], sheet: Sheet, clock: str, options: ReadOptions
) -> Iterator[Body]:
    """The parts, joined where one ends in the repeated hour, which is read by its rows' order."""
    for part in parts:
        while _may_repeat(part.cells.tail(1), sheet, clock, options) and (
            more := next(parts, None)
        ):
            cells = pl.concat([part.cells, more.cells], how="vertical_relaxed")
            part = Body(cells, [*part.faults, *more.faults])
        yield part


def added_up(messages: Iterable[str]) -> list[str]:
    """The parts' warnings, with those that count one kind of cell made into one."""
    firsts: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for message in messages:
        counted = _COUNT.search(message)
        kind = re.sub(r"'.*'|row \d+", "", message[: counted.start()]) if counted else message
        firsts.setdefault(kind, message)
        counts[kind] += int(counted[1].replace(",", "")) if counted else 0
    return [_COUNT.sub(f"({counts[kind]:,} such in all)", first) for kind, first in firsts.items()]


def _may_repeat(row: pl.DataFrame, sheet: Sheet, clock: str, options: ReadOptions) -> bool:
    if row.is_empty():
        return True
    if getattr(row[clock].dtype, "time_zone", None):
        return False
    timing = [name for name in _timing(sheet, clock) if name in row]
    with collected_warnings(silent=True):
        times = TimeReader(sheet, row.select(timing).to_dict(), options)
        return times.may_repeat(clock, Place(sheet.file, clock, row[ORIGIN_ROW]))


def _fields(cells: pl.DataFrame, timing: list[str]) -> pl.DataFrame:
    return pl.concat(spellings(cells[name]).fields for name in timing)


def _timing(sheet: Sheet, clock: str) -> list[str]:
    return list(dict.fromkeys([clock, date_column(sheet) or clock]))
