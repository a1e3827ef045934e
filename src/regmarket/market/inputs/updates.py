"""Hourly updates, which supersede a daily offer while they last (Manual 11, 2025, 3.2.3)."""

from datetime import datetime
from typing import Any

import numpy as np
import polars as pl

from regmarket.core.clock import HOUR
from regmarket.market.inputs.timeline import Timeline, seconds_after
from regmarket.regulation.offers.array_table import ArrayTable


def with_ends(rows: pl.DataFrame) -> pl.DataFrame:
    """A row with no end lasts for an hour."""
    return rows.with_columns(pl.col("interval_end").fill_null(pl.col("interval_start") + HOUR))


class Updates:
    """The updates of `daily` offers. Where they overlap, the shorter wins, and then the later."""

    def __init__(
        self, daily: pl.DataFrame, updates: pl.DataFrame, key: list[str], timeline: Timeline
    ) -> None:
        self._daily, self._start = ArrayTable.of(daily), timeline.start
        self._starts = self._ends = np.empty(0)
        self._changes: list[tuple[int, dict[str, Any]]] = []
        self.dtypes = {name: dtype for name, dtype in daily.schema.items() if name in updates}
        if updates.is_empty():
            return
        start, end = pl.col("interval_start"), pl.col("interval_end")
        rows = (
            with_ends(updates)
            .filter(start <= timeline.end, end > timeline.start)
            .sort(start - end, start, maintain_order=True)
            .join(daily.select(key).with_row_index("_offer"), key, maintain_order="left")
        )
        self._starts = seconds_after(rows["interval_start"], self._start)
        self._ends = seconds_after(rows["interval_end"], self._start)
        for row in rows[["_offer", *(name for name in self.dtypes if name not in key)]].to_dicts():
            offer = row.pop("_offer")
            self._changes.append((offer, {k: v for k, v in row.items() if v is not None}))

    def in_force(self, time: datetime) -> tuple[int, ...]:
        """Which updates apply. Equal answers mean equal offers."""
        if not self._changes:
            return ()
        now = (time - self._start).total_seconds()
        return tuple(np.flatnonzero((self._starts <= now) & (now < self._ends)).tolist())

    def applied(self, rows: tuple[int, ...]) -> ArrayTable:
        """The offers with those updates. Only the columns of `dtypes` can have changed."""
        columns: dict[str, list[Any]] = {}
        for row in rows:
            offer, changes = self._changes[row]
            for name, value in changes.items():
                if name not in columns:
                    columns[name] = self._daily.texts(name).copy()
                columns[name][offer] = value
        return self._daily.with_columns(**columns)
