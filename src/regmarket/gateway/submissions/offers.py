"""Checks of offers, updates and availability (Manual 11, 2025, 3.2.3; 2021, 4.2.4).

A check asks who and when first. It then validates each offer as it would stand, the daily offer
and the updates together, so that no pair of harmless submissions adds up to a bad offer.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from operator import attrgetter

from regmarket.core.clock import HOUR, operating_day
from regmarket.core.errors import Fault
from regmarket.core.rulebook import Rulebook
from regmarket.gateway.record.book import HOURLY_REGULATION, HOURLY_RESERVE, MarketBook
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.offer_book import (
    StandingOffers,
    key_of,
    names_of,
    overlaid,
    slots_of,
    values_of,
)
from regmarket.gateway.refusals import ConflictError
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.checking import CheckContext, each, invalid
from regmarket.gateway.submissions.deadlines import Deadline, clock_time
from regmarket.gateway.submissions.offer_rules import (
    check_limits,
    validate_regulation,
    validate_reserves,
)
from regmarket.regulation.offers.products import default_products

# What a row would put in force: for each day and offer, where it comes from if not the row alone.
Outcomes = Callable[[Row], Iterable[tuple[date, Row, str]]]


@dataclass(frozen=True)
class OfferChecks:
    """What differs between the regulation market and the reserve market."""

    book_of: Callable[[MarketBook], StandingOffers]
    daily_deadline: Callable[[date, Rulebook], Deadline]
    hourly_deadline: Callable[[datetime, Rulebook], Deadline]
    judge: Callable[[CheckContext, date, list[Row]], list[Row]]
    hourly_columns: tuple[str, ...]
    prices: tuple[str, ...]

    def daily(self, context: CheckContext, rows: list[Row]) -> list[Row]:
        book, seen = self.book_of(context.book), set[Hashable]()

        def check(row: Row) -> Iterator[Row]:
            day = row["day"]
            context.resource(row["resource"])
            context.market.check_day(day)
            _enforce(context, day, self.daily_deadline(day, context.market.rules(day)))
            for own in _by_product(context, row, day):
                _check_qualified(context, own)
                _claim(seen, [(key_of(own), day)])
                yield own

        def outcomes(row: Row) -> Iterator[tuple[date, Row, str]]:
            key, offer = key_of(row), names_of(key_of(row)) | values_of(row)
            yield row["day"], offer, ""
            for slot in book.updated_slots(key, row["day"]):
                if (day := operating_day(slot)) < book.replaced_on(key, row["day"]):
                    where = f"with its update for {clock_time(slot)}, "
                    yield day, offer | book.changes(key, slot), where

        return self._judged(context, each(rows, check), outcomes)

    def hourly(self, context: CheckContext, rows: list[Row]) -> list[Row]:
        book, seen = self.book_of(context.book), set[Hashable]()

        def check(row: Row) -> Iterator[Row]:
            context.resource(row["resource"])
            start, end = context.span(row, HOUR)
            day, rules = operating_day(start), context.market.rules(start)
            _enforce(context, day, self.hourly_deadline(start, rules))
            self._check_prices(context, row, day)
            for own in offered(context, book, row | {"interval_end": end}):
                _claim(seen, [(key_of(own), slot) for slot in slots_of(own)])
                yield own

        def outcomes(row: Row) -> Iterator[tuple[date, Row, str]]:
            key, day = key_of(row), operating_day(row["interval_start"])
            daily = names_of(key) | (book.daily(key, day) or {})
            for slot in slots_of(row):
                yield day, daily | overlaid(book.changes(key, slot), row, self.hourly_columns), ""

        return self._judged(context, each(rows, check), outcomes)

    def _check_prices(self, context: CheckContext, row: Row, day: date) -> None:
        rules, rule = context.market.rules(day), "deadlines.intraday_prices"
        for column in (name for name in self.prices if row[name] is not None):
            if not rules.deadlines.intraday_prices:
                reason = f"under the {rules.name} rules a price holds for the whole day"
            elif context.book.opted_out(context.caller.participant, day):
                reason = f"you have opted out of intraday updates of prices for {day}"
            else:
                return
            raise invalid(column, f"{reason}; leave it blank ({rules.cite(rule)})", rule)

    def _judged(self, context: CheckContext, rows: list[Row], outcomes: Outcomes) -> list[Row]:
        """The rows with their notes. Each distinct offer is validated once, a day at a time."""
        cases: dict[date, dict[Hashable, tuple[Row, Row, str]]] = defaultdict(dict)
        for row in rows:
            for day, offer, where in outcomes(row):
                cases[day].setdefault((id(row), *sorted(offer.items())), (row, offer, where))
        verdicts: dict[int, list[Row]] = defaultdict(list)
        for day, found in cases.items():
            judged = self.judge(context, day, [offer for _, offer, _ in found.values()])
            for (row, offer, where), verdict in zip(found.values(), judged, strict=True):
                verdicts[id(row)].append(verdict | {"offer": offer, "where": where})

        def check(row: Row) -> Iterator[Row]:
            for verdict in verdicts[id(row)]:
                if verdict["rejection"]:
                    raise invalid(None, verdict["where"] + verdict["rejection"])
                check_limits(verdict["offer"])
            yield row | {"note": verdicts[id(row)][0].get("note") or None}

        return each(rows, check)


REGULATION = OfferChecks(
    attrgetter("regulation"),
    deadlines.daily_regulation_offers,
    deadlines.regulation_updates,
    validate_regulation,
    HOURLY_REGULATION,
    ("capability_cost", "mileage_cost", "capability_price", "mileage_price"),
)
RESERVE = OfferChecks(
    attrgetter("reserves"),
    deadlines.daily_reserve_offers,
    deadlines.reserve_updates,
    validate_reserves,
    HOURLY_RESERVE,
    ("price",),
)


def check_availability(context: CheckContext, rows: list[Row]) -> list[Row]:
    seen = set[Hashable]()

    def check(row: Row) -> Iterator[Row]:
        context.resource(row["resource"])
        rules = context.market.rules(row["interval_start"])
        start, end = context.span(row, deadlines.availability_period(rules))
        _enforce(context, operating_day(start), deadlines.availability(start, rules))
        for own in offered(context, context.book.regulation, row | {"interval_end": end}):
            _claim(seen, [(key_of(own), slot) for slot in slots_of(own)])
            yield own

    return each(rows, check)


def check_opt_out(context: CheckContext, rows: list[Row]) -> list[Row]:
    (row,), market = rows, context.market
    market.check_day(day := row["day"])
    _enforce(context, day, deadlines.daily_regulation_offers(day, market.rules(day)))
    own = market.resources_of(context.caller.participant) if row["opted_out"] else []
    for offers in (REGULATION, RESERVE):
        book = offers.book_of(context.book)
        for key in (key for key in book.keys(market.last_day) if key[0] in own):
            for slot in book.updated_slots(key, day):
                if book.changes(key, slot).keys() & set(offers.prices):
                    raise ConflictError(
                        f"{key[0]} has an update of a price for {clock_time(slot)}; "
                        "replace it with one that has none, and then opt out"
                    )
    return rows


def offered(context: CheckContext, book: StandingOffers, row: Row) -> list[Row]:
    """The row for each of its products that has a daily offer to update."""
    day = operating_day(row["interval_start"])
    rows = _by_product(context, row, day)
    if found := [own for own in rows if book.daily(key_of(own), day)]:
        return found
    what = " or ".join(own.get("product", "reserve") for own in rows)
    raise invalid("resource", f"{row['resource']} has no daily {what} offer for {day} to update")


def _by_product(context: CheckContext, row: Row, day: date) -> list[Row]:
    if "product" not in row:
        return [row]
    rules = context.market.rules(day)
    products = [rules.product(row["product"]).name] if row["product"] else default_products(rules)
    return [row | {"product": product} for product in products]


def _enforce(context: CheckContext, day: date, deadline: Deadline) -> None:
    deadline.enforce(context.now)
    deadlines.day_ahead_closure(day, context.market.rules(day)).enforce(context.now)


def _check_qualified(context: CheckContext, row: Row) -> None:
    if "product" in row and context.book.standing(key_of(row), context.market.end).state == "new":
        rule = "qualification.new_tests"
        rules = context.market.rules(row["day"])
        message = (
            f"{row['resource']} is not qualified for {row['product']}; the operator must first "
            f"record {rules.qualification.new_tests} passed tests ({rules.cite(rule)})"
        )
        raise invalid("resource", message, rule)


def _claim(seen: set[Hashable], places: list[Hashable]) -> None:
    if seen.intersection(places):
        raise ConflictError(Fault("an earlier row is for the same resource and time; keep one"))
    seen.update(places)
