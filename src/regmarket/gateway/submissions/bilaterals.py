"""Bilaterals (Manual 11, 2025, 3.9.1; for reserves, Manual 11, 2021, 4.2.5).

Nothing edits one. Each check returns the bilateral's number and what becomes of it.
"""

from collections.abc import Iterator
from datetime import datetime
from itertools import count

import polars as pl

from regmarket.core.checks import shown
from regmarket.core.clock import HOUR, day_bounds, iso, operating_day
from regmarket.core.errors import Fault
from regmarket.core.products import RTO
from regmarket.gateway.clock import floor_to
from regmarket.gateway.record.book import DELIVERING, is_reserve
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.refusals import ConflictError, ForbiddenError, NotFoundError
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.checking import CheckContext, check_whole, each, invalid
from regmarket.gateway.wording import clock_time, span_words, words
from regmarket.regulation.requirement.schedule import hourly_requirement

MOST_TIMES_THE_MARKET = 10


def check_reports(context: CheckContext, rows: list[Row]) -> list[Row]:
    market, buyer = context.market, context.caller.participant
    numbers = count(context.book.bilateral_count + 1)

    def check(row: Row) -> Iterator[Row]:
        if row["seller"] == buyer or row["seller"] not in market.participants:
            raise invalid("seller", f"'{row['seller']}' is not another participant of this market")
        market.check_day(operating_day(row["start"]))
        check_whole("start", row["start"], HOUR)
        check_whole("end", row["end"], HOUR)
        if row["end"] <= row["start"]:
            raise invalid("end", f"{iso(row['end'])} is not after the start")
        context.check_end("end", row["end"])
        _check_amount(row, market)
        _check_open(context, row | {"buyer": buyer})
        reported = {"status": "reported", "note": _check_size(row, market)}
        yield {"bilateral": next(numbers), "buyer": buyer} | row | reported

    return each(rows, check)


def check_confirmations(context: CheckContext, rows: list[Row]) -> list[Row]:
    def check(row: Row) -> Iterator[Row]:
        bilateral = _own(context, row)
        if bilateral["seller"] != context.caller.participant:
            raise ForbiddenError(f"only its seller confirms bilateral {row['bilateral']}")
        _check_open(context, bilateral)
        if bilateral["status"] != "reported":
            raise ConflictError(f"bilateral {row['bilateral']} is already {bilateral['status']}")
        yield row | {"status": "confirmed", "note": bilateral.get("note")}

    return each(rows, check)


def check_deletions(context: CheckContext, rows: list[Row]) -> list[Row]:
    """Deletion ends it at the current hour. Until its deadline, its past hours can go too."""
    hour = max(floor_to(context.now, HOUR), context.open_from)

    def check(row: Row) -> Iterator[Row]:
        bilateral = _own(context, row)
        start, status = bilateral["start"], bilateral["status"]
        is_past = status == "confirmed" and bilateral["end"] <= hour
        if (row["whole"] or is_past) and status in DELIVERING and start < hour:
            deadlines.bilaterals(start, context.market.rules(start)).enforce(context.now)
            context.check_not_kept("bilateral", start)
        if not (change := _ended(bilateral, start if row["whole"] or is_past else hour)):
            cure = "; to remove its past hours, delete it whole" * (status == "ended")
            raise ConflictError(f"bilateral {row['bilateral']} is already over{cure}")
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


def describe_bilaterals(context: CheckContext, rows: list[Row]) -> Iterator[str]:
    for row in rows:
        if "bilateral" not in row:
            state = (
                "in default, which blocks its bilaterals" if row["in_default"] else "not in default"
            )
            yield f"{row['participant']} is {state}."
        elif bilateral := context.book.bilaterals.get(row["bilateral"]):
            yield _in_words(bilateral, context.market)


def _in_words(bilateral: Row, market: HostedMarket) -> str:
    start, (buyer, seller) = bilateral["start"], parties(bilateral)
    locks = clock_time(deadlines.bilaterals(start, market.rules(start)).locks)
    state = {
        "reported": f"reported, and counts if {seller} confirms it before {locks}",
        "confirmed": "in force",
        "ended": "ended early, and counts for these hours alone",
        "cancelled": "cancelled, and counts for no hour",
    }[bilateral["status"]]
    percent = bilateral.get("percent")
    amount = f"{shown(percent)}% of its obligation" if percent else f"{shown(bilateral['mw'])} MW"
    product = words(bilateral.get("product", "regulation")) + " reserve" * is_reserve(bilateral)
    zone = f" in {bilateral['zone']}" if "zone" in bilateral else ""
    return (
        f"Bilateral {bilateral['bilateral']} is {state}: {buyer} buys {amount} of {product}{zone} "
        f"from {seller}, {span_words(start, bilateral['end'])}."
    )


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
        raise NotFoundError(
            Fault(f"you have no bilateral {row['bilateral']} that is open", column="bilateral")
        )
    return bilateral


def _check_open(context: CheckContext, bilateral: Row) -> None:
    rules = context.market.rules(bilateral["start"])
    deadlines.bilaterals(bilateral["start"], rules).enforce(context.now)
    context.check_not_kept("start", bilateral["start"])
    if context.book.in_default.intersection(parties(bilateral)):
        topic = "reserve_bilaterals" if is_reserve(bilateral) else "bilaterals"
        message = f"no bilateral is accepted while a party is in default ({rules.cite(topic)})"
        raise ConflictError(message, rule=topic)


def _check_size(row: Row, market: HostedMarket) -> str | None:
    """A note if it is larger than the whole market. One far larger is a slip, and is refused."""
    size_mw, what = _market_size(row, market)
    if not row["mw"] or not size_mw or row["mw"] <= size_mw:
        return None
    compared = f"{what}, {shown(size_mw)} MW"
    if row["mw"] > MOST_TIMES_THE_MARKET * size_mw:
        message = f"{shown(row['mw'])} MW is over {MOST_TIMES_THE_MARKET} times {compared}"
        raise invalid("mw", f"{message}; is it in kW?")
    return f"Check the amount: {shown(row['mw'])} MW is more than {compared}."


def _market_size(row: Row, market: HostedMarket) -> tuple[float, str]:
    own, start = market.case["requirements"], row["start"]
    of_regulation = pl.col("product").str.starts_with("reg")
    if is_reserve(row):
        units = (unit["eco_max_mw"] for unit in market.resources.values())
        mw = max([*units, *own.filter(~of_regulation)["requirement_mw"]])
        return mw, "the largest unit or reserve requirement"
    given = own.filter(of_regulation)["requirement_mw"].to_list()
    day = day_bounds(operating_day(start))
    scheduled = hourly_requirement(*day, market.rules(start))["requirement_mw"]
    mw = max(given or scheduled * market.case.settings.requirement_scale)
    return mw, "the whole market's highest requirement"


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
