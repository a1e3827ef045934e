"""What participants and the operator have done, as the case that `run` would be given."""

from dataclasses import replace
from datetime import date

import polars as pl

from regmarket.cases.case import TABLES, Case
from regmarket.core.clock import day_bounds
from regmarket.core.schema import Table
from regmarket.gateway.clock import steps
from regmarket.gateway.record.book import MarketBook, is_reserve
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.offer_book import Key, StandingOffers, names_of
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.tables import PJM_COLUMNS


def day_case(book: MarketBook, day: date) -> Case:
    """The market's case with the offers, updates, events, tests and bilaterals of one day."""
    case = book.market.case
    regulation, reserves = book.regulation_keys(day), book.reserves.keys(day)
    delivering = [b for b in book.bilaterals.values() if b["status"] in ("confirmed", "ended")]
    replaced = {
        "regulation_offers": [regulation_offer(book, key, day) for key in regulation],
        "regulation_updates": updates(book.regulation, regulation, day),
        "reserve_offers": [reserve_offer(book, key, day) for key in reserves],
        "reserve_updates": updates(book.reserves, reserves, day),
    }
    added = {
        "events": [*book.events, *_unapproved_cases(book, day)],
        "regulation_tests": book.tests,
        "bilaterals": [b for b in delivering if not is_reserve(b)],
        "reserve_bilaterals": [b for b in delivering if is_reserve(b)],
    }
    frames = {name: frame_of(rows, TABLES[name]) for name, rows in replaced.items()}
    for name, rows in added.items():
        if rows:
            frames[name] = pl.concat([case[name], frame_of(rows, TABLES[name])])
    settings = case.settings.model_copy(update={"date": day})
    return replace(case.with_tables(**frames), settings=settings)


def regulation_offer(book: MarketBook, key: Key, day: date) -> Row:
    certified = {"certified_mw": book.standing(key, day_bounds(day)[0]).certified_mw}
    return _offer(book, book.regulation, key, day) | certified


def reserve_offer(book: MarketBook, key: Key, day: date) -> Row:
    return _offer(book, book.reserves, key, day)


def updates(offers: StandingOffers, keys: list[Key], day: date) -> list[Row]:
    return [row for key in keys for row in offers.updates(key, day)]


def frame_of(rows: list[Row], table: Table) -> pl.DataFrame:
    schema = {column.name: column.dtype for column in table.columns}
    return pl.DataFrame({name: [row.get(name) for row in rows] for name in schema}, schema)


def _offer(book: MarketBook, offers: StandingOffers, key: Key, day: date) -> Row:
    fixed = {name: value for name, value in book.pjm_values(key).items() if name in PJM_COLUMNS}
    return names_of(key) | (offers.daily(key, day) or {}) | fixed


def _unapproved_cases(book: MarketBook, day: date) -> list[Row]:
    periods = steps(*day_bounds(day), deadlines.clearing_period(book.market.rules(day)))
    return [{"kind": "unapproved_aso", "start": p} for p in periods if not book.approved(p)]
