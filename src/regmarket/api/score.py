"""Scores, qualification tests and mileage from a user's own telemetry."""

import polars as pl

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.files.telemetry.batches import TelemetrySource
from regmarket.owner.scores import measures as work
from regmarket.owner.scores.scoring import Every, HistoricScores, Scoring
from regmarket.owner.scores.selection import Selection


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
    """Score telemetry for each settlement interval, and say why a poor one was poor.

    Parameters
    ----------
    telemetry
        A file, a folder or a frame, or a list of them, with `time`, `signal_mw` (or `signal`, per
        unit), `response_mw` (or `output_mw` and `basepoint_mw`) and `assigned_mw`.
    every
        "5m" or "1h", in place of the settlement interval.
    resource, product
        The one resource or product to take, or the name of rows that have none.
    assigned_mw
        A constant assignment, in MW.
    hold_seconds
        How long a value holds, in seconds, for files that report only changes.
    already_running
        The assignment began before the data, so its first minutes are scored too.
    historic_score
        The historic score at the start, as a fraction of 1: one figure, or one for each resource.
    events
        De-assignments and reserve events, or PJM's list of reserve events.
    tests
        Qualification tests.
    rules
        A rulebook, its name or its file. By default, those in force at each date.
    reading
        Column names, time zone and the like, where the files do not make them plain.

    Returns
    -------
    DataFrame
        A row for each interval with an assignment: the measured `score`, its `status`, the
        `settled_score`, and their working.

    Examples
    --------
    The signal holds at 6 MW and the response at 4 MW, so the score is 1 − 2 ÷ (3 + 5).

    >>> times = [f"2026-01-15 14:0{minute}" for minute in range(6)]
    >>> held = pl.DataFrame({"time": times, "signal_mw": 6.0, "response_mw": 4.0})
    >>> regmarket.score(held, assigned_mw=10, already_running=True).select("score", "status").rows()
    [(0.75, 'scored')]
    """
    selection = Selection(resource, product, assigned_mw, hold_seconds, rules, reading)
    scoring = Scoring(
        telemetry,
        selection,
        historic_score=historic_score,
        events=events,
        tests=tests,
        already_running=already_running,
    )
    return scoring.table(every)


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
    """Score telemetry, and keep all the working.

    Parameters
    ----------
    telemetry, resource, product, assigned_mw, hold_seconds, already_running
        As for `score`.
    historic_score, events, tests, rules, reading
        As for `score`.

    Returns
    -------
    Results
        The tables `scores`, `five_minute_scores`, `hourly_scores`, `historic_scores`, `gaps`, and
        `samples`, the telemetry as it was scored. Each is built when it is first asked for.

    Examples
    --------
    >>> details = regmarket.score_details("demo/telemetry.csv")
    >>> details["hourly_scores"].columns[:5]
    ['interval_start', 'resource', 'product', 'score', 'status']
    """
    selection = Selection(resource, product, assigned_mw, hold_seconds, rules, reading)
    scoring = Scoring(
        telemetry,
        selection,
        historic_score=historic_score,
        events=events,
        tests=tests,
        already_running=already_running,
    )
    return scoring.details()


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
    """Score each qualification test as a whole, and say whether it passes.

    Parameters
    ----------
    telemetry
        As for `score`. Each unbroken assignment in it is one test.
    resource, product, assigned_mw, hold_seconds, rules, reading
        As for `score`.

    Returns
    -------
    DataFrame
        A row for each test, with its `score` as a fraction of 1, and `passed`.

    Examples
    --------
    >>> times = [f"2026-01-15 14:{minute:02}" for minute in range(41)]
    >>> test = pl.DataFrame({"time": times, "signal_mw": 6.0, "response_mw": 4.0})
    >>> regmarket.qualify(test, assigned_mw=10).select("score", "passed").rows()
    [(0.75, True)]
    """
    selection = Selection(resource, product, assigned_mw, hold_seconds, rules, reading)
    return work.qualify(telemetry, selection)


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
    """Measure a signal's mileage: the movement that it asks of each MW assigned.

    Parameters
    ----------
    signal
        One of PJM's signal files, a table of `time` and `signal` (per unit), or telemetry; or a
        list of these.
    every
        "1h" or "5m": the interval over which the steps are added up.
    resource, product, assigned_mw, hold_seconds, rules, reading
        As for `score`.

    Returns
    -------
    DataFrame
        A row for each interval, with its `mileage` in ΔMW/MW, and the `historic_mileage` in
        ΔMW/MW per hour where the signal covers the days before.

    Examples
    --------
    >>> times = ["2026-01-15 14:00:00", "2026-01-15 14:00:02", "2026-01-15 14:00:04"]
    >>> signal = pl.DataFrame({"time": times, "signal": [0.0, 1.0, -0.5]})
    >>> regmarket.mileage(signal)["mileage"].item()
    2.5
    """
    selection = Selection(resource, product, assigned_mw, hold_seconds, rules, reading)
    return work.mileage(signal, every, selection)
