"""Which rulebook applies when."""

from collections.abc import Iterator
from datetime import date, datetime
from itertools import pairwise
from typing import NamedTuple

import polars as pl

from regmarket.core.clock import day_bounds, eastern_time, operating_day
from regmarket.core.errors import InputError
from regmarket.core.rulebook.loading import RuleChoice, built_in_names, load_rules
from regmarket.core.rulebook.model import Rulebook


class Span(NamedTuple):
    start: datetime
    end: datetime
    rules: Rulebook


def rules_on(day: date | None, choice: RuleChoice = None) -> Rulebook:
    """The chosen rules; else those in force on `day`; else the newest dated ones.

    A user's rulebook with an `effective` date applies from that date, and PJM's before it.
    """
    in_force = [
        rules for first, rules in _calendar(choice) if day is None or first is None or first <= day
    ]
    if not in_force:
        first, earliest = _calendar(choice)[0]
        raise InputError(
            f"{day} is before {first}, when the first rulebook starts; "
            f"check the date, or choose rules with `rules={earliest.name}`"
        )
    return in_force[-1]


def rule_spans(start: datetime, end: datetime, choice: RuleChoice = None) -> list[Span]:
    """[start, end) cut at each change of rules."""
    changes = [eastern_time(first) for first, _ in _calendar(choice) if first]
    edges = [start, *(change for change in changes if start < change < end), end]
    return [
        Span(first, last, rules_on(operating_day(first), choice)) for first, last in pairwise(edges)
    ]


def split_by_rules(
    frame: pl.DataFrame, choice: RuleChoice = None, time: str = "interval_start"
) -> Iterator[tuple[Rulebook, pl.DataFrame]]:
    """The rows of `frame` under each rulebook that applies to some of them, oldest first."""
    if frame.is_empty():
        return
    first, last = frame.select(first=pl.col(time).min(), last=pl.col(time).max()).row(0)
    spans = rule_spans(first, day_bounds(operating_day(last))[1], choice)
    for start, end, rules in spans:
        within = pl.col(time).is_between(start, end, closed="left")
        if not (rows := frame if len(spans) == 1 else frame.filter(within)).is_empty():
            yield rules, rows


def _calendar(choice: RuleChoice) -> list[tuple[date | None, Rulebook]]:
    """Rulebooks by their first day. One with no first day applies throughout."""
    chosen = None if choice is None else load_rules(choice)
    if chosen and (chosen.effective is None or chosen.name in built_in_names()):
        return [(None, chosen)]
    books = map(load_rules, built_in_names())
    dated = sorted(((b.effective, b) for b in books if b.effective), key=lambda entry: entry[0])
    if chosen and chosen.effective:
        return [*(e for e in dated if e[0] < chosen.effective), (chosen.effective, chosen)]
    return list(dated)
