"""Excel workbooks, measured before they are opened."""

import io
import re
import zipfile
from collections.abc import Collection, Iterator
from functools import lru_cache
from pathlib import Path

import fastexcel
import polars as pl

from regmarket.core.checks import ORIGIN_ROW
from regmarket.core.errors import Fault, InputError
from regmarket.files import limits
from regmarket.files.reader.grid import ROWS_SEARCHED, data_rows, find_header
from regmarket.files.reader.sheet import Body, Sheet, trimmed

_CURE = "save the table as CSV or Parquet"
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>""")
# The library reads an error such as #DIV/0!, or a formula never worked out, as a blank.
_BROKEN_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]+)'
    rb'|(?![^>]* t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)
_NOT_WORKED_OUT = "a formula with no saved value"

# Column and row, each counted from 0, and the text to show.
BrokenCell = tuple[int, int, str]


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
        cells = grid.drop(ORIGIN_ROW)
        names = {old: new for old, new in cells.row(0, named=True).items() if new}
        parts.append(cells[1:].rename(names))
    return pl.concat(parts) if parts else pl.DataFrame()


def _sheet(grid: pl.DataFrame, file: str, title: str, words: Collection[str]) -> tuple[int, Sheet]:
    first = grid.head(ROWS_SEARCHED).rows()
    header = find_header([(row[0], [cell or "" for cell in row[1:]]) for row in first], words, file)

    def read(*_: Collection[str]) -> Body:
        named = (pl.nth(index).alias(name) for index, name in enumerate(header.names, 1))
        return Body(data_rows(grid.select(*named, ORIGIN_ROW), header, file))

    return header.known, Sheet(file, header.names, read, title=title, preamble=header.preamble)


@lru_cache(maxsize=1)  # A caller often looks at the header first, and then reads the table.
def _grids(data: bytes, file: str) -> dict[str, pl.DataFrame]:
    """Each sheet's filled rows as text, after their numbers."""
    try:
        broken = _inspect(data, file) if data.startswith(b"PK") else {}
        book = fastexcel.read_excel(data)
        grids = {title: _grid(book, title, broken.get(title, [])) for title in book.sheet_names}
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A panic in the Rust library is not an Exception.
        message = f"it is damaged, has a password, or is not a workbook; {_CURE}"
        raise InputError(Fault(message, file)) from error
    return {title: grid for title, grid in grids.items() if grid.height}


def _grid(book: fastexcel.ExcelReader, title: str, broken: list[BrokenCell]) -> pl.DataFrame:
    sheet = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
    texts = sheet.to_polars()
    if texts.is_empty():
        return pl.DataFrame()
    numbers = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="float").to_polars()
    first = sheet.available_columns()[0].absolute_index
    columns = [_in_full(text, number) for text, number in zip(texts, numbers, strict=True)]
    for column, row, text in broken:
        if 0 <= column - first < len(columns) and row < texts.height:
            columns[column - first].scatter(row, text)
    return (
        pl.DataFrame(columns)
        .select(trimmed(pl.all()).name.keep())
        .with_row_index(ORIGIN_ROW, 1)
        .filter(pl.any_horizontal(pl.exclude(ORIGIN_ROW).is_not_null()))
    )


def _in_full(text: pl.Series, number: pl.Series) -> pl.Series:
    """The cells as text, with the digits that the library's own text rounds away."""
    rounded = (text.cast(pl.Float64, strict=False) != number).fill_null(False)
    return number.cast(pl.String).zip_with(rounded, text).alias(text.name)


def _inspect(data: bytes, file: str) -> dict[str, list[BrokenCell]]:
    """Refuse a workbook that would fill memory, and find each sheet's broken cells."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            message = "it is an archive, or a workbook other than xlsx or xls"
            raise InputError(Fault(f"{message}; unpack it, or {_CURE}", file))
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.refuse_above(unpacked, limits.MOST_UNPACKED_BYTES, "bytes unpacked", file, _CURE)
        return {
            title: _inspect_sheet(archive, member, f"{file}, sheet {title}")
            for title, member in _sheet_members(archive)
        }


def _sheet_members(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    from xml.etree.ElementTree import fromstring

    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next(targets[link] for key, link in sheet.items() if key.endswith("}id"))
        yield sheet.attrib["name"], target[1:] if target.startswith("/") else f"xl/{target}"


def _inspect_sheet(archive: zipfile.ZipFile, member: str, file: str) -> list[BrokenCell]:
    rows = columns = 0
    broken: list[BrokenCell] = []
    with archive.open(member) as stream:
        rest = b""
        while block := stream.read(limits.MEGABYTE):
            # Blocks overlap, so that no cell is cut in two.
            xml, rest = rest + block, block[-4096:]
            if cells := _FILLED_CELL.findall(xml):
                letters, numbers = zip(*cells, strict=True)
                rows = max(rows, *map(int, set(numbers)))
                columns = max(columns, *map(_column_number, set(letters)))
            cure = f"cells reach row {rows:,} and column {columns:,}; clear stray ones, or {_CURE}"
            limits.refuse_above(rows * columns, limits.MOST_SHEET_CELLS, "cells", file, cure)
            if b"<f" in xml or b't="e"' in xml:
                broken += [
                    (_column_number(column) - 1, int(row) - 1, error.decode() or _NOT_WORKED_OUT)
                    for column, row, error in _BROKEN_CELL.findall(xml)
                ]
    return broken


def _column_number(letters: bytes) -> int:
    """Column A is 1, and AA is 27."""
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1]))
