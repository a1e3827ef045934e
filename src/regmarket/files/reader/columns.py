"""Which of the user's columns is which of ours."""

import re
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from functools import cache

from regmarket.core.errors import Fault, column_mapping, warn
from regmarket.core.schema import Column, Table
from regmarket.files.reader.sheet import TWIN, Sheet, plain, squashed, unnamed
from regmarket.files.times.zones import without_zone, zone_named_in

HOUR_ENDING = ("hour_ending", "he", "hour_end", "hr_ending", "hourending")
HOUR_BEGINNING = ("hour_beginning", "hb", "hour_start")
HOURS = (*HOUR_ENDING, *HOUR_BEGINNING, "hour")
DATES = (
    *("date", "day", "operating_day", "operating_date", "trade_date", "market_day", "local_date"),
    *("market_date", "flow_date", "delivery_date"),
)
STARTS = (
    *("interval_start", "datetime_beginning", "interval_beginning", *HOUR_BEGINNING),
    *("forecast_datetime_beginning", "forecast_hour_beginning"),
)
ENDS = ("interval_end", "datetime_ending", "interval_ending")
INSTANTS = ("time", "timestamp", "datetime", "date_and_time", "t_stamp", "time_of_day")
ELAPSED_SECONDS = ("time_s", "time_sec", "time_seconds", "seconds", "elapsed_seconds", "elapsed_s")

# What else a table's time column is commonly called, the surest first.
_TIME_NAMES = {
    "time": (*INSTANTS, *STARTS, "elapsed", "elapsed_time", *ELAPSED_SECONDS, "date"),
    "interval_start": (*STARTS, *HOUR_ENDING, *INSTANTS, *ENDS, "hour"),
    "interval_end": ENDS,
}
COMMON_NAMES = (
    *(
        form
        for name in (*STARTS, *HOUR_ENDING, *INSTANTS)
        for form in (name, f"{name}_utc", f"{name}_ept", f"gmt_{name}", f"ept_{name}")
    ),
    *("resource", "participant", "event_start", "event_end"),
)

NUMERIC = ("number", "integer", "money")

_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_SCALED_UNIT = re.compile(r"[(\[][^()\[\]]*(\b[kg]wh?\b|\bcents?\b|000)", re.IGNORECASE)
_NEAR_MISS = 0.85
_SUMMED_UNITS = ("$", "MWh")


def match_columns(sheet: Sheet, table: Table, mapping: Mapping[str, str]) -> dict[str, str]:
    """For each of our columns that the sheet has, the sheet's name for it."""
    matched: dict[str, str] = {}
    names = set(table.names)
    for ours, theirs in mapping.items():
        if ours in names and (found := named(sheet, theirs)):
            matched[ours] = found
    free = _spare(sheet, matched)
    # A looser kind of match never takes a column that a stricter one could.
    for finder in (_by_name, _by_alias, _without_unit, _by_role):
        for column in table.columns:
            if column.name not in matched and (found := finder(column, free, sheet)):
                matched[column.name] = found
                free.remove(found)
    start = matched.get("interval_start")
    if start and "interval_start" not in mapping and is_called(start, DATES):
        # A day with its hour beside it is that hour.
        matched["interval_start"] = next((n for n in sheet.headers if is_called(n, HOURS)), start)
    lacking = [
        c.name for c in table.columns if c.required and c.kind in NUMERIC and c.name not in matched
    ]
    if sheet.by_hour and sheet.by_hour not in matched.values() and len(lacking) == 1:
        matched[lacking[0]] = sheet.by_hour
    return matched


def named(sheet: Sheet, theirs: str) -> str | None:
    """The column that the user means by `theirs`, with or without the unit in its header."""
    own_name = theirs if theirs in sheet.headers and TWIN not in theirs else None
    alike = (name for name in sheet.headers if squashed(name) == squashed(theirs))
    if found := sheet.by_header.get(theirs.strip()) or own_name or next(alike, None):
        return found
    bare = [
        name
        for name, written in sheet.headers.items()
        if squashed(_BRACKETED.sub("", written)) == squashed(theirs) != ""
    ]
    return bare[0] if len(bare) == 1 else None


def is_called(name: str, stems: tuple[str, ...]) -> bool:
    """Whether a time column has one of these names, whatever zone it adds."""
    return squashed(without_zone(name)) in _squashed_names(stems)


@cache
def _squashed_names(names: tuple[str, ...]) -> frozenset[str]:
    return frozenset(map(squashed, names))


def clock_column(sheet: Sheet, mapping: Mapping[str, str]) -> str | None:
    """The column that holds each sample's time."""
    table = Table("samples", "", (Column("time", "time", "", optional=True),))
    return match_columns(sheet, table, {plain(k): v for k, v in mapping.items()}).get("time")


