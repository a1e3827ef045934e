"""The part of a case that `replay` uses, on dates that the case need not cover."""

from dataclasses import replace
from datetime import date, datetime

import polars as pl

from regmarket.cases.case import Case
from regmarket.core.checks import without_origin
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, day_bounds, in_eastern, interval_starts
from regmarket.core.errors import warn

_START = pl.col("interval_start")
_HOUR_OF_DAY = in_eastern(_START).dt.hour().alias("hour")
_BY_RESOURCE = ("resources", "energy_offers", "ramp_segments", "commitment")
_WHOLE = (
    *("buses", "load_buses", "regulation_offers", "regulation_updates", "regulation_tests"),
    *("requirements", "day_ahead_lmps"),
)
_GROUPS = ("plant", "trips_with")
_SERIES = ("schedules", "renewables")
_EVENTS = ("trip", "requirement")


class Regulators:
    """`case` has the resources that offer regulation, and any that share their plant or fault."""

    def __init__(self, case: Case, start: datetime, end: datetime) -> None:
        offers = pl.col("resource").is_in(case["regulation_offers"]["resource"].implode())
        shares = (pl.col(name).is_not_null() & offers.any().over(name) for name in _GROUPS)
        names = case["resources"].filter(pl.any_horizontal(offers, *shares))["resource"]
        own = pl.col("resource").is_in(names.implode())
        tables = {name: case[name] for name in _WHOLE}
        tables |= {name: case[name].filter(own) for name in _BY_RESOURCE}
        tables["loads"] = case["loads"].head(1)
        events = _usable(case["events"], start, end)
        tables["events"] = events.filter((pl.col("kind") != "trip") | own)
        self._series = {
            name: _covering(case[name].filter(own), name, start, end) for name in _SERIES
        }
        self.case = replace(case, tables=tables | self._series)

    def on(self, day: date) -> Case:
        start, end = day_bounds(day)
        near = _START.is_between(start - HOUR, end + HOUR)
        today = {name: rows.filter(near) for name, rows in self._series.items()}
        return replace(self.case, tables={**self.case.tables, **today})


def _usable(events: pl.DataFrame, start: datetime, end: datetime) -> pl.DataFrame:
    lasts = pl.col("end").is_null() & (pl.col("kind") == "trip")
    events = events.filter(pl.col("start") < end, lasts | (pl.coalesce("end", "start") >= start))
    used = pl.col("kind").is_in(_EVENTS)
    if kinds := events.filter(~used)["kind"].unique().sort().to_list():
        warn(f"these events need a dispatch or an operator, and are left out: {', '.join(kinds)}")
    return events.filter(used)


def _covering(rows: pl.DataFrame, name: str, start: datetime, end: datetime) -> pl.DataFrame:
    """The series every five minutes. Beyond a resource's own rows, it has its usual day."""
    rows = without_origin(rows).sort("interval_start")
    if rows.is_empty():
        return rows
    last_length = _START.diff().last().fill_null(HOUR)
    spans = rows.group_by("resource").agg(since=_START.min(), until=_START.max() + last_length)

    def held(first: datetime, stop: datetime) -> pl.DataFrame:
        grid = interval_starts(first, stop, DISPATCH_INTERVAL).to_frame().join(spans, how="cross")
        found = grid.sort("interval_start").join_asof(
            rows, on="interval_start", by="resource", check_sortedness=False
        )
        return found.with_columns(_HOUR_OF_DAY, own=_START.is_between("since", "until", "left"))

    wanted = held(start, end)
    if wanted["own"].all():
        return wanted.select(rows.columns)
    warn(f"the case's {name} do not cover these days, so each clock hour takes its mean in them")
    values = [column for column in rows.columns if column not in ("interval_start", "resource")]
    own = held(*spans.select(pl.min("since"), pl.max("until")).row(0)).filter("own")
    usual = own.group_by("resource", "hour").agg(pl.col(values).mean())
    usual = usual.with_columns(pl.selectors.by_name("spill", require_all=False) > 0.5)
    borrowed = wanted.filter(~pl.col("own")).drop(values).join(usual, on=["resource", "hour"])
    return pl.concat([wanted.filter("own")[rows.columns], borrowed[rows.columns]])
