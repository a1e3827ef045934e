"""What settlement needs of telemetry: scores, mileage, and the MW that it shows as assigned."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import DISPATCH_INTERVAL, DISPATCH_MINUTES, INTERVALS_PER_HOUR, TIME
from regmarket.core.frames import from_arrays
from regmarket.core.schema import Column
from regmarket.files.telemetry.fleet import Key, Track
from regmarket.files.telemetry.track import Schedule
from regmarket.owner.scores.measures import track_mileage
from regmarket.owner.scores.scoring import Scoring
from regmarket.owner.scores.selection import Selection
from regmarket.regulation.mileage.reference import CLOCK_HOUR
from regmarket.regulation.mileage.table import MILEAGE
from regmarket.regulation.scoring.sampling import FIVE_MINUTES_US, MINUTE_US, Samples, to_us
from regmarket.regulation.scoring.series import products_scored
from regmarket.regulation.scoring.table import SCORES
from regmarket.settlement.intervals import END, LENGTH, START

_SERIES = ["resource", "product"]
_KEY = ["interval_start", *_SERIES]
_MILEAGE = pl.col("mileage")


def _figure(name: str, meaning: str, unit: str) -> Column:
    return Column(name, "number", meaning, unit, optional=True)


SETTLED_SCORES = replace(
    SCORES,
    meaning="The scores of `settle`, with what else it measures on telemetry.",
    columns=(
        *SCORES.columns,
        _figure("mileage", "The sum of the signal's steps within the interval", "ΔMW/MW"),
        _figure("mileage_per_hour", "That, over the time measured", "ΔMW/MW per hour"),
        _figure("hourly_mileage", "The same for the interval's clock hour", "ΔMW/MW per hour"),
        replace(MILEAGE["historic_mileage"], name="measured_historic_mileage"),
        _figure("signal_bias_mw", "Mean of the signal with its sign, while assigned", "MW"),
        _figure("mean_output_mw", "Mean output while assigned, if the telemetry has it", "MW"),
    ),
)


class MeasuredPerformance(NamedTuple):
    """`scores` is `SETTLED_SCORES`. `held` has a row for each run of one `assigned_mw`, 0 too."""

    scores: pl.DataFrame
    held: pl.DataFrame


def measured_performance(scoring: Scoring) -> MeasuredPerformance:
    """The telemetry must have been scored `with_mileage`."""
    tracks = [track for resource in scoring.resources for track in resource.tracks]
    selection = scoring.selection
    slots = pl.concat([MILEAGE.empty(), *(_five_minute_mileage(t, selection) for t in tracks)])
    held, means = zip(*(part for track in tracks for part in _parts(track, selection)), strict=True)
    scores = _with_mileage(scoring.table(), slots).join(
        pl.concat(means), _KEY, "left", nulls_equal=True, maintain_order="left"
    )
    return MeasuredPerformance(SETTLED_SCORES.select(scores), pl.concat(held))


def schedules_of(assignments: pl.DataFrame) -> dict[Key, Schedule]:
    """Rows with `interval_end`, as the MW of each resource and product through time."""
    rows = assignments.select(*_SERIES, "assigned_mw", START.to_physical(), END.to_physical()).sort(
        START
    )
    columns = ("interval_start", "interval_end", "assigned_mw")
    return {
        Key(str(resource), product): Schedule(*(own[name].to_numpy() for name in columns))
        for (resource, product), own in rows.partition_by(_SERIES, as_dict=True).items()
    }


def _five_minute_mileage(track: Track, selection: Selection) -> pl.DataFrame:
    """A stretch's last stamp, if on a boundary, is a single step and no measure of five minutes."""
    slots = pl.concat([MILEAGE.empty(), *track_mileage(track, DISPATCH_MINUTES, selection)])
    closing = pl.Series([stretch.last_us for stretch in track.stretches], dtype=pl.Int64)
    return slots.filter(~START.to_physical().is_in(closing.implode()))


def _with_mileage(scores: pl.DataFrame, slots: pl.DataFrame) -> pl.DataFrame:
    """The five minutes that were measured stand for their whole hour."""
    hours = slots.group_by(*_SERIES, _hour=CLOCK_HOUR).agg(
        _in_hour=_MILEAGE.sum().round(10),
        hourly_mileage=(_MILEAGE.mean() * INTERVALS_PER_HOUR).round(10),
        measured_historic_mileage=pl.first("historic_mileage"),
    )
    five_minutes = LENGTH.eq(DISPATCH_INTERVAL)
    return (
        scores.with_columns(_hour=CLOCK_HOUR)
        .join(slots.select(*_KEY, "mileage"), _KEY, "left", nulls_equal=True, maintain_order="left")
        .join(hours, [*_SERIES, "_hour"], "left", nulls_equal=True, maintain_order="left")
        .with_columns(
            mileage=pl.when(five_minutes).then(_MILEAGE).otherwise("_in_hour"),
            mileage_per_hour=pl.when(five_minutes)
            .then(_MILEAGE * INTERVALS_PER_HOUR)
            .otherwise("hourly_mileage"),
        )
    )


def _parts(track: Track, selection: Selection) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """The runs of MW and the intervals' means, for each stretch, rulebook and product."""
    for stretch in track.stretches:
        whole, whole_output_mw = stretch.samples, stretch.output_mw
        last_us = whole.end_us // FIVE_MINUTES_US * FIVE_MINUTES_US
        for span in selection.spans(stretch.first_us, stretch.last_us):
            bounds = to_us(span.start), min(to_us(span.end), last_us)
            samples = whole.between(*bounds)
            if not len(samples) or not _can_hold(track.key.product, span.rules.clearing.products):
                continue
            output_mw = None
            if whole_output_mw is not None:
                output_mw = whole_output_mw[whole.span(*bounds)]
            length_us = span.rules.settlement.interval_minutes * MINUTE_US
            for name, product in products_scored(track.key.product, span.rules).items():
                labels = {
                    "resource": pl.lit(track.key.resource),
                    "product": pl.lit(name, pl.String),
                }
                means = _means(samples, product.part_of(samples.signal_mw), output_mw, length_us)
                yield _runs(samples).with_columns(**labels), means.with_columns(**labels)


def _can_hold(stated: str | None, products: tuple[str, ...]) -> bool:
    return stated is None or stated in products


def _runs(samples: Samples) -> pl.DataFrame:
    mw = np.where(samples.assigned, samples.assigned_mw, 0.0)
    first = np.flatnonzero(np.diff(mw, prepend=np.nan) != 0)
    edges = _times(samples.start_us + np.append(first, len(mw)) * samples.step_us)
    return pl.DataFrame(
        {"interval_start": edges[:-1], "interval_end": edges[1:], "assigned_mw": mw[first]}
    )


def _means(
    samples: Samples, signal_mw: Array, output_mw: Array | None, length_us: int
) -> pl.DataFrame:
    first = samples.start_us // length_us
    interval, assigned = samples.times_us // length_us - first, samples.assigned

    def mean(values: Array) -> Array:
        known = assigned & ~np.isnan(values)
        count = np.bincount(interval, known)
        total = np.bincount(interval, np.where(known, values, 0.0))
        return np.asarray((total / np.where(count > 0, count, np.nan)).round(9))

    bias = mean(signal_mw)
    columns = {
        "interval_start": _times((first + np.arange(len(bias))) * length_us),
        "signal_bias_mw": bias,
        "mean_output_mw": np.full(len(bias), np.nan) if output_mw is None else mean(output_mw),
    }
    return from_arrays(columns)


def _times(times_us: Integers) -> pl.Series:
    return pl.Series(times_us).cast(TIME)
