"""Local clock times as instants, through both clock changes. Times here are microseconds."""

import re
from collections.abc import Iterator
from functools import cache
from zoneinfo import available_timezones

import numpy as np
import polars as pl
from numpy.typing import NDArray

from regmarket.core.clock import EASTERN_NAME
from regmarket.core.errors import InputError
from regmarket.files.reader.sheet import Place, plain

SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR

FIXED_HOURS = (
    {"z": 0, "utc": 0, "gmt": 0}
    | {"est": -5, "cst": -6, "mst": -7, "pst": -8}
    | {"edt": -4, "cdt": -5, "mdt": -6, "pdt": -7}
)
_ZONES = {
    **{name: f"Etc/GMT+{-hours}" if hours else "UTC" for name, hours in FIXED_HOURS.items()},
    **dict.fromkeys(("ept", "et", "eastern"), EASTERN_NAME),
    **dict.fromkeys(("cpt", "ct", "central"), "America/Chicago"),
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
}
# In "Unit CT Time" or "Mountain View Timestamp" these name a plant, so they count beside few words.
_ALSO_NAMES = frozenset({"z", "ct", "central", "mountain", "pacific"})
_TIME_WORDS = frozenset(
    {"time", "timestamp", "stamp", "date", "datetime", "interval", "hour", "he", "local", "us"}
    | {"start", "end", "beginning", "ending", "standard", "daylight", "prevailing", "canada"}
)
_OFFSET = r"(?P<sign>[-+\u2212])\s*(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?(?!\d)"
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")

# Clocks change only on a quarter hour, so one offset holds for each.
_QUARTER = HOUR // 4
_NEARBY = 3 * HOUR

COMES_TWICE = "comes twice as clocks go back"

Times = NDArray[np.int64]


def zone_named_in(header: str) -> str | None:
    """The zone in a column's name: "time_utc", "TimeUTC", "Time (UTC-05:00)", "Time US/Central"."""
    for name in re.findall(r"[a-z_]+(?:/[a-z_]+)+", header.casefold()):
        if name.startswith(("america/", "us/", "europe/", "asia/")) and name in _named_zones():
            return _named_zones()[name]
    words = plain(_WORD_START.sub(" ", header)).split("_")
    if not _TIME_WORDS.issuperset(word for word in words if word.isalpha() and word not in _ZONES):
        words = [word for word in words if word not in _ALSO_NAMES]
    zone = next((_ZONES[word] for word in words if word in _ZONES), None)
    offset = re.search(rf"(?i)(?:utc|gmt)\s*{_OFFSET}", header)
    if offset is None:
        return zone
    # Windows labels a zone with its winter offset: "(UTC-05:00) Eastern Time".
    prevailing = (_ZONES[word] for word in words if word in _ZONES and word not in FIXED_HOURS)
    return next(prevailing, None) or _fixed_zone(offset)


def without_zone(name: str) -> str:
    return "_".join(word for word in name.split("_") if word not in _ZONES and word != "local")


def zone_of(option: str | None) -> str:
    """The zone that the user names."""
    if not option:
        return EASTERN_NAME
    wanted = option.strip().casefold()
    if offset := re.fullmatch(rf"(?:utc|gmt)?{_OFFSET}", wanted):
        return _fixed_zone(offset)
    zone = _ZONES.get(wanted) or _named_zones().get(wanted)
    if zone is None:
        raise InputError(
            f"`ReadOptions.timezone={option}`: no such zone; try UTC, EST or America/Chicago"
        )
    return zone


@cache
def _named_zones() -> dict[str, str]:
    return {zone.casefold(): zone for zone in available_timezones() - {"localtime", "Factory"}}


def _fixed_zone(offset: re.Match[str]) -> str:
    hours = int(offset["hours"]) * (1 if offset["sign"] == "+" else -1)
    if int(offset["minutes"] or 0) or not -12 <= hours <= 14:
        raise InputError(f"'{offset.string}': give the zone by its name, such as Asia/Kolkata")
    return f"Etc/GMT{-hours:+}" if hours else "UTC"  # These zones' names reverse the sign.


def readings(wall: pl.Series, zone: str) -> tuple[pl.Series, pl.Series]:
    """The earlier and the later instant of each clock time; null where clocks skip it."""
    clocks = wall.cast(pl.Datetime("us")).dt
    earlier, later = (
        clocks.replace_time_zone(zone, ambiguous=which, non_existent="null").to_physical()
        for which in ("earliest", "latest")
    )
    return earlier, later


