"""Keeping the market up with the clock, and posting its results."""

import logging
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager
from datetime import date, datetime

from regmarket.core.clock import DAY, DISPATCH_INTERVAL, day_bounds
from regmarket.core.errors import InputError, warn
from regmarket.core.results import Results
from regmarket.gateway.clearing.replay import DayReplay
from regmarket.gateway.clock import floor_to, steps
from regmarket.gateway.record.book import MarketBook
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.record.store import Posting, RecordStore
from regmarket.gateway.submissions import deadlines

# Today, and yesterday for as long as its bill is open.
_DAYS_IN_MEMORY = 2
_POLL_SECONDS = 0.25
_RETRY_SECONDS = 30

_log = logging.getLogger(__name__)


class PostedResults:
    """The posted results. Reading them never waits for clearing."""

    def __init__(self, store: RecordStore, market: HostedMarket) -> None:
        self._store, self._market = store, market
        self.postings = store.postings()
        self._recent: dict[date, Results | None] = {}
        self._recent = {day: self.results(day) for day in list(self.postings)[-_DAYS_IN_MEMORY:]}

    @property
    def through(self) -> datetime | None:
        return max((posting.through for posting in self.postings.values()), default=None)

    def results(self, day: date) -> Results | None:
        return self._recent.get(day) or (self._store.results(day) if day in self.postings else None)

    def historic_mileage(self, day: date) -> dict[str, float]:
        """The latest figures posted, or else those that the case starts with."""
        latest = self._recent[max(self._recent)] if self._recent else None
        return {
            **self._market.rules(day).mileage.initial,
            **self._market.case.settings.historic_mileage,
            **(latest.about["historic_mileage"] if latest else {}),
        }

    def post(self, posting: Posting, results: Results) -> None:
        day, start = posting.day, day_bounds(posting.day)[0]
        since = max(start, self.postings[day].through) if day in self.postings else start
        self._store.post(posting, results, steps(since, posting.through, DISPATCH_INTERVAL))
        self._recent = dict(sorted((self._recent | {day: results}).items())[-_DAYS_IN_MEMORY:])
        self.postings = self.postings | {day: posting}

    def reload(self) -> None:
        self.postings = self._store.postings()


class ClearingService:
    """Runs beside the intake, and takes nothing from it but the time and the record's length."""

    def __init__(
        self,
        store: RecordStore,
        market: HostedMarket,
        posted: PostedResults,
        reading: Callable[[], AbstractContextManager[tuple[MarketBook, datetime]]],
    ) -> None:
        self._store, self._market, self._posted, self._reading = store, market, posted, reading
        self._replays: dict[date, DayReplay] = {}
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._follow_clock, name="clearing", daemon=True)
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
                self.fault = str(error) if isinstance(error, InputError) else repr(error)
                _log.error(
                    "clearing has stopped: %s", error, exc_info=not isinstance(error, InputError)
                )

    def _follow_clock(self) -> None:
        while not self._stopping.is_set():
            self.catch_up()
            self._stopping.wait(_RETRY_SECONDS if self.fault else _POLL_SECONDS)

    def _clear_due_days(self) -> None:
        if self._stopping.is_set():
            return
        with self._reading() as (book, now):
            last, resettled_by = book.last_submission, dict(book.resettled_by)
        for day in self._market.days:
            start, end = day_bounds(day)
            until = min(floor_to(now, DISPATCH_INTERVAL), end)
            if self._stopping.is_set() or until < self._first_run(day, start):
                return
            posted = self._posted.postings.get(day)
            if not posted or posted.through < until or posted.submission < resettled_by.get(day, 0):
                self._clear(day, until, last)

    def _first_run(self, day: date, start: datetime) -> datetime:
        """A day starts from the state that the day before ends in, so it has to wait for that."""
        first = day == self._market.first_day
        return deadlines.aso_case(start, self._market.rules(day)).locks if first else start

    def _clear(self, day: date, until: datetime, last_submission: int) -> None:
        replay, rebuilt = self._replays.get(day), day not in self._replays
        if replay is None:
            before = self._posted.postings.get(day - DAY)
            replay = DayReplay(self._store, self._market, day, before.carry if before else None)
            kept = sorted((self._replays | {day: replay}).items())[-_DAYS_IN_MEMORY:]
            self._replays = dict(kept)
        replay.advance(until, last_submission)
        results, posted = replay.results(), self._posted.postings.get(day)
        if rebuilt and (earlier := self._posted.results(day)):
            _warn_of_changes(day, earlier, results)
        carry = posted.carry if posted else None
        if carry is None and until == day_bounds(day)[1]:
            carry = replay.carry()
        self._posted.post(Posting(day, until, last_submission, carry), results)


def _warn_of_changes(day: date, earlier: Results, replayed: Results) -> None:
    columns = ["interval_start", "resource", "product", "assigned_mw"]
    before, after = (
        results["regulation_awards"].select(columns) for results in (earlier, replayed)
    )
    if changed := before.join(after, on=columns, how="anti").height:
        warn(
            f"this release clears {day} differently from the one that posted it, "
            f"and {changed:,} awards have changed"
        )
