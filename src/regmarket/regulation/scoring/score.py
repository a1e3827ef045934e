"""The performance score: precision alone from 2025, with correlation and delay before."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.products import Product
from regmarket.core.rulebook import Rulebook
from regmarket.core.rulebook.regulation import Score
from regmarket.regulation.scoring.correlation import correlation_and_delay
from regmarket.regulation.scoring.diagnosis import Cause, diagnose
from regmarket.regulation.scoring.history import DECIMALS, Hours
from regmarket.regulation.scoring.sampling import FIVE_MINUTES_US, HOUR_US, MINUTE_US, Samples
from regmarket.regulation.scoring.status import (
    UNINTERRUPTED,
    Codes,
    Interruptions,
    Status,
    sample_status,
)


class Parts(NamedTuple):
    """A score and its working, for each interval. NaN is what could not be measured."""

    score: Array
    precision: Array
    correlation: Array
    delay: Array
    mean_error_mw: Array
    mean_signal_mw: Array
    samples: Integers


class Marked(NamedTuple):
    """One product's samples, in whole hours, and the `Status` of each."""

    samples: Samples
    status: Codes


@dataclass(frozen=True)
class Scores:
    """One resource and product, in each interval in which it had an assignment."""

    start_us: Integers
    end_us: Integers
    assigned_mw: Array
    status: Codes
    score: Array
    precision: Array
    correlation: Array
    delay: Array
    mean_error_mw: Array
    mean_signal_mw: Array
    samples: Integers
    missing_samples: Integers
    self_deassigned_samples: Integers
    self_deassigned_share: Array
    cause: Codes
    cause_size: Array

    def __len__(self) -> int:
        return len(self.start_us)

    def __getitem__(self, intervals: slice | Integers) -> "Scores":
        return Scores(*[values[intervals] for values in vars(self).values()])

    def where(self, keep: Mask) -> "Scores":
        return self if keep.all() else self[keep.nonzero()[0]]

    @staticmethod
    def joined(parts: Sequence["Scores"]) -> "Scores":
        if len(parts) == 1:
            return parts[0]
        return Scores(
            *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Scores))
        )

    def settled(self, historic_score: Array | float | None) -> Array:
        """The score that each interval settles on; NaN with neither a history nor a measurement.

        An interval that is not scored takes the historic score, or else the measured one. From
        2025, time under a self de-assignment scores 0 (Manual 11, 2025, 3.8.2).
        """
        historic = np.nan if historic_score is None else historic_score
        score = np.where((self.status == Status.SCORED) | np.isnan(historic), self.score, historic)
        kept = 1.0 - self.self_deassigned_share
        return np.where(kept > 0, score * kept, 0.0).round(DECIMALS)

    def hours(self) -> Hours:
        """Each scored hour: the mean over its scored time, with self de-assigned time as 0."""
        scored = np.where(self.status == Status.SCORED, self.samples, 0)
        weight = scored + self.self_deassigned_samples
        counts = weight > 0
        starts = self.start_us[counts] // HOUR_US * HOUR_US
        is_first = np.ones(len(starts), bool)
        is_first[1:] = starts[1:] > starts[:-1]
        starts, hour = starts[is_first], is_first.cumsum() - 1
        earned = np.bincount(hour, np.where(scored > 0, self.score * scored, 0.0)[counts])
        return Hours(starts, (earned / np.bincount(hour, weight[counts])).round(DECIMALS))


def precision(
    mean_error_mw: Array, mean_signal_mw: Array, assigned_mw: Array, rule: Score
) -> Array:
    """1 − mean error ÷ a blend of mean |signal| and assigned MW (Manual 11, 2025, 3.2.2.1).

    Before 2025 the blend is all signal (PJM's 2023 package, E).
    """
    scale_mw = rule.signal_weight * mean_signal_mw + (1 - rule.signal_weight) * assigned_mw
    return np.clip(1 - mean_error_mw / np.maximum(scale_mw, NEGLIGIBLE_MW), 0.0, 1.0)


def error_mw(signal_mw: Array, response_mw: Array, rule: Score) -> Array:
    """The lesser of the response's errors now and a grace later (Manual 11, 2025, 3.2.2.1)."""
    error = response_mw - signal_mw
    np.abs(error, out=error)
    if grace := rule.grace_seconds // rule.sample_seconds:
        later = response_mw[grace:] - signal_mw[:-grace]
        np.fmin(error[:-grace], np.abs(later, out=later), out=error[:-grace])
    return error


def marked(
    samples: Samples,
    product: Product,
    rule: Score,
    interruptions: Interruptions = UNINTERRUPTED,
    *,
    already_running: bool = False,
) -> Marked:
    """With `already_running`, an assignment at the first sample began long before: no warm-up."""
    running_at_us = samples.start_us if already_running else None
    samples = samples.part_of(product).in_whole_hours()
    return Marked(samples, sample_status(samples, interruptions, rule, running_at_us))


