"""One operating day, run from the record."""

import copy
from datetime import date, datetime

import polars as pl

from regmarket.cases.case import Case
from regmarket.core.clock import DAY, DISPATCH_INTERVAL, day_bounds
from regmarket.core.results import Results
from regmarket.gateway.clearing.day_case import day_case
from regmarket.gateway.clearing.kept import honoured_awards
from regmarket.gateway.clearing.midnight import neighbours
from regmarket.gateway.clock import floor_to
from regmarket.gateway.record.book import MarketBook
from regmarket.gateway.record.checkpoints import book_before
from regmarket.gateway.record.entries import Row, Submission, frame_of
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.record.posted import PLANNED_ONLINE, PostedResults
from regmarket.gateway.record.store import RecordStore
from regmarket.gateway.submissions import deadlines, tables
from regmarket.market.after_day.neighbours import resettled
from regmarket.market.day import OperatingDay
from regmarket.market.next_day import Tomorrow
from regmarket.market.state.carry import Carry


class DayReplay:
    """The engine takes each submission at the market time at which it was heard.

    So the results depend on the record alone: not on how far clearing lagged behind the clock,
    nor on whether the gateway was restarted on the way.
    """

    def __init__(
        self, store: RecordStore, market: HostedMarket, posted: PostedResults, day: date
    ) -> None:
        self._store, self._posted, self._day, self._rules = store, posted, day, market.rules(day)
        self._book = book_before(store, market, day - DAY)
        self._start, self._end = day_bounds(day)
        self._first_run = deadlines.aso_case(self._start, self._rules).locks
        self._engine: OperatingDay | None = None
        self._revised_for = 0
        self._telemetry = self._telemetry_by_midnight = tables.TELEMETRY.empty()
        self._hand_over = posted.postings[day].kept_through if day in posted.postings else None
        self._honoured: list[Row] = []

    def advance(self, until: datetime, last_submission: int) -> None:
        """Clear up to `until`. Every submission heard before it is among those to the last."""
        reached = None
        for submission in self._store.submissions(after=self._book.last_submission):
            if submission.id > last_submission:
                break
            heard = min(floor_to(submission.heard, DISPATCH_INTERVAL), until)
            if heard >= self._first_run and heard != reached:
                self._run_to(reached := heard)
            self._enter(submission)
        self._run_to(until)

    def results(self) -> Results:
        engine = self._current()
        own = engine.results(self._telemetry)
        results = resettled(own, neighbours(self._posted, self._day), engine.inputs)
        tables = {**results.tables, PLANNED_ONLINE: engine.planned_online()}
        return Results(results.command, tables, results.about)

    def next_day_results(self) -> Results | None:
        """Tomorrow's awards and postings, once its first auction has been held."""
        return self._current().next_day_results()

    def preview(self, period: datetime) -> pl.DataFrame:
        """The awards of the next auction, which is for `period`, as if it were approved."""
        engine, book = self._current(), copy.copy(self._book)
        book.decisions = book.decisions | {period: True}
        # The auction will know of every event so far, those of the current five minutes too.
        known = self._first_run - DAY
        book.events = {
            number: event
            | ({"entered": known} if event.get("entered") else {})
            | ({"end": book.event_end(event), "withdrawn": None} if event.get("withdrawn") else {})
            for number, event in book.events.items()
        }
        try:
            engine.revise(*self._cases(book))
            return engine.preview_awards()
        finally:
            engine.revise(*self._cases(self._book))

    def carry(self) -> str:
        """The next day clears on it, so telemetry that came after midnight has no part in it."""
        return self._current().carry(self._telemetry_by_midnight).to_json()

    def _run_to(self, time: datetime) -> None:
        engine, kept = self._current(), self._hand_over
        if kept and kept <= time and (posted := self._posted.results(self._day)):
            engine.advance(kept, self._telemetry)
            self._honoured = honoured_awards(posted, engine.results(), kept, self._rules)
            self._hand_over = None
            engine.revise(*self._cases(self._book))
        engine.advance(time, self._telemetry)

    def _cases(self, book: MarketBook) -> tuple[Case, Tomorrow]:
        next_day = self._day + DAY
        tomorrow = Tomorrow(day_case(book, next_day), book.market.rules(next_day))
        return day_case(book, self._day, self._honoured), tomorrow

    def _current(self) -> OperatingDay:
        """The engine, with everything that has been entered."""
        if self._engine is None:
            stored = self._store.carry(self._day - DAY)
            carry = Carry.from_json(stored) if stored else None
            case, tomorrow = self._cases(self._book)
            self._engine = OperatingDay(case, self._day, self._rules, carry, tomorrow)
        elif self._revised_for != self._book.last_revision:
            self._engine.revise(*self._cases(self._book))
        self._revised_for = self._book.last_revision
        return self._engine

    def _enter(self, submission: Submission) -> None:
        self._book.enter(submission)
        if submission.kind == "telemetry":
            self._add_telemetry(
                [r for r in submission.rows if self._start <= r["time"] < self._end]
            )
            if submission.time < self._end:
                self._telemetry_by_midnight = self._telemetry

    def _add_telemetry(self, rows: list[Row]) -> None:
        """An upload replaces any earlier one from its first time to its last."""
        upload, time = frame_of(rows, tables.TELEMETRY), pl.col("time")
        spans = upload.group_by("resource").agg(first=time.min(), last=time.max())
        earlier = self._telemetry.join(spans, on="resource", how="left")
        kept = earlier.filter(~time.is_between("first", "last").fill_null(False))
        self._telemetry = pl.concat([kept.select(upload.columns), upload]).sort("resource", "time")
