"""The work behind `score`: from a user's files to scored resources, and their tables."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Literal, TypeAlias

import numpy as np
import polars as pl

from regmarket.core.clock import DISPATCH_MINUTES, iso
from regmarket.core.errors import InputError, warn
from regmarket.core.frames import holds
from regmarket.core.results import Results
from regmarket.core.schema import Table
from regmarket.files.reader.tables import TableSource
from regmarket.files.telemetry.batches import (
    TelemetrySource,
)
from regmarket.files.telemetry.events import (
    SUSPENSIONS,
    interruptions_of,
    read_events,
    read_tests,
    records_of,
)
from regmarket.files.telemetry.fleet import Key, Track
from regmarket.files.telemetry.track import Schedule
from regmarket.owner.scores.outages import with_awarded_time
from regmarket.owner.scores.selection import Selection
from regmarket.regulation.scoring import review
from regmarket.regulation.scoring.sampling import from_us, to_us
from regmarket.regulation.scoring.series import (
    Period,
    ScoresWithHistory,
    follow_history,
    products_scored,
    score_span,
)
from regmarket.regulation.scoring.table import SCORES, Scored, history_table, scores_table

Every: TypeAlias = Literal["5m", "1h"]
HistoricScores: TypeAlias = float | Mapping[str, float] | None

MINUTES = {"5m": DISPATCH_MINUTES, "1h": 60}
MOST_WARNINGS = 20


@dataclass(frozen=True)
class ScoredResource:
    name: str
    tracks: Sequence[Track]
    followed: Sequence[ScoresWithHistory]
    gaps: pl.DataFrame

    def by_product(self) -> Iterator[tuple[Key, list[ScoresWithHistory]]]:
        for product in dict.fromkeys(followed.period.product for followed in self.followed):
            yield Key(self.name, product), [f for f in self.followed if f.period.product == product]


class Scoring:
    """Telemetry that has been scored. Its tables are built only when they are asked for."""

    def __init__(
        self,
        telemetry: TelemetrySource,
        selection: Selection,
        *,
        historic_score: HistoricScores = None,
        events: TableSource | None = None,
        tests: TableSource | None = None,
        already_running: bool = False,
        with_mileage: bool = False,
    ) -> None:
        _check_historic(historic_score)
        self.selection, self._already_running = selection, already_running
        self._historic = historic_score
        self._events = read_events(events, selection.reading)
        self._tests = read_tests(tests, selection.reading)
        tracks = selection.tracks(telemetry, with_mileage=with_mileage)
        by_resource = groupby(tracks, lambda track: track.key.resource)
        self.resources = [self._score(name, list(own)) for name, own in by_resource]
        if not any(resource.followed for resource in self.resources):
            raise InputError("the telemetry has no assigned sample, so there is nothing to score")
        self._warn_of_strangers()
        if not with_mileage:
            self._warn_of_idle_events()
        self._doubts = [
            doubt
            for resource in self.resources
            for doubt in _doubts(resource, self._events, awarded=bool(selection.schedules))
        ]
        warn_of_each(self._doubts)

    def table(self, every: Every | None = None) -> pl.DataFrame:
        """Scores by settlement interval, or by `every`."""
        check_every(every)
        if every == "1h":
            return stacked(
                review.HOURLY_SCORES, (review.hourly_table(*f) for f in self._followed())
            )
        periods = [followed.period for _, followed in self._followed()]
        if every and any(p.rules.settlement.interval_minutes != MINUTES[every] for p in periods):
            return self._five_minute_table()
        return _in_order(history_table(self._followed()))

    def details(self) -> Results:
        builders: dict[str, Callable[[], pl.DataFrame]] = {
            "scores": self.table,
            "five_minute_scores": partial(self.table, "5m"),
            "hourly_scores": partial(self.table, "1h"),
            "historic_scores": self._historic_table,
            "gaps": self._gaps_table,
            "samples": self._samples_table,
        }
        about = {"summary": list(self.summary()), "notes": self._doubts}
        return Results("score", _BuiltOnDemand(builders), about)

    def summary(self) -> Iterator[str]:
        """A line for each resource and product."""
        for resource in self.resources:
            for key, followed in resource.by_product():
                yield f"{key}: {review.summary(followed)}"

    def _followed(self) -> Iterator[tuple[str, ScoresWithHistory]]:
        return ((resource.name, f) for resource in self.resources for f in resource.followed)

    def _score(self, name: str, tracks: Sequence[Track]) -> ScoredResource:
        periods = [period for track in tracks for period in self._periods(track, tracks)]
        _refuse_overlap(name, periods)
        historic = self._historic
        start = historic.get(name) if isinstance(historic, Mapping) else historic
        followed = follow_history(periods, records_of(self._tests, name), start)
        gaps = (review.gaps_table(*t.key, [s.samples for s in t.stretches]) for t in tracks)
        return ScoredResource(name, tracks, followed, pl.concat(gaps))

    def _periods(
        self, track: Track, siblings: Sequence[Track], minutes: int | None = None
    ) -> Iterator[Period]:
        """`siblings` are all the tracks of its resource."""
        resource, stated = track.key
        times_us = [track.stretches[0].first_us, track.stretches[-1].last_us]
        if awards := self._awards(Key(resource, stated), len(siblings)):
            times_us += [int(awards.start_us[0]), int(awards.end_us.max()) - 1]
        for span in self.selection.spans(min(times_us), max(times_us)):
            for name in [stated] if stated else products_scored(None, span.rules):
                interruptions = interruptions_of(self._events, resource, name)
                stretches = [stretch.samples for stretch in track.stretches]
                if awards := self._awards(Key(resource, name), len(siblings)):
                    stretches = with_awarded_time(stretches, awards, interruptions, span.rules)
                within = (s.between(to_us(span.start), to_us(span.end)) for s in stretches)
                if not any(samples.assigned_mw.any() for samples in within):
                    continue
                scores = score_span(
                    stretches,
                    span,
                    products_scored(stated, span.rules)[name],
                    interruptions,
                    running_at_us=stretches[0].start_us if self._already_running else None,
                    interval_minutes=minutes,
                )
                if scores:
                    yield Period(name, span.rules, scores)

    def _awards(self, key: Key, tracks: int) -> Schedule | None:
        """The awards of a product. Those that name none are of a resource's only track."""
        own = [
            schedule
            for (resource, product), schedule in self.selection.schedules.items()
            if resource == key.resource
            and (product == key.product or (tracks == 1 and None in (product, key.product)))
        ]
        if not own:
            return None
        start_us, end_us, mw = map(np.concatenate, zip(*own, strict=True))
        order = np.flatnonzero(mw > 0)[np.argsort(start_us[mw > 0], kind="stable")]
        return Schedule(start_us[order], end_us[order], mw[order]) if len(order) else None

    def _five_minute_table(self) -> pl.DataFrame:
        """Where the hour settles, its five minutes have a measured score and nothing to settle."""
        fleet = [
            Scored(resource.name, period.product, period.scores, None, period.rules.name)
            for resource in self.resources
            for track in resource.tracks
            for period in self._periods(track, resource.tracks, DISPATCH_MINUTES)
        ]
        key, settling = [*SCORES.key, "interval_end"], ("settled_score", "historic_score")
        measured, settled = scores_table(fleet).drop(settling), self.table().select(*key, *settling)
        return _in_order(SCORES.select(measured.join(settled, key, "left", nulls_equal=True)))

    def _historic_table(self) -> pl.DataFrame:
        steps = pl.concat(review.historic_table(*entry) for entry in self._followed())
        return steps.unique(["time", "resource", "product"], keep="last", maintain_order=True)

    def _gaps_table(self) -> pl.DataFrame:
        return pl.concat(resource.gaps for resource in self.resources)

    def _samples_table(self) -> pl.DataFrame:
        return pl.concat(
            review.samples_table(*track.key, stretch.samples)
            for resource in self.resources
            for track in resource.tracks
            for stretch in track.stretches
        )

    def _warn_of_idle_events(self) -> None:
        """Settlement says for itself what its events do."""
        kind, whose = pl.col("kind"), pl.col("resource")
        if self._events.select((kind.is_in(SUSPENSIONS) | (pl.col("mw") > 0)).any()).item():
            warn("`events=` has suspensions, or de-assignments that leave MW; they change no score")
        for resource in self.resources:
            stretches = [stretch for track in resource.tracks for stretch in track.stretches]
            first = from_us(min(stretch.first_us for stretch in stretches))
            last = from_us(max(stretch.last_us for stretch in stretches))
            outside = (pl.col("end") <= first) | (pl.col("start") > last)
            own = whose.is_null() | (whose == resource.name)
            idle = self._events.filter(kind.str.ends_with("deassignment"), own, outside)
            if idle.height:
                warn(
                    f"{Key(resource.name, None)}: {idle.height:,} of the de-assignments lie "
                    f"outside its telemetry, first that of {iso(idle['start'][0])}"
                )

    def _warn_of_strangers(self) -> None:
        names = {resource.name for resource in self.resources}
        given = {
            "`events=`": self._events["resource"].drop_nulls().to_list(),
            "`tests=`": self._tests["resource"].drop_nulls().to_list(),
            "`historic_score=`": list(self._historic)
            if isinstance(self._historic, Mapping)
            else [],
        }
        for option, named in given.items():
            if not self.selection.resource and (strangers := sorted(set(named) - names)):
                warn(
                    f"{option} names {', '.join(strangers[:5])}, which the telemetry does not, so "
                    "that part is not used; `resource=NAME` names telemetry that has no such column"
                )


