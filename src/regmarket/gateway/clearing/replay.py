"""One operating day, run from the record."""

from datetime import date, datetime

import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL, day_bounds
from regmarket.core.results import Results
from regmarket.gateway.clearing.day_case import day_case, frame_of
from regmarket.gateway.clock import floor_to
from regmarket.gateway.record.book import MarketBook
from regmarket.gateway.record.entries import Row, Submission
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.record.store import RecordStore
from regmarket.gateway.submissions import deadlines, tables
from regmarket.market.day import OperatingDay
from regmarket.market.state.carry import Carry


class DayReplay:
    """The engine hears each submission at the market time that it was made.

    So the results depend on the record alone: not on how far clearing lagged behind the clock,
    nor on whether the gateway was restarted on the way.
    """

    def __init__(
        self, store: RecordStore, market: HostedMarket, day: date, carry: str | None
    ) -> None:
        self._store, self._day, self._carry = store, day, carry
        self._book = MarketBook(market)
        self._start, self._end = day_bounds(day)
        self._first_run = deadlines.aso_case(self._start, market.rules(day)).locks
        self._engine: OperatingDay | None = None
        self._revised_for = 0
        self._telemetry = self._telemetry_by_midnight = tables.TELEMETRY.empty()

    def advance(self, until: datetime, last_submission: int) -> None:
        """Clear up to `until`. Every submission made before it is among those to the last."""
        reached = None
        for submission in self._store.submissions(after=self._book.last_submission):
            if submission.id > last_submission:
                break
            heard = min(floor_to(submission.time, DISPATCH_INTERVAL), until)
            if heard >= self._first_run and heard != reached:
                self._current().advance(reached := heard)
            self._enter(submission)
        self._current().advance(until)

    def results(self) -> Results:
        return self._current().results(self._telemetry)

    def carry(self) -> str:
        """The next day clears on it, so telemetry that came after midnight has no part in it."""
        return self._current().carry(self._telemetry_by_midnight).to_json()

    def _current(self) -> OperatingDay:
        """The engine, with everything that has been entered."""
        book = self._book
        if self._engine is None:
            carry = Carry.from_json(self._carry) if self._carry else None
            rules = book.market.rules(self._day)
            self._engine = OperatingDay(day_case(book, self._day), self._day, rules, carry)
        elif self._revised_for != book.last_revision:
            self._engine.revise(day_case(book, self._day))
        self._revised_for = book.last_revision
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
