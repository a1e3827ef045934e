"""A case's time series on the five-minute grid."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from regmarket.cases.case import Case
from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import DISPATCH_INTERVAL, interval_starts
from regmarket.core.frames import positions
from regmarket.market.inputs.fleet import Fleet
from regmarket.market.inputs.load_shares import LoadShares

# How far past midnight a day is planned.
HOURS_AHEAD = 3

_STEP = DISPATCH_INTERVAL.total_seconds()
_LONE_ROW_SECONDS = 3600.0


@dataclass(frozen=True, eq=False)
class Timeline:
    """Arrays of [interval, entity] for load and [interval, resource] for the rest.

    Load and weather given for longer intervals are joined by straight lines through their
    midpoints, because neither jumps on the hour. `metered_load_mw` is the load as given.
    `scheduled_mw` is the output of resources that are not dispatchable.
    """

    start: datetime
    end: datetime
    entities: pl.Series
    load_shares: LoadShares
    forecast_load_mw: Array
    actual_load_mw: Array
    metered_load_mw: Array
    forecast_max_mw: Array
    actual_max_mw: Array
    scheduled_mw: Array
    spill: Mask

    @classmethod
    def from_case(cls, case: Case, fleet: Fleet, start: datetime, end: datetime) -> "Timeline":
        """The span may reach past the case's series, whose last values then hold."""
        middles = (np.arange((end - start) // DISPATCH_INTERVAL) + 0.5) * _STEP
        entities = case["loads"]["participant"].unique().sort()
        forecast, actual, metered = np.zeros((3, len(middles), len(entities)))
        for at, rows in _series(case["loads"], "participant", entities, start):
            forecast[:, at] = rows.joined("forecast_mw", middles)
            actual[:, at] = rows.joined("actual_mw", middles)
            metered[:, at] = rows.held("actual_mw", middles)

        forecast_max, actual_max = np.tile(fleet.eco_max_mw, (2, len(middles), 1))
        for at, rows in _series(case["renewables"], "resource", fleet.names, start):
            eco_max = fleet.eco_max_mw[at]
            forecast_max[:, at] = np.minimum(rows.joined("forecast_mw", middles), eco_max)
            actual_max[:, at] = np.minimum(rows.joined("actual_mw", middles), eco_max)

        resting = np.nan_to_num(fleet.numbers("initial_mw"))
        scheduled = np.tile(resting.clip(fleet.eco_min_mw, fleet.eco_max_mw), (len(middles), 1))
        spill = np.zeros(scheduled.shape, bool)
        for at, rows in _series(case["schedules"], "resource", fleet.names, start):
            scheduled[:, at] = rows.held("mw", middles)
            spill[:, at] = rows.held("spill", middles) > 0

        shares = LoadShares.of(case["load_buses"], entities, fleet.buses["bus"])
        series = (forecast, actual, metered, forecast_max, actual_max, scheduled, spill)
        return cls(start, end, entities, shares, *series)

    def until(self, end: datetime) -> "Timeline":
        """Its first part."""
        count = (end - self.start) // DISPATCH_INTERVAL
        named = {field.name: getattr(self, field.name) for field in fields(self)}
        series: dict[str, Any] = {
            name: each[:count] for name, each in named.items() if isinstance(each, np.ndarray)
        }
        return replace(self, end=end, **series)

    def __len__(self) -> int:
        return len(self.actual_load_mw)

    @cached_property
    def starts(self) -> pl.Series:
        return interval_starts(self.start, self.end, DISPATCH_INTERVAL)

    def time(self, interval: int) -> datetime:
        return self.start + int(interval) * DISPATCH_INTERVAL

    def index(self, times: pl.Series) -> Integers:
        """The interval that each time falls in, which may lie outside the timeline."""
        return np.floor(seconds_after(times, self.start) / _STEP).astype(np.int64)

    def by_bus(self, load_mw: Array) -> Array:
        """One interval's load by entity, as load by bus."""
        return self.load_shares.by_bus(load_mw)

    @cached_property
    def actual_by_bus_mw(self) -> Array:
        """The actual load as [interval, bus]."""
        return np.array([self.by_bus(mw) for mw in self.actual_load_mw])


def seconds_after(times: pl.Series, start: datetime) -> Array:
    seconds: Array = (times.dt.epoch("us").to_numpy() - round(start.timestamp() * 1e6)) / 1e6
    return seconds


@dataclass(frozen=True)
class _Rows:
    """One name's rows of a series, in time order."""

    columns: dict[str, Array]
    starts: Array

    def held(self, column: str, at: Array) -> Array:
        row = np.searchsorted(self.starts, at, side="right") - 1
        return self.columns[column][np.maximum(row, 0)]

    def joined(self, column: str, at: Array) -> Array:
        lengths = np.diff(self.starts)
        lengths = np.append(lengths, lengths[-1] if len(lengths) else _LONE_ROW_SECONDS)
        return np.interp(at, self.starts + lengths / 2, self.columns[column])


def _series(
    table: pl.DataFrame, key: str, names: pl.Series, start: datetime
) -> Iterator[tuple[int, _Rows]]:
    if table.is_empty():
        return
    starts = seconds_after(table["interval_start"], start)
    if (starts % _STEP).any():
        table = _at_most_five_minutely(table, key)
        starts = seconds_after(table["interval_start"], start)
    place = positions(table[key], names)
    figures = {s.name: s.to_numpy() for s in table if s.dtype in (pl.Float64, pl.Boolean)}
    order = np.lexsort((starts, place))
    for rows in np.split(order, 1 + np.flatnonzero(np.diff(place[order]))):
        columns = {name: values[rows].astype(np.float64) for name, values in figures.items()}
        yield int(place[rows[0]]), _Rows(columns, starts[rows])


def _at_most_five_minutely(table: pl.DataFrame, key: str) -> pl.DataFrame:
    interval = pl.col("interval_start").dt.truncate(DISPATCH_INTERVAL)
    values = pl.col(pl.Float64, pl.Boolean).mean()
    return table.sort("interval_start").group_by(key, interval, maintain_order=True).agg(values)
