"""Offers, updates and availability (Manual 11, 2025, 3.2.3; 2021, 4.2.4).

A check asks who and when first. It then validates each offer as it would stand, the daily offer
and the updates together, so that no pair of harmless submissions adds up to a bad offer.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from operator import attrgetter
from typing import NamedTuple

from regmarket.core.clock import DAY, HOUR, day_bounds, operating_day
from regmarket.core.errors import Fault
from regmarket.core.rulebook import Rulebook
from regmarket.core.schema import Table
from regmarket.gateway.record.book import MarketBook, products_meant
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.offer_book import (
    StandingOffers,
    joined,
    key_of,
    names_of,
    slots_of,
    values_of,
)
from regmarket.gateway.refusals import ConflictError
from regmarket.gateway.submissions import deadlines, tables
from regmarket.gateway.submissions.checking import CheckContext, each, invalid
from regmarket.gateway.submissions.deadlines import Deadline
from regmarket.gateway.submissions.offer_rules import (
    Verdict,
    check_limits,
    validate_regulation,
    validate_reserves,
)
from regmarket.gateway.wording import clock_time, offer_name, span_words, values_in_words, words
from regmarket.regulation.offers.products import default_products


class Outcome(NamedTuple):
    """An offer that a row would put in force on a day, and the update that it would meet."""

    day: date
    offer: Row
    update_at: datetime | None = None


@dataclass(frozen=True)
class OfferChecks:
    """What differs between the regulation market and the reserve market."""

    name: str
    table: Table
    book_of: Callable[[MarketBook], StandingOffers]
    daily_deadline: Callable[[date, Rulebook], Deadline]
    hourly_deadline: Callable[[datetime, Rulebook], Deadline]
    validate: Callable[[CheckContext, date, list[Row]], list[Verdict]]
    prices: tuple[str, ...]

    def daily(self, context: CheckContext, rows: list[Row]) -> list[Row]:
        book, seen = self.book_of(context.book), set[Hashable]()

        def check(row: Row) -> Iterator[Row]:
            day = row["day"]
            context.resource(row["resource"])
            context.market.check_day(day)
            enforce(context, day, self.daily_deadline(day, context.market.rules(day)))
            for own in _by_product(context, row, day):
                _check_qualified(context, own)
                _claim(seen, [(key_of(own), day)])
                yield own

        def outcomes(row: Row) -> Iterator[Outcome]:
            key, offer = key_of(row), _offer_of(row)
            yield Outcome(row["day"], offer)
            replaced = book.daily.replaced_on(key, row["day"])
            for slot in book.updated_slots(key, row["day"]):
                if (day := operating_day(slot)) < replaced:
                    yield Outcome(day, offer | book.changes(key, slot), slot)

        return self._validated(context, each(rows, check), outcomes)

    def hourly(self, context: CheckContext, rows: list[Row]) -> list[Row]:
        book, seen = self.book_of(context.book), set[Hashable]()

        def check(row: Row) -> Iterator[Row]:
            context.resource(row["resource"])
            start, end = context.span(row, HOUR)
            day, rules = operating_day(start), context.market.rules(start)
            enforce(context, day, self.hourly_deadline(start, rules))
            self._check_prices(context, row, day)
            for own in offered(context, book, row | {"interval_end": end}):
                _claim(seen, [(key_of(own), slot) for slot in slots_of(own)])
                yield own

        return self._validated(context, each(rows, check), lambda row: [_updated(book, row)])

    def prepare_hourly(self, context: CheckContext, rows: list[Row]) -> None:
        """Validate at once what the updates of several submissions would put in force."""
        book = self.book_of(context.book)
        self._verdicts(
            context, [_updated(book, own) for row in rows for own in offered(context, book, row)]
        )

    def describe_daily(self, context: CheckContext, rows: list[Row]) -> Iterator[str]:
        book = self.book_of(context.book)
        for row in rows:
            key, day = key_of(row), row["day"]
            offer = self.in_words(context, day, names_of(key) | (book.daily.on(key, day) or {}))
            days = days_in_words(day, book.daily.replaced_on(key, day))
            yield f"The daily {self.name} offer of {offer_name(row)} {days} is: {offer}."
            for update in joined(book.changes, key, *day_bounds(day)):
                span = span_words(update["interval_start"], update["interval_end"])
                yield f"An update still supersedes it, {span}: {self._values(update)}."

    def describe_periods(self, context: CheckContext, rows: list[Row]) -> Iterator[str]:
        """The whole offer in force over each row's span, whatever the row itself changed."""
        book = self.book_of(context.book)
        for row in rows:
            key, day = key_of(row), operating_day(row["interval_start"])
            for part in joined(book.in_force, key, row["interval_start"], row["interval_end"]):
                start, end = part["interval_start"], part["interval_end"]
                source = "as updated" if book.changes(key, start) else "the daily offer"
                offer = self.in_words(context, day, _offer_of(part))
                yield (
                    f"The {self.name} offer of {offer_name(row)}, {span_words(start, end)}, "
                    f"is {source}: {offer}."
                )

    def capped(self, context: CheckContext, day: date, rows: list[Row]) -> list[Row]:
        """For each daily offer or update, the prices in force where a cap has lowered them."""
        daily = self.book_of(context.book).daily
        offers = [Outcome(day, (daily.on(key_of(row), day) or {}) | _offer_of(row)) for row in rows]
        return [verdict.capped for verdict in self._verdicts(context, offers)]

    def in_words(self, context: CheckContext, day: date, offer: Row) -> str:
        (verdict,) = self._verdicts(context, [Outcome(day, offer)])
        capped = " and ".join(map(words, verdict.capped))
        return self._values(offer | verdict.capped) + (f" ({capped} capped)" if capped else "")

    def _values(self, row: Row) -> str:
        return values_in_words(values_of(row), self.table.columns)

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

    def _verdicts(self, context: CheckContext, outcomes: list[Outcome]) -> list[Verdict]:
        """Validated a day at a time. The status has no part in that."""
        by_day: dict[date, list[Row]] = defaultdict(list)
        for day, offer, _ in outcomes:
            by_day[day].append(offer | {"status": "economic"})
        found = {day: iter(self.validate(context, day, offers)) for day, offers in by_day.items()}
        return [next(found[outcome.day]) for outcome in outcomes]

    def _validated(
        self, context: CheckContext, rows: list[Row], outcomes: Callable[[Row], Iterable[Outcome]]
    ) -> list[Row]:
        """The rows with their notes."""
        by_row = {id(row): list(outcomes(row)) for row in rows}
        found = iter(self._verdicts(context, [each for own in by_row.values() for each in own]))
        verdicts = {number: [next(found) for _ in own] for number, own in by_row.items()}

        def check(row: Row) -> Iterator[Row]:
            for outcome, verdict in zip(by_row[id(row)], verdicts[id(row)], strict=True):
                if verdict.rejection:
                    slot = outcome.update_at
                    where = f"with its update for {clock_time(slot)}, " if slot else ""
                    raise invalid(None, where + verdict.rejection)
                check_limits(outcome.offer)
            yield row | {"note": verdicts[id(row)][0].note}

        return each(rows, check)