def date_column(sheet: Sheet) -> str | None:
    """The column that gives the day, for clock times that stand in another."""
    return next((name for name in sheet.headers if is_called(name, DATES)), None)


def column_faults(
    sheet: Sheet, table: Table, matched: Mapping[str, str], mapping: Mapping[str, str]
) -> Iterator[Fault]:
    """Columns that are absent, doubled or in another unit. Warns of likely misspellings."""
    spare = _spare(sheet, matched)
    if sheet.by_hour in spare:
        cure = column_mapping("NAME", sheet.by_hour)
        yield Fault(f"say what its columns of hours hold, with {cure}", sheet.file)
    for column in table.columns:
        theirs = mapping.get(column.name)
        message = None
        if found := matched.get(column.name):
            written = sheet.headers[found]
            if f"{found}{TWIN}2" in sheet.headers and not _is_only(written, theirs, sheet):
                message = f"two columns are named '{written}'; keep one"
            elif column.kind != "text" and _SCALED_UNIT.search(written):
                message = f"'{written}' is not in {column.unit or 'our unit'}; convert it"
            elif found in sheet.by_day and column.unit in _SUMMED_UNITS:
                message = f"'{written}' is a whole day's, and would count in each hour; remove it"
        elif theirs and column.required:
            message = (
                f"`ReadOptions.columns=` names '{theirs}', but the columns are {_listed(sheet)}"
            )
        elif column.required:
            message = (
                f"no such column; it holds: {column.meaning}. The columns are {_listed(sheet)}; "
                f"if it is one of them, add "
                f"{column_mapping(column.name, _near(column, spare) or 'NAME')}"
            )
        elif theirs:
            warn(f"{sheet.file} has no column '{theirs}', so it is read without {column.name}")
        elif near := _near(column, spare):
            warn(
                f"{sheet.file}: the column '{sheet.headers[near]}' is not used; "
                f"if it is {column.name}, add {column_mapping(column.name, near)}"
            )
        if message:
            yield Fault(message, sheet.file, column=column.name)


def _spare(sheet: Sheet, matched: Mapping[str, str]) -> list[str]:
    taken = set(matched.values())
    return [name for name in sheet.headers if name not in taken]


def _is_only(written: str, theirs: str | None, sheet: Sheet) -> bool:
    return written == theirs and list(sheet.headers.values()).count(written) == 1


def _by_name(column: Column, free: list[str], _: Sheet) -> str | None:
    return _first(column, (column.name,), free)


def _by_alias(column: Column, free: list[str], _: Sheet) -> str | None:
    return _first(column, column.aliases, free)


def _without_unit(column: Column, free: list[str], sheet: Sheet) -> str | None:
    """A header such as "Capability price ($/MWh)", whose unit does not contradict ours."""
    wanted = {squashed(name) for name in (column.name, *column.aliases)}
    for name in free:
        written = sheet.headers[name]
        if (unit := _BRACKETED.search(written)) and squashed(written[: unit.start()]) in wanted:
            is_power = plain(unit[1]) in ("mw", "kw") and "$" not in unit[1]
            if not is_power or column.unit == "MW":
                return name
    return None


def _by_role(column: Column, free: list[str], _: Sheet) -> str | None:
    if column.kind != "time" or column.name not in _TIME_NAMES:
        return None
    corner = unnamed(1) if column.required and unnamed(1) in free else None
    return _first(column, _TIME_NAMES[column.name], free) or corner


def _first(column: Column, names: tuple[str, ...], free: list[str]) -> str | None:
    wanted_names = _squashed_names(names)
    free = [name for name in free if squashed(name) in wanted_names or is_called(name, names)]
    for wanted in names:
        found = [name for name in free if squashed(name) == squashed(wanted)]
        if column.kind == "time":
            found += [name for name in free if is_called(name, (wanted,))]
            # UTC has no repeated hour, so it is preferred where a file gives both.
            found.sort(key=lambda name: zone_named_in(name) != "UTC")
        if found:
            return found[0]
    return None


def _near(column: Column, spare: list[str]) -> str | None:
    close = get_close_matches(column.name, spare, 1, _NEAR_MISS)
    stem = re.sub(r"_(mwh?|per_mw)$", "", column.name)
    unitless = [name for name in spare if re.fullmatch(rf"{re.escape(stem)}(_[km]wh?)?", name)]
    return next(iter(close + unitless), None)


def _listed(sheet: Sheet, most: int = 12) -> str:
    names = [written[:40] or name for name, written in sheet.headers.items()]
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")
