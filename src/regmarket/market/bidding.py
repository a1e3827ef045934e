"""Users' bidding functions, which update a resource's regulation offer hour by hour."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cache
from typing import Any, TypeAlias

import polars as pl

from regmarket.cases.case import Case
from regmarket.cases.tables import REGULATION_UPDATES
from regmarket.core.checks import conform, without_origin
from regmarket.core.clock import DISPATCH_MINUTES, HOUR, MINUTE, iso
from regmarket.core.errors import InputError
from regmarket.core.results import Results
from regmarket.core.rulebook import Rulebook
from regmarket.market.results.disclosure import known_to

_SET_FOR_IT = ("interval_start", "interval_end", "resource")
_FIELDS = tuple(name for name in REGULATION_UPDATES.names if name not in _SET_FOR_IT)


@dataclass(frozen=True, eq=False)
class BidRequest:
    """A resource is asked at `time`, the deadline, for its offer in the hour from `hour`.

    `offer` has its daily regulation offer, with a row for each product.
    """

    resource: str
    time: datetime
    hour: datetime
    offer: pl.DataFrame
    _posted: Callable[[], Results | None] = field(repr=False)

    @property
    def posted(self) -> Results | None:
        """Yesterday's and today's results so far, as its owner would have them from the gateway.

        They are the public prices, requirements and signal, and the owner's own awards, dispatch,
        scores and credits. There are none before the first day has begun.
        """
        return self._posted()


Bidder: TypeAlias = Callable[[BidRequest], Mapping[str, Any] | None]


class Bidding:
    """It lasts for a whole run, since the first hours of a day are bid on the evening before."""

    def __init__(self, case: Case, bidders: Mapping[str, Bidder], start: datetime) -> None:
        self._offers = without_origin(case["regulation_offers"])
        if unknown := sorted(bidders.keys() - set(self._offers["resource"])):
            raise InputError(
                f"`bidders=` names {', '.join(unknown)}, which the case has no regulation offer for"
            )
        self._case, self._bidders, self._next_hour = case, dict(sorted(bidders.items())), start
        self._bids = REGULATION_UPDATES.empty()
        self._yesterday: Results | None = None

    def case(self) -> Case:
        """The case with the bids so far, which supersede its own updates of the same hour."""
        updates = pl.concat([without_origin(self._case["regulation_updates"]), self._bids])
        return replace(self._case, tables={**self._case.tables, "regulation_updates": updates})

    def ask(self, now: datetime, rules: Rulebook, today: Callable[[], Results] | None) -> bool:
        """Take the bids for each hour whose deadline has come, and say whether there were any."""
        so_far, bids = cache(lambda: self._so_far(today)), []
        while (deadline := self._next_hour - _notice(rules)) <= now:
            for name, bidder in self._bidders.items():
                offer, posted = self._offers.filter(resource=name), self._disclosed(so_far, name)
                request = BidRequest(name, deadline, self._next_hour, offer, posted)
                if (bid := bidder(request)) is not None and bid != {}:
                    bids.append(_as_update(request, bid, rules))
            self._next_hour += HOUR
        self._bids = pl.concat([self._bids, *bids])
        return bool(bids)

    def end_day(self, results: Results, end: datetime) -> None:
        self._yesterday = results
        self._bids = self._bids.filter(pl.col("interval_start") >= end)

    def _so_far(self, today: Callable[[], Results] | None) -> Results | None:
        days = [day for day in (self._yesterday, today() if today else None) if day is not None]
        if not days:
            return None
        tables = {name: pl.concat(day[name] for day in days) for name in days[0]}
        return replace(days[-1], tables=tables)

    def _disclosed(
        self, so_far: Callable[[], Results | None], resource: str
    ) -> Callable[[], Results | None]:
        @cache
        def disclosed() -> Results | None:
            if (results := so_far()) is None:
                return None
            fleet = self._case["resources"]
            owner = fleet.filter(resource=resource)["participant"].item()
            return known_to(results, owner, fleet.filter(participant=owner)["resource"].to_list())

        return disclosed


def _notice(rules: Rulebook) -> timedelta:
    """Updates lock ahead of the hour (Manual 11, 2025, 3.2.3), and in time for its auction."""
    before_auction = rules.clearing.lead_minutes + DISPATCH_MINUTES
    return max(rules.deadlines.regulation_update_minutes, before_auction) * MINUTE


def _as_update(request: BidRequest, bid: object, rules: Rulebook) -> pl.DataFrame:
    whose = f"the bidder of {request.resource} answered {bid!r} for {iso(request.hour)}"
    if not isinstance(bid, Mapping) or not bid.keys() <= set(_FIELDS):
        raise InputError(f"{whose}; give None, or a dict with some of {', '.join(_FIELDS)}")
    if bid.get("product") not in (None, *rules.clearing.products):
        raise InputError(f"{whose}; the products are {' and '.join(rules.clearing.products)}")
    span = request.hour, request.hour + HOUR, request.resource
    row = dict(zip(_SET_FOR_IT, span, strict=True)) | dict(bid)
    try:
        return without_origin(conform(pl.DataFrame([row]), REGULATION_UPDATES))
    except InputError as error:
        raise InputError(f"{whose}: {error}") from None
    except (pl.exceptions.PolarsError, TypeError):
        raise InputError(f"{whose}; product and status take text, and the rest a number") from None
