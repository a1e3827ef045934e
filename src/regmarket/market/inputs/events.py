"""A case's events, placed on the five-minute grid."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import polars as pl

from regmarket.cases.case import Case
from regmarket.core.arrays import Mask
from regmarket.core.checks import without_origin
from regmarket.core.clock import DAY, DISPATCH_INTERVAL, MINUTE, iso
from regmarket.core.rulebook import Rulebook
from regmarket.market.inputs.timeline import Timeline

EMERGENCY_SUPPLY = ("emergency_demand_response", "emergency_purchase")
EMERGENCY_SUPPLIER = "PJM emergency procedures"


@dataclass(frozen=True)
class Event:
    """It covers the intervals from `first` up to `stop`: every one that it touches."""

    kind: str
    start: datetime
    end: datetime
    first: int
    stop: int
    resource: str | None
    product: str | None
    zone: str | None
    line: str | None
    bus: str | None
    mw: float | None
    price: float | None
    entered: datetime | None = None
    withdrawn: datetime | None = None

    def covers(self, interval: int) -> bool:
        return self.first <= interval < self.stop

    @property
    def span(self) -> slice:
        return slice(max(self.first, 0), max(self.stop, 0))


class Events:
    """The events that touch one day, as they turn out: a withdrawn one ends there.

    They come in the order in which they became known, so that a later one can override.
    """

    def __init__(self, case: Case, timeline: Timeline, rules: Rulebook) -> None:
        self._timeline = timeline
        self._as_entered: list[Event] = []
        table = without_origin(case["events"])
        for row in table.sort(table.columns).iter_rows(named=True):
            row["end"] = row["end"] or _default_end(row["kind"], row["start"], timeline, rules)
            first = (row["start"] - timeline.start) // DISPATCH_INTERVAL
            self._as_entered.append(Event(**row, first=first, stop=self._stop(row["end"])))
        self._as_entered.sort(key=lambda event: event.entered or event.start)
        self._events = self._in_the_day(map(self._cut_short, self._as_entered))
        self._kinds = {event.kind for event in self._as_entered}

    def known_by(
        self, time: datetime, *kinds: str, begun_by: datetime | None = None
    ) -> list[Event]:
        """Those that a case knows of if it runs at `time`: entered, and not yet withdrawn.

        One with no time of entry is known once it has begun, by `time` unless `begun_by` says.
        """
        if self._kinds.isdisjoint(kinds):
            return []
        return self._in_the_day(
            self._cut_short(event) if event.withdrawn and event.withdrawn < time else event
            for event in self._as_entered
            if event.kind in kinds
            and (event.entered < time if event.entered else event.start < (begun_by or time))
        )

    def foreseen(self, interval: int, now: int, *kinds: str) -> list[Event]:
        """Those that cover `interval`, as a case that runs in interval `now` knows them."""
        if interval == now or self._kinds.isdisjoint(kinds):
            return self.at(interval, *kinds)
        time = self._timeline.time
        known = self.known_by(time(now), *kinds, begun_by=time(now + 1))
        return [event for event in known if event.covers(interval)]

    def announced(self, by: datetime, span: slice, *kinds: str) -> list[Event]:
        """Those that touch some intervals, and whose time of entry was before `by`."""
        known = (event for event in self.known_by(by, *kinds) if event.entered)
        return [event for event in known if event.first < span.stop and span.start < event.stop]

    def of(self, *kinds: str) -> list[Event]:
        return [event for event in self._events if event.kind in kinds]

    def at(self, interval: int, *kinds: str) -> list[Event]:
        if self._kinds.isdisjoint(kinds):
            return []
        return [event for event in self.of(*kinds) if event.covers(interval)]

    def during(self, *kinds: str) -> Mask:
        """The intervals that events of these kinds touch."""
        touched = np.zeros(len(self._timeline), bool)
        for event in self.of(*kinds):
            touched[event.span] = True
        return touched

    def _stop(self, end: datetime) -> int:
        return -((self._timeline.start - end) // DISPATCH_INTERVAL)

    def _cut_short(self, event: Event) -> Event:
        end = min(event.end, event.withdrawn or event.end)
        return replace(event, end=end, stop=self._stop(end))

    def _in_the_day(self, events: Iterable[Event]) -> list[Event]:
        count = len(self._timeline)
        return [e for e in events if e.start < e.end and e.stop > 0 and e.first < count]


def emergency_name(kind: str, bus: str, start: datetime) -> str:
    return f"{kind.replace('_', ' ').capitalize()} at {bus} from {iso(start)}"


def with_emergency_supply(case: Case) -> Case:
    """The case with a resource for each emergency purchase or call on demand response.

    As offers in the dispatch they can set the LMP (Manual 11, 2021, 2.8).
    """
    calls = case["events"].filter(pl.col("kind").is_in(EMERGENCY_SUPPLY))
    if calls.is_empty():
        return case
    names = [emergency_name(*row) for row in calls.select("kind", "bus", "start").iter_rows()]
    calls = calls.with_columns(resource=pl.Series(names))
    added = Case(case.settings, {}).with_tables(
        resources=calls.group_by("resource", "bus").agg(
            participant=pl.lit(EMERGENCY_SUPPLIER),
            kind=pl.lit("load_response"),
            eco_max_mw=pl.col("mw").sum(),
            ramp_mw_per_min=pl.col("mw").sum(),
        ),
        energy_offers=calls.filter(pl.col("mw") > 0)
        .sort("price", "mw")
        .select("resource", "price", pl.col("mw").cum_sum().over("resource")),
    )
    joined = {name: pl.concat([without_origin(case[name]), added[name]]) for name in added.tables}
    return replace(case, tables={**case.tables, **joined})


def _default_end(kind: str, start: datetime, timeline: Timeline, rules: Rulebook) -> datetime:
    if kind == "reserve_event":
        return start + rules.reserve_events.default_minutes * MINUTE
    if kind == "unapproved_aso":
        return start + DISPATCH_INTERVAL
    return timeline.end + DAY  # It never ends, as far as this day can see.
