"""The deadlines and ASO cases that are coming."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from itertools import count, islice, takewhile
from typing import Any

from regmarket.core.clock import DAY, HOUR, operating_day
from regmarket.core.rulebook import Rulebook
from regmarket.gateway.clock import floor_to
from regmarket.gateway.record.book import MarketBook
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.deadlines import Deadline


def next_deadlines(market: HostedMarket, now: datetime) -> list[Deadline]:
    """The next of each kind, soonest first. A closure stays listed until it ends."""
    rules = market.rules(now)
    days = [day for day in market.days if day >= operating_day(now) - DAY]
    kinds: list[tuple[Callable[[Any, Rulebook], Deadline], Iterable[Any]]] = [
        (deadlines.daily_regulation_offers, days),
        (deadlines.daily_reserve_offers, days),
        (deadlines.day_ahead_closure, days),
        (deadlines.regulation_updates, _starts(market, now, HOUR)),
        (deadlines.availability, _starts(market, now, deadlines.availability_period(rules))),
        (deadlines.reserve_updates, _starts(market, now, HOUR)),
        (deadlines.bilaterals, _starts(market, now - 2 * DAY, HOUR)),
    ]
    coming: list[Deadline] = []
    for deadline_of, subjects in kinds:
        each = (deadline_of(subject, market.rules(subject)) for subject in subjects)
        coming += islice((d for d in each if now < (d.reopens or d.locks)), 1)
    return sorted(coming, key=lambda deadline: deadline.locks)


def coming_cases(book: MarketBook, now: datetime, most: int) -> list[Row]:
    """The ASO cases that have yet to run, and whether each stands to be approved."""
    market = book.market
    cases = (
        {"interval_start": start, "runs": deadlines.aso_case(start, market.rules(start)).locks}
        for start in _starts(market, now, deadlines.clearing_period(market.rules(now)))
    )
    waiting = islice((case for case in cases if now < case["runs"]), most)
    return [case | {"approved": book.approved(case["interval_start"])} for case in waiting]


def _starts(market: HostedMarket, since: datetime, length: timedelta) -> Iterator[datetime]:
    first = max(floor_to(since, length), market.start)
    return takewhile(lambda start: start < market.end, (first + n * length for n in count()))