def to_instants(
    wall: pl.Series, zone: str, again: pl.Series | None, series: pl.DataFrame, place: Place
) -> pl.Series:
    """Each clock time's instant.

    In the hour that clocks repeat, `again` marks the second pass. Without such marks the order
    of the rows tells, within each of the `series`, whose columns name it.
    """
    if wall.null_count() == len(wall) or zone == "UTC":
        return wall
    instants, doubtful = _plain_instants(wall, zone)
    if doubtful.is_empty():
        return instants
    clocks = wall.gather(doubtful)
    earlier, later = readings(clocks, zone)
    here = Place(place.file, place.column, place.rows.gather(doubtful), place.faults)
    shown = clocks.cast(pl.Datetime("us"))
    here.blame(
        shown,
        earlier.is_null(),
        f"{{value}} does not exist in {zone}, where clocks go forward then; "
        "correct it, or give the file's `ReadOptions.timezone=` (such as EST or UTC)",
    )
    repeated = doubtful.filter(earlier.is_not_null())
    if again is not None and again.gather(repeated).any():
        second = again.gather(doubtful)
    else:
        second = _second_pass(wall, repeated, series).gather(doubtful)
    here.blame(
        shown,
        second.is_null() & earlier.is_not_null(),
        f"{{value}} {COMES_TWICE}, and the order of the rows does not tell which "
        "this is; add the offset (-04:00, then -05:00), or give the file's `ReadOptions.timezone=`",
    )
    chosen = pl.select(pl.when(second).then(later).when(~second).then(earlier)).to_series()
    return instants.scatter(doubtful, chosen)


def differs_from_prevailing(wall: pl.Series, zone: str) -> bool:
    """Whether "EST" or "EDT", taken at its word, is not what Eastern clocks showed."""
    if zone not in (_ZONES["est"], _ZONES["edt"]):
        return False
    days = (wall // DAY).unique() * DAY + DAY // 2
    return not readings(days, zone)[0].equals(readings(days, EASTERN_NAME)[0])


def rows_of_each(series: pl.DataFrame, rows: pl.Series) -> Iterator[NDArray[np.uint32]]:
    """The given rows, a series at a time, in the order of the file."""
    if not series.width:
        yield rows.to_numpy()
        return
    groups = series[rows].with_columns(_rows=rows).group_by(series.columns).agg("_rows")
    for group in groups["_rows"]:
        yield group.to_numpy()


def _plain_instants(wall: pl.Series, zone: str) -> tuple[pl.Series, pl.Series]:
    """The instants that are beyond doubt, and the rows of the rest."""
    quarters = wall // _QUARTER
    first, last = quarters.to_frame("q").select(a=pl.min("q"), b=pl.max("q")).row(0)
    if last - first < len(wall):
        clocks = pl.int_range(first, last + 1, eager=True) * _QUARTER
        offsets = _sure_offsets(clocks, zone).gather(quarters - first)
    else:
        offsets = _sure_offsets(wall, zone)
    return wall + offsets, (offsets.is_null() & wall.is_not_null()).arg_true()


def _sure_offsets(wall: pl.Series, zone: str) -> pl.Series:
    earlier, later = readings(wall, zone)
    return pl.select(pl.when(earlier == later).then(earlier - wall)).to_series()


def _second_pass(wall: pl.Series, repeated: pl.Series, series: pl.DataFrame) -> pl.Series:
    """For the `repeated` rows, whether each is in the second pass; null if it cannot be told."""
    told = np.full(len(wall), -1, np.int8)
    is_repeated = np.zeros(len(wall), bool)
    is_repeated[repeated.to_numpy()] = True
    times = wall.fill_null(0).to_numpy()
    falling = wall.drop_nulls()[0] > wall.drop_nulls()[-1]
    for hour in np.unique(times[is_repeated] // HOUR) * HOUR:
        nearby = wall.is_between(hour - _NEARBY, hour + HOUR + _NEARBY).arg_true()
        for rows in rows_of_each(series, nearby):
            for ordered in (rows[::-1], rows) if falling else (rows, rows[::-1]):
                inside = is_repeated[ordered]
                first_pass = _first_pass_length(times[ordered], inside)
                if first_pass is not None:
                    told[ordered[inside]] = np.arange(inside.sum()) >= first_pass
                    break
    return pl.Series(told).replace(-1, None).cast(pl.Boolean)


def _first_pass_length(times: Times, inside: NDArray[np.bool_]) -> int | None:
    """How many of the repeated hour's rows come first, if `times` can be in rising order."""
    where, steps = np.flatnonzero(inside), np.diff(times)
    if not len(where):
        return 0
    within = inside[1:] & inside[:-1]
    if (steps[~within] < 0).any():
        return None
    back = np.flatnonzero(steps < 0)
    if len(back) == 1 and len(where) > 2 and -steps[back[0]] < HOUR / 2:
        return None  # A row out of order, not the clocks.
    if len(back) == 1:
        return int(back[0] + 1 - where[0]) if len(times) > 2 else None
    if len(back) > 1:
        return None
    if len(where) == 2 and times[where[0]] == times[where[1]]:
        return 1
    # One pass only. Data that stops or starts inside the hour joins on to the side that it has.
    starts_before, ends_after = not inside[0], not inside[-1]
    if starts_before == ends_after or (steps[within] == 0).sum() * 2 >= len(where):
        return None
    return len(where) if starts_before else 0
