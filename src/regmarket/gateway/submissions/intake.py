"""Where submissions are checked, recorded and acknowledged, one at a time."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime

from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW
from regmarket.core.clock import DAY
from regmarket.gateway.clock import REAL, MarketClock
from regmarket.gateway.record.book import MarketBook
from regmarket.gateway.record.entries import Caller, Row, Submission, encode_rows
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.record.store import RecordStore
from regmarket.gateway.refusals import ConflictError
from regmarket.gateway.submissions.actions import Action
from regmarket.gateway.submissions.checking import CheckContext


@dataclass(frozen=True)
class Receipt:
    submission: Submission
    repeated: bool = False


class Intake:
    """The book in memory is never ahead of the record on disk."""

    def __init__(
        self,
        store: RecordStore,
        market: HostedMarket,
        historic_mileage: Callable[[date], dict[str, float]],
    ) -> None:
        self._store, self._market, self._historic_mileage = store, market, historic_mileage
        self._book = MarketBook(market)
        self._lock = threading.RLock()
        self._keys: dict[tuple[str | None, str], tuple[str, int]] = {}
        self._latest: dict[str | None, tuple[str, int]] = {}
        self._in_doubt = False
        posted = (posting.through for posting in store.postings().values())
        self._time = max(posted, default=market.first_clock.time)
        self._read_record()
        if (clock := self._book.clock).speed > REAL:
            # An accelerated clock stands still while the gateway is down; a real one does not.
            self._book.clock = MarketClock(
                max(self._time, clock.time), datetime.now(UTC), clock.speed
            )

    @contextmanager
    def reading(self) -> Iterator[tuple[MarketBook, datetime]]:
        """The book, and a time that no later submission will be stamped before."""
        with self._lock:
            if self._in_doubt:
                self._read_record()
            yield self._book, self._tick(datetime.now(UTC))

    def now(self) -> datetime:
        with self.reading() as (_, now):
            return now

    def submit(
        self, caller: Caller, action: Action, rows: list[Row], key: str | None = None
    ) -> Receipt:
        """Record the rows, unless any is refused or this is a retry.

        A retry is a request with a `key` that its sender has used, even once its deadline has
        passed; or, with no key, one that is acceptable and the same as the sender's last.
        """
        action.check_sender(caller)
        digest = hashlib.sha256(f"{action.kind}{encode_rows(_bare(rows))}".encode()).hexdigest()
        with self.reading() as (book, _):
            if key and (earlier := self._keys.get((caller.participant, key))):
                if earlier[0] != digest:
                    raise ConflictError(
                        f"the Idempotency-Key was used for submission {earlier[1]}, "
                        "which had other content; give each request a key of its own"
                    )
                return self._repeat(earlier[1])
            wall = datetime.now(UTC)
            now = self._tick(wall)
            context = CheckContext(self._market, book, caller, now, self._historic_mileage)
            accepted = _bare(action.check(context, rows))
            latest = self._latest.get(caller.participant)
            if not key and not action.repeatable and latest and latest[0] == digest:
                return self._repeat(latest[1])
            number = book.last_submission + 1
            submission = Submission(number, now, wall, caller, action.kind, accepted, digest, key)
            # Should the connection break as it commits, only the database can say what happened.
            self._in_doubt = True
            self._store.append(submission)
            self._enter(submission)
            self._in_doubt = False
            return Receipt(submission)

    def _repeat(self, number: int) -> Receipt:
        submission = self._store.submission(number)
        assert submission is not None
        return Receipt(submission, repeated=True)

    def _tick(self, wall: datetime) -> datetime:
        """Never backwards, whatever the machine's clock does; it stops a day after the end."""
        self._time = max(self._time, min(self._book.clock.at(wall), self._market.end + DAY))
        return self._time

    def _read_record(self) -> None:
        for submission in self._store.submissions(after=self._book.last_submission):
            self._enter(submission)
        self._in_doubt = False

    def _enter(self, submission: Submission) -> None:
        self._book.enter(submission)
        self._time = max(self._time, submission.time)
        sender, entry = submission.caller.participant, (submission.digest, submission.id)
        self._latest[sender] = entry
        if submission.key:
            self._keys[sender, submission.key] = entry


def _bare(rows: list[Row]) -> list[Row]:
    """Without blanks, and without the file and row that they came from."""
    origin = (ORIGIN_FILE, ORIGIN_ROW)
    return [{k: v for k, v in row.items() if v is not None and k not in origin} for row in rows]
