"""Qualification tests and mileage from a user's own telemetry."""

from collections.abc import Iterator

import polars as pl

from regmarket.core.clock import iso, operating_day
from regmarket.core.errors import InputError
from regmarket.core.products import PRODUCTS, Product
from regmarket.core.rulebook import Rulebook, rules_on
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.files.telemetry.batches import TelemetrySource, each_source
from regmarket.files.telemetry.fleet import Track
from regmarket.owner.scores.scoring import MINUTES, Every, check_every, stacked, warn_of_each
from regmarket.owner.scores.selection import Selection
from regmarket.regulation.mileage.table import MILEAGE, mileage_table
from regmarket.regulation.scoring.qualification_test import QUALIFICATION, score_test
from regmarket.regulation.scoring.review import LARGEST_SIGNAL, unit_doubts
from regmarket.regulation.scoring.sampling import from_us
from regmarket.regulation.scoring.series import products_scored


def qualify(telemetry: TelemetrySource, selection: Selection) -> pl.DataFrame:
    """The score of each qualification test as a whole, and whether it passes."""
    tracks = selection.tracks(telemetry)
    rows = [row for track in tracks for row in _tests(track, selection)]
    if not rows:
        raise InputError("the telemetry has no assigned sample, so there is no test to score")
    warn_of_each(
        f"{track.key}: {doubt}"
        for track in tracks
        for doubt in unit_doubts(
            [stretch.samples for stretch in track.stretches], track.key.product
        )
    )
    return QUALIFICATION.select(pl.DataFrame(rows, infer_schema_length=None).fill_nan(None))


def mileage(signal: TelemetrySource, every: Every, selection: Selection) -> pl.DataFrame:
    """A signal's mileage in ΔMW/MW, for `every` hour or five minutes."""
    check_every(every)
    sources = [tidy_signal(source, selection.reading) for source in each_source(signal)]
    tracks = selection.tracks(sources, sampled=False, with_mileage=True)
    table = stacked(
        MILEAGE, (f for t in tracks for f in track_mileage(t, MINUTES[every], selection))
    )
    if table.is_empty():
        raise InputError(
            "no two samples of the signal are close enough to make a step; if the file reports "
            "only changes, lengthen `hold_seconds=`"
        )
    warn_of_each(doubt for track in tracks for doubt in _mileage_doubts(track))
    return table


def _tests(track: Track, selection: Selection) -> Iterator[dict[str, object]]:
    for stretch in track.stretches:
        samples = stretch.samples.between(stretch.first_us, stretch.last_us + 1)
        for start_us, end_us in samples.runs(samples.assigned):
            rules = rules_on(operating_day(from_us(start_us)), selection.rules)
            for name, product in products_scored(track.key.product, rules).items():
                outcome = score_test(samples, start_us, end_us, product, rules)
                yield {"resource": track.key.resource, "product": name, **outcome}


def tidy_signal(source: TableSource, reading: ReadOptions | None) -> TableSource:
    from regmarket.files import pjm  # Only `mileage` needs it, and it is slow to import.

    mapped = reading and {"signal", "signal_mw"} & reading.columns.keys()
    is_pjms = not mapped and pjm.pjm_layout(source, reading) == "signal"
    return pjm.signal(source, reading) if is_pjms else source


def track_mileage(track: Track, minutes: int, selection: Selection) -> Iterator[pl.DataFrame]:
    """A track's mileage under each rulebook, by intervals of `minutes`."""
    starts_us, _ = track.odometer.mileage(PRODUCTS["reg"])
    for span in selection.spans(starts_us[0], starts_us[-1]) if len(starts_us) else ():
        for name, product in _products_measured(track.key.product, span.rules).items():
            frame = mileage_table(*track.odometer.mileage(product), minutes, span.rules)
            within = pl.col("interval_start").is_between(span.start, span.end, closed="left")
            labels = {"resource": pl.lit(track.key.resource), "product": pl.lit(name)}
            yield MILEAGE.select(frame.filter(within).with_columns(**labels))


def _products_measured(stated: str | None, rules: Rulebook) -> dict[str | None, Product]:
    """Any signal has a mileage under any rules, and the single one is split where they split it."""
    if stated is None or (stated == "reg" and len(rules.clearing.markets) > 1):
        return products_scored(None, rules)
    return {stated: PRODUCTS[stated]}


def _mileage_doubts(track: Track) -> Iterator[str]:
    if gaps := track.odometer.gaps:
        count = "a gap" if len(gaps) == 1 else f"{len(gaps):,} gaps"
        yield (
            f"{track.key}: no step is counted across {count} from {iso(from_us(gaps[0][0]))}; if "
            "the file reports only changes, lengthen `hold_seconds=`"
        )
    if (peak := track.odometer.peak) > LARGEST_SIGNAL:
        yield f"{track.key}: the signal reaches {peak:,.1f}, but mileage needs it per unit, near ±1"
