"""Scores, qualification tests and mileage from a user's own telemetry."""

import polars as pl

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.files.telemetry.batches import TelemetrySource
from regmarket.owner.scores import measures as work
from regmarket.owner.scores.scoring import (
    Every,
    HistoricScores,
)


@public
def score(
    telemetry: TelemetrySource,
    *,
    every: Every | None = None,
    resource: str | None = None,
    product: str | None = None,
    assigned_mw: float | None = None,
    hold_seconds: float | None = None,
    already_running: bool = False,
    historic_score: HistoricScores = None,
    events: TableSource | None = None,
    tests: TableSource | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """The performance score of each settlement interval, or of `every` five minutes or hour.

    `telemetry` is a file, a folder or a frame, or a list of them. `resource` and `product` select
    rows, or name those that have no such column. `assigned_mw` is a constant assignment.
    `hold_seconds` is how long a value holds, for files that report only changes. With
    `already_running`, the assignment began before the data, so there is no warm-up.
    `historic_score` is that at the start: one figure, or one for each resource. `events` lists
    de-assignments and reserve events, and `tests` qualification tests.
    """
    return work.score(
        telemetry,
        every=every,
        resource=resource,
        product=product,
        assigned_mw=assigned_mw,
        hold_seconds=hold_seconds,
        already_running=already_running,
        historic_score=historic_score,
        events=events,
        tests=tests,
        rules=rules,
        reading=reading,
    )


@public
def score_details(
    telemetry: TelemetrySource,
    *,
    resource: str | None = None,
    product: str | None = None,
    assigned_mw: float | None = None,
    hold_seconds: float | None = None,
    already_running: bool = False,
    historic_score: HistoricScores = None,
    events: TableSource | None = None,
    tests: TableSource | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> Results:
    """All the working of `score`, which has the same options.

    The tables are `scores`, `five_minute_scores`, `hourly_scores`, `historic_scores`, `gaps`,
    and `samples`, the telemetry as it was scored.
    """
    return work.score_details(
        telemetry,
        resource=resource,
        product=product,
        assigned_mw=assigned_mw,
        hold_seconds=hold_seconds,
        already_running=already_running,
        historic_score=historic_score,
        events=events,
        tests=tests,
        rules=rules,
        reading=reading,
    )


@public
def qualify(
    telemetry: TelemetrySource,
    *,
    resource: str | None = None,
    product: str | None = None,
    assigned_mw: float | None = None,
    hold_seconds: float | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """The score of each qualification test as a whole, and whether it passes.

    Each unbroken assignment in the telemetry is one test. The options are those of `score`.
    """
    return work.qualify(
        telemetry,
        resource=resource,
        product=product,
        assigned_mw=assigned_mw,
        hold_seconds=hold_seconds,
        rules=rules,
        reading=reading,
    )


@public
def mileage(
    signal: TelemetrySource,
    *,
    every: Every = "1h",
    resource: str | None = None,
    product: str | None = None,
    assigned_mw: float | None = None,
    hold_seconds: float | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """A signal's mileage in ΔMW/MW, for `every` hour or five minutes.

    `signal` is one of PJM's signal files, a table of `time` and `signal`, or telemetry, or a
    list of these. The other options are those of `score`.
    """
    return work.mileage(
        signal,
        every=every,
        resource=resource,
        product=product,
        assigned_mw=assigned_mw,
        hold_seconds=hold_seconds,
        rules=rules,
        reading=reading,
    )
