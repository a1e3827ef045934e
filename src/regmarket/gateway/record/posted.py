"""The posted results. Reading them never waits for clearing."""

from datetime import date, datetime

import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL, day_bounds, operating_day
from regmarket.core.results import Results
from regmarket.gateway.clock import steps
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.record.store import Posting, RecordStore

# Yesterday for as long as its bill is open, today, and tomorrow once its first awards are out.
DAYS_IN_MEMORY = 3

# A table that is posted with a day's results: who is planned to be online in each interval.
PLANNED_ONLINE = "planned_online"


class PostedResults:
    def __init__(self, store: RecordStore, market: HostedMarket) -> None:
        self._store, self._market = store, market
        self.reload()

    def reload(self) -> None:
        postings = self._store.postings()
        self._recent = {day: self._store.results(day) for day in list(postings)[-DAYS_IN_MEMORY:]}
        self.postings = postings

    @property
    def through(self) -> datetime | None:
        return max((posting.through for posting in self.postings.values()), default=None)

    @property
    def kept_through(self) -> datetime | None:
        """Results before this time were posted by other code, and are never restated."""
        return max(
            filter(None, (each.kept_through for each in self.postings.values())), default=None
        )

    def results(self, day: date) -> Results | None:
        return self._recent.get(day) or (self._store.results(day) if day in self.postings else None)

    def during(self, table: str, start: datetime, end: datetime, resource: str) -> pl.DataFrame:
        """A resource's rows of a table that touch a span, as far as its first day has any."""
        results = self.results(operating_day(start))
        if results is None or table not in results:
            return pl.DataFrame()
        touching = (pl.col("interval_start") < end) & (pl.col("interval_end") > start)
        return results[table].filter(touching, resource=resource)

    def historic_mileage(self, day: date) -> dict[str, float]:
        """The latest figures posted, or else those that the case starts with."""
        latest = self._recent[max(self._recent)] if self._recent else None
        return {
            **self._market.rules(day).mileage.initial,
            **self._market.case.settings.historic_mileage,
            **(latest.about["historic_mileage"] if latest else {}),
        }

    def post(self, posting: Posting, results: Results, carry: str | None) -> None:
        day, start = posting.day, day_bounds(posting.day)[0]
        since = max(start, self.postings[day].through) if day in self.postings else start
        self._store.post(posting, results, carry, steps(since, posting.through, DISPATCH_INTERVAL))
        self._recent = dict(sorted((self._recent | {day: results}).items())[-DAYS_IN_MEMORY:])
        self.postings = self.postings | {day: posting}
