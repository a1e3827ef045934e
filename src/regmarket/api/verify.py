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
    start: datetime | str | None = None,
    end: datetime | str | None = None,
    events: TableSource | None = None,
    zone: str | None = None,
    resource: str | None = None,
    assigned_mw: float | None = None,
    expected_mw: float | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Measure the response to Synchronized Reserve events (Manual 11, 2021, 4.2.10 to 4.2.12).

    Parameters
    ----------
    telemetry
        The `event_telemetry` table: `time` and `output_mw`, or for load `consumption_mw`.
    start, end
        When one event was called and when it ended. Text without a zone is Eastern time.
    events
        In place of those two: PJM's list of events, or a table of `start`, `end` and `zone`.
        Each event within the telemetry's time is measured.
    zone
        The sub-zone that the resources are in. Without it, only RTO-wide `events` count.
    resource
        The name of telemetry that has none, as `settle` will know it; or the one to measure.
    assigned_mw, expected_mw
        MW assigned, and MW that PJM expected, where the telemetry does not give them.
    rules
        A rulebook's name or file. By default, the rules of each event's date.
    reading
        How to read `telemetry`.

    Returns
    -------
    polars.DataFrame
        The `reserve_responses` table, which `settle` reads: a row for each event and resource,
        with `response_mw` as credited, `shortfall_mw`, and their working. Where the telemetry
        misses a measurement window, the response is null and `note` names the window.

    Examples
    --------
    >>> responses = regmarket.verify(
    ...     "demo/verify.csv", start="2025-10-15 14:20", end="2025-10-15 14:35", resource="CT_1"
    ... )
    >>> responses.select("assigned_mw", pl.col("response_mw", "shortfall_mw").round()).row(0)
    (20.0, 14.0, 6.0)
    """
    return work.verify(
        telemetry,
        start=start,
        end=end,
        events=events,
        zone=zone,
        resource=resource,
        assigned_mw=assigned_mw,
        expected_mw=expected_mw,
        rules=rules,
        reading=reading,
    )
