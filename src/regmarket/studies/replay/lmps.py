"""A user's LMPs as whole operating days on the five-minute grid."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from regmarket.cases.series_checks import bounds
from regmarket.core.arrays import Array
from regmarket.core.clock import DAY, DISPATCH_INTERVAL, day_bounds, iso, operating_day
from regmarket.core.errors import InputError, warn
from regmarket.files import pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource

_MOST_NAMED = 5


def daily_lmps(
    sources: Sequence[TableSource],
    buses: list[str],
    *,
    node: str | None,
    first_day: date | None,
    last_day: date | None,
    reading: ReadOptions | None,
) -> dict[date, Array]:
    """$/MWh as [interval, bus] for each day that is priced throughout; any other is warned of."""
    rows = _five_minutely(pl.concat(_read(each, buses, node, reading) for each in sources))
    if rows.is_empty():
        raise InputError("`lmps=` has no LMPs")
    since, until = (operating_day(rows["interval_start"][at]) for at in (0, -1))
    first, last = first_day or since, last_day or until
    if not since <= first <= last <= until:
        raise InputError(
            f"the LMPs run from {since} to {until}; `first_day=` and `last_day=` must lie in "
            "order within those"
        )
    count = (last - first).days + 1
    start, end = bounds(first, count)
    rows = rows.filter(pl.col("interval_start").is_between(start, end, closed="left"))
    grid = np.full(((end - start) // DISPATCH_INTERVAL, len(buses)), np.nan)
    for (bus,), own in rows.group_by("bus"):
        interval = (own["interval_start"] - start).to_numpy() // np.timedelta64(DISPATCH_INTERVAL)
        columns = slice(None) if bus is None else [buses.index(bus)]
        grid[interval[:, None], np.arange(len(buses))[columns]] = own["lmp"].to_numpy()[:, None]
    days = {
        day: grid[slice(*((edge - start) // DISPATCH_INTERVAL for edge in day_bounds(day)))]
        for day in (first + number * DAY for number in range(count))
    }
    return _whole(days)


def _read(
    source: TableSource, buses: list[str], node: str | None, reading: ReadOptions | None
) -> pl.DataFrame:
    """Rows of one node, with a null `bus`; or of each bus, where the nodes are the case's buses."""
    columns = ("interval_start", "interval_end", "lmp", "bus")
    try:
        return pjm.lmps(source, reading, node).with_columns(bus=pl.lit(None, pl.String))[columns]
    except InputError:
        if node is None and (rows := _by_bus(source, buses, reading)) is not None:
            return rows[columns]
        raise


def _by_bus(
    source: TableSource, buses: list[str], reading: ReadOptions | None
) -> pl.DataFrame | None:
    try:
        rows = pjm.lmps_by_node(source, reading)
    except InputError:
        return None
    for column in rows.drop("interval_start", "interval_end", "lmp").columns:
        named = rows.with_columns(bus=pl.col(column).cast(pl.String).str.strip_suffix(".0"))
        if set(buses) <= set(named["bus"].unique()):
            return named.filter(pl.col("bus").is_in(buses))
    return None


def _five_minutely(rows: pl.DataFrame) -> pl.DataFrame:
    """Files may overlap, as long as they agree."""
    start, end = pl.col("interval_start"), pl.col("interval_end")
    if (short := rows.filter(end - start < DISPATCH_INTERVAL)).height:
        first = iso(short["interval_start"][0])
        raise InputError(f"the LMP of {first} lasts under five minutes; give five-minute means")
    if rows["bus"].null_count() not in (0, rows.height):
        raise InputError("some LMPs are by bus and others are of one node; give one kind")
    if (rows["interval_end"] - rows["interval_start"] > DISPATCH_INTERVAL).any():
        warn("the LMPs are coarser than five minutes, so price spikes within them are missed")
    rows = (
        rows.with_columns(pl.datetime_ranges(start, end, DISPATCH_INTERVAL, closed="left"))
        .explode("interval_start")
        .unique(["interval_start", "bus", "lmp"])
        .sort("interval_start")
    )
    if (twice := rows.filter(pl.struct(start, "bus").is_duplicated())).height:
        raise InputError(f"two LMPs differ for {iso(twice['interval_start'][0])}; keep one")
    return rows


def _whole(days: dict[date, Array]) -> dict[date, Array]:
    gaps = {
        day: day_bounds(day)[0] + int(missing.argmax()) * DISPATCH_INTERVAL
        for day, lmp in days.items()
        if (missing := np.isnan(lmp).any(axis=1)).any()
    }
    listed = ", ".join(map(iso, list(gaps.values())[:_MOST_NAMED]))
    listed += " and more" * (len(gaps) > _MOST_NAMED)
    if len(gaps) == len(days):
        raise InputError(f"no operating day has all its LMPs; they are missing from {listed}")
    if gaps:
        warn(f"{len(gaps):,} of {len(days):,} days are left out, for want of LMPs from {listed}")
    return {day: lmp for day, lmp in days.items() if day not in gaps}
