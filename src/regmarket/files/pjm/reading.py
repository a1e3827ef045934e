"""Any of PJM's files as a tidy table of intervals, under PJM's own column names."""

import re
from dataclasses import dataclass, replace

import polars as pl

from regmarket.core.checks import ORIGIN_ROW, faults_where, without_origin
from regmarket.core.errors import InputError, warn
from regmarket.core.schema import INTERVAL_END, INTERVAL_START, Column, Kind, Table
from regmarket.files.pjm import intervals
from regmarket.files.pjm.layouts import (
    EVENTS,
    NAME_COLUMNS,
    OTHER,
    SIGNAL,
    WORDS,
    Layout,
    layout_of,
    pjm_names,
)
from regmarket.files.pjm.reserve_zones import with_reserve_zone
from regmarket.files.pjm.signals import is_signal, read_signal
from regmarket.files.reader import columns
from regmarket.files.reader.grid import headless_columns
from regmarket.files.reader.options import ReadOptions, options_for
from regmarket.files.reader.sheet import TWIN, Body, Place, Sheet, plain, trim, unnamed
from regmarket.files.reader.sources import TableSource, one_sheet, open_sheets, source_name
from regmarket.files.reader.tables import read_sheet
from regmarket.files.reader.values import NO_VALUE, read_booleans
from regmarket.files.times.zones import COMES_TWICE, zone_named_in

_START_NAMES = (*columns.STARTS, *columns.HOUR_ENDING, "event_start")
_END_NAMES = (*columns.ENDS, "event_end")


@dataclass(frozen=True)
class Published:
    """A file's rows, which keep their origin."""

    file: str
    layout: Layout
    rows: pl.DataFrame


def pjm_layout(source: TableSource, options: ReadOptions | None = None) -> str | None:
    """The name of the source's layout, or None if it is not one that we know as PJM's."""
    options = options_for(source, options)
    layout = _layout(open_sheets(source, options, words=WORDS), options)
    return None if layout is OTHER else layout.name


def read_pjm(source: TableSource, options: ReadOptions | None = None) -> pl.DataFrame:
    """The source as `interval_start`, `interval_end` and its values, in time order."""
    return without_origin(read_published(source, options).rows)


def read_published(source: TableSource, options: ReadOptions | None = None) -> Published:
    options, file = options_for(source, options), source_name(source)
    sheets = open_sheets(source, options, words=WORDS)
    layout = _layout(sheets, options)
    if layout is SIGNAL:
        return Published(file, layout, intervals.of_samples(read_signal(sheets, options), file))
    sheet = one_sheet(sheets, "table", file)
    names = _names(sheet, options)
    sheet = _read_once(sheet, names)
    table = _table(sheet, layout, names)
    kept = set(table.names)
    mapping = {ours: theirs for theirs, ours in names.items() if ours in kept}
    options = replace(options, columns={**options.columns, **mapping})
    if layout == EVENTS:
        return Published(file, layout, with_reserve_zone(_events(sheet, table, options), layout))
    rows = with_reserve_zone(read_sheet(sheet, table, options), layout)
    if layout is OTHER:
        layout = replace(layout, series=intervals.naming_columns(rows))
    return Published(file, layout, intervals.tidy(rows, layout, sheet.file))


def _layout(sheets: list[Sheet], options: ReadOptions) -> Layout:
    layout = layout_of(set(_names(sheets[0], options).values()))
    return SIGNAL if layout is OTHER and any(map(is_signal, sheets)) else layout


def _names(sheet: Sheet, options: ReadOptions) -> dict[str, str]:
    """Our name for each column. One that the user maps displaces any of that name."""
    mapped = {
        found: plain(ours)
        for ours, theirs in options.columns.items()
        if (found := columns.named(sheet, theirs))
    }
    left_out = set(headless_columns(sheet.headers))
    return {
        theirs: mapped.get(theirs, ours)
        for theirs, ours in pjm_names(sheet).items()
        if theirs in mapped or not (ours in mapped.values() or theirs in left_out)
    }


