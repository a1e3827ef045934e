"""Keeping the market up with the clock, and posting its results."""

import logging
import threading
from datetime import date, datetime

import polars as pl

from regmarket.core.clock import DAY, DISPATCH_INTERVAL, day_bounds
from regmarket.core.errors import InputError
from regmarket.core.results import Results
from regmarket.gateway.clearing.kept import spliced
from regmarket.gateway.clearing.midnight import awaits_later_days
from regmarket.gateway.clearing.replay import DayReplay
from regmarket.gateway.clock import floor_to
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.record.posted import DAYS_IN_MEMORY, PostedResults
from regmarket.gateway.record.store import Posting, RecordStore
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.intake import Intake
from regmarket.gateway.submissions.schedule import coming_cases
from regmarket.market.after_day.neighbours import NEIGHBOUR_DAYS

_POLL_SECONDS = 0.25
_RETRY_SECONDS = 30

_log = logging.getLogger(__name__)


class ClearingService:
    """It never passes the arrival of a submission that is still in hand."""

    def __init__(
        self, store: RecordStore, market: HostedMarket, posted: PostedResults, intake: Intake
    ) -> None:
        self._store, self._market, self._posted, self._intake = store, market, posted, intake
        self._replays: dict[date, DayReplay] = {}
        self._lock = threading.RLock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow_clock, name="clearing", daemon=True)
        self._has_caught_up = False
        self.fault: str | None = None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        with self._lock:
            self._replays.clear()

    def catch_up(self) -> None:
        """Clear and post all that is due. A failure is kept in `fault`, to be tried again."""
        with self._lock:
            try:
                if self.fault:
                    self._posted.reload()
                self._clear_due_days()
                self.fault = None
            except Exception as error:
                self._replays.clear()
                self._has_caught_up = False
                self.fault = str(error) if isinstance(error, InputError) else repr(error)
                _log.error(
                    "clearing has stopped: %s", error, exc_info=not isinstance(error, InputError)
                )

    def preview(self) -> pl.DataFrame:
        """The awards of the next ASO case as they would be now, if it is approved."""
        with self._lock:
            self.catch_up()
            until = floor_to(self._intake.arrivals.horizon(), DISPATCH_INTERVAL)
            with self._intake.reading() as book:
                cases, last = coming_cases(book, until, 1), book.last_submission
            if self.fault or not cases:
                return pl.DataFrame()
            period, day = cases[0]["interval_start"], self._market.nearest_day(until)
            if day not in self._posted.postings:
                return pl.DataFrame()
            replay = self._replay(day)
            replay.advance(self._posted.postings[day].through, last)
            return replay.preview(period)

    def _follow_clock(self) -> None:
        while not self._stopping.is_set():
            self.catch_up()
            self._stopping.wait(_RETRY_SECONDS if self.fault else _POLL_SECONDS)

    def _clear_due_days(self) -> None:
        if self._stopping.is_set():
            return
        with self._intake.reading() as book:
            horizon = floor_to(self._intake.arrivals.horizon(), DISPATCH_INTERVAL)
            last, resettled_by = book.last_submission, dict(book.resettled_by)
        for day in self._market.days:
            start, end = day_bounds(day)
            until = min(horizon, end)
            if self._stopping.is_set() or until < self._first_run(day, start):
                break
            posted = self._posted.postings.get(day)
            resettled = posted and posted.submission < resettled_by.get(day, 0)
            if not posted or posted.through < until or (resettled and posted.kept_through != end):
                self._clear(day, until, last)
                self._settle_days_before(day, last)
        if not self._has_caught_up:  # The gateway may have stopped between those two steps.
            self._settle_days_before(self._market.nearest_day(horizon), last)
            self._has_caught_up = True

    def _settle_days_before(self, day: date, last_submission: int) -> None:
        for apart in range(NEIGHBOUR_DAYS, 0, -1):
            if posting := self._posted.postings.get(day - apart * DAY):
                with self._intake.reading(posting.day) as book:
                    is_due = awaits_later_days(posting, book, self._posted.through)
                if is_due and not self._stopping.is_set():
                    self._clear(posting.day, posting.through, last_submission)

    def _first_run(self, day: date, start: datetime) -> datetime:
        """The day before holds a day's first auctions, unless this is the market's first."""
        first = day == self._market.first_day
        return deadlines.aso_case(start, self._market.rules(day)).locks if first else start

    def _replay(self, day: date) -> DayReplay:
        if day not in self._replays:
            latest = dict(sorted(self._replays.items())[1 - DAYS_IN_MEMORY :])
            self._replays = latest | {day: DayReplay(self._store, self._market, self._posted, day)}
        return self._replays[day]

    def _clear(self, day: date, until: datetime, last_submission: int) -> None:
        replay, is_over = self._replay(day), until == day_bounds(day)[1]
        replay.advance(until, last_submission)
        # Tomorrow's come first, so that a stop between the two leaves today due.
        if not is_over and day < self._market.last_day and (ahead := replay.next_day_results()):
            self._post(day + DAY, until, last_submission, ahead, None)
        carry = self._store.carry(day) or (replay.carry() if is_over else None)
        self._post(day, until, last_submission, replay.results(), carry)

    def _post(
        self, day: date, until: datetime, last_submission: int, results: Results, carry: str | None
    ) -> None:
        posted = self._posted.postings.get(day)
        kept = posted.kept_through if posted else None
        if kept and (earlier := self._posted.results(day)):
            results = spliced(earlier, results, kept, self._market.rules(day))
        known = max(until, self._posted.through or until)
        self._posted.post(Posting(day, until, last_submission, kept, known), results, carry)
