"""Scores and mileage, measured on the day's own telemetry."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import AGC_SECONDS, DISPATCH_MINUTES, INTERVALS_PER_HOUR, TIME
from regmarket.core.frames import from_arrays
from regmarket.core.products import PRODUCTS, Product
from regmarket.core.rulebook.calendar import Span
from regmarket.market.after_day.elapsed import Elapsed, labels
from regmarket.market.results.tables import ACE, MILEAGE, SIGNAL, TELEMETRY
from regmarket.market.state.control import signal_row
from regmarket.regulation.mileage.measures import interval_mileage
from regmarket.regulation.mileage.reference import References, with_reference_mileage
from regmarket.regulation.scoring.history import NO_HOURS, Hours
from regmarket.regulation.scoring.sampling import FIVE_MINUTES_US, SECOND_US, Rows, Samples, to_us
from regmarket.regulation.scoring.series import (
    Period,
    ScoresWithHistory,
    follow_history,
    score_span,
)
from regmarket.regulation.scoring.status import Interruptions
from regmarket.regulation.scoring.table import history_table

_STEP_US = AGC_SECONDS * SECOND_US
_SAMPLED = ("signal_mw", "response_mw", "assigned_mw")


@dataclass(frozen=True)
class Performance:
    """`settled_score` is [interval, offer], and `hours` has each offer's scored hours."""

    scores: pl.DataFrame
    telemetry: pl.DataFrame
    settled_score: Array
    hours: list[Hours]


def measure(day: Elapsed, uploaded: pl.DataFrame | None = None) -> Performance:
    """Score every assignment. `uploaded` responses replace simulated ones while they last."""
    settled, hours = np.full((len(day), len(day.offers)), np.nan), [NO_HOURS] * len(day.offers)
    fleet, telemetry = [], {}
    for offer, held, samples, history in _scored(day, uploaded):
        telemetry[offer] = samples
        for scored in history:
            settled[held, offer] = scored.settled_at(samples.start_us + held * FIVE_MINUTES_US)
            hours[offer] = scored.hours
            fleet.append((day.offers.names[offer], scored))
    table = history_table(fleet).sort("interval_start", maintain_order=True)
    return Performance(table, _telemetry(day, telemetry), settled, hours)


def scored_hours(day: Elapsed, uploaded: pl.DataFrame | None) -> list[Hours]:
    """The `hours` of `measure`, without its tables."""
    found = {offer: each.hours for offer, *_, history in _scored(day, uploaded) for each in history}
    return [found.get(offer, NO_HOURS) for offer in range(len(day.offers))]


def _scored(
    day: Elapsed, uploaded: pl.DataFrame | None
) -> Iterator[tuple[int, Integers, Samples, Iterable[ScoresWithHistory]]]:
    """Each offer that was assigned, with its intervals, its samples and their scores."""
    offers, log, rules, count = day.offers, day.log, day.rules, len(day)
    assigned = (log.held_mw + log.withdrawn_mw + log.removed_mw)[:count]
    historic = day.awarded("historic_score")
    span = Span(day.timeline.start, day.timeline.end, rules)
    signals = {p.name: day.agc.sampled(day.agc.signal_of(p, count)) for p in rules.products}
    for offer in np.flatnonzero(assigned.any(axis=0)).tolist():
        product, name = offers.products[offer], offers.names[offer]
        samples = _samples(day, offer, signals[product.name], assigned[:, offer])
        if uploaded is not None:
            samples = _with_upload(samples, uploaded.filter(resource=name), day)
        interruptions = Interruptions(
            _windows(day, log.withdrawn_mw[:count, offer] > 0),
            _windows(day, log.removed_mw[:count, offer] > 0),
            _reserve_events(day, int(offers.resource[offer])),
        )
        running_at_us = samples.start_us if offers.held_before_mw[offer] > 0 else None
        scores = score_span([samples], span, product, interruptions, running_at_us=running_at_us)
        held = np.flatnonzero(assigned[:, offer])
        # The historic score is the one that its auctions used, which may be an earlier posting.
        posted = float(historic[held[0], offer])
        if held[0] < day.early_periods * day.inputs.period_length:
            posted = offers.posted[offer].historic_score or posted
        periods = [Period(product.name, rules, scores)] if scores else []
        history = follow_history(periods, (), None if np.isnan(posted) else posted)
        yield offer, held, samples, history


def _start_us(day: Elapsed) -> int:
    return to_us(day.timeline.start)


