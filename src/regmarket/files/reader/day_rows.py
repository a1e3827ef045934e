"""A sheet with a row for each day and a column for each hour, as one with a row for each hour.

Where a day has several rows, a column of labels may say what each holds. Each label becomes a
column. A blank cell is an hour with no row.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import polars as pl

from regmarket.core.checks import ORIGIN_ROW
from regmarket.core.errors import refuse, warn
from regmarket.files import limits
from regmarket.files.reader import columns
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.sheet import TWIN, Body, Place, Sheet, name_columns, trim, trimmed
from regmarket.files.times import hours, zones
from regmarket.files.times.columns import TimeReader

_HOUR_HEADER = re.compile(
    r"(?:(?P<zone>utc|gmt|e[psd]t)[ _]?)?(?P<word>he|hb|h|hr|hour(?:[ _]?(?:ending|beginning))?)?"
    r"[ _-]?(?P<hour>[01]?\d|2[0-5])(?::00)? ?(?P<again>[*x])? ?(?P<unit>[(\[].*[)\]])?",
    re.IGNORECASE,
)
_LABELS = ("data_label", "label", "measure", "quantity", "variable", "field", "item", "data_type")
_SUMMARIES = ("total", "daily_total", "day_total", "sum", "average", "avg")
# Our own columns. No plain name starts with an underscore.
_MEASURE, _CELL, _POSITION, _TURN = "_measure", "_cell", "_position", "_turn"


def row_for_each_hour(sheet: Sheet, options: ReadOptions) -> Sheet:
    """The sheet with its hours running down; or as it is, if they do not run across."""
    found = {n: hour for n, text in sheet.headers.items() if (hour := _HOUR_HEADER.fullmatch(text))}
    says_hour = len(found) > 1 and all(len(hour["word"] or "") > 1 for hour in found.values())
    if not (says_hour or len(found) >= hours.SHORT_DAY) or not (day := columns.date_column(sheet)):
        return sheet
    label = next((name for name in sheet.headers if columns.is_called(name, _LABELS)), None)
    totals = [name for name in sheet.headers if columns.is_called(name, _SUMMARIES)]
    used = {*found, label, *totals}
    others = [name for name in sheet.headers if name not in used]
    first = next(iter(found.values()))
    begins = int(first["hour"]) == 0 or (first["word"] or "").lower().endswith(("b", "beginning"))
    clock = f"{first['zone'] or ''} Hour {'beginning' if begins else 'ending'}"

    body = sheet.read(sheet.headers, ())
    measures = _measures(body, label, sheet, unnamed=f"value {first['unit'] or ''}".strip())
    written = measures.unique(maintain_order=True).to_list()
    limits.refuse_above(len(written), limits.MOST_COLUMNS, "labels", sheet.file, "keep fewer")
    headers = name_columns([*(sheet.headers[name] for name in others), clock, *written])
    clock_name, *names = list(headers)[len(others) :]
    days = _Days(
        sheet=sheet,
        options=options,
        cells=body.cells.with_columns(measures.replace(written, names).alias(_MEASURE)),
        hours={name: hour["hour"] + "X" * bool(hour["again"]) for name, hour in found.items()},
        day=day,
        clock=clock_name,
        zone=zones.zone_named_in(clock) or zones.zone_of(options.timezone),
    )

    def read(wanted: Collection[str], _: Collection[str]) -> Body:
        for name in totals:
            warn(
                f"{sheet.file}: the column '{sheet.headers[name]}' is not an hour, and is left out"
            )
        kept = [name for name in others if name in wanted or name == day]
        return Body(days.by_hour(kept, [n for n in names if n in wanted] or names), body.faults)

    by_hour = None if label or not names else names[0]
    return replace(sheet, headers=headers, read=read, by_hour=by_hour, by_day=others, parts=None)


def _measures(body: Body, label: str | None, sheet: Sheet, unnamed: str) -> pl.Series:
    """What each row's hours hold."""
    if label is None:
        return pl.repeat(unnamed, body.cells.height, dtype=pl.String, eager=True)
    labels, place = trim(body.cells[label]), Place(sheet.file, label, body.cells[ORIGIN_ROW])
    place.blame(labels, labels.is_null(), "blank, but it must say what the row holds")
    refuse(place.faults)
    return labels


