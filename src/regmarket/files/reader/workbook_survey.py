"""What the library that reads a workbook's cells does not tell, found before it is opened.

That is merged ranges, cells that hold an error, the date system, and whether it fits in memory.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, NamedTuple
from xml.etree.ElementTree import Element, fromstring

from regmarket.core.errors import Fault, InputError
from regmarket.files import limits

CURE = "save the table as CSV or Parquet"

_TAG = rb"<(?:\w+:)?"
_FILLED_CELL = re.compile(_TAG + rb"""c\s[^>]*?\br=["']([A-Za-z]+)(\d+)["'][^>]*(?<!/)>""")
# The library reads an error such as #DIV/0!, or a formula never worked out, as a blank.
_BROKEN_CELL = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?:[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]+)'
    rb'|(?![^>]* t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>)'
)
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+)(\d+):([A-Z]+)(\d+)["']""")
_SHARED_TEXT_USE = re.compile(rb"""\st=["']s["'][^>]*>\s*""" + _TAG + rb"v>\s*(\d+)")
_SHARED_TEXT_END = re.compile(rb"</(?:\w+:)?si>|" + _TAG + rb"si\s*/>")
_ROW_END = b"row>"
_NOT_WORKED_OUT = "a formula with no saved value"
# A text of up to this many bytes takes little more memory than any other cell.
_SHORT_TEXT = 128
_LONGEST_PIECE = 32 * limits.MEGABYTE


class Merge(NamedTuple):
    """Rows count from 1, as Excel shows them, and columns from 0. Both ends are included."""

    first_row: int
    last_row: int
    first_column: int
    last_column: int


@dataclass(frozen=True)
class SheetSurvey:
    """`broken` gives a cell's column and row, each counted from 0, and the text to show."""

    merges: list[Merge] = field(default_factory=list)
    broken: list[tuple[int, int, str]] = field(default_factory=list)


@dataclass(frozen=True)
class Survey:
    """`sheets` leaves out those that hold only a chart."""

    sheets: dict[str, SheetSurvey]
    counts_from_1904: bool


def survey(data: bytes, file: str) -> Survey:
    """Look through an xlsx or xls workbook, and refuse one that would fill memory."""
    return _survey_xlsx(data, file) if data.startswith(b"PK") else _survey_xls(data, file)


@dataclass
class _LongTexts:
    """A workbook holds a text once, but in memory each cell that shows it has a copy."""

    file: str
    total: int = 0

    def add(self, size: int) -> None:
        self.total += size
        cure = f"clear the long texts, or {CURE}"
        limits.refuse_above(
            self.total, limits.MOST_LONG_TEXT_BYTES, "bytes of long text", self.file, cure
        )


def _survey_xls(data: bytes, file: str) -> Survey:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data,
        logfile=io.StringIO(),
        formatting_info=True,
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    sheets, long_texts = {}, _LongTexts(file)
    for sheet in book.sheets():
        found = sheets[sheet.name] = SheetSurvey()
        found.merges.extend(
            Merge(top + 1, end, left, right - 1) for top, end, left, right in sheet.merged_cells
        )
        for row in range(sheet.nrows):
            cells = zip(sheet.row_types(row), sheet.row_values(row), strict=True)
            for column, (kind, value) in enumerate(cells):
                if kind == xlrd.XL_CELL_ERROR:
                    found.broken.append((column, row, xlrd.error_text_from_code[value]))
                elif kind == xlrd.XL_CELL_TEXT and len(value) > _SHORT_TEXT:
                    long_texts.add(len(value))
    return Survey(sheets, counts_from_1904=bool(book.datemode))


def _survey_xlsx(data: bytes, file: str) -> Survey:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            message = "it is an archive, or a workbook other than xlsx or xls"
            raise InputError(Fault(f"{message}; unpack it, or {CURE}", file))
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.refuse_above(unpacked, limits.MOST_UNPACKED_BYTES, "bytes unpacked", file, CURE)
        book = fromstring(archive.read("xl/workbook.xml"))
        sizes, long_texts, sheets = _long_text_sizes(archive, file), _LongTexts(file), {}
        for title, member in _worksheets(archive, book):
            with archive.open(member) as stream:
                sheets[title] = _survey_sheet(stream, sizes, long_texts, f"{file}, sheet {title}")
    systems = (each.get("date1904") for each in book.iterfind("{*}workbookPr"))
    return Survey(sheets, counts_from_1904=not {"1", "true"}.isdisjoint(systems))


def _worksheets(archive: zipfile.ZipFile, book: Element) -> Iterator[tuple[str, str]]:
    links = {
        link.attrib["Id"]: link for link in fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    for sheet in book.iterfind(".//{*}sheet"):
        link = next(links[name] for key, name in sheet.items() if key.endswith("}id"))
        if link.attrib["Type"].endswith("/worksheet"):
            target = link.attrib["Target"]
            yield sheet.attrib["name"], target[1:] if target.startswith("/") else f"xl/{target}"


def _long_text_sizes(archive: zipfile.ZipFile, file: str) -> dict[int, int]:
    """The size of each long text in the workbook's list of texts, by its place there."""
    sizes: dict[int, int] = {}
    for member in archive.namelist():
        if member.lower() == "xl/sharedstrings.xml":
            with archive.open(member) as stream:
                texts = (
                    t
                    for xml in _pieces(stream, b"si>", file)
                    for t in _SHARED_TEXT_END.split(xml)[:-1]
                )
                sizes = {at: len(text) for at, text in enumerate(texts) if len(text) > _SHORT_TEXT}
    return sizes


def _survey_sheet(
    stream: IO[bytes], sizes: dict[int, int], long_texts: _LongTexts, file: str
) -> SheetSurvey:
    rows = columns = 0
    found = SheetSurvey()
    for xml in _pieces(stream, _ROW_END, file):
        if cells := _FILLED_CELL.findall(xml):
            letters, numbers = zip(*cells, strict=True)
            rows = max(rows, *map(int, set(numbers)))
            columns = max(columns, *(_column(each) + 1 for each in set(letters)))
        cure = f"cells reach row {rows:,} and column {columns:,}; clear stray ones, or {CURE}"
        limits.refuse_above(rows * columns, limits.MOST_SHEET_CELLS, "cells", file, cure)
        if sizes:
            long_texts.add(sum(sizes.get(int(at), 0) for at in _SHARED_TEXT_USE.findall(xml)))
        if b"<f" in xml or b't="e"' in xml:
            found.broken.extend(
                (_column(column), int(row) - 1, error.decode() or _NOT_WORKED_OUT)
                for column, row, error in _BROKEN_CELL.findall(xml)
            )
        found.merges.extend(
            Merge(int(top), int(bottom), _column(left), _column(right))
            for left, top, right, bottom in _MERGED.findall(xml)
        )
    return found


def _pieces(stream: IO[bytes], end: bytes, file: str) -> Iterator[bytes]:
    """The XML about a megabyte at a time, cut only after `end`, so that no cell is cut in two."""
    rest = b""
    while block := stream.read(limits.MEGABYTE):
        whole, found, rest = (rest + block).rpartition(end)
        if len(rest) > _LONGEST_PIECE:
            message = f"a row or a text is above the limit of {_LONGEST_PIECE:,} bytes; {CURE}"
            raise InputError(Fault(message, file))
        yield whole + found
    yield rest


def _column(letters: bytes) -> int:
    """Column A is 0, and AA is 26."""
    places = enumerate(letters.upper()[::-1])
    return sum((letter - ord("A") + 1) * int(26**place) for place, letter in places) - 1
