"""A gateway's parts, put together."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from regmarket.gateway.clearing.service import ClearingService, PostedResults
from regmarket.gateway.record.access import Access
from regmarket.gateway.record.entries import Caller, Row
from regmarket.gateway.record.market import MarketOptions, open_market
from regmarket.gateway.record.store import RecordStore
from regmarket.gateway.submissions.actions import ACTIONS, Action
from regmarket.gateway.submissions.checking import invalid
from regmarket.gateway.submissions.intake import Intake, Receipt

# The operator at the machine itself, who needs no token.
CONSOLE = Caller(0, None)


class Gateway:
    def __init__(self, database: str | Path, options: MarketOptions) -> None:
        self.store = RecordStore(database)
        try:
            self.market = open_market(self.store, options)
        except BaseException:
            self.store.close()
            raise
        self.access = Access(self.store)
        self.posted = PostedResults(self.store, self.market)
        self.intake = Intake(self.store, self.market, self.posted.historic_mileage)
        self.clearing = ClearingService(self.store, self.market, self.posted, self.intake.reading)
        # One worker serves submissions in the order that they came, which a lock would not.
        self._queue = ThreadPoolExecutor(1, "intake")
        with self.intake.reading() as (book, _):
            if options.speed not in (None, book.clock.speed):
                setting = {"minutes": None, "to": None, "speed": options.speed}
                self.intake.submit(CONSOLE, ACTIONS["clock"], [setting])

    async def submit(
        self, caller: Caller, action: Action, rows: list[Row], key: str | None
    ) -> Receipt:
        """A step of the clock is answered once its results are posted; nothing else waits."""
        queued = self._queue.submit(self.intake.submit, caller, action, rows, key)
        receipt = await asyncio.wrap_future(queued)
        if action.kind == "clock":
            await asyncio.to_thread(self.clearing.catch_up)
        return receipt

    def issue_token(self, participant: str | None) -> tuple[int, str]:
        if participant not in (None, *self.market.participants):
            known = ", ".join(self.market.participants)
            raise invalid("participant", f"'{participant}' is not one of: {known}")
        return self.access.issue(participant)

    def close(self) -> None:
        self.clearing.stop()
        self._queue.shutdown()
        self.store.close()
