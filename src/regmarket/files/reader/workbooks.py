"""Excel workbooks, as grids of text."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import fastexcel
import numpy as np
import polars as pl

from regmarket.core.checks import ORIGIN_ROW
from regmarket.core.errors import Fault, InputError, warn
from regmarket.files import limits
from regmarket.files.reader.grid import BEYOND, ROWS_SEARCHED, data_rows, find_header
from regmarket.files.reader.sheet import Body, Sheet, trimmed
from regmarket.files.reader.workbook_survey import CURE, Merge, SheetSurvey, survey


@dataclass(frozen=True)
class _Worksheet:
    """A sheet's filled rows as text, after their numbers. `merges` count from its first column."""

    rows: pl.DataFrame
    merges: list[Merge]
    counts_from_1904: bool


def open_workbook(path: Path, words: Collection[str]) -> list[tuple[int, Sheet]]:
    """Each sheet that has cells, with the number of `words` in its header."""
    grids = _grids(path.read_bytes(), path.name)
    if not grids:
        raise InputError(Fault("it is empty; a header row is needed", path.name))
    return [
        _sheet(grid, path.name if len(grids) == 1 else f"{path.name}, sheet {title}", title, words)
        for title, grid in grids.items()
    ]


def read_as_written(path: Path) -> pl.DataFrame:
    """A table that we wrote, as text: each sheet has the header, then more of the rows."""
    parts = []
    for grid in _grids(path.read_bytes(), path.name).values():
        cells = grid.rows.drop(ORIGIN_ROW)
        names = {old: new for old, new in cells.row(0, named=True).items() if new}
        parts.append(cells[1:].rename(names))
    return pl.concat(parts) if parts else pl.DataFrame()


def _sheet(grid: _Worksheet, file: str, title: str, words: Collection[str]) -> tuple[int, Sheet]:
    first = grid.rows.head(ROWS_SEARCHED).rows()
    header = find_header([(row[0], [cell or "" for cell in row[1:]]) for row in first], words, file)
    names = list(header.names)
    merges = [
        m for m in grid.merges if m.first_row > header.last_row and m.first_column < len(names)
    ]

    def read(wanted: Collection[str], _: Collection[str]) -> Body:
        numbers, *columns = grid.rows.get_columns()
        named = [column.alias(name) for column, name in zip(columns, names, strict=False)]
        cells = pl.DataFrame([*named, numbers])
        if beyond := columns[len(names) :]:
            cells = cells.with_columns(pl.coalesce(beyond).alias(BEYOND))
        # A note that is merged across the table is told by its one cell, so that comes last.
        cells = _filled(
            cells, (m._replace(last_column=m.first_column) for m in merges), names, wanted, file
        )
        rows = data_rows(cells, header, file, wanted)
        return Body(
            _filled(
                rows, (m for m in merges if m.last_column > m.first_column), names, wanted, file
            )
        )

    sheet = Sheet(file, header.names, read, None, title, header.preamble, grid.counts_from_1904)
    return header.known, sheet


def _filled(
    cells: pl.DataFrame,
    merges: Iterable[Merge],
    names: list[str],
    wanted: Collection[str],
    file: str,
) -> pl.DataFrame:
    """The cells with each merged range holding its first cell's value throughout."""
    numbers, columns = cells[ORIGIN_ROW].to_numpy(), {column.name: column for column in cells}
    fills: defaultdict[str, list[tuple[range, str]]] = defaultdict(list)
    repeated_numbers, count = [], 0
    for merge in merges:
        rows = range(*np.searchsorted(numbers, [merge.first_row, merge.last_row + 1]))
        across = names[merge.first_column : merge.last_column + 1]
        if len(rows) * len(across) < 2 or (value := columns[across[0]][rows[0]]) is None:
            continue
        count += len(rows) * len(across)
        limits.refuse_above(count, limits.MOST_SHEET_CELLS, "merged cells", file, CURE)
        for name in across:
            fills[name].append((rows, value))
        if value.lstrip("-").replace(".", "", 1).isdigit() and any(
            name in wanted for name in across
        ):
            repeated_numbers.append((merge.first_row, value))
    if repeated_numbers:
        row, value = min(repeated_numbers)
        warn(
            f"{file}, row {row}: {value} is in merged cells, and counts in each of them "
            f"({len(repeated_numbers):,} such in all)"
        )
    return cells.with_columns(_scattered(columns[name], ranges) for name, ranges in fills.items())


def _scattered(column: pl.Series, ranges: list[tuple[range, str]]) -> pl.Series:
    source = np.arange(len(column))
    for at, (rows, _) in enumerate(ranges, len(column)):
        source[rows.start : rows.stop] = at
    return pl.concat([column, pl.Series([value for _, value in ranges])]).gather(source)


@lru_cache(maxsize=1)  # A caller often looks at the header first, and then reads the table.
def _grids(data: bytes, file: str) -> dict[str, _Worksheet]:
    try:
        found = survey(data, file)
        book = fastexcel.read_excel(data)
        grids = {
            title: _Worksheet(*_cells(book, title, sheet), found.counts_from_1904)
            for title, sheet in found.sheets.items()
        }
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in the Rust library is not an Exception.
        message = f"it is damaged, has a password, or is not a workbook; {CURE}"
        raise InputError(Fault(message, file)) from error
    return {title: grid for title, grid in grids.items() if grid.rows.height}


def _cells(
    book: fastexcel.ExcelReader, title: str, found: SheetSurvey
) -> tuple[pl.DataFrame, list[Merge]]:
    sheet = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
    texts = sheet.to_polars()
    if texts.is_empty():
        return pl.DataFrame(), []
    numbers = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="float").to_polars()
    first = sheet.available_columns()[0].absolute_index
    columns = [_in_full(text, number) for text, number in zip(texts, numbers, strict=True)]
    broken: defaultdict[int, dict[int, str]] = defaultdict(dict)
    for column, row, text in found.broken:
        if 0 <= column - first < len(columns) and row < texts.height:
            broken[column - first][row] = text
    for column, by_row in broken.items():
        columns[column].scatter(sorted(by_row), [by_row[row] for row in sorted(by_row)])
    rows = (
        pl.DataFrame(columns)
        .select(trimmed(pl.all()).name.keep())
        .with_row_index(ORIGIN_ROW, 1)
        .filter(pl.any_horizontal(pl.exclude(ORIGIN_ROW).is_not_null()))
    )
    merges = [
        Merge(top, bottom, left - first, right - first)
        for top, bottom, left, right in found.merges
        if left >= first
    ]
    return rows, merges


def _in_full(text: pl.Series, number: pl.Series) -> pl.Series:
    """The cells as text, with the digits that the library's own text rounds away."""
    rounded = (text.cast(pl.Float64, strict=False) != number).fill_null(False)
    return number.cast(pl.String).zip_with(rounded, text).alias(text.name)