def _read_once(sheet: Sheet, names: dict[str, str]) -> Sheet:
    """The sheet with its current rows in hand, since their cells must be seen to choose types.

    Superseded rows go first, or they would hide the order that tells autumn's two hours apart.
    """
    wanted = dict.fromkeys(name for name, text in sheet.headers.items() if text or name in names)
    body = sheet.read(wanted, {name for name in wanted if "price" in name})
    cells = body.cells
    for flag in (theirs for theirs, ours in names.items() if ours == "row_is_current"):
        # A cell that is neither true nor false stays, and is reported with the rest.
        current = read_booleans(cells[flag], Place(sheet.file, flag, cells[ORIGIN_ROW]))
        intervals.report_superseded(cells.filter(~current).select(ORIGIN_ROW), sheet.file)
        cells = cells.filter(current.fill_null(True))
    return _with_body(sheet, replace(body, cells=cells))


def _with_body(sheet: Sheet, body: Body) -> Sheet:
    return replace(sheet, read=lambda *_: body)


def _table(sheet: Sheet, layout: Layout, names: dict[str, str]) -> Table:
    """A schema for this very file, since PJM adds and drops columns over the years."""
    bounds = Table(
        layout.name,
        layout.meaning,
        (
            replace(INTERVAL_START, aliases=("event_start",) if layout == EVENTS else ()),
            replace(INTERVAL_END, aliases=("event_end",), optional=True),
        ),
    )
    mapping = {ours: theirs for theirs, ours in names.items() if ours.startswith("interval_")}
    timing = set(columns.match_columns(sheet, bounds, mapping).values())
    cells = {column.name: column for column in sheet.read((), ()).cells}
    marks = {name for mark in layout.marks for name in mark}
    values = [
        Column(ours, _kind(ours, cells[theirs], ours in marks), "", _unit(ours), optional=True)
        for theirs, ours in names.items()
        if theirs not in timing and not _restates_time(ours) and _is_data(ours, cells[theirs])
    ]
    return replace(bounds, columns=(*bounds.columns, *values))


def _restates_time(name: str) -> bool:
    return columns.is_called(name, (*_START_NAMES, *_END_NAMES, *columns.DATES, "time", "duration"))


def _is_data(name: str, cells: pl.Series) -> bool:
    """False for an empty column with no name, and for the row index that pandas saves."""
    is_unnamed = name == unnamed(1) or re.fullmatch(r"unnamed_0|column_\d+", name)
    return TWIN not in name and not (is_unnamed and (name == unnamed(1) or not cells.count()))


def _kind(name: str, cells: pl.Series, is_mark: bool) -> Kind:
    if name in NAME_COLUMNS or name.endswith("_id"):
        return "text"
    if name.startswith("is_") or name == "row_is_current" or cells.dtype == pl.Boolean:
        return "boolean"
    if name == "version_nbr":
        return "integer"
    if cells.dtype == pl.Datetime or (zone_named_in(name) and re.search("time|date", name)):
        return "time"
    if is_mark or cells.dtype.is_numeric():
        return "number"
    if cells.dtype != pl.String:
        return "text"
    text = cells.drop_nulls().head(10_000)
    if text.str.contains(r"^-?(0|[1-9][0-9]*)(\.[0-9]+)?$").all():  # The usual case, told quickly.
        return "number"
    text = trim(text).drop_nulls()
    text = text.filter(~text.str.to_lowercase().is_in(NO_VALUE))
    numeric = text.str.contains(r"^[-−+($ ]*[\d.,][\d.,\s]*([eE][-+]?\d+)?[-)% ]*$").sum()
    is_code = text.str.contains(r"^0\d+$").any()
    return "number" if numeric >= len(text) / 2 and not is_code else "text"


def _unit(name: str) -> str:
    return "MW" if name == "mw" or name.endswith("_mw") else ""


def _events(sheet: Sheet, table: Table, options: ReadOptions) -> pl.DataFrame:
    """PJM's list of years of events is not refused for one in autumn's repeated hour."""
    try:
        rows = read_sheet(sheet, table, options, exact_times=True)
    except InputError as error:
        unclear = sorted({f.row for f in error.faults if f.row and COMES_TWICE in f.message})
        if not unclear:
            raise
        for row in unclear:
            warn(f"{sheet.file}, row {row}: the event's time {COMES_TWICE}, so it is left out")
        body = sheet.read((), ())
        others = body.cells.filter(~pl.col(ORIGIN_ROW).is_in(unclear))
        return _events(_with_body(sheet, replace(body, cells=others)), table, options)
    backward = pl.col("interval_end") < pl.col("interval_start")
    for fault in faults_where(rows, backward, None, "the event ends before it starts"):
        warn(str(fault))
    return rows.sort(without_origin(rows).columns)