REGULATION = OfferChecks(
    "regulation",
    tables.REGULATION_OFFERS,
    attrgetter("regulation"),
    deadlines.daily_regulation_offers,
    deadlines.regulation_updates,
    validate_regulation,
    ("capability_cost", "mileage_cost", "capability_price", "mileage_price"),
)
RESERVE = OfferChecks(
    "reserve",
    tables.RESERVE_OFFERS,
    attrgetter("reserves"),
    deadlines.daily_reserve_offers,
    deadlines.reserve_updates,
    validate_reserves,
    ("price",),
)
MARKETS = {checks.name: checks for checks in (REGULATION, RESERVE)}


def check_availability(context: CheckContext, rows: list[Row]) -> list[Row]:
    seen = set[Hashable]()

    def check(row: Row) -> Iterator[Row]:
        context.resource(row["resource"])
        rules = context.market.rules(row["interval_start"])
        start, end = context.span(row, deadlines.availability_period(rules))
        enforce(context, operating_day(start), deadlines.availability(start, rules))
        for own in offered(context, context.book.regulation, row | {"interval_end": end}):
            _claim(seen, [(key_of(own), slot) for slot in slots_of(own)])
            yield own

    return each(rows, check)


def check_opt_out(context: CheckContext, rows: list[Row]) -> list[Row]:
    (row,), market, participant = rows, context.market, context.caller.participant
    market.check_day(day := row["day"])
    enforce(context, day, deadlines.daily_regulation_offers(day, market.rules(day)))
    own = market.resources_of(participant) if row["opted_out"] else []
    replaced = context.book.opt_outs.replaced_on(participant, day)
    for offers in MARKETS.values():
        book = offers.book_of(context.book)
        for key in (key for key in book.daily.keys(market.last_day) if key[0] in own):
            for slot in (s for s in book.updated_slots(key, day) if operating_day(s) < replaced):
                if book.changes(key, slot).keys() & set(offers.prices):
                    raise ConflictError(
                        f"{key[0]} has an update of a price for {clock_time(slot)}; "
                        "replace it with one that has none, and then opt out"
                    )
    return rows


