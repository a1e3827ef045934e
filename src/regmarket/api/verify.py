"""Measure the response to a reserve event from a user's telemetry."""

from datetime import datetime

import polars as pl

from regmarket.core.public import public
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.owner import verify as work


@public
def verify(
    telemetry: TableSource,
    *,
    start: datetime | str,
    end: datetime | str,
    assigned_mw: float | None = None,
    expected_mw: float | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Each resource's response to the Synchronized Reserve event from `start` to `end`.

    `response_mw` is the figure credited, and the other columns are its working (Manual 11,
    2021, 4.2.10 to 4.2.12). Where the telemetry misses a measurement window it is null, and
    `note` names the window. `assigned_mw` and `expected_mw` stand in for absent columns.
    """
    return work.verify(
        telemetry,
        start=start,
        end=end,
        assigned_mw=assigned_mw,
        expected_mw=expected_mw,
        rules=rules,
        reading=reading,
    )