def _samples(day: Elapsed, offer: int, signal: Array, assigned_mw: Array) -> Samples:
    offers, agc = day.offers, day.agc
    mw = np.repeat(assigned_mw, len(signal) // len(day))
    response = agc.response_of(int(offers.resource[offer]), len(day))
    signal_mw, response_mw = signal * mw, response.copy()
    signal_mw[mw <= 0] = response_mw[mw <= 0] = np.nan
    step_us = day.rules.score.sample_seconds * SECOND_US
    return Samples(_start_us(day), step_us, signal_mw, response_mw, mw)


def _with_upload(samples: Samples, rows: pl.DataFrame, day: Elapsed) -> Samples:
    if rows.is_empty():
        return samples
    rows = rows.sort("time")
    times_us = rows["time"].dt.epoch("us").to_numpy()
    grid = Rows(times_us, range(samples.start_us, samples.end_us, samples.step_us))
    given = grid.held(rows["response_mw"].to_numpy(), day.rules.score.hold_seconds)
    covered = (grid.grid_us >= times_us[0]) & (grid.grid_us <= times_us[-1]) & samples.assigned
    return replace(samples, response_mw=np.where(covered, given, samples.response_mw))


def _windows(day: Elapsed, marked: Mask) -> list[tuple[int, int]]:
    if not marked.any():
        return []
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    times_us = (_start_us(day) + edges * FIVE_MINUTES_US).tolist()
    return list(zip(times_us[::2], times_us[1::2], strict=True))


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
        events.append((min(end_us, _start_us(day)), end_us))
    return events


def _telemetry(day: Elapsed, by_offer: dict[int, Samples]) -> pl.DataFrame:
    """The assigned samples, and one more that ends each run."""
    if not by_offer:
        return TELEMETRY.empty()
    kept = [each.assigned | np.append(False, each.assigned[:-1]) for each in by_offer.values()]

    def joined(channel: str) -> np.ndarray:
        parts = zip(by_offer.values(), kept, strict=True)
        return np.concatenate([getattr(samples, channel)[taken] for samples, taken in parts])

    columns = {"time": joined("times_us"), **{name: joined(name) for name in _SAMPLED}}
    offer = np.array(list(by_offer), np.uint32).repeat([np.count_nonzero(each) for each in kept])
    whose = day.offers.daily[["resource", "product"]][offer]
    return TELEMETRY.select(whose.hstack(from_arrays(columns)))


@dataclass(frozen=True)
class Movement:
    """One product's signal by interval: its mileage, the ratio that settles, and its mean."""

    mileage: Array
    ratio: Array
    mean_signal: Array


def movements(day: Elapsed) -> dict[str, Movement]:
    measured = [*day.rules.products]
    if day.rules.mileage.ratio == "to_rega":
        measured.append(PRODUCTS["rega"])
    mileage = {product.name: _mileage(day, product) for product in dict.fromkeys(measured)}
    interval, product = day.grid(len(mileage))
    rows = day.frame(
        interval,
        product=labels(list(mileage), product),
        mileage=np.column_stack(list(mileage.values())).ravel() * INTERVALS_PER_HOUR,
    )
    ratios = with_reference_mileage(rows, References(day.inputs.historic_mileage), day.rules)

    def ratio(name: str) -> Array:
        return ratios.filter(product=name)["mileage_ratio"].to_numpy()

    def mean_signal(product: Product) -> Array:
        signal = product.part_of(day.agc.signal_of(product, len(day)))
        return np.asarray(day.agc.by_interval(signal).mean(axis=1))

    return {
        p.name: Movement(mileage[p.name], ratio(p.name), mean_signal(p)) for p in day.rules.products
    }


def _mileage(day: Elapsed, product: Product) -> Array:
    # A first day has no sample before midnight to step from.
    lead = int(day.carry is not None)
    signal = day.agc.signal_of(product, len(day), lead=lead)
    times_us = _start_us(day) + (np.arange(len(signal)) - lead) * _STEP_US
    return interval_mileage(times_us, signal, product, DISPATCH_MINUTES, day.rules.mileage)[1]


def mileage_table(day: Elapsed, moved: dict[str, Movement]) -> pl.DataFrame:
    interval, product = day.grid(len(moved))
    historic = day.inputs.historic_mileage
    frame = day.frame(
        interval,
        product=labels(list(moved), product),
        mileage=np.column_stack([each.mileage for each in moved.values()]).ravel(),
        historic_mileage=np.array([historic[name] for name in moved])[product],
        mileage_ratio=np.column_stack([each.ratio for each in moved.values()]).ravel(),
    )
    return MILEAGE.select(frame)


def control_tables(day: Elapsed, frequency: dict[str, Array]) -> dict[str, pl.DataFrame]:
    agc, steps = day.agc, day.agc.steps(0, len(day))
    times_us: Integers = _start_us(day) + np.arange(steps.stop) * _STEP_US
    time = pl.Series("time", times_us).cast(TIME)
    sent = {signal_row(product): product for product in day.rules.products}
    signals = [
        pl.DataFrame({"time": time, "signal": agc.signal_of(product, len(day))}).with_columns(
            product=pl.lit(product.signal_name)
        )
        for product in sent.values()
    ]
    ace = agc.ace_mw[steps]
    deployed, offers = ace - agc.imbalance_mw[steps], day.offers
    up, down = (day.log.held_mw[: len(day), None] @ way for way in (offers.raises, offers.lowers))
    held = np.where(agc.by_interval(deployed) < 0, down, up).ravel()
    control = {"time": time, "ace_mw": ace, "regulation_mw": deployed, "held_mw": held}
    return {
        SIGNAL.name: SIGNAL.select(pl.concat(signals)),
        ACE.name: ACE.select(pl.DataFrame(control | frequency)),
    }
