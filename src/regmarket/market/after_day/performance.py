"""Scores, measured on the day's own telemetry."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.frames import from_arrays
from regmarket.market.after_day.elapsed import Elapsed
from regmarket.market.results.tables import TELEMETRY
from regmarket.regulation.scoring.history import NO_HOURS, Hours
from regmarket.regulation.scoring.sampling import (
    FIVE_MINUTES_US,
    SECOND_US,
    Rows,
    Samples,
    runs_us,
    to_us,
)
from regmarket.regulation.scoring.score import Marked, Scores, marked
from regmarket.regulation.scoring.series import Period, follow_history
from regmarket.regulation.scoring.status import Interruptions
from regmarket.regulation.scoring.table import history_table
from regmarket.regulation.scoring.together import score_together

_SAMPLED = ("signal_mw", "response_mw", "assigned_mw")
# Offers that are scored in one pass, whose working then stays in the processor's cache.
_BATCH = 8


@dataclass(frozen=True)
class Performance:
    """`settled_score` is [interval, offer], and `hours` has each offer's scored hours."""

    scores: pl.DataFrame
    telemetry: pl.DataFrame
    settled_score: Array
    hours: list[Hours]


class _Scored(NamedTuple):
    offer: int
    samples: Samples
    scores: Scores


def measure(day: Elapsed, uploaded: pl.DataFrame | None = None) -> Performance:
    """Score every assignment. `uploaded` responses replace simulated ones while they last."""
    offers, assigned_mw, historic = day.offers, day.assigned_mw, day.awarded("historic_score")
    settled, hours = np.full(assigned_mw.shape, np.nan), [NO_HOURS] * len(offers)
    fleet, telemetry = [], []
    for batch in _scored(day, uploaded, with_causes=True):
        telemetry.append(_telemetry(day, batch))
        for offer, samples, scores in batch:
            held = assigned_mw[:, offer].nonzero()[0]
            # The historic score is the one that its auctions used, which may be an earlier posting.
            posted = float(historic[held[0], offer])
            if held[0] < day.early_periods * day.inputs.period_length:
                posted = offers.posted[offer].historic_score or posted
            periods = [Period(offers.products[offer].name, day.rules, scores)] if scores else []
            for scored in follow_history(periods, (), None if np.isnan(posted) else posted):
                settled[held, offer] = scored.settled_at(samples.start_us + held * FIVE_MINUTES_US)
                hours[offer] = scored.hours
                fleet.append((offers.names[offer], scored))
    table = history_table(fleet).sort("interval_start", maintain_order=True)
    return Performance(table, pl.concat(telemetry or [TELEMETRY.empty()]), settled, hours)


def scored_hours(day: Elapsed, uploaded: pl.DataFrame | None) -> list[Hours]:
    """The `hours` of `measure`, without its tables."""
    hours = [NO_HOURS] * len(day.offers)
    for batch in _scored(day, uploaded, with_causes=False):
        for offer, _, scores in batch:
            hours[offer] = scores.hours()
    return hours


def _scored(
    day: Elapsed, uploaded: pl.DataFrame | None, *, with_causes: bool
) -> Iterator[list[_Scored]]:
    """The offers that were assigned, a batch at a time."""
    agc, rules = day.agc, day.rules
    signals = {p.name: agc.sampled(agc.signal_of(p, len(day))) for p in rules.products}
    assigned = np.flatnonzero(day.assigned_mw.any(axis=0)).tolist()
    for first in range(0, len(assigned), _BATCH):
        batch = assigned[first : first + _BATCH]
        samples = [_samples(day, offer, signals, uploaded) for offer in batch]
        stretches = [_marked(day, *each) for each in zip(batch, samples, strict=True)]
        scores = score_together(stretches, rules, with_causes=with_causes)
        yield list(map(_Scored, batch, samples, scores))


def _samples(
    day: Elapsed, offer: int, signals: dict[str, Array], uploaded: pl.DataFrame | None
) -> Samples:
    offers, signal = day.offers, signals[day.offers.products[offer].name]
    mw = day.assigned_mw[:, offer].repeat(len(signal) // len(day))
    response = day.agc.response_of(int(offers.resource[offer]), len(day))
    signal_mw, response_mw, is_idle = signal * mw, response.copy(), mw <= 0
    signal_mw[is_idle] = response_mw[is_idle] = np.nan
    step_us = day.rules.score.sample_seconds * SECOND_US
    samples = Samples(to_us(day.timeline.start), step_us, signal_mw, response_mw, mw)
    if uploaded is None:
        return samples
    return _with_upload(samples, uploaded.filter(resource=offers.names[offer]), day)


def _marked(day: Elapsed, offer: int, samples: Samples) -> Marked:
    offers, log = day.offers, day.log
    withdrawn, removed = (
        runs_us(mw[: len(day), offer] > 0, samples.start_us, FIVE_MINUTES_US)
        for mw in (log.withdrawn_mw, log.removed_mw)
    )
    return marked(
        samples,
        offers.products[offer],
        day.rules.score,
        Interruptions(withdrawn, removed, _reserve_events(day, int(offers.resource[offer]))),
        already_running=offers.held_before_mw[offer] > 0,
    )


def _with_upload(samples: Samples, rows: pl.DataFrame, day: Elapsed) -> Samples:
    if rows.is_empty():
        return samples
    rows = rows.sort("time")
    times_us = rows["time"].dt.epoch("us").to_numpy()
    grid = Rows(times_us, range(samples.start_us, samples.end_us, samples.step_us))
    given = grid.held(rows["response_mw"].to_numpy(), day.rules.score.hold_seconds)
    covered = (grid.grid_us >= times_us[0]) & (grid.grid_us <= times_us[-1]) & samples.assigned
    return replace(samples, response_mw=np.where(covered, given, samples.response_mw))


def _reserve_events(day: Elapsed, resource: int) -> list[tuple[int, int]]:
    """Those of its own reserve zone (Manual 11, 2021, 4.2.12), and one from the evening before."""
    zones, carry = day.nesting.zones, day.carry
    events = [
        (to_us(each.start), to_us(each.end))
        for each in day.deployments.all
        if day.fleet.in_zone[zones.index(each.zone), resource]
    ]
    if carry is not None and carry.last_event_end is not None:
        end_us = to_us(carry.last_event_end)
        events.append((min(end_us, to_us(day.timeline.start)), end_us))
    return events


def _telemetry(day: Elapsed, batch: list[_Scored]) -> pl.DataFrame:
    """The assigned samples, and one more that ends each run."""
    offers, samples, _ = zip(*batch, strict=True)
    kept = np.array([each.assigned for each in samples])
    kept[:, 1:] |= kept[:, :-1]
    columns = {"time": np.broadcast_to(samples[0].times_us, kept.shape)[kept]}
    for name in _SAMPLED:
        parts = zip(samples, kept, strict=True)
        columns[name] = np.concatenate([getattr(each, name)[taken] for each, taken in parts])
    whose = day.offers.daily[list(offers)]
    place = np.arange(len(batch), dtype=np.uint32).repeat([np.count_nonzero(row) for row in kept])
    products = whose["product"]
    # One value for a whole column takes no memory.
    product = pl.lit(products[0]) if products.n_unique() == 1 else products[place]
    rows = from_arrays(columns).with_columns(resource=whose["resource"][place], product=product)
    return TELEMETRY.select(rows)
