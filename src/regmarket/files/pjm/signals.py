"""PJM's regulation signal files: a column for each day, a sheet for each day, or one series."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date

import polars as pl

from regmarket.core.checks import ORIGIN_ROW
from regmarket.core.clock import TIME, in_eastern
from regmarket.core.errors import InputError, refuse, warn
from regmarket.core.schema import Column, Table
from regmarket.files.limits import refuse_long_span
from regmarket.files.reader import values
from regmarket.files.reader.columns import INSTANTS, is_called
from regmarket.files.reader.grid import headless_columns
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.sheet import Place, Sheet, squashed, unnamed
from regmarket.files.reader.tables import read_sheet
from regmarket.files.times import zones
from regmarket.files.times.columns import TimeReader, past_midnights
from regmarket.files.times.stamps import clock_times, spellings

_TIME = Column("time", "time", "When the sample was taken")
_SIGNAL = Column("signal", "number", "The signal, per unit of the assignment", blanks=True)

_PRODUCTS = {
    **dict.fromkeys(("rega", "regatest", "traditional"), "rega"),
    **dict.fromkeys(("regd", "regdtest", "dynamic"), "regd"),
    "regup": "regup",
    "regdn": "regdn",
}


def is_signal(sheet: Sheet) -> bool:
    """Whether a column of times is followed mostly by days, or by products alone."""
    first, *others = _headed(sheet)
    has_clock = first == unnamed(1) or is_called(first, INSTANTS)
    named = all(squashed(name) in _PRODUCTS for name in others)
    return bool(others) and has_clock and (named or bool(_day_columns(sheet)))


def read_signal(sheets: list[Sheet], options: ReadOptions) -> pl.DataFrame:
    """`time`, `product` (null if the file does not say) and `signal`, in time order."""
    parts: list[pl.DataFrame] = []
    for sheet in sheets:
        if not is_signal(sheet):
            warn(f"{sheet.file} holds no signal and is left out")
        elif _day_columns(sheet):
            parts += _column_per_day(sheet, options)
        else:
            parts += _column_per_product(sheet, options)
    # A day's last row is the next midnight, which the next day gives too.
    last_row = pl.col("time") == pl.col("time").max()
    samples = pl.concat(part.with_columns(_last=last_row) for part in parts)
    given_anyway = pl.col("_last") & (~pl.col("_last")).any().over("product", "time")
    samples = samples.filter(~given_anyway).drop("_last")
    refuse_long_span(samples, "time", file=sheets[0].file)
    return _as_dated(samples).sort("time", "product", maintain_order=True)


def _headed(sheet: Sheet) -> list[str]:
    headless = set(headless_columns(sheet.headers))
    return [name for name in sheet.headers if name not in headless]


def _day_columns(sheet: Sheet) -> list[str]:
    """The columns that are headed by a day, if most are."""
    named = {name: text for name, text in list(sheet.headers.items())[1:] if text}
    dated = _is_day(pl.Series(list(named.values()), dtype=pl.String))
    days = [name for name, is_day in zip(named, dated, strict=True) if is_day]
    return days if len(days) * 2 >= len(named) else []


def _is_day(texts: pl.Series) -> pl.Series:
    """Whether each is a date, or Excel's number for one."""
    spelled = spellings(texts)
    dated = spelled.spread(clock_times(spelled.fields, "mdy")["dated"]).fill_null(False)
    return dated | texts.str.contains(r"^[345]\d{4}$")


def _days(texts: pl.Series, sheet: Sheet, options: ReadOptions) -> list[date]:
    place = Place(sheet.file, "header", pl.repeat(1, len(texts), eager=True))
    days = TimeReader(sheet, {"day": texts}, options).dates("day", place)
    place.blame(texts, ~days.is_first_distinct(), "{value} has two columns; keep one")
    refuse(place.faults)
    return days.to_list()


