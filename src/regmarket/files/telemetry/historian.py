"""Historians' exports in which each tag has stamps of its own, as one table with a column a tag.

One form has a row for each reading: tag, time and value. The other repeats the time column
before each tag. Where a tag has no reading at a stamp, its cell is blank.
"""

import re
from collections.abc import Collection
from dataclasses import replace

import polars as pl

from regmarket.core.checks import ORIGIN_ROW
from regmarket.core.errors import refuse, warn
from regmarket.core.schema import Column
from regmarket.files import limits
from regmarket.files.reader import columns, values
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.sheet import TWIN, Body, Place, Sheet, name_columns, squashed, trim
from regmarket.files.times.columns import TimeReader

_TAGS = ("tag", "tagname", "tagpath", "point", "pointname", "name", "path", "attribute")
_QUALITIES = ("quality", "status")
_VALUE = Column("value", "number", "A tag's reading", blanks=True)
# Our own columns in a table of readings. No plain name starts with an underscore.
_TAG, _READING, _TURN = "_tag", "_reading", "_turn"


def side_by_side(sheet: Sheet, options: ReadOptions) -> Sheet:
    """The sheet with a column for each tag; or as it is, if it has neither form."""
    mapped = {columns.named(sheet, theirs) for theirs in options.columns.values()}
    clock = columns.clock_column(sheet, options.columns)
    tag = _called(sheet, _TAGS)
    if clock and tag and "value" in sheet.headers and not mapped & {tag, "value"}:
        return _from_rows(sheet, options, clock, tag)
    if clock and len(set((clocks := _clock_of_each(sheet, clock)).values())) > 1:
        return _from_pairs(sheet, options, clock, clocks)
    return sheet


def _from_rows(sheet: Sheet, options: ReadOptions, clock: str, tag: str) -> Sheet:
    body = sheet.read(sheet.headers, ())
    tags = trim(body.cells[tag])
    place = Place(sheet.file, tag, body.cells[ORIGIN_ROW], list(body.faults))
    place.blame(tags, tags.is_null(), "blank, but a tag is needed")
    refuse(place.faults)
    written = tags.unique(maintain_order=True).to_list()
    limits.refuse_above(len(written), limits.MOST_COLUMNS, "tags", sheet.file, "export fewer")
    others = [name for name in sheet.headers if name not in (tag, "value")]
    headers = name_columns([*(sheet.headers[name] for name in others), *written])
    names = dict(zip(written, list(headers)[len(others) :], strict=True))
    readings = body.cells.with_columns(
        tags.replace(names).alias(_TAG), pl.col("value").alias(_READING)
    )

    def read(wanted: Collection[str], _: Collection[str]) -> Body:
        chosen = [name for name in names.values() if name in wanted]
        rows = readings.filter(pl.col(_TAG).is_in(chosen)) if chosen else readings
        labels = [name for name in others if name in wanted and name != clock]
        return _joined(sheet, options, _without_bad(rows, sheet), clock, chosen, labels)

    return replace(sheet, headers=headers, read=read, parts=None)


def _from_pairs(sheet: Sheet, options: ReadOptions, clock: str, clocks: dict[str, str]) -> Sheet:
    def read(wanted: Collection[str], numbers: Collection[str]) -> Body:
        chosen = [name for name in clocks if name in numbers] or list(clocks)[:1]
        labels = [name for name in wanted if name not in (*chosen, clock)]
        body = sheet.read(sheet.headers, ())
        readings = pl.concat(
            body.cells.select(
                pl.col(clocks[name]).alias(clock),
                pl.lit(name).alias(_TAG),
                pl.col(name).alias(_READING),
                *labels,
                ORIGIN_ROW,
            )
            for name in chosen
        ).filter(pl.any_horizontal(pl.col(clock, _READING).is_not_null()))
        refuse(body.faults)
        return _joined(sheet, options, readings, clock, chosen, labels)

    headers = {name: text for name, text in sheet.headers.items() if name in (clock, *clocks)}
    return replace(sheet, headers=headers, read=read, parts=None)


def _joined(
    sheet: Sheet,
    options: ReadOptions,
    readings: pl.DataFrame,
    clock: str,
    tags: list[str],
    labels: list[str],
) -> Body:
    """The readings typed, each tag's times on their own, and then joined by time."""
    place = Place(sheet.file, "time", readings[ORIGIN_ROW])
    day = columns.date_column(sheet)
    labels = [name for name in labels if name != day]
    stamps = {name: readings[name] for name in (clock, day) if name and name in readings}
    times = TimeReader(sheet, stamps, options).instants(clock, readings[[_TAG, *labels]], place)
    place.blame(times, trim(readings[clock]).is_null(), "blank, but a value is needed")
    mark = values.decimal_mark([readings[_READING]], sheet.separator, options.decimal)
    numbers = values.read_numbers(
        readings[_READING], _VALUE, "", mark, replace(place, column="value")
    )
    refuse(place.faults)
    key = [clock, *labels]
    # A tag's second reading at one stamp keeps a row of its own, to be judged as any repeat is.
    rows = readings.with_columns(times.alias(clock), numbers.alias(_READING)).with_columns(
        pl.int_range(pl.len()).over(_TAG, *key).alias(_TURN)
    )
    table = rows.group_by(*key, _TURN).agg(
        pl.col(ORIGIN_ROW).min(),
        *(pl.when(pl.col(_TAG) == tag).then(_READING).max().alias(tag) for tag in tags),
    )
    if day:
        table = table.with_columns(pl.lit(None, pl.String).alias(day))
    return Body(table.sort(clock, ORIGIN_ROW).drop(_TURN))


def _without_bad(readings: pl.DataFrame, sheet: Sheet) -> pl.DataFrame:
    """Only words are heeded: as a code, 0 is good in one historian and bad in another."""
    if (quality := _called(sheet, _QUALITIES)) is None:
        return readings
    is_bad = pl.col(quality).str.contains(r"(?i)^bad").fill_null(False)
    if (bad := readings.filter(is_bad)).height:
        warn(
            f"{sheet.file}: the reading in row {bad[ORIGIN_ROW][0]} is marked bad and is read "
            f"as missing ({bad.height:,} such in all)"
        )
    return readings.with_columns(pl.when(~is_bad).then(_READING))


def _clock_of_each(sheet: Sheet, clock: str) -> dict[str, str]:
    """For each other column, the nearest on its left of those named as `clock` is."""
    clocks, latest = {}, clock
    for name in sheet.headers:
        if _unnumbered(name) == _unnumbered(clock):
            latest = name
        else:
            clocks[name] = latest
    return clocks


def _unnumbered(name: str) -> str:
    return re.sub(rf"[_{TWIN}]?\d+$", "", name)


def _called(sheet: Sheet, names: tuple[str, ...]) -> str | None:
    return next((n for wanted in names for n in sheet.headers if squashed(n) == wanted), None)
