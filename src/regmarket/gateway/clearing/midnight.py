"""What a day's bill takes from the days beside it: shoulders, and the prices of a suspension."""

from datetime import date, datetime

from regmarket.core.clock import DAY, DISPATCH_INTERVAL, HOUR, day_bounds
from regmarket.core.results import Results
from regmarket.gateway.clock import ceil_to
from regmarket.gateway.record.book import MarketBook
from regmarket.gateway.record.posted import PostedResults
from regmarket.gateway.record.store import Posting
from regmarket.market.after_day.neighbours import NEIGHBOUR_DAYS


def neighbours(posted: PostedResults, day: date) -> list[Results]:
    """The adjoining days that have begun. Those of other code may lack what settling reads."""
    found = []
    for direction in (-DAY, DAY):
        for apart in range(1, NEIGHBOUR_DAYS + 1):
            posting = posted.postings.get(other := day + apart * direction)
            start = day_bounds(other)[0]
            if not posting or posting.through <= start or (posting.kept_through or start) > start:
                break
            found.append(posted.results(other))
    return [results for results in found if results]


def suspension_priced_at(end: datetime, book: MarketBook) -> datetime:
    """A suspension is priced from the hours around it, so not for good until those are over."""
    return min(ceil_to(end, HOUR) + HOUR, book.market.end)


def awaits_later_days(posting: Posting, book: MarketBook, by: datetime | None = None) -> bool:
    """Whether what runs after a finished day, `by` a time or ever, may still change its bill."""
    market, end = book.market, day_bounds(posting.day)[1]
    if posting.kept_through == end:
        return False
    shoulder = market.rules(posting.day).lost_opportunity.shoulder_intervals * DISPATCH_INTERVAL
    # A shoulder may meet that of the next run of regulation.
    needed = [end + 2 * shoulder + HOUR]
    needed += [suspension_priced_at(e, book) for s, e in book.suspensions("suspension") if s < end]
    last = min(max(needed), end + NEIGHBOUR_DAYS * DAY, market.end, by or market.end)
    return (posting.known_through or posting.through) < last