def _column_per_day(sheet: Sheet, options: ReadOptions) -> Iterator[pl.DataFrame]:
    clock_name, *others = sheet.headers
    names = _day_columns(sheet)
    wanted = set(names)
    if unused := [text for name in others if name not in wanted and (text := sheet.headers[name])]:
        warn(f"{sheet.file}: columns that are not days are left out: {', '.join(unused[:8])}")
    days = _days(pl.Series([sheet.headers[name] for name in names]), sheet, options)
    body = sheet.read({clock_name, *wanted}, wanted)
    cells = body.cells
    place = Place(sheet.file, "time", cells[ORIGIN_ROW], list(body.faults))
    clocks = TimeReader(sheet, {clock_name: cells[clock_name]}, options).clocks(clock_name, place)
    place.blame(cells[clock_name], cells[clock_name].is_null(), "blank, but a time is needed")
    if clocks.dated and not place.faults and cells.height:
        place.fault("times of day are needed here, since the columns give the days")
    mark = values.decimal_mark(cells.select(names), sheet.separator, options.decimal)
    signals = [
        values.read_numbers(cells[n], _SIGNAL, "", mark, replace(place, column=sheet.headers[n]))
        for n in names
    ]
    refuse(place.faults)
    clock = _ending_at_midnight(clocks.wall)
    product = pl.lit(_PRODUCTS.get(squashed(sheet.title)), pl.String)
    for day, signal in zip(days, signals, strict=True):
        time = _instants(day, clock, signal.is_not_null(), options, replace(place, column=str(day)))
        samples = pl.DataFrame({"time": time, "signal": signal}).drop_nulls()
        yield samples.select("time", product=product, signal="signal")


def _ending_at_midnight(clock: pl.Series) -> pl.Series:
    """A last row of 0:00:00, below rising times, is the next midnight."""
    if len(clock) > 2 and clock[-1] == 0 and clock.head(-1).is_sorted():
        return clock.clone().scatter(len(clock) - 1, zones.DAY)
    return past_midnights(clock, pl.DataFrame())


def _instants(
    day: date, clock: pl.Series, filled: pl.Series, options: ReadOptions, place: Place
) -> pl.Series:
    """The days share one column of times, which cannot show a clock change.

    On such a day PJM's rows count the time since midnight. In spring its column ends in an hour of
    blanks. In autumn it stops an hour short, and a last row of 24:00 is not of that day's 23:00.
    """
    zone = zones.zone_of(options.timezone)
    midnight = pl.Series([day]).cast(pl.Datetime("us")).to_physical()[0]
    start, end = zones.readings(pl.Series([midnight, midnight + zones.DAY]), zone)[0]
    length = end - start if start and end else zones.DAY
    last_rows = filled.filter(clock > length)
    ends_early = len(last_rows) > 0 and not last_rows.any()
    if (length < zones.DAY and ends_early) or (length > zones.DAY and clock.is_sorted()):
        warn(f"{place}: clocks change, and the rows are read as the time since midnight")
        is_next_midnight = (clock == zones.DAY) & (clock.max() == zones.DAY)
        return pl.select(pl.when(~is_next_midnight).then(clock + int(start))).to_series().cast(TIME)
    if length > zones.DAY:  # The column of times goes back with the clocks.
        wall = pl.select(pl.when(filled).then(clock + midnight)).to_series()
        instants = zones.to_instants(wall, zone, None, pl.DataFrame(), place)
        refuse(place.faults)
        return instants.cast(TIME)
    instants = zones.readings(clock + midnight, zone)[0]
    if skipped := instants.filter(filled).null_count():
        warn(f"{place}: {skipped:,} samples lie in the hour that clocks skip, and are left out")
    return instants.cast(TIME)


def _column_per_product(sheet: Sheet, options: ReadOptions) -> Iterator[pl.DataFrame]:
    names = _headed(sheet)[1:]
    title = pl.Series([sheet.title.replace("_", "-")])
    if _is_day(title).all():
        options = replace(options, date=_days(title, sheet, options)[0])
    table = Table("signal", "", (_TIME, *(replace(_SIGNAL, name=name) for name in names)))
    samples = read_sheet(sheet, table, options)
    for name in names:
        product = pl.lit(_PRODUCTS[squashed(name)])
        yield samples.select("time", product=product, signal=name).drop_nulls("signal")


def _as_dated(samples: pl.DataFrame) -> pl.DataFrame:
    """PJM publishes the single signal under the name RegA."""
    days = in_eastern(pl.col("time")).dt.date()
    return samples.with_columns(product=product_as_dated(samples, days))


def product_as_dated(rows: pl.DataFrame, day: pl.Expr) -> pl.Expr:
    """`product`, with "reg" for "rega" on days when the rules in force have a single signal."""
    from regmarket.core.rulebook import rules_on

    def has_single_signal(on: date) -> bool:
        try:
            return "reg" in rules_on(on).clearing.products
        except InputError:  # Before the first rulebook.
            return False

    is_rega = pl.col("product") == "rega"
    days = rows.filter(is_rega).select(day.unique()).to_series()
    single = pl.Series([on for on in days if has_single_signal(on)], dtype=pl.Date)
    return pl.when(is_rega & day.is_in(single.implode())).then(pl.lit("reg")).otherwise("product")
