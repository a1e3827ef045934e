"""Hourly updates, which supersede a daily offer while they last (Manual 11, 2025, 3.2.3)."""

from datetime import datetime

import numpy as np
import polars as pl

from regmarket.core.checks import without_origin
from regmarket.core.clock import HOUR
from regmarket.market.inputs.timeline import seconds_after


def with_ends(rows: pl.DataFrame) -> pl.DataFrame:
    """A row with no end lasts for an hour."""
    return rows.with_columns(pl.col("interval_end").fill_null(pl.col("interval_start") + HOUR))


class Updates:
    """Where updates overlap, the shorter one wins, and then the later."""

    def __init__(self, updates: pl.DataFrame, key: list[str], origin: datetime) -> None:
        length = pl.col("interval_end") - pl.col("interval_start")
        self._rows = with_ends(without_origin(updates)).sort(
            -length, "interval_start", maintain_order=True
        )
        self._key, self._origin = key, origin
        self._starts = seconds_after(self._rows["interval_start"], origin)
        self._ends = seconds_after(self._rows["interval_end"], origin)

    def in_force(self, time: datetime) -> tuple[int, ...]:
        """Which updates apply. Equal answers mean equal offers."""
        now = (time - self._origin).total_seconds()
        return tuple(np.flatnonzero((self._starts <= now) & (now < self._ends)).tolist())

    def applied(self, daily: pl.DataFrame, rows: tuple[int, ...]) -> pl.DataFrame:
        if not rows:
            return daily
        changes = self._rows[list(rows)].drop("interval_start", "interval_end")
        latest = changes.group_by(self._key).agg(pl.all().drop_nulls().last())
        return daily.update(latest, on=self._key, maintain_order="left")
