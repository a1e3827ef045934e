"""Bilaterals (Manual 11, 2025, 3.9.1; for reserves, Manual 11, 2021, 4.2.5).

Nothing edits one. Each check returns the bilateral's number and what becomes of it.
"""

from collections.abc import Iterator
from datetime import datetime
from itertools import count

from regmarket.core.clock import HOUR, day_bounds, iso, operating_day
from regmarket.core.errors import Fault
from regmarket.core.products import RTO
from regmarket.gateway.clock import floor_to
from regmarket.gateway.record.book import is_reserve
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.refusals import ConflictError, ForbiddenError, NotFoundError
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.checking import CheckContext, check_whole, each, invalid


def check_reports(context: CheckContext, rows: list[Row]) -> list[Row]:
    market, buyer = context.market, context.caller.participant
    numbers = count(len(context.book.bilaterals) + 1)

    def check(row: Row) -> Iterator[Row]:
        if row["seller"] == buyer or row["seller"] not in market.participants:
            raise invalid("seller", f"'{row['seller']}' is not another participant of this market")
        market.check_day(operating_day(row["start"]))
        check_whole("start", row["start"], HOUR)
        check_whole("end", row["end"], HOUR)
        if row["end"] <= row["start"]:
            raise invalid("end", f"{iso(row['end'])} is not after the start")
        _check_amount(row, market)
        _check_open(context, row | {"buyer": buyer})
        yield {"bilateral": next(numbers), "buyer": buyer} | row | {"status": "reported"}

    return each(rows, check)


def check_confirmations(context: CheckContext, rows: list[Row]) -> list[Row]:
    def check(row: Row) -> Iterator[Row]:
        bilateral = _own(context, row)
        if bilateral["seller"] != context.caller.participant:
            raise ForbiddenError(f"only its seller confirms bilateral {row['bilateral']}")
        _check_open(context, bilateral)
        if bilateral["status"] != "reported":
            raise ConflictError(f"bilateral {row['bilateral']} is already {bilateral['status']}")
        yield row | {"status": "confirmed"}

    return each(rows, check)


def check_deletions(context: CheckContext, rows: list[Row]) -> list[Row]:
    def check(row: Row) -> Iterator[Row]:
        if not (change := _ended(_own(context, row), floor_to(context.now, HOUR))):
            raise ConflictError(f"bilateral {row['bilateral']} is already over")
        yield change

    return each(rows, check)


def check_defaults(context: CheckContext, rows: list[Row]) -> list[Row]:
    """A default ends the participant's bilaterals for the days not yet delivered."""
    midnight = day_bounds(operating_day(context.now))[1]

    def check(row: Row) -> Iterator[Row]:
        if row["participant"] not in context.market.participants:
            raise invalid("participant", f"the case has no participant '{row['participant']}'")
        yield row
        for bilateral in context.book.bilaterals.values():
            if row["in_default"] and row["participant"] in parties(bilateral):
                begun = bilateral["start"] <= context.now
                if change := _ended(bilateral, midnight if begun else context.now):
                    yield change

    return each(rows, check)


def parties(bilateral: Row) -> tuple[str, str]:
    return bilateral["buyer"], bilateral["seller"]


def status_at(bilateral: Row, now: datetime, market: HostedMarket) -> str:
    """`reported`, `confirmed`, `ended` early, `cancelled`, or `lapsed` unconfirmed."""
    deadline = deadlines.bilaterals(bilateral["start"], market.rules(bilateral["start"]))
    lapsed = bilateral["status"] == "reported" and deadline.bars(now)
    return "lapsed" if lapsed else str(bilateral["status"])


def _ended(bilateral: Row, end: datetime) -> Row | None:
    """The change that ends it at `end`, or None if nothing of it is left by then."""
    number = {"bilateral": bilateral["bilateral"]}
    if bilateral["status"] == "cancelled":
        return None
    if bilateral["status"] == "reported" or end <= bilateral["start"]:
        return number | {"status": "cancelled"}
    return number | {"status": "ended", "end": end} if end < bilateral["end"] else None


def _own(context: CheckContext, row: Row) -> Row:
    bilateral = context.book.bilaterals.get(row["bilateral"])
    if not bilateral or context.caller.participant not in parties(bilateral):
        raise NotFoundError(Fault(f"you have no bilateral {row['bilateral']}", column="bilateral"))
    return bilateral


def _check_open(context: CheckContext, bilateral: Row) -> None:
    rules = context.market.rules(bilateral["start"])
    deadlines.bilaterals(bilateral["start"], rules).enforce(context.now)
    if context.book.in_default.intersection(parties(bilateral)):
        topic = "reserve_bilaterals" if is_reserve(bilateral) else "bilaterals"
        message = f"no bilateral is accepted while a party is in default ({rules.cite(topic)})"
        raise ConflictError(message, rule=topic)


def _check_amount(row: Row, market: HostedMarket) -> None:
    rules = market.rules(row["start"])
    if row["product"] not in (None, *rules.clearing.markets, *rules.reserves.products):
        raise invalid("product", f"the {rules.name} rules have no product '{row['product']}'")
    if not is_reserve(row):
        for column in ("percent", "zone"):
            if row[column] is not None:
                raise invalid(column, "only a reserve bilateral has one; leave it blank")
    if (row["mw"] is None) == (row["percent"] is None) or not (row["mw"] or row["percent"]):
        raise invalid("mw", "give MW above 0, or for reserves a percent in its place")
    if row["zone"] not in (zones := [None, RTO, *market.names("buses", "zone")]):
        raise invalid("zone", f"'{row['zone']}' is not one of: {', '.join(map(str, zones[1:]))}")