def describe_opt_out(context: CheckContext, rows: list[Row]) -> Iterator[str]:
    (row,), participant = rows, context.caller.participant
    days = days_in_words(row["day"], context.book.opt_outs.replaced_on(participant, row["day"]))
    rules = context.market.rules(row["day"])
    if row["opted_out"]:
        yield f"{participant} has opted out of intraday updates of prices {days}."
    elif rules.deadlines.intraday_prices:
        yield f"{participant} may update its prices within the day {days}."
    else:
        fixed = f"the {rules.name} rules fix prices daily"
        yield f"{participant} has not opted out {days}, but {fixed}."


def days_in_words(first: date, replaced: date) -> str:
    if replaced == date.max:
        return f"from {first} on"
    return f"for {first}" if replaced == first + DAY else f"from {first} to {replaced - DAY}"


def offered(context: CheckContext, book: StandingOffers, row: Row) -> list[Row]:
    """The row for each of its products that has a daily offer to update."""
    day = operating_day(row["interval_start"])
    rules, rows = context.market.rules(day), _by_product(context, row, day)
    if row.get("product", "") is None and any(each.has_benefits_factor for each in rules.products):
        meant = products_meant(book, row["resource"], day)
        rows = [row | {"product": name} for name in rules.clearing.products if name in meant]
    if found := [own for own in rows if book.daily.on(key_of(own), day)]:
        return found
    what = " or ".join(own.get("product", "reserve") for own in rows)
    raise invalid("resource", f"{row['resource']} has no daily {what} offer for {day} to update")


def enforce(context: CheckContext, day: date, deadline: Deadline) -> None:
    deadline.enforce(context.now)
    deadlines.day_ahead_closure(day, context.market.rules(day)).enforce(context.now)


def _offer_of(row: Row) -> Row:
    return names_of(key_of(row)) | values_of(row)


def _updated(book: StandingOffers, update: Row) -> Outcome:
    day = operating_day(update["interval_start"])
    return Outcome(day, (book.daily.on(key_of(update), day) or {}) | _offer_of(update))


def _by_product(context: CheckContext, row: Row, day: date) -> list[Row]:
    if "product" not in row:
        return [row]
    rules = context.market.rules(day)
    products = [rules.product(row["product"]).name] if row["product"] else default_products(rules)
    return [row | {"product": product} for product in products]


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