def score_intervals(
    stretch: Marked,
    rules: Rulebook,
    interval_minutes: int | None = None,
    *,
    with_causes: bool = True,
) -> Scores:
    """Score each settlement interval in which the resource has an assignment.

    Five minutes count only if all their assigned samples do. An hourly interval is scored on
    those of its five minutes that count, unless data is missing from it.
    """
    rule, samples = rules.score, stretch.samples
    length_us = (interval_minutes or rules.settlement.interval_minutes) * MINUTE_US
    shape = (-1, length_us // samples.step_us)
    assigned = samples.assigned.reshape(shape)
    present = assigned & ~samples.missing.reshape(shape)
    by_sample = stretch.status.reshape(shape)
    status, used = _interval_status(by_sample, present, FIVE_MINUTES_US // samples.step_us)

    signal_span = used
    if rule.signal_mean_over == "hour":
        signal_span = present.reshape(-1, HOUR_US // samples.step_us)
    parts = _measure(samples, used, signal_span, rule)
    status[(status == Status.SCORED) & np.isnan(parts.score)] = Status.MISSING_DATA
    if rule.min_signal:
        held_mw = _repeated(_mean(samples.assigned_mw, signal_span), len(status))
        low = (parts.mean_signal_mw / held_mw).round(DECIMALS) < rule.min_signal
        status[(status == Status.SCORED) & low] = Status.LOW_SIGNAL

    count = _count(assigned)
    withdrawn = _count(by_sample == Status.SELF_DEASSIGNED) * rule.zero_if_self_deassigned
    start_us = samples.start_us + np.arange(len(status), dtype=np.int64) * length_us
    cause, cause_size = np.zeros(len(status), np.int8), np.full(len(status), np.nan)
    cause[status == Status.MISSING_DATA] = Cause.MISSING_DATA
    if with_causes and len(poor := _poor(status, parts, rules)):
        signal, response = samples.signal_mw, samples.response_mw
        cause[poor], cause_size[poor] = diagnose(signal, response, used, poor, rule)
    scores = Scores(
        start_us=start_us,
        end_us=start_us + length_us,
        assigned_mw=samples.assigned_mw.reshape(shape).mean(axis=1).round(9),
        status=status,
        **parts._asdict(),
        missing_samples=count - _count(present),
        self_deassigned_samples=withdrawn,
        self_deassigned_share=withdrawn / np.maximum(count, 1),
        cause=cause,
        cause_size=cause_size,
    )
    return scores.where(count > 0)


def score_whole(samples: Samples, rule: Score) -> Parts:
    """Score every assigned sample as one interval, as a qualification test is scored."""
    used = (samples.assigned & ~samples.missing).reshape(1, -1)
    return _measure(samples, used, used, rule)


def _interval_status(by_sample: Codes, present: Mask, five_minutes: int) -> tuple[Codes, Mask]:
    """Each interval's status, and the samples that its score is measured on."""
    blocks = by_sample.reshape(len(by_sample), -1, five_minutes).max(axis=2)
    if blocks.shape[1] == 1:
        return blocks[:, 0], present
    counted = present & np.repeat(blocks == Status.SCORED, five_minutes, axis=1)
    status = np.where(counted.any(axis=1), np.int8(Status.SCORED), blocks.max(axis=1))
    status[(blocks == Status.MISSING_DATA).any(axis=1)] = Status.MISSING_DATA
    return status, np.where((status == Status.SCORED)[:, None], counted, present)


def _measure(samples: Samples, used: Mask, signal_span: Mask, rule: Score) -> Parts:
    """`used` has a row for each interval, and `signal_span` one for each mean of the signal."""
    signal, response, assigned = samples.signal_mw, samples.response_mw, samples.assigned_mw
    mean_error = _mean(error_mw(signal, response, rule), used)
    mean_signal = _repeated(_mean(np.abs(signal), signal_span), len(used))
    score = exactness = precision(mean_error, mean_signal, _mean(assigned, used), rule)
    correlation = delay = np.full(len(used), np.nan)
    if rule.method == "composite":
        correlations, delays = correlation_and_delay(signal, response, assigned, rule)
        shifted = used & ~np.isnan(delays).reshape(used.shape)
        correlation, delay = _mean(correlations, shifted), _mean(delays, shifted)
        score = (correlation + delay + exactness) / 3
    figures = score, exactness, correlation, delay, mean_error, mean_signal
    return Parts._make([*(figure.round(DECIMALS) for figure in figures), _count(used)])


def _poor(status: Codes, parts: Parts, rules: Rulebook) -> Integers:
    """An interval is poor when its score, or its precision, would fail a qualification test."""
    failing = np.fmin(parts.score, parts.precision) < rules.qualification.pass_score
    following = (
        (status == Status.SCORED) | (status == Status.WARM_UP) | (status == Status.SHORT_RUN)
    )
    return np.flatnonzero(failing & following)


def _count(taken: Mask) -> Integers:
    # Bytes are added far more quickly than longer numbers, and hold the count of a short row.
    counted = taken.view(np.uint8) if taken.shape[1] < 2**8 else taken.astype(np.int32)
    return np.asarray(np.einsum("ij->i", counted), np.int64)


def _mean(values: Array, taken: Mask) -> Array:
    """The mean of the values that each row of `taken` marks, or NaN where it marks none."""
    rows, count = values.reshape(taken.shape), _count(taken)
    total = np.einsum("ij->i", rows)
    if len(partly := np.flatnonzero((count > 0) & (count < taken.shape[1]))):
        total[partly] = np.einsum("ij->i", np.where(taken[partly], rows[partly], 0.0))
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def _repeated(values: Array, count: int) -> Array:
    return np.repeat(values, count // len(values))
