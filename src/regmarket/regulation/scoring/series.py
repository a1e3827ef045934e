"""Scoring a resource over months: across changes of rules, with its history growing on the way."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import DAY, eastern_time, operating_day
from regmarket.core.products import Product
from regmarket.core.rulebook import Rulebook
from regmarket.core.rulebook.calendar import Span
from regmarket.core.rulebook.regulation import Score
from regmarket.regulation.scoring.history import Hours
from regmarket.regulation.scoring.qualification import (
    CERTIFIED_BY,
    Record,
    Standing,
    StandingChanges,
    follow,
    opening_standing,
)
from regmarket.regulation.scoring.sampling import (
    HOUR_US,
    MINUTE_US,
    SECOND_US,
    Samples,
    from_us,
    next_multiple,
    to_us,
)
from regmarket.regulation.scoring.score import Scores, marked, score_intervals
from regmarket.regulation.scoring.status import UNINTERRUPTED, Interruptions

# Long telemetry is scored this much at a time, which keeps the working in the processor's cache.
CHUNK_US = 15 * 24 * HOUR_US
MOST_THREADS = 4


class Period(NamedTuple):
    """One product's scores under one rulebook."""

    product: str | None
    rules: Rulebook
    scores: Scores


@dataclass(frozen=True)
class ScoresWithHistory:
    """A period with its history. `historic_score` is the one that each interval may settle on."""

    period: Period
    hours: Hours
    historic_score: Array
    steps: StandingChanges
    standing: Standing

    def settled_at(self, times_us: Integers) -> Array:
        """The score that settles at each of some assigned times."""
        scores = self.period.scores
        interval = np.searchsorted(scores.start_us, times_us, side="right") - 1
        return scores.settled(self.historic_score)[interval]


def products_scored(stated: str | None, rules: Rulebook) -> dict[str | None, Product]:
    """What telemetry is scored as. RegA and RegD score alike, so one not stated stays unnamed."""
    if stated:
        return {stated: rules.product(stated)}
    if len(rules.clearing.markets) < len(rules.products):
        return {None: rules.products[0]}
    return {product.name: product for product in rules.products}


def scoring_margin_us(rule: Score) -> int:
    """How far a score looks to either side, for the length of its run and for a late response."""
    window_seconds = rule.window_samples * rule.sample_seconds + rule.max_delay_seconds
    reach_us = max(
        max(rule.min_run_minutes, rule.warm_up_minutes) * MINUTE_US,
        max(window_seconds, rule.grace_seconds) * SECOND_US,
    )
    return next_multiple(reach_us, HOUR_US)


def score_span(
    stretches: Sequence[Samples],
    span: Span,
    product: Product,
    interruptions: Interruptions = UNINTERRUPTED,
    *,
    running_at_us: int | None = None,
    interval_minutes: int | None = None,
) -> Scores | None:
    """The scores of the intervals within a span of one rulebook, if it has any.

    The result is that of `score_intervals` on each whole stretch: a chunk is scored with enough
    on either side to see its runs and its shifted windows.
    """
    margin_us = scoring_margin_us(span.rules.score)

    def score_chunk(chunk: tuple[Samples, int, int]) -> Scores:
        stretch, start_us, end_us = chunk
        samples = stretch.between(start_us - margin_us, end_us + margin_us)
        is_running = samples.start_us == running_at_us
        own = marked(samples, product, span.rules.score, interruptions, already_running=is_running)
        scores = score_intervals(own, span.rules, interval_minutes)
        return scores.where((scores.start_us >= start_us) & (scores.start_us < end_us))

    chunks = list(_chunks(stretches, to_us(span.start), to_us(span.end)))
    if len(chunks) == 1:
        return score_chunk(chunks[0]) or None
    with ThreadPoolExecutor(min(MOST_THREADS, os.cpu_count() or 1)) as threads:
        parts = [scores for scores in threads.map(score_chunk, chunks) if len(scores)]
    return Scores.joined(parts) if parts else None


def _chunks(
    stretches: Sequence[Samples], start_us: int, end_us: int
) -> Iterator[tuple[Samples, int, int]]:
    for stretch in filter(len, stretches):
        first_us = max(start_us, stretch.start_us // HOUR_US * HOUR_US)
        for chunk_us in range(first_us, min(end_us, stretch.end_us), CHUNK_US):
            yield stretch, chunk_us, min(chunk_us + CHUNK_US, end_us)


def follow_history(
    periods: Sequence[Period], records: Sequence[Record], historic_score: float | None
) -> list[ScoresWithHistory]:
    """One resource's periods in order, with its standing carried from each into the next.

    An interval that is not scored settles on the historic score as its operating day began.
    `historic_score` is that at the start of the first period.
    """
    standings: dict[str | None, Standing] = {}
    followed = []
    for period in sorted(periods, key=lambda period: period.scores.start_us[0]):
        product, rules, scores = period
        if not (since := standings.get(product) or _inherited(standings, product)):
            start = from_us(scores.start_us[0])
            since = opening_standing(start, product, records, rules, historic_score=historic_score)
        hours = scores.hours()
        end = from_us(next_multiple(scores.end_us[-1], HOUR_US))
        standing, steps = follow(end, since, records, rules, hours)
        historic = steps.historic_at(_day_starts_us(scores.start_us))
        # An interval with nothing measured and no history yet takes that of the hours so far.
        unknown = np.isnan(historic) & np.isnan(scores.score)
        historic[unknown] = steps.historic_at(scores.start_us[unknown])
        standings[product] = standing
        followed.append(ScoresWithHistory(period, hours, historic, steps, standing))
    return followed


def _inherited(standings: dict[str | None, Standing], product: str | None) -> Standing | None:
    """The latest standing with a product of earlier rules that certifies this one."""
    earlier = [s for name, s in standings.items() if product and name in CERTIFIED_BY[product]]
    return replace(max(earlier, key=lambda s: s.time), product=product) if earlier else None


def _day_starts_us(times_us: Integers) -> Integers:
    """The start of the operating day of each of some rising times."""
    first, last = (operating_day(from_us(time)) for time in (times_us[0], times_us[-1]))
    days = (first + n * DAY for n in range((last - first).days + 1))
    starts_us = np.array([to_us(eastern_time(day)) for day in days], dtype=np.int64)
    return starts_us[np.searchsorted(starts_us, times_us, side="right") - 1]
