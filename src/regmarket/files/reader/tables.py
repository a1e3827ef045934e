"""The one way in for every table: a file or a frame, typed and held to its schema."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW, conform, without_origin
from regmarket.core.clock import HOUR
from regmarket.core.errors import Fault, InputError, refuse
from regmarket.core.paths import as_path
from regmarket.core.schema import Column, Table
from regmarket.files.limits import LONGEST_TEXT, refuse_long_span
from regmarket.files.reader import values
from regmarket.files.reader.columns import NUMERIC, column_faults, date_column, match_columns, named
from regmarket.files.reader.options import ReadOptions, options_for
from regmarket.files.reader.sheet import Place, Sheet, plain, squashed, trim
from regmarket.files.reader.sources import TableSource, open_sheet, open_sheets, source_name
from regmarket.files.times.columns import TimeReader

__all__ = ["TableSource", "find_table", "read_header", "read_sheet", "read_table", "source_name"]

SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".xlsx", ".xlsm", ".xls")

_TEMPORAL = ("time", "date")
# Work is laid out on a grid that covers these columns' whole span.
_GRID_COLUMNS = ("time", "interval_start")


def find_table(folder: str | Path, name: str) -> Path | None:
    """The file in `folder` that holds the table `name`, in any format and letter case."""
    try:
        paths = sorted(as_path(folder).iterdir())
    except OSError as error:
        raise InputError(Fault("no such folder, or it cannot be read", str(folder))) from error
    found = [
        path
        for path in paths
        if path.suffix.lower() in SUFFIXES
        and squashed(path.stem) == squashed(name)
        and not path.name.startswith(("~$", "."))  # Excel's and macOS's own files.
    ]
    if len(found) > 1:
        files = " and ".join(path.name for path in found)
        raise InputError(Fault(f"{files} each hold the {name}; keep one", str(folder)))
    return next(iter(found), None)


def read_header(source: TableSource, options: ReadOptions | None = None) -> list[str]:
    """The source's column names, in lower case with underscores, after the user's mapping."""
    options = options_for(source, options)
    sheet = open_sheets(source, options)[0]
    ours = {named(sheet, theirs): plain(name) for name, theirs in options.columns.items()}
    return [ours.get(name, name) for name in sheet.headers]


def read_table(
    source: TableSource, table: Table, options: ReadOptions | None = None, *, origin: bool = False
) -> pl.DataFrame:
    """The source in the table's columns and types. `origin` keeps each row's file and number."""
    options = options_for(source, options)
    words = [name for column in table.columns for name in (column.name, *column.aliases)]
    frame = read_sheet(open_sheet(source, options, table.name, words), table, options)
    return frame if origin else without_origin(frame)


def read_sheet(
    sheet: Sheet, table: Table, options: ReadOptions, *, exact_times: bool = False
) -> pl.DataFrame:
    """An open sheet as the table, with each row's origin; or an error with every fault.

    With `exact_times`, a stamp near an interval's boundary is not moved onto it.
    """
    mapping = {plain(ours): theirs for ours, theirs in options.columns.items()}
    matched = match_columns(sheet, table, mapping)
    faults = list(column_faults(sheet, table, matched, mapping))
    if not matched:
        refuse(faults or [Fault(f"it has none of: {', '.join(table.names)}", sheet.file)])
    frame = _typed(sheet, table, matched, options, faults, exact_times)
    try:
        frame = conform(frame, _still_to_check(table, frame, faults), sheet.file)
    except InputError as error:
        faults += error.faults
    refuse(sorted(faults, key=_place_in_file))
    for name in _GRID_COLUMNS:
        if name in matched and table[name].kind == "time":
            refuse_long_span(frame, name)
    return frame


def _typed(
    sheet: Sheet,
    table: Table,
    matched: Mapping[str, str],
    options: ReadOptions,
    faults: list[Fault],
    exact_times: bool,
) -> pl.DataFrame:
    """The matched columns in their types. A cell that cannot be read is null, and a fault."""
    present = [column for column in table.columns if column.name in matched]
    numeric = {matched[column.name] for column in present if column.kind in NUMERIC}
    temporal = {matched[column.name] for column in present if column.kind in _TEMPORAL}
    if temporal and (days := date_column(sheet)) and days not in matched.values():
        temporal.add(days)
    textual = {matched[column.name] for column in present if column.kind not in NUMERIC}
    body = sheet.read({*matched.values(), *temporal}, numeric - textual)
    cells, rows = body.cells.to_dict(), body.cells[ORIGIN_ROW]
    only_times = temporal - {matched[c.name] for c in present if c.kind not in _TEMPORAL}
    refuse(
        Fault(f"its cells are of type {dtype}, not plain values", sheet.file, column=name)
        for name, dtype in body.cells.schema.items()
        if dtype.is_nested()
        or (dtype in (pl.Object, pl.Binary, pl.Duration) and name not in only_times)
    )
    _refuse_long_texts(body.cells, sheet.file)
    faults += body.faults
    mark = values.decimal_mark((cells[name] for name in numeric), sheet.separator, options.decimal)
    times = TimeReader(sheet, {name: cells[name] for name in sorted(temporal)}, options)

    typed: dict[str, pl.Series] = {}
    for column in sorted(present, key=lambda column: column.kind == "time"):
        name, place = matched[column.name], Place(sheet.file, column.name, rows)
        if cells[name].null_count() == len(rows):
            read = cells[name].clear().cast(pl.Null).cast(column.dtype).clear(len(rows))
        elif column.kind == "time":
            read = times.instants(name, _series(table, typed), place, exact=exact_times)
        elif column.kind == "date":
            read = times.dates(name, place)
        elif column.kind == "text":
            read = values.read_text(cells[name], column, is_csv=bool(sheet.separator))
        elif column.kind == "boolean":
            read = values.read_booleans(cells[name], place)
        else:
            read = values.read_numbers(cells[name], column, sheet.headers[name], mark, place)
        if place.faults and column.required and not column.blanks:
            given = trim(cells[name]) if cells[name].dtype == pl.String else cells[name]
            place.blame(read, given.is_null(), "blank, but a value is needed")
        typed[column.name] = read
        faults += place.faults
    ends_by_default = any(c.name == "interval_end" and c.optional for c in table.columns)
    if ends_by_default and matched.get("interval_start") in times.hourly:
        typed.setdefault("interval_end", typed["interval_start"] + HOUR)
    return pl.DataFrame({**typed, ORIGIN_ROW: rows}).with_columns(
        pl.lit(sheet.file).alias(ORIGIN_FILE)
    )


def _refuse_long_texts(cells: pl.DataFrame, file: str) -> None:
    longest = cells.select(pl.col(pl.String).str.len_bytes().max())
    for name in (column.name for column in longest if (column[0] or 0) > LONGEST_TEXT):
        text, place = cells[name], Place(file, name, cells[ORIGIN_ROW])
        message = f"'{{value}}' is longer than the limit of {LONGEST_TEXT:,} characters"
        place.blame(text.str.head(100), text.str.len_chars() > LONGEST_TEXT, message)
        refuse(place.faults)


def _series(table: Table, typed: Mapping[str, pl.Series]) -> pl.DataFrame:
    """The columns that tell one time series from another: the key's, or else all the names."""
    names = table.key or [column.name for column in table.columns if column.kind == "text"]
    return pl.DataFrame(
        {name: typed[name] for name in names if name in typed and table[name].kind != "time"}
    )


def _still_to_check(table: Table, frame: pl.DataFrame, faults: list[Fault]) -> Table:
    """The table without the checks that would repeat a fault, or that are plainly met."""
    faulty = {fault.column for fault in faults}
    if faulty - set(table.names) - {None}:  # The fault is in a column of days beside the times.
        faulty |= {column.name for column in table.columns if column.kind == "time"}

    def eased(column: Column) -> Column:
        return column.as_optional() if column.name in faulty else column

    skip_key = faulty.intersection(table.key) or _key_rises(frame, table)
    return replace(
        table, columns=tuple(map(eased, table.columns)), key=() if skip_key else table.key
    )


def _key_rises(frame: pl.DataFrame, table: Table) -> bool:
    """Whether a time in the key rises from row to row, which is quicker to see than a repeat."""
    times = [frame[n] for n in table.key if n in frame.columns and table[n].kind == "time"]
    return any(not t.has_nulls() and (t.tail(-1) > t.head(-1)).all() for t in times)


def _place_in_file(fault: Fault) -> tuple[bool, int]:
    return fault.message.startswith("and "), fault.row or 0
