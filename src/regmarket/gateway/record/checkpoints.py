"""Opening the book from a day's checkpoint, so that no cost grows with the length of the record.

A day's checkpoint is the book just before the first submission heard on that day, without what
bears only on days before its eve. Checkpoints follow from the record, so other code makes its own.
"""

from datetime import date, datetime

from regmarket.core.clock import DAY, day_bounds, operating_day
from regmarket.gateway.record.book import MarketBook
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.record.store import RecordStore


def book_before(store: RecordStore, market: HostedMarket, day: date) -> MarketBook:
    """A book that is whole from the eve of `day`, and has nothing heard on that day or later."""
    return MarketBook(market, store.checkpoint(day))


def present_book(store: RecordStore, market: HostedMarket) -> MarketBook:
    """The book with the whole record in it."""
    book = book_before(store, market, date.max)
    for submission in store.submissions(after=book.last_submission):
        save_if_new_day(store, book, submission.heard)
        book.enter(submission)
    return book


def past_book(store: RecordStore, market: HostedMarket, day: date) -> MarketBook:
    """The book of a day that has closed, with all that could still change its bill."""
    book, closed = book_before(store, market, day + DAY), day_bounds(day + DAY)[1]
    for submission in store.submissions(after=book.last_submission):
        if submission.heard >= closed:
            break
        book.enter(submission)
    return book


def save_if_new_day(store: RecordStore, book: MarketBook, heard: datetime) -> None:
    day = operating_day(heard)
    if day > book.market.first_day and day - DAY > book.first_day:
        book.forget_before(day - DAY)
        store.save_checkpoint(day, book.checkpoint())
