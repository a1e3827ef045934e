"""CSV and its relatives. A clean file is read by Polars; any doubt sends it the careful way."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import polars as pl

from regmarket.core.checks import ORIGIN_ROW, faults_where
from regmarket.core.errors import Fault, InputError, warn
from regmarket.files import limits
from regmarket.files.reader.encodings import WESTERN, decode
from regmarket.files.reader.grid import (
    BEYOND,
    ROWS_SEARCHED,
    Header,
    Row,
    data_rows,
    find_header,
    headless_columns,
    may_be_trailer,
)
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.sheet import Body, Sheet, trimmed

SEPARATORS = ",;\t|"
HEAD_BYTES = limits.MEGABYTE
PART_BYTES = 16 * limits.MEGABYTE

_OVERLONG = f"a cell is longer than the limit of {limits.LONGEST_TEXT:,} characters"
_JOINT = "\x1f"
_LAST_LINE = "\x1e"


def open_delimited(path: Path, options: ReadOptions, words: Collection[str]) -> Sheet:
    limits.refuse_long_lines(path)
    with path.open("rb") as stream:
        head = stream.read(HEAD_BYTES)
    text, encoding = decode(head, options.encoding, path.name, whole=len(head) < HEAD_BYTES)
    separator, rows = _first_rows(_with_newlines(text))
    if not rows and len(text.strip(f"{SEPARATORS} \r\n")) > csv.field_size_limit():
        raise InputError(Fault(_OVERLONG, path.name, 1))
    header = find_header(rows, words, path.name)
    has_plain_lines = text.count("\r") <= text.count("\r\n") + 1
    is_plain = (
        len(head) == HEAD_BYTES
        and encoding.startswith("utf-8")
        and separator in ",\t"
        and options.decimal != "comma"
        and has_plain_lines
    )
    file = _File(path, options, separator, header, is_plain)
    # A line's end is one byte in these encodings, so the file can be cut without decoding it.
    can_be_cut = has_plain_lines and encoding in ("utf-8", "utf-8-sig", WESTERN)
    through_header = text.split("\n", header.last_row)[:-1]
    can_be_cut &= sum(line.count('"') for line in through_header) % 2 == 0
    parts = file.parts if can_be_cut and path.stat().st_size > 2 * PART_BYTES else None
    return Sheet(
        path.name, header.names, file.read, separator, preamble=header.preamble, parts=parts
    )


@dataclass(frozen=True)
class _File:
    """The whole file; or, with a `block`, those of its lines that follow `lines_before`."""

    path: Path
    options: ReadOptions
    separator: str
    header: Header
    is_plain: bool
    block: bytes | None = None
    lines_before: int = 0

    def read(self, wanted: Collection[str], numbers: Collection[str]) -> Body:
        cells = self.read_quickly(numbers) if self.is_plain and numbers else None
        if cells is None or any(cells[n].count() for n in headless_columns(self.header.names)):
            return self.read_carefully(wanted)
        return Body(cells)

    def parts(self, wanted: Collection[str], numbers: Collection[str]) -> Iterator[Body]:
        with self.path.open("rb") as stream:
            for _ in range(lines := self.header.last_row):
                stream.readline()
            while block := stream.read(PART_BYTES):
                block += stream.readline()
                block += _rest_of_quoted_cell(block, stream)
                if self.path.stat().st_size - stream.tell() < PART_BYTES // 2:
                    block += stream.read()  # A trailer is told by the rows above it.
                yield replace(self, block=block, lines_before=lines).read(wanted, numbers)
                lines += block.count(b"\n")

    def read_quickly(self, numbers: Collection[str]) -> pl.DataFrame | None:
        """The cells, if every line below the header is one whole row of data."""
        names = self.header.names
        skipped = self.header.last_row if self.block is None else 0
        try:
            cells = pl.read_csv(
                self.block or self.path,
                has_header=False,
                separator=self.separator,
                skip_lines=skipped,
                schema={name: pl.Float64 if name in numbers else pl.String for name in names},
                glob=False,
            )
        except pl.exceptions.PolarsError:
            return None
        cells = cells.with_row_index(ORIGIN_ROW, self.lines_before + skipped + 1)
        if not any(cells[name].null_count() == 0 for name in names):
            cells = cells.filter(pl.any_horizontal(pl.col(*names).is_not_null()))
        if cells.is_empty() or may_be_trailer(cells.drop(ORIGIN_ROW).row(-1)):
            return None
        # Polars pads a short line with nulls, and lets a quoted cell run over several lines.
        padded = cells[list(names)[-1]].has_nulls()
        if padded and self._count(self.separator) != cells.height * (len(names) - 1):
            return None
        breaks = pl.col(pl.String).str.contains("\n", literal=True).any()
        if self._has_quotes() and any(cells.select(breaks, no=False).row(0)):
            return None
        return cells

    def read_carefully(self, wanted: Collection[str]) -> Body:
        file, names = self.path.name, list(self.header.names)
        try:
            text, encoding = decode(
                self.block or self.path.read_bytes(), self.options.encoding, file
            )
        except InputError as error:
            faults = [replace(f, row=f.row and f.row + self.lines_before) for f in error.faults]
            raise InputError(*faults) from None
        if encoding == WESTERN and not self.options.encoding:
            warn(
                f"{file} is not UTF-8 and is read as {WESTERN}; if names look odd, "
                "use `ReadOptions.encoding=`"
            )
        lines, joint = self._lines(_with_newlines(text))
        width = pl.col("line").str.count_matches(joint, literal=True) + 1
        lines = lines.filter(pl.col("line") != "").with_columns(
            pl.col(ORIGIN_ROW) + self.lines_before, _width=width
        )
        if lines.height * len(names) > max(2 * len(text), limits.MOST_SHEET_CELLS):
            raise InputError(Fault(f"most lines lack the header's {len(names):,} cells", file))
        fields = pl.col("line").str.splitn(joint, len(names) + 1)
        grid = (
            lines.select(ORIGIN_ROW, "_width", fields.struct.rename_fields([*names, BEYOND]))
            .unnest("line")
            .with_columns(pl.col(BEYOND).str.replace_all(joint, " ", literal=True))
            .lazy()
            .with_columns(trimmed(pl.col(pl.String)).name.keep())
            .collect()
        )
        # A spreadsheet pads every line to the width of its notes; a stray separator widens one.
        below = grid.filter(pl.col(ORIGIN_ROW) > self.header.last_row)["_width"]
        is_padded = (below == self.header.width).sum() * 2 > len(below)
        spills = pl.col(BEYOND).is_not_null() & (
            pl.col("_width").ne(self.header.width) | (not is_padded)
        )
        grid = grid.with_columns(pl.when(~spills).then(BEYOND), _long=spills)
        rows = data_rows(grid, self.header, file, wanted)
        short, long = pl.col("_width") < len(names), pl.col("_long")
        count = f"{{_width}} cells where the header has {len(names)}"
        faults = [
            *faults_where(rows, short, None, f"only {count}; complete or remove the line", file),
            *faults_where(rows, long, None, f"{count}; quote cells that hold the separator", file),
        ]
        return Body(rows.filter(~short, ~long).drop("_width", "_long"), faults)

    def _lines(self, text: str) -> tuple[pl.DataFrame, str]:
        """Each record as one line without quotes, and the character between its cells."""
        if '"' not in text:
            lines = pl.Series("line", [text]).str.split("\n").explode()
            return lines.to_frame().with_row_index(ORIGIN_ROW, 1), self.separator
        schema = {ORIGIN_ROW: pl.UInt32, "line": pl.String}
        return pl.DataFrame(self._unquoted(text), schema, orient="row"), _JOINT

    def _unquoted(self, text: str) -> Iterator[tuple[int, str]]:
        row_separators = max(len(self.header.names) - 1, 1)
        number = 0
        try:
            for number, cells in _records(f"{text}\n{_LAST_LINE}", self.separator):
                line = _JOINT.join(cells)
                if "\n" in line and any(
                    cell.endswith(_LAST_LINE)
                    or ("\n" in cell and cell.count(self.separator) >= row_separators)
                    for cell in cells
                ):
                    number -= 1
                    raise csv.Error
                if line != _LAST_LINE:
                    yield number, line
        except csv.Error:
            message = "a quotation mark opens here and is not closed; close or remove it"
            if len(text.split("\n", number + 1)[number]) > csv.field_size_limit():
                message = _OVERLONG
            raise InputError(
                Fault(message, self.path.name, self.lines_before + number + 1)
            ) from None

    def _count(self, character: str) -> int:
        return sum(block.count(character.encode()) for block in self._blocks())

    def _has_quotes(self) -> bool:
        return any(b'"' in block for block in self._blocks())

    def _blocks(self) -> Iterator[bytes]:
        if self.block:
            yield self.block
            return
        with self.path.open("rb") as stream:
            for _ in range(self.header.last_row):
                stream.readline()
            while block := stream.read(HEAD_BYTES):
                yield block


def _rest_of_quoted_cell(block: bytes, stream: BinaryIO) -> bytes:
    """The further lines that close a quotation left open at the end of the block."""
    rest, quotes = bytearray(), block.count(b'"') if b'"' in block else 0
    while quotes % 2 and (line := stream.readline()):
        rest += line
        quotes += line.count(b'"')
    return bytes(rest)


def _first_rows(text: str) -> tuple[str, list[Row]]:
    """The separator that splits the most lines alike, and the first rows as it splits them."""
    if declared := re.match(r'"?sep=([^\w\n"])"?\n', text, re.IGNORECASE):
        return declared[1], _sample(text, declared[1])[1:]
    samples = {separator: _sample(text, separator) for separator in SEPARATORS}

    def regularity(separator: str) -> tuple[int, int]:
        widths = Counter(len(cells) for _, cells in samples[separator] if len(cells) > 1)
        # A separator splits the header too, which a decimal comma does not.
        return sum(widths.values()), max(widths, key=widths.__getitem__, default=0)

    separator = max(SEPARATORS, key=regularity)
    return separator, samples[separator]


def _sample(text: str, separator: str) -> list[Row]:
    rows: list[Row] = []
    filled = (row for row in _records(text, separator) if any(row[1]))
    with suppress(csv.Error):  # The careful reading names the line.
        for number, cells in islice(filled, ROWS_SEARCHED):
            rows.append((number, [cell.strip().strip("\0\ufeff") for cell in cells]))
    return rows


def _records(text: str, separator: str) -> Iterator[Row]:
    """Each record, with the number of the line on which it starts."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=separator != " ")
    number = 1
    for cells in reader:
        yield number, cells
        number = reader.line_num + 1


def _with_newlines(text: str) -> str:
    """Python's csv module doubles the carriage return on Windows."""
    if "\r" not in text:
        return text
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
