"""Writing one table as CSV, Parquet or xlsx."""

import os
import re
from pathlib import Path
from typing import Any, TypeVar

import polars as pl
import polars.selectors as cs

from regmarket.core.clock import in_eastern
from regmarket.core.errors import Fault, InputError
from regmarket.core.paths import AnyPath, as_path
from regmarket.files.formulas import guarded, guarded_names
from regmarket.files.limits import LONGEST_TEXT
from regmarket.files.stored.atomic import replacing

FORMATS = ("parquet", "csv", "xlsx")
SHEET_ROWS = 1_048_575  # Below the header.
ISO_FORMAT = "%Y-%m-%dT%H:%M:%S%.f%:z"

# As many digits as a float holds for certain; the rest is the noise in 0.30000000000000004.
_DIGITS = 15
_NAMES = cs.categorical() | cs.enum()

Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)


def write_table(frame: pl.DataFrame | pl.LazyFrame, path: AnyPath) -> None:
    """Write the table in the format of the path's extension, replacing any file there whole."""
    if as_path(path).suffix.lower()[1:] not in FORMATS:
        raise InputError(Fault("the name must end in .csv, .parquet or .xlsx", str(path)))
    with replacing(path) as draft:
        write_in_place(frame, draft)


def write_in_place(frame: pl.DataFrame | pl.LazyFrame, path: Path) -> None:
    """Write straight to `path`. A lazy frame is streamed, except into a workbook."""
    rows = frame.lazy().with_columns(_NAMES.cast(pl.String))
    suffix = path.suffix.lower()
    try:
        if suffix == ".xlsx":
            _write_workbook(as_text(rows).collect(), path)
        elif suffix == ".csv":
            # Without the mark, Excel misreads letters beyond ASCII.
            for_csv(rows).sink_csv(path.absolute(), include_bom=_has_wide_letters(rows))
        else:
            # On these tables, higher levels take a third longer and make the file no smaller.
            rows.sink_parquet(path.absolute(), compression_level=1)
    except (pl.exceptions.PolarsError, OSError) as error:
        # Polars gives the system's refusal, such as a full disk, only in its message.
        if code := re.search(r"\(os error (\d+)\)", str(error)):
            raise OSError(int(code[1]), os.strerror(int(code[1]))) from error
        raise


def for_csv(frame: Frame) -> Frame:
    """The frame as text, none of which a spreadsheet will take for a formula."""
    schema = frame.collect_schema()
    texts = [
        name for name, dtype in schema.items() if dtype in (pl.String, pl.Categorical, pl.Enum)
    ]
    safe = frame.with_columns(
        guarded(cs.by_name(name).cast(pl.String)).alias(name) for name in texts
    )
    return as_text(safe).rename(guarded_names(schema.names()))


def as_text(frame: Frame) -> Frame:
    """The frame as text formats show it: Eastern times with their offset, and tidy floats."""
    floats = cs.float().cast(pl.Float64).round_sig_figs(_DIGITS)
    return frame.with_columns(
        in_eastern(cs.datetime(time_zone="*").as_expr()).dt.to_string(ISO_FORMAT),
        pl.when(cs.float() == 0).then(cs.float().abs()).otherwise(floats).name.keep(),
        cs.duration().dt.total_seconds(fractional=True),
    )


def as_json(frame: pl.DataFrame) -> str:
    """A list with an object for each row. Money is a number, which Polars would make text."""
    return as_text(frame).with_columns(cs.decimal().cast(pl.String).cast(pl.Float64)).write_json()


def _has_wide_letters(rows: pl.LazyFrame) -> bool:
    wide = cs.string().str.len_bytes() != cs.string().str.len_chars()
    return any(rows.select(wide.any(), _none=False).collect(engine="streaming").row(0))


def _write_workbook(frame: pl.DataFrame, path: Path) -> None:
    import xlsxwriter

    title = re.sub(r"[^\w -]", "_", path.stem)[:22] or "table"
    options = {"constant_memory": True, "nan_inf_to_errors": True, "use_zip64": True}
    try:
        with xlsxwriter.Workbook(path, {**options, "tmpdir": path.parent}) as book:
            write_sheets(book, title, frame)
    except xlsxwriter.exceptions.FileCreateError as error:
        raise error.args[0] from None  # It wraps the system's own error.


def write_sheets(book: Any, title: str, frame: pl.DataFrame) -> None:
    """Add a table to an open workbook, on as many sheets as its length needs."""
    for part, first in enumerate(range(0, max(frame.height, 1), SHEET_ROWS), 1):
        name = title if part == 1 else f"{title} part {part}"
        _write_sheet(book, name, frame.slice(first, SHEET_ROWS))


def _write_sheet(book: Any, title: str, frame: pl.DataFrame) -> None:
    sheet = book.add_worksheet(title)
    bold, ordinary = book.add_format({"bold": True}), book.add_format()
    money = book.add_format({"num_format": "#,##0.00"})

    def write_text(row: int, column: int, text: str, style: Any = None) -> None:
        if len(text) > LONGEST_TEXT:
            raise InputError(f"'{text[:40]}...' is too long for a workbook's cell; write CSV")
        if text.startswith("<r>"):  # XlsxWriter would take it for its own markup.
            sheet.write_rich_string(row, column, text[:1], ordinary, text[1:])
        else:
            sheet.write_string(row, column, text, style)

    cells = frame.with_columns((~cs.numeric() & ~cs.boolean()).cast(pl.String))
    writers = []
    for index, column in enumerate(cells):
        is_text = column.dtype == pl.String
        longest = max(map(len, column.drop_nulls().head(200)), default=0) if is_text else 10
        style = money if column.dtype.is_decimal() else None
        sheet.set_column(index, index, min(max(longest, len(column.name) + 2), 60) + 2, style)
        write_text(0, index, column.name, bold)
        typed = sheet.write_boolean if column.dtype == pl.Boolean else sheet.write_number
        writers.append(write_text if is_text else typed)
    for number, row in enumerate(cells.iter_rows(), 1):
        for index, (write, value) in enumerate(zip(writers, row, strict=True)):
            if value is not None:
                write(number, index, value)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, frame.height, max(frame.width - 1, 0))
