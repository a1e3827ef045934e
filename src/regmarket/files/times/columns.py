"""A source's time columns as instants in UTC."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from regmarket.core.clock import EASTERN_NAME, TIME
from regmarket.core.errors import Fault, InputError, warn
from regmarket.files.limits import FIRST_YEAR, LAST_YEAR
from regmarket.files.reader import columns
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.sheet import Place, Sheet, trim
from regmarket.files.times import zones
from regmarket.files.times.hours import LONG_DAY, PLAIN_DAY, hour_starts
from regmarket.files.times.rounding import on_boundaries, without_drift
from regmarket.files.times.stamps import (
    Order,
    Spellings,
    clock_times,
    order_is_in_doubt,
    proven_order,
    spellings,
)
from regmarket.files.times.zones import DAY, HOUR, SECOND

_EPOCH = date(1970, 1, 1)
_EARLIEST = (date(FIRST_YEAR, 1, 1) - _EPOCH).days * DAY
_LATEST = (date(LAST_YEAR + 1, 1, 2) - _EPOCH).days * DAY
# The start of 1970 as a serial day, in each of Excel's two date systems.
_SERIAL_EPOCH, _SERIAL_EPOCH_1904 = 25_569, 24_107
_OTHER_ZONE = re.compile(
    r"\b(UTC|GMT|C[SDP]T|[MP][SD]T|America/(?!New_York)\w+"
    r"|(Central|Mountain|Pacific)( Standard| Daylight| Prevailing)? Time)\b"
)
_ZONE_COLUMNS = frozenset({"timezone", "time_zone", "tz", "utc_offset", "gmt_offset"})


@dataclass(frozen=True)
class Clocks:
    """What a column's cells say, in microseconds from 1970 or, if not `dated`, from midnight.

    `hours` are the cells that give an hour by its bare number.
    """

    wall: pl.Series
    dated: bool = True
    offset: pl.Series | None = None
    again: pl.Series | None = None
    zone: str | None = None
    hour_ending: bool = False
    hours: pl.Series | None = None


class TimeReader:
    """Reads the time columns of one sheet, which all put day and month in the same order."""

    def __init__(self, sheet: Sheet, cells: Mapping[str, pl.Series], options: ReadOptions) -> None:
        self.sheet, self.options = sheet, options
        self.cells = {name: _simplified(values, name) for name, values in cells.items()}
        self.spelled = {
            name: spellings(values)
            for name, values in self.cells.items()
            if values.dtype == pl.String
        }
        self.order = options.date_order or self._order()
        self.hourly: set[str] = set()  # The columns read so far that name whole hours.

    def dates(self, name: str, place: Place) -> pl.Series:
        clocks = self.clocks(name, place)
        wall = clocks.wall
        if clocks.zone == "UTC":
            eastern = wall.cast(TIME).dt.convert_time_zone(EASTERN_NAME)
            wall = eastern.dt.replace_time_zone(None).to_physical()
        wrong = (wall % DAY != 0) | (wall.is_not_null() & (not clocks.dated))
        place.blame(self.cells[name], wrong, "'{value}' is not a date, such as 2026-01-31")
        return (wall // DAY).cast(pl.Int32).cast(pl.Date)

    def instants(
        self, name: str, series: pl.DataFrame, place: Place, *, exact: bool = False
    ) -> pl.Series:
        """The column as the time that `place` names. Rows alike in `series` are in time order.

        Unless they are `exact`, an interval's start and end may be two seconds out.
        """
        clocks = self.clocks(name, place)
        if not clocks.dated:
            clocks = self._with_days(clocks, name, series, place)
        if clocks.hour_ending:
            self.hourly.add(name)
            is_end = "end" in place.column.split("_")
            return (self._hour_starts(clocks, name, series, place) + is_end * HOUR).cast(TIME)
        instants = self._in_utc(clocks, name, series, place)
        if place.column in ("interval_start", "interval_end") and not exact:
            instants = on_boundaries(instants, series)
        if place.column == "interval_start" and columns.is_called(name, columns.ENDS):
            instants = instants - _interval_length(instants, place)
        if columns.is_called(name, columns.HOURS) and (instants % HOUR == 0).all():
            self.hourly.add(name)
        return instants.cast(TIME)

    def may_repeat(self, name: str, place: Place) -> bool:
        """Whether any of the column's times could be in either pass of autumn's repeated hour."""
        clocks = self.clocks(name, place)
        if clocks.offset is not None and not clocks.offset.has_nulls():
            return False
        if not clocks.dated:
            clocks = self._with_days(clocks, name, pl.DataFrame(), place)
        if clocks.wall.has_nulls():
            return False  # It is refused as no time.
        earlier, later = zones.readings(clocks.wall, self._zone(clocks, name))
        return bool((earlier != later).any())

    def clocks(self, name: str, place: Place) -> Clocks:
        values = self.cells[name]
        if name in self.spelled:
            clocks = _from_text(self.spelled[name], self.order, name, values, place)
        elif isinstance(values.dtype, pl.Datetime | pl.Date):
            zone = "UTC" if getattr(values.dtype, "time_zone", None) else None
            whole = values.cast(TIME if zone else pl.Datetime("us"), strict=False)
            clocks = Clocks(whole.to_physical(), zone=zone)
        elif isinstance(values.dtype, pl.Time | pl.Duration):
            clocks = Clocks(values.cast(pl.Duration("us")).to_physical(), dated=False)
        else:
            epoch = _SERIAL_EPOCH_1904 if self.sheet.counts_from_1904 else _SERIAL_EPOCH
            clocks = _from_numbers(values, name, epoch, place)
        if columns.is_called(name, columns.HOUR_ENDING):
            clocks = replace(clocks, hour_ending=True)
        clocks = _within_years(clocks, values, place)
        return replace(clocks, wall=without_drift(clocks.wall))

    def _order(self) -> Order:
        if not self.spelled:
            return "mdy"
        fields = pl.concat(spelled.fields for spelled in self.spelled.values())
        european = self.sheet.separator == ";" or self.options.decimal == "comma"
        if (order := proven_order(fields)) is None and order_is_in_doubt(fields, european=european):
            example = fields.filter(pl.col("first") != pl.col("second"))["text"].first()
            message = (
                f"'{example!s}' may be month or day first; give `ReadOptions.date_order=mdy` or dmy"
            )
            raise InputError(Fault(message, self.sheet.file))
        return order or "mdy"

    def _with_days(self, clocks: Clocks, name: str, series: pl.DataFrame, place: Place) -> Clocks:
        day_column = columns.date_column(self.sheet)
        if day_column is not None and day_column != name and day_column in self.cells:
            beside = replace(place, column=day_column)
            days = self.dates(day_column, beside).cast(pl.Int64)
            beside.blame(days, trim(self.cells[day_column]).is_null(), "blank, but a day is needed")
            return replace(clocks, wall=clocks.wall + days * DAY)
        day = self.options.date
        if day is None:
            day = _default_day()
            warn(
                f"{place}: the times have no date, so {day} is taken; "
                "give `ReadOptions.date=` for another"
            )
        elif not FIRST_YEAR <= day.year <= LAST_YEAR:
            raise InputError(
                f"`ReadOptions.date={day}` is not in {FIRST_YEAR} to {LAST_YEAR}; check the year"
            )
        wall = past_midnights(clocks.wall, series)
        return replace(clocks, wall=wall + (day.toordinal() - _EPOCH.toordinal()) * DAY)

    def _hour_starts(
        self, clocks: Clocks, name: str, series: pl.DataFrame, place: Place
    ) -> pl.Series:
        ends = on_boundaries(clocks.wall, series)
        place.blame(self.cells[name], ends % HOUR != 0, "'{value}' is not a whole hour")
        if clocks.offset is not None:
            return self._in_utc(replace(clocks, wall=ends - HOUR), name, series, place)
        zone = self._zone(clocks, name)
        wall, offset, again = hour_starts(ends, clocks.hours, clocks.again, zone, series, place)
        known = offset if offset.count() else None
        return self._in_utc(
            replace(clocks, wall=wall, offset=known, again=again), name, series, place
        )

    def _in_utc(self, clocks: Clocks, name: str, series: pl.DataFrame, place: Place) -> pl.Series:
        wall, zone = clocks.wall, self._zone(clocks, name)
        if clocks.offset is None:
            self._warn_of_zone(wall, zone, name, place)
            return zones.to_instants(wall, zone, clocks.again, series, place)
        stated = wall - clocks.offset
        if stated.null_count() == wall.null_count():
            return stated
        local = pl.select(pl.when(stated.is_null()).then(wall)).to_series()
        return stated.fill_null(zones.to_instants(local, zone, clocks.again, series, place))

    def _zone(self, clocks: Clocks, name: str) -> str:
        chosen = zones.zone_of(self.options.timezone)
        return clocks.zone or zones.zone_named_in(self.sheet.headers[name]) or chosen

    def _warn_of_zone(self, wall: pl.Series, zone: str, name: str, place: Place) -> None:
        header = self.sheet.headers[name]
        is_default = zone == EASTERN_NAME and not self.options.timezone
        if zones.zone_named_in(header):
            if zones.differs_from_prevailing(wall, zone):
                warn(
                    f"{place}: '{header}' is taken at its word, as a fixed offset from UTC; "
                    "if its times follow the clock changes, call it EPT"
                )
        elif is_default and (said := _OTHER_ZONE.search(self.sheet.preamble)):
            warn(
                f"{place}: read as Eastern, though the title says {said[0]}; "
                "see `ReadOptions.timezone=`"
            )
        elif is_default and (unused := _ZONE_COLUMNS.intersection(self.sheet.headers)):
            warn(
                f"{place}: read as Eastern, without the column {min(unused)}; "
                "see `ReadOptions.timezone=`"
            )


def past_midnights(clock: pl.Series, series: pl.DataFrame) -> pl.Series:
    """Times of day, with a day added wherever a series in time order passes midnight."""
    if clock.has_nulls() or not (clock.diff().abs() > DAY - 2 * HOUR).any():
        return clock
    times = clock.to_numpy(writable=True).copy()
    for rows in zones.rows_of_each(series, pl.int_range(len(times), dtype=pl.UInt32, eager=True)):
        for ordered in (rows, rows[::-1]):
            steps = np.diff(times[ordered])
            wraps = steps < 2 * HOUR - DAY
            if (wraps | (steps >= 0) & (steps < DAY - 2 * HOUR)).all():
                times[ordered[1:]] += np.cumsum(wraps) * DAY
                break
    return pl.Series(times)


def _default_day() -> date:
    """The first day of the newest dated rules."""
    from regmarket.core.rulebook import rules_on

    return rules_on(None).effective or _EPOCH


def _simplified(values: pl.Series, name: str) -> pl.Series:
    """The column as times, as numbers that count time, or else as text."""
    if values.dtype.is_temporal():
        return values
    if not values.dtype.is_numeric():
        values = values.cast(pl.String)
        if _as_numbers(values.head(100)).null_count() > trim(values.head(100)).null_count():
            return values
    numbers = values if values.dtype.is_numeric() else _as_numbers(values)
    is_hours = columns.is_called(name, columns.HOURS)
    # A year, then the month and day, and perhaps the minute or second: 202601311305.
    is_compact_date = any(
        (numbers.cast(pl.Float64) / 10**digits).is_between(FIRST_YEAR, LAST_YEAR + 1).all()
        for digits in (4, 8, 10)
    )
    if (is_hours and (numbers < 100).all()) or is_compact_date:
        return values.cast(pl.String).str.strip_suffix(".0")
    if values.dtype == pl.String and numbers.null_count() > trim(values).null_count():
        return values
    return numbers


def _as_numbers(text: pl.Series) -> pl.Series:
    return text.str.strip_chars().str.replace(",", ".").cast(pl.Float64, strict=False)


def _from_text(
    spelled: Spellings, order: Order, name: str, cells: pl.Series, place: Place
) -> Clocks:
    stamps = clock_times(spelled.fields, order)
    read = stamps.filter(pl.col("wall").is_not_null())

    def blame(wrong: pl.Expr, message: str) -> None:
        if (found := stamps.select(wrong).to_series()).any():
            place.blame(cells, spelled.spread(found), message)

    valid, dated = pl.col("wall").is_not_null(), read.is_empty() or read["dated"].any()
    blame(~valid & ~pl.col("blank"), "'{value}' is not a time, such as 2026-01-31 13:05:00")
    blame(valid & ~pl.col("dated") & dated, "'{value}' has no date, though other rows do")
    hours = read.filter("hour_alone")["hour"]
    hour_ending = read["ending"].any() or columns.is_called(name, columns.HOUR_ENDING)
    if not hour_ending and len(hours) and not columns.is_called(name, columns.HOUR_BEGINNING):
        hour_ending = PLAIN_DAY in hours or LONG_DAY in hours
        if hour_ending == (0 in hours):
            blame(
                valid & pl.col("hour_alone"),
                "hour '{value}' may be its start or its end; "
                "name the column hour_beginning or hour_ending, or write the minutes",
            )
    if not hour_ending:
        blame(
            valid & pl.col("hour_alone") & (pl.col("hour") == LONG_DAY), "'{value}' is not an hour"
        )
    if hour_ending and not dated:
        blame(valid & (pl.col("hour") == 0), "hours ending run from 1 to 24, not from '{value}'")

    wall = spelled.spread(stamps.select(pl.when(pl.col("dated") == dated).then("wall")).to_series())
    return Clocks(
        wall if spelled.past_the_hour is None else wall + spelled.past_the_hour,
        dated,
        spelled.spread(stamps["offset"]) if read["offset"].count() else None,
        spelled.spread(stamps["again"]) if read["again"].any() else None,
        EASTERN_NAME if read["prevailing"].any() else None,
        hour_ending,
        spelled.spread(stamps.select(pl.when("hour_alone").then("hour")).to_series())
        if len(hours)
        else None,
    )


def _from_numbers(numbers: pl.Series, name: str, serial_epoch: int, place: Place) -> Clocks:
    """Elapsed seconds, Excel's serial days, or seconds and their fractions since 1970."""
    values = numbers.cast(pl.Float64).fill_nan(None)
    usual = values.to_frame("value").select(pl.col("value").quantile(0.5)).item() or 0.0

    def microseconds(count: pl.Series, unit: float) -> pl.Series:
        return (count * unit).clip(-1e18, 1e18).round().cast(pl.Int64)

    from_zero = place.column == "time" and values.min() == 0 and (values > 24).any()
    if columns.is_called(name, columns.ELAPSED_SECONDS) and usual * SECOND < _EARLIEST:
        return Clocks(microseconds(values, SECOND), dated=False)
    if from_zero and (values.drop_nulls().sort().diff().drop_nulls() <= 60).all():
        warn(f"{place}: the numbers are read as elapsed seconds")
        return Clocks(microseconds(values, SECOND), dated=False)
    if _EARLIEST <= (usual - serial_epoch) * DAY < _LATEST:
        # Serial days are saved with too few digits to hold a second exactly.
        days = values - serial_epoch
        unit = SECOND if (days * 86_400).round().n_unique() == days.n_unique() else 1000
        return Clocks(microseconds((days * (DAY / unit)).round(), unit))
    for tick in (SECOND, 1000, 1, 0.001):
        if _EARLIEST <= usual * tick < _LATEST:
            return Clocks(microseconds(values, tick), zone="UTC")
    message = "{value} is not a time; if it counts seconds, name the column elapsed_seconds"
    place.blame(numbers, values.is_not_null(), message)
    return Clocks(values.clear(len(values)).cast(pl.Int64))


def _within_years(clocks: Clocks, cells: pl.Series, place: Place) -> Clocks:
    low, high = (_EARLIEST, _LATEST) if clocks.dated else (0, 366 * DAY)
    inside = clocks.wall.is_between(low, high)
    if inside.all():
        return clocks
    years = f"in {FIRST_YEAR} to {LAST_YEAR}; check the year"
    message = f"{{value}} is not {years if clocks.dated else 'an elapsed time of up to a year'}"
    is_elapsed = cells.dtype == pl.Duration
    text = cells.dt.to_string("polars") if is_elapsed else cells.cast(pl.String, strict=False)
    place.blame(text, ~inside, message)
    return replace(clocks, wall=pl.select(pl.when(inside).then(clocks.wall)).to_series())


def _interval_length(ends: pl.Series, place: Place) -> int:
    """The one length of intervals that are known only by their ends."""
    steps = ends.drop_nulls().unique().sort().diff().drop_nulls().sort()
    if len(steps) and steps[0] <= HOUR and steps[0] == steps[len(steps) // 2]:
        return int(steps[0])
    if ends.count():
        place.fault("only the intervals' ends are given, and they do not show one length; add it")
    return 0
