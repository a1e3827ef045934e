"""A gateway's parts, put together."""

import asyncio
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeAlias

from regmarket.core.errors import InputError, collected_warnings
from regmarket.gateway.clearing.kept import note_unbilled
from regmarket.gateway.clearing.service import ClearingService
from regmarket.gateway.record.access import Access, IssuedToken
from regmarket.gateway.record.entries import Caller, Receipt, Row
from regmarket.gateway.record.market import MarketOptions, open_market
from regmarket.gateway.record.posted import PostedResults
from regmarket.gateway.record.store import RecordStore
from regmarket.gateway.submissions.actions import ACTIONS, Action
from regmarket.gateway.submissions.arrivals import DEFAULT_RATE, Arrival
from regmarket.gateway.submissions.checking import invalid
from regmarket.gateway.submissions.intake import Intake

# The operator at the machine itself, who needs no token.
CONSOLE = Caller(0, None)

BodyReader: TypeAlias = Callable[[], list[Row]]


class Gateway:
    """`rate` is how many submissions a second each participant may send."""

    def __init__(
        self, database: str | Path, options: MarketOptions, rate: float = DEFAULT_RATE
    ) -> None:
        if not 0 < rate < float("inf"):
            raise InputError(f"`rate={rate:g}`: give a number of submissions a second above 0")
        self.store = RecordStore(database)
        try:
            self.market = open_market(self.store, options)
            self.access = Access(self.store)
            self.posted = PostedResults(self.store, self.market)
            self.intake = Intake(self.store, self.market, self.posted, rate)
            with self.intake.reading() as book:
                note_unbilled(self.store, self.posted, book.resettled_by)
        except BaseException:
            self.store.close()
            raise
        self.clearing = ClearingService(self.store, self.market, self.posted, self.intake)
        # A thread for each sender, so that one's large uploads wait only for each other.
        self._readers: dict[str | None, ThreadPoolExecutor] = defaultdict(
            lambda: ThreadPoolExecutor(1, "reading")
        )
        if options.speed not in (None, self.intake.arrivals.clock.speed):
            setting = {"minutes": None, "to": None, "speed": options.speed}
            self.intake.submit(CONSOLE, ACTIONS["clock"], [setting])

    async def submit(
        self,
        caller: Caller,
        action: Action,
        read: BodyReader,
        *,
        key: str | None,
        size: int,
        is_quick: bool,
    ) -> Receipt:
        """Submit a body of `size` bytes that has just arrived. It is read aside, unless quick.

        A step of the clock is answered once its results are posted; nothing else waits.
        """
        action.check_sender(caller)
        arrival = self.intake.arrivals.admit(caller, action, key, size)
        if is_quick:
            self._read(arrival, read)
        else:
            self._readers[caller.participant].submit(self._read, arrival, read)
        receipt = await asyncio.wrap_future(arrival.receipt)
        if action.sets_clock:
            await asyncio.to_thread(self.clear_to_now)
        return receipt

    def clear_to_now(self) -> None:
        self.intake.arrivals.wait_for(self.intake.now())
        self.clearing.catch_up()

    def issue_token(self, participant: str | None, key: str | None = None) -> IssuedToken:
        if participant not in (None, *self.market.participants):
            known = ", ".join(self.market.participants)
            raise invalid("participant", f"'{participant}' is not one of: {known}")
        return self.access.issue(participant, key)

    def close(self) -> None:
        self.clearing.stop()
        self.intake.close()
        for reader in self._readers.values():
            reader.shutdown()
        self.store.close()

    def _read(self, arrival: Arrival, read: BodyReader) -> None:
        """The reader's warnings go to the sender, with the receipt."""
        try:
            with collected_warnings(silent=True) as notes:
                rows = read()
        except Exception as error:
            self.intake.arrivals.abandon(arrival, error)
        else:
            self.intake.arrivals.ready(arrival, rows, notes)
