"""What participants and the operator have done, as the case that `run` would be given."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import polars as pl

from regmarket.cases.case import TABLES, Case
from regmarket.core.clock import day_bounds
from regmarket.gateway.clock import steps
from regmarket.gateway.record.book import DELIVERING, MarketBook, is_reserve
from regmarket.gateway.record.entries import Row, frame_of
from regmarket.gateway.record.offer_book import Key, StandingOffers, joined, names_of
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.energy import curves
from regmarket.gateway.submissions.tables import PJM_COLUMNS


def day_case(book: MarketBook, day: date, more_events: Sequence[Row] = ()) -> Case:
    """The market's case with the offers, updates, events, tests and bilaterals of one day."""
    case = book.market.case
    regulation, reserves = book.regulation_keys(day), book.reserves.daily.keys(day)
    delivering = [b for b in book.bilaterals.values() if b["status"] in DELIVERING]
    replaced = {
        "regulation_offers": [daily_offer(book, key, day) for key in regulation],
        "regulation_updates": _updates(book.regulation, regulation, day),
        "reserve_offers": [daily_offer(book, key, day) for key in reserves],
        "reserve_updates": _updates(book.reserves, reserves, day),
        "events": [*events(book, day), *more_events],
    }
    added = {
        "regulation_tests": book.tests,
        "bilaterals": [b for b in delivering if not is_reserve(b)],
        "reserve_bilaterals": [b for b in delivering if is_reserve(b)],
    }
    frames = {name: frame_of(rows, TABLES[name]) for name, rows in replaced.items()}
    for name, rows in added.items():
        if rows:
            frames[name] = pl.concat([case[name], frame_of(rows, TABLES[name])])
    settings = case.settings.model_copy(update={"date": day})
    return replace(case.with_tables(**frames, energy_offers=curves(book, day)), settings=settings)


def daily_offer(book: MarketBook, key: Key, day: date) -> Row:
    """A regulation offer if the key has a product, and otherwise a reserve offer."""
    fixed = {name: value for name, value in book.pjm_values(key).items() if name in PJM_COLUMNS}
    if key[1]:
        fixed["certified_mw"] = book.standing(key, day_bounds(day)[0]).certified_mw
    offers = book.regulation if key[1] else book.reserves
    return names_of(key) | (offers.daily.on(key, day) or {}) | fixed


def events(book: MarketBook, day: date) -> list[Row]:
    """The case's and the operator's, with one for each ASO case of the day that is withheld."""
    periods = steps(*day_bounds(day), deadlines.clearing_period(book.market.rules(day)))
    withheld = ({"kind": "unapproved_aso", "start": p} for p in periods if not book.approved(p))
    return [*book.events.values(), *withheld]


def _updates(offers: StandingOffers, keys: list[Key], day: date) -> list[Row]:
    updated = (key for key in keys if key in offers.hourly or key in offers.availability)
    return [row for key in updated for row in joined(offers.changes, key, *day_bounds(day))]