class _BuiltOnDemand(Mapping[str, pl.DataFrame]):
    """Tables by name, each built when it is first asked for."""

    def __init__(self, builders: Mapping[str, Callable[[], pl.DataFrame]]) -> None:
        self._builders = builders
        self._built: dict[str, pl.DataFrame] = {}

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self._built:
            self._built[name] = self._builders[name]()
        return self._built[name]

    def __contains__(self, name: object) -> bool:
        return name in self._builders

    def __iter__(self) -> Iterator[str]:
        return iter(self._builders)

    def __len__(self) -> int:
        return len(self._builders)


def stacked(table: Table, frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    return _in_order(pl.concat([table.empty(), *frames]))


def check_every(every: str | None) -> None:
    if every is not None and every not in MINUTES:
        raise InputError(f"`every={every}`: give {' or '.join(MINUTES)}")


def warn_of_each(doubts: Iterable[str]) -> None:
    """Give each warning, but not so many that a fleet's bury the result."""
    found = list(doubts)
    for doubt in found[:MOST_WARNINGS]:
        warn(doubt)
    if (more := len(found) - MOST_WARNINGS) > 0:
        warn(f"and {more:,} more warnings; `resource=NAME` shows those of one resource")


def _in_order(frame: pl.DataFrame) -> pl.DataFrame:
    """By resource, time and product. A long table that is so already is not copied."""
    resource, start = pl.col("resource"), pl.col("interval_start")
    is_later = (resource == resource.shift()) & (start > start.shift())
    if holds(frame, is_later | (resource > resource.shift())):
        return frame
    return frame.sort("resource", "interval_start", "product")


def _check_historic(historic: HistoricScores) -> None:
    for score in historic.values() if isinstance(historic, Mapping) else [historic]:
        if score is not None and not 0 <= score <= 1:
            raise InputError(f"`historic_score={score:g}`: give a fraction of 1, such as 0.85")


def _refuse_overlap(name: str, periods: Sequence[Period]) -> None:
    """Rows with a product and rows without one must not both be scored as that product."""
    for product in {period.product for period in periods}:
        rules = [period.rules.name for period in periods if period.product == product]
        if len(set(rules)) < len(rules):
            raise InputError(
                f"{Key(name, product)} has rows that name their product and rows that do not; "
                "fill in the product column, or give `product=`"
            )


def _doubts(resource: ScoredResource, events: pl.DataFrame, *, awarded: bool) -> Iterator[str]:
    """With awards at hand, the assignment runs on through a long gap or a de-assignment."""
    for track in resource.tracks:
        gaps = resource.gaps.filter(pl.col("product").eq_missing(pl.lit(track.key.product)))
        hold_seconds = track.sampler.rule.hold_seconds if track.sampler else 0.0
        stretches = [stretch.samples for stretch in track.stretches]
        found = [*review.unit_doubts(stretches, track.key.product)]
        if awarded:
            gaps = gaps.filter(~pl.col("ends_assignment"))
        else:
            found += review.deassignment_doubts(stretches, interruptions_of(events, *track.key))
        found += review.gap_doubts(gaps, hold_seconds)
        yield from (f"{track.key}: {doubt}" for doubt in found)
    if not resource.followed:
        yield f"{Key(resource.name, None)}: no sample has an assignment, so nothing is scored"
    for key, followed in resource.by_product():
        yield from (f"{key}: {doubt}" for doubt in review.history_doubts(followed))
