"""Submissions in hand: when each arrived, whose turn is next, and who has sent too many."""

import threading
import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from datetime import UTC, datetime

from regmarket.gateway.clock import MarketClock
from regmarket.gateway.record.entries import Caller, Receipt, Row
from regmarket.gateway.refusals import TooManyError, UnavailableError
from regmarket.gateway.submissions.actions import Action

DEFAULT_RATE = 500.0
BURST_SECONDS = 10
# A request counts toward the rate once, and once more for each of these.
BYTES_PER_SUBMISSION = 2000
MOST_IN_HAND = 100

# A group is committed once it has this many rows, so that a large batch delays few others.
_GROUP_ROWS = 200
_PAUSE_SECONDS, _MOST_PAUSES = 0.001, 10


@dataclass(eq=False)
class Arrival:
    """A request whose body has fully arrived. `rows` are None until that has been read."""

    caller: Caller
    action: Action
    key: str | None
    time: datetime
    received: datetime
    rows: list[Row] | None = None
    notes: Sequence[str] = ()
    receipt: Future[Receipt] = field(default_factory=Future)


class Arrivals:
    """It keeps the market's time too, so that no arrival is stamped before a time once given."""

    def __init__(self, clock: MarketClock, since: datetime, stop: datetime, rate: float) -> None:
        self.clock, self._time, self._stop, self._rate = clock, since, stop, rate
        lock = threading.RLock()
        # Nothing notifies the second: waiting on it only lets go of the lock for a time.
        self._changed, self._paused = threading.Condition(lock), threading.Condition(lock)
        # Each sender's arrivals in order, with the sender whose turn is next first.
        self._waiting: dict[str | None, deque[Arrival]] = {}
        self._taken: list[Arrival] = []
        self._allowances: dict[str, tuple[float, float]] = {}
        self._admitted = 0
        self._closed = self._was_busy = False

    def stamp(self) -> tuple[datetime, datetime]:
        """The market's time, which never goes back, and the machine's."""
        with self._changed:
            wall = datetime.now(UTC)
            self._time = max(self._time, min(self.clock.at(wall), self._stop))
            return self._time, wall

    def horizon(self) -> datetime:
        """Every submission that arrived before this time has been recorded or refused."""
        with self._changed:
            in_hand = [*self._taken, *(queue[0] for queue in self._waiting.values())]
            return min([self.stamp()[0], *(arrival.time for arrival in in_hand)])

    def wait_for(self, horizon: datetime) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self.horizon() >= horizon)

    def admit(self, caller: Caller, action: Action, key: str | None, size: int) -> Arrival:
        with self._changed:
            if self._closed:
                raise UnavailableError("the gateway is stopping")
            if caller.participant is not None:
                self._charge(caller.participant, size)
            arrival = Arrival(caller, action, key, *self.stamp())
            arrival.receipt.set_running_or_notify_cancel()
            self._waiting.setdefault(caller.participant, deque()).append(arrival)
            self._admitted += 1
            return arrival

    def ready(self, arrival: Arrival, rows: list[Row], notes: Sequence[str]) -> None:
        with self._changed:
            arrival.rows, arrival.notes = rows, notes
            self._changed.notify_all()

    def abandon(self, arrival: Arrival, error: Exception) -> None:
        """Refuse an arrival whose body could not be read."""
        with self._changed:
            queue = self._waiting[arrival.caller.participant]
            queue.remove(arrival)
            if not queue:
                del self._waiting[arrival.caller.participant]
            self._changed.notify_all()
        arrival.receipt.set_exception(error)

    def take_group(self) -> list[Arrival]:
        """One arrival from each sender in turn. It waits for one, and is empty once closed."""
        with self._changed:
            self._changed.wait_for(lambda: self._next() or (self._closed and not self._waiting))
            self._gather_company()
            rows = 0
            while rows < _GROUP_ROWS and (arrival := self._next()):
                queue = self._waiting.pop(arrival.caller.participant)
                self._taken.append(queue.popleft())
                if queue:
                    self._waiting[arrival.caller.participant] = queue
                rows += len(arrival.rows or ())
                if arrival.action.sets_clock:
                    break
            return list(self._taken)

    def finish_group(self) -> None:
        with self._changed:
            self._was_busy = len(self._taken) > 1
            self._taken.clear()
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _gather_company(self) -> None:
        """A group costs much the same whatever its size, so in a rush, wait while more come."""
        for _ in range(_MOST_PAUSES * self._was_busy):
            admitted = self._admitted
            self._paused.wait(_PAUSE_SECONDS)
            if self._admitted == admitted:
                return

    def _next(self) -> Arrival | None:
        firsts = (queue[0] for queue in self._waiting.values())
        return next((arrival for arrival in firsts if arrival.rows is not None), None)

    def _charge(self, participant: str, size: int) -> None:
        """A token bucket. A large request may overdraw it, so that any rate admits one."""
        if len(self._waiting.get(participant, ())) >= MOST_IN_HAND:
            message = f"you have {MOST_IN_HAND} submissions in hand; wait for their receipts"
            raise TooManyError(message, retry_seconds=1)
        now, most = time.monotonic(), self._rate * BURST_SECONDS
        allowance, then = self._allowances.get(participant, (most, now))
        allowance = min(most, allowance + (now - then) * self._rate)
        if allowance <= 0:
            raise TooManyError(
                f"you have sent more than {self._rate:g} submissions a second, where each "
                f"{BYTES_PER_SUBMISSION:,} bytes count as one more; send this one again later",
                retry_seconds=-allowance / self._rate,
            )
        self._allowances[participant] = allowance - 1 - size // BYTES_PER_SUBMISSION, now
