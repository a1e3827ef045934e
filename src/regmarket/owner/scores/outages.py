"""Time that was awarded but that the telemetry lacks, added to it as missing data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW
from regmarket.core.rulebook import Rulebook
from regmarket.files.telemetry.track import Schedule
from regmarket.regulation.scoring.sampling import (
    FIVE_MINUTES_US,
    MINUTE_US,
    SECOND_US,
    Samples,
    next_multiple,
)
from regmarket.regulation.scoring.status import Interruptions


def with_awarded_time(
    stretches: Sequence[Samples], awards: Schedule, interruptions: Interruptions, rules: Rulebook
) -> list[Samples]:
    """The stretches, with missing samples wherever an award has no telemetered assignment.

    An award runs on through an outage of the historian, so no new warm-up follows it.
    """
    present = [
        _awards_in_place_of_zeros(samples, awards, interruptions, rules)
        for whole in stretches
        # The sample on a last boundary only closes the interval before it.
        if len(samples := whole.between(0, whole.end_us // FIVE_MINUTES_US * FIVE_MINUTES_US))
    ]
    step_us = rules.score.sample_seconds * SECOND_US
    absent = [
        _missing(next_multiple(start_us, step_us), end_us, step_us, awards)
        for start_us, end_us in _uncovered(present, awards)
        if end_us - start_us > rules.score.hold_seconds * SECOND_US
    ]
    runs: list[list[Samples]] = []
    for samples in sorted([*present, *absent], key=lambda samples: samples.start_us):
        if runs and runs[-1][-1].end_us == samples.start_us:
            runs[-1].append(samples)
        else:
            runs.append([samples])
    return [Samples.joined(run) for run in runs]


def _awards_in_place_of_zeros(
    samples: Samples, awards: Schedule, interruptions: Interruptions, rules: Rulebook
) -> Samples:
    """A historian may show no assignment through a de-assignment, or a whole awarded interval."""
    if (assigned := samples.assigned).all():
        return samples
    times_us = samples.times_us
    interval = times_us // (rules.settlement.interval_minutes * MINUTE_US)
    interval -= interval[0]
    lacking = np.bincount(interval, assigned)[interval] == 0
    for window in (*interruptions.self_deassigned, *interruptions.pjm_deassigned):
        lacking[samples.span(*window)] = True
    awarded_mw = awards.at(times_us)
    if not (lacking := lacking & ~assigned & (awarded_mw > NEGLIGIBLE_MW)).any():
        return samples
    return replace(
        samples,
        signal_mw=np.where(lacking, np.nan, samples.signal_mw),
        assigned_mw=np.where(lacking, awarded_mw, samples.assigned_mw),
    )


def _uncovered(stretches: Sequence[Samples], awards: Schedule) -> Iterator[tuple[int, int]]:
    """The start and the end of each awarded time that lies outside every stretch."""
    held = awards.mw > NEGLIGIBLE_MW
    if not held.any():
        return
    starts_us, ends_us = awards.start_us[held], awards.end_us[held]
    breaks = starts_us[1:] > ends_us[:-1]
    starts_us, ends_us = starts_us[np.append(True, breaks)], ends_us[np.append(breaks, True)]
    gap_starts = [int(starts_us[0]), *(samples.end_us for samples in stretches)]
    gap_ends = [*(samples.start_us for samples in stretches), int(ends_us[-1])]
    for gap_start, gap_end in zip(gap_starts, gap_ends, strict=True):
        first, last = np.maximum(starts_us, gap_start), np.minimum(ends_us, gap_end)
        yield from zip(first[first < last].tolist(), last[first < last].tolist(), strict=True)


def _missing(start_us: int, end_us: int, step_us: int, awards: Schedule) -> Samples:
    times_us = np.arange(start_us, end_us, step_us, dtype=np.int64)
    unknown = np.full(len(times_us), np.nan)
    return Samples(start_us, step_us, unknown, unknown, awards.at(times_us))