@dataclass(frozen=True, kw_only=True)
class _Days:
    """`hours` gives each column's hour as a cell would, and `clock` names the column of these."""

    sheet: Sheet
    options: ReadOptions
    cells: pl.DataFrame
    hours: dict[str, str]
    day: str
    clock: str
    zone: str

    def by_hour(self, kept: list[str], measures: list[str]) -> pl.DataFrame:
        # A second row for one day and label stays a row of its own, to be judged as any repeat is.
        days = self.cells.with_columns(pl.int_range(pl.len()).over(_MEASURE, *kept).alias(_TURN))
        days = days.with_columns(_length=self._lengths())
        is_text = not all(days[n].dtype.is_numeric() or not days[n].count() for n in self.hours)
        cells = pl.concat(
            days.select(
                *kept,
                *(_MEASURE, _TURN, ORIGIN_ROW),
                pl.lit(position).alias(_POSITION),
                pl.lit(hour).alias(self.clock),
                _cell(name, is_text).alias(_CELL),
                _absent=self._is_absent(name),
            )
            for position, (name, hour) in enumerate(self.hours.items())
        ).filter(pl.col(_MEASURE).is_in(measures), pl.col(_CELL).is_not_null())
        rows = (
            self._without_placeholders(cells)
            .group_by(*kept, _TURN, _POSITION, self.clock)
            .agg(
                pl.min(ORIGIN_ROW),
                *(
                    pl.col(_CELL).filter(pl.col(_MEASURE) == name).first().alias(name)
                    for name in measures
                ),
            )
        )
        first_row = pl.min(ORIGIN_ROW).over(*kept, _TURN)
        return rows.sort(first_row, _POSITION).drop(_TURN, _POSITION)

    def _lengths(self) -> pl.Series:
        """Each day's hours. A date that is wrong is reported when the table is read."""
        place = Place(self.sheet.file, self.day, self.cells[ORIGIN_ROW])
        reader = TimeReader(self.sheet, {self.day: self.cells[self.day]}, self.options)
        return hours.day_lengths(
            reader.dates(self.day, place).cast(pl.Int64) * zones.DAY, self.zone
        )

    def _is_absent(self, name: str) -> pl.Expr:
        """The days that have no such hour."""
        hour, length = self.hours[name], pl.col("_length")
        if hour.endswith("X") or TWIN in name or int(hour) == hours.LONG_DAY:
            return length != hours.LONG_DAY
        skipped = hours.SKIPPED_HOUR - columns.is_called(self.clock, columns.HOUR_BEGINNING)
        return (length == hours.SHORT_DAY) & (int(hour) == skipped)

    def _without_placeholders(self, cells: pl.DataFrame) -> pl.DataFrame:
        """A zero in an hour that its day does not have only fills the grid."""
        is_zero = pl.col(_CELL).cast(pl.String).str.contains(r"^\$?0([.,]0*)?%?$")
        fills = (pl.col("_absent") & is_zero).fill_null(False)
        if (zeros := cells.filter(fills)).height:
            warn(
                f"{self.sheet.file}: a zero in an hour that its day does not have is left out, "
                f"first in row {zeros[ORIGIN_ROW].sort()[0]} ({zeros.height:,} such in all)"
            )
        return cells.filter(~fills)


def _cell(name: str, is_text: bool) -> pl.Expr:
    cell = pl.col(name)
    return trimmed(cell.cast(pl.String)) if is_text else cell.cast(pl.Float64).fill_nan(None)
