"""Qualification as a resource's history (Manual 11, 2025, 3.2.2; PJM's 2023 package, E)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import chain
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import operating_day
from regmarket.core.rulebook import Rulebook
from regmarket.regulation.scoring.history import NO_HOURS, History, Hours
from regmarket.regulation.scoring.sampling import HOUR_US, to_us

State: TypeAlias = Literal["qualified", "new", "disqualified", "path_changed"]
STATES: tuple[str, ...] = get_args(State)

# Whose tests certify each product. Nobody had to requalify for the single signal, and a
# two-way certification serves RegUp and RegDn alike (PJM's 2023 package, E).
CERTIFIED_BY = {
    "reg": (None, "reg", "rega", "regd"),
    "rega": (None, "rega"),
    "regd": ("regd",),
    "regup": (None, "reg", "regup"),
    "regdn": (None, "reg", "regdn"),
}


class Record(NamedTuple):
    """A row of a case's `regulation_tests`: a test, or a change that calls for one."""

    time: datetime
    product: str | None
    kind: str
    score: float | None
    mw: float | None


@dataclass(frozen=True)
class Standing:
    """Where a resource stands with one product at `time`.

    `historic_score` is the one to clear and settle on; `history` was last brought up to date at
    `calculated`. `passed` holds the tests passed so far towards qualifying.
    """

    product: str | None
    time: datetime
    calculated: datetime
    state: State = "qualified"
    certified_mw: float | None = None
    historic_score: float | None = None
    history: History = field(default_factory=History)
    test_score: float | None = None
    passed: tuple[Record, ...] = ()

    @property
    def qualified(self) -> bool:
        return self.state == "qualified"


class StandingChanges(NamedTuple):
    """The historic score (NaN if there is none) and the state from each of some times on."""

    time_us: Integers
    historic_score: Array
    state: list[State]

    def historic_at(self, times_us: Integers) -> Array:
        """The score at each time. The first step stands for earlier times too."""
        return self.historic_score[np.searchsorted(self.time_us[1:], times_us, side="right")]


def records_by_resource(tests: pl.DataFrame) -> dict[str, tuple[Record, ...]]:
    """A `regulation_tests` table as each resource's records, oldest first."""
    rows = tests.sort("time", "product").select("resource", *Record._fields)
    return {
        str(name): tuple(Record(*row[1:]) for row in own.iter_rows())
        for (name,), own in rows.partition_by("resource", as_dict=True).items()
    }


def opening_standing(
    time: datetime,
    product: str | None,
    records: Sequence[Record],
    rules: Rulebook,
    *,
    historic_score: float | None = None,
    certified_mw: float | None = None,
) -> Standing:
    """A resource's standing when a case or its telemetry starts. `records` are all of its own.

    It is new if its records begin with a test and it brings no historic score. A historic score
    or certified MW that it does bring is the one at `time`, whatever its earlier tests gave.
    """
    is_new = historic_score is None and bool(records) and records[0].kind != "path_change"
    standing = Standing(product, time, time, "new" if is_new else "qualified")
    for record in _own(records, product):
        if record.time <= time:
            standing = _after_record(standing, record, rules)
    if certified_mw is not None:
        standing = replace(standing, certified_mw=certified_mw)
    if historic_score is not None:
        standing = replace(standing, history=History(historic_score))
        if historic_score < rules.clearing.min_historic_score:
            standing = replace(standing, state="disqualified", passed=())
    return replace(standing, historic_score=standing.history.score(rules.score))


def standing_at(
    time: datetime,
    since: Standing,
    records: Sequence[Record],
    rules: Rulebook,
    hours: Hours | None = NO_HOURS,
) -> Standing:
    """The standing at `time`, after the records up to then and the `hours` scored since.

    `hours` is None when PJM could not calculate historic scores. The latest of the last three
    days then stands in, or else the latest test score (Manual 11, 2025, 3.7).
    """
    scored = NO_HOURS if hours is None else hours
    if records or len(scored.score):
        standing, _ = follow(time, since, records, rules, scored)
    else:
        standing = _recalculated(since, time, rules)
    if hours is not None:
        return standing
    age = operating_day(time) - operating_day(since.calculated)
    recent = age <= timedelta(days=rules.score.historic_fallback_days)
    score = standing.historic_score if recent else standing.test_score
    return replace(standing, calculated=since.calculated, historic_score=score)


