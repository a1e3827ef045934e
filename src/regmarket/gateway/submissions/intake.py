"""Checking submissions in turn, recording them in groups, and answering once they are on disk."""

import hashlib
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import lru_cache, partial
from itertools import islice

from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW
from regmarket.core.clock import DAY
from regmarket.core.errors import InputError
from regmarket.gateway.clock import REAL, MarketClock
from regmarket.gateway.record import checkpoints
from regmarket.gateway.record.book import MarketBook
from regmarket.gateway.record.entries import Caller, Receipt, Row, Submission, encode_rows
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.record.posted import PostedResults
from regmarket.gateway.record.store import RecordStore
from regmarket.gateway.refusals import ConflictError
from regmarket.gateway.submissions.actions import Action
from regmarket.gateway.submissions.arrivals import Arrival, Arrivals
from regmarket.gateway.submissions.checking import CheckContext

MOST_RECEIPT_LINES = 24


class Intake:
    """No reader ever sees a book that is ahead of the record on disk."""

    def __init__(
        self, store: RecordStore, market: HostedMarket, posted: PostedResults, rate: float
    ) -> None:
        self._store, self._market, self._posted = store, market, posted
        self._book = checkpoints.present_book(store, market)
        self._past_book = lru_cache(maxsize=2)(partial(checkpoints.past_book, store, market))
        self._lock = threading.RLock()
        self._in_doubt = False
        self._recorded_clock = clock = self._book.clock
        since = max(self._book.time, clock.time, posted.through or clock.time)
        if clock.speed > REAL:
            # An accelerated clock stands still while the gateway is down; a real one does not.
            clock = MarketClock(since, datetime.now(UTC), clock.speed)
        self.arrivals = Arrivals(clock, since, market.end + DAY, rate)
        self._worker = threading.Thread(target=self._work, name="intake", daemon=True)
        self._worker.start()

    def close(self) -> None:
        self.arrivals.close()
        self._worker.join()

    @contextmanager
    def reading(self, day: date = date.max) -> Iterator[MarketBook]:
        """A book that is whole for `day`. No submission is entered while it is held."""
        with self._lock:
            if self._in_doubt:
                self._book, self._in_doubt = (
                    checkpoints.present_book(self._store, self._market),
                    False,
                )
                self._follow_clock()
            if day >= self._book.first_day:
                yield self._book
                return
        yield self._past_book(day)

    def now(self) -> datetime:
        return self.arrivals.stamp()[0]

    def submit(self, caller: Caller, action: Action, rows: list[Row]) -> Receipt:
        """Submit rows that need no reading, and wait for their receipt."""
        arrival = self.arrivals.admit(caller, action, None, 0)
        self.arrivals.ready(arrival, rows, ())
        return arrival.receipt.result()

    def _work(self) -> None:
        while group := self.arrivals.take_group():
            try:
                outcomes = self._record(group)
            except Exception as error:
                # Even a refusal may have rested on a submission that was not saved.
                outcomes = [error] * len(group)
            self.arrivals.finish_group()
            for arrival, outcome in zip(group, outcomes, strict=True):
                if isinstance(outcome, Receipt):
                    arrival.receipt.set_result(outcome)
                else:
                    arrival.receipt.set_exception(outcome)

    def _record(self, arrivals: list[Arrival]) -> list[Receipt | Exception]:
        with self.reading() as book:
            heard = self.arrivals.horizon()
            # Should the connection break as it commits, only the database can say what happened.
            self._in_doubt = True
            checkpoints.save_if_new_day(self._store, book, heard)
            group = _Group(self._store, book, self._posted, heard, arrivals)
            outcomes = []
            for arrival in arrivals:
                if arrival.action.sets_clock:
                    # A step is from the time that the clock shows, after any step ahead of it.
                    arrival.time, arrival.received = self.arrivals.stamp()
                outcomes.append(group.enter(arrival))
            if group.accepted:
                self._store.append(list(group.accepted.values()))
            self._in_doubt = False
            self._follow_clock()
        return outcomes

    def _follow_clock(self) -> None:
        if self._book.clock != self._recorded_clock:
            self.arrivals.clock = self._recorded_clock = self._book.clock


class _Group:
    """Submissions that are checked one after another, and then committed together."""

    def __init__(
        self,
        store: RecordStore,
        book: MarketBook,
        posted: PostedResults,
        heard: datetime,
        arrivals: list[Arrival],
    ) -> None:
        self.accepted: dict[int, Submission] = {}
        self._store, self._book, self._heard = store, book, heard
        self._context = CheckContext(book.market, book, posted, arrivals[0].caller, heard)
        keys = {(each.caller.participant, each.key) for each in arrivals if each.key}
        self._by_key = {(s.caller.participant, s.key): s for s in store.submissions_with(keys)}
        self._validate_together(arrivals)

    def enter(self, arrival: Arrival) -> Receipt | Exception:
        """Enter the rows in the book, unless any is refused or this is a retry."""
        action, sender, rows = arrival.action, arrival.caller.participant, arrival.rows or []
        context = replace(self._context, caller=arrival.caller, now=arrival.time)
        digest = hashlib.sha256(f"{action.kind}{encode_rows(_bare(rows))}".encode()).hexdigest()
        try:
            if arrival.key and (earlier := self._by_key.get((sender, arrival.key))):
                return _retry_by_key(earlier, digest)
            accepted = _bare(action.check(context, rows))
            earlier = None if arrival.key else self._repeated(context, action, digest, accepted)
            # Two files may give the same rows, and leave out different ones.
            if earlier and set(arrival.notes[:MOST_RECEIPT_LINES]) <= set(earlier.notes):
                return Receipt(earlier, repeated=True)
        except Exception as error:
            return error
        times = arrival.time, arrival.received, self._heard
        number = self._book.last_submission + 1
        entry = Submission(
            number, *times, arrival.caller, action.kind, accepted, digest, arrival.key
        )
        self._book.enter(entry)
        in_force = _at_most(action.describe(context, accepted))
        entry = replace(entry, in_force=in_force, notes=_at_most(_notes(arrival, accepted)))
        self.accepted[number] = self._by_key[sender, arrival.key] = entry
        return Receipt(entry)

    def _validate_together(self, arrivals: list[Arrival]) -> None:
        """Validation costs about the same for a group's offers as for one."""
        by_action: dict[Action, list[Row]] = defaultdict(list)
        for arrival in arrivals:
            if arrival.action.prepare and len(arrival.rows or ()) == 1:
                by_action[arrival.action] += arrival.rows or ()
        for action, rows in by_action.items():
            with suppress(InputError):  # Each submission's own check will name the fault.
                if action.prepare and len(rows) > 1:
                    action.prepare(self._context, rows)

    def _repeated(
        self, context: CheckContext, action: Action, digest: str, accepted: list[Row]
    ) -> Submission | None:
        """The sender's last submission, if this is the same and its receipt still holds."""
        last_digest, number = self._book.latest.get(context.caller.participant, ("", 0))
        if action.sets_clock or last_digest != digest:
            return None
        last = self.accepted.get(number) or self._store.submission(number)
        if last is None or last.rows[0].get("start") != accepted[0].get("start"):
            return None
        holds = last.is_of_format_1 or last.in_force == _at_most(
            action.describe(context, last.rows)
        )
        return last if holds else None


def _retry_by_key(earlier: Submission, digest: str) -> Receipt:
    if earlier.digest != digest:
        raise ConflictError(
            f"the Idempotency-Key was used for submission {earlier.id}, "
            "which had other content; give each request a key of its own"
        )
    return Receipt(earlier, repeated=True)


def _notes(arrival: Arrival, rows: list[Row]) -> Iterable[str]:
    of_rows = (
        f"{row['resource']}: {row['note']}" if "resource" in row else row["note"]
        for row in rows
        if "note" in row
    )
    return dict.fromkeys([*arrival.notes, *of_rows])


def _at_most(lines: Iterable[str]) -> list[str]:
    first = list(islice(lines, MOST_RECEIPT_LINES + 1))
    if len(first) > MOST_RECEIPT_LINES:
        first[-1] = "There are more like these than a receipt lists."
    return first


def _bare(rows: list[Row]) -> list[Row]:
    """Without blanks, and without the file and row that they came from."""
    origin = (ORIGIN_FILE, ORIGIN_ROW)
    return [{k: v for k, v in row.items() if v is not None and k not in origin} for row in rows]