def follow(
    time: datetime, since: Standing, records: Sequence[Record], rules: Rulebook, hours: Hours
) -> tuple[Standing, StandingChanges]:
    """The standing at `time`, and the steps from `since`: each hour's end, and each record."""
    standing, parts = since, [_step(since.time, since, rules)]
    for record in _own(records, since.product):
        if since.time < record.time <= time:
            unfinished_us = to_us(record.time) - HOUR_US + 1
            standing, part = _after_hours(standing, hours.between(-np.inf, unfinished_us), rules)
            standing = _after_record(standing, record, rules)
            parts += [part, _step(record.time, standing, rules)]
            hours = hours.between(unfinished_us, np.inf)
    standing, part = _after_hours(standing, hours, rules)
    times_us, scores, states = zip(*parts, part, strict=True)
    steps = StandingChanges(np.concatenate(times_us), np.concatenate(scores), list(chain(*states)))
    return _recalculated(standing, time, rules), steps


def _recalculated(standing: Standing, time: datetime, rules: Rulebook) -> Standing:
    historic = standing.history.score(rules.score)
    return replace(standing, time=time, calculated=time, historic_score=historic)


def _step(time: datetime, standing: Standing, rules: Rulebook) -> StandingChanges:
    score = np.array([standing.history.score(rules.score)], dtype=np.float64)
    return StandingChanges(np.array([to_us(time)], dtype=np.int64), score, [standing.state])


def _own(records: Sequence[Record], product: str | None) -> list[Record]:
    """A change of path that names no product concerns them all."""
    return [
        record
        for record in records
        if product is None
        or record.product in CERTIFIED_BY[product]
        or (record.kind == "path_change" and record.product is None)
    ]


def _after_hours(
    standing: Standing, hours: Hours, rules: Rulebook
) -> tuple[Standing, StandingChanges]:
    """A resource is disqualified once its historic score falls below the threshold."""
    history = standing.history
    scores = history.rolling(hours.score, rules.score)
    below = scores < rules.clearing.min_historic_score
    if not history.is_whole(rules.score):  # A mean of a few hours disqualifies nobody.
        below[: rules.score.historic_hours - len(history.hours) - 1] = False
    states = [standing.state] * len(scores)
    if standing.qualified and below.any():
        first = int(below.argmax())
        states[first:] = ["disqualified"] * (len(scores) - first)
        standing = replace(standing, state="disqualified", passed=())
    standing = replace(standing, history=history.after(hours.score, rules.score))
    return standing, StandingChanges(hours.start_us + HOUR_US, scores, states)


def _after_record(standing: Standing, record: Record, rules: Rulebook) -> Standing:
    rule = rules.qualification
    if record.kind == "path_change":
        return (
            replace(standing, state="path_changed", passed=()) if standing.qualified else standing
        )
    if record.score is None or record.score < rule.pass_score:
        return standing
    passed = (*standing.passed, record)
    needed = {"new": rule.new_tests, "disqualified": rule.requalification_tests}.get(
        standing.state, rule.change_tests
    )
    by_pjm = rule.new_pjm_tests if standing.state == "new" else 1
    # The member's own tests come first, and PJM's completes the set.
    complete = len(passed) >= needed and (record.kind == "pjm_test" or not by_pjm)
    if not complete or sum(test.kind == "pjm_test" for test in passed) < by_pjm:
        return replace(standing, passed=passed)
    mean_score = sum(test.score or 0.0 for test in passed[-needed:]) / needed
    # A change of capability keeps the history; every other way in starts a new one.
    keeps = standing.qualified and standing.history != History()
    return replace(
        standing,
        state="qualified",
        certified_mw=standing.certified_mw if record.mw is None else record.mw,
        history=standing.history if keeps else History(mean_score),
        test_score=record.score,
        passed=(),
    )
