"""The operator's clock, approvals and qualification tests (Manual 11, 2025, 3.2.2 and 3.8.4)."""

from collections.abc import Iterator
from datetime import timedelta

from regmarket.core.checks import shown
from regmarket.core.clock import DAY, HOUR, MINUTE, iso
from regmarket.gateway.clock import speed_of
from regmarket.gateway.record.entries import Row
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.checking import CheckContext, each, invalid
from regmarket.gateway.wording import clock_time, offer_name, span_words
from regmarket.regulation.offers.products import default_products

LONGEST_STEP = 72 * HOUR

_SECOND = timedelta(seconds=1)
_STATES = {
    "qualified": "qualified",
    "new": "not yet qualified",
    "disqualified": "disqualified until it passes a test",
    "path_changed": "barred until it passes a test on its new path",
}


def check_clock(context: CheckContext, rows: list[Row]) -> list[Row]:
    (row,), now = rows, context.now
    if row["minutes"] is not None and row["to"]:
        raise invalid("to", "give `minutes` or `to`, not both")
    if row["minutes"] is None and row["to"] is None and row["speed"] is None:
        raise invalid(None, "give `minutes`, `to` or `speed`")
    to = row["to"] or now + (row["minutes"] or 0) * MINUTE
    if to < now:
        raise invalid("to", f"{iso(to)} has passed; the clock shows {iso(now)} and never goes back")
    if to - now > LONGEST_STEP:
        raise invalid(None, f"the limit of one step is {LONGEST_STEP // HOUR} hours; take several")
    if to > (stop := context.market.end + DAY):
        raise invalid(None, f"the clock stops at {iso(stop)}, a day after the market's last")
    speed = context.book.clock.speed if row["speed"] is None else speed_of(row["speed"])
    return [{"to": to, "speed": speed}]


def describe_clock(context: CheckContext, _: list[Row]) -> Iterator[str]:
    clock = context.book.clock
    paces = {"stepped": "stands still until it is stepped", "real": "runs at real speed"}
    pace = paces.get(clock.mode, f"runs at {clock.speed:g} times real speed")
    yield f"The clock shows {clock_time(clock.time)}, and {pace}."


def check_approval_mode(_: CheckContext, rows: list[Row]) -> list[Row]:
    return rows


def describe_approval_mode(context: CheckContext, rows: list[Row]) -> Iterator[str]:
    if rows[0]["automatic"]:
        yield "Each ASO case from now on is approved, unless you withhold it."
        return
    yield "Each ASO case from now on is withheld, unless you approve it before it runs."
    start = context.market.start
    if not deadlines.aso_case(start, context.market.rules(start)).bars(context.now):
        yield "The market's first case stands regardless, as there is nothing to carry forward."


def check_approvals(context: CheckContext, rows: list[Row]) -> list[Row]:
    def check(row: Row) -> Iterator[Row]:
        rules = context.market.rules(row["interval_start"])
        start, end = context.span(row, deadlines.clearing_period(rules))
        deadlines.aso_case(start, rules).enforce(context.now)
        if start == context.market.start and not row["approved"]:
            message = (
                "the market's first case cannot be withheld: there is nothing to carry forward"
            )
            raise invalid("interval_start", message)
        yield row | {"interval_end": end}

    return each(rows, check)


def describe_approvals(_: CheckContext, rows: list[Row]) -> Iterator[str]:
    for row in rows:
        span = span_words(row["interval_start"], row["interval_end"])
        fate = (
            "approved" if row["approved"] else "withheld, so the assignments before carry forward"
        )
        yield f"Each ASO case for {span} is {fate}."


def check_tests(context: CheckContext, rows: list[Row]) -> list[Row]:
    """Each is dated a second on, so that tests keep their order while the clock stands still."""
    latest = max([context.now, *(test["time"] for test in context.book.tests[-1:])])
    times = (latest + number * _SECOND for number in range(1, len(rows) + 1))

    def check(row: Row) -> Iterator[Row]:
        context.resource(row["resource"])
        if row["product"]:
            context.market.rules(context.now).product(row["product"])
        is_test = row["kind"] != "path_change"
        for column in ("score", "mw"):
            if is_test and row[column] is None:
                raise invalid(column, "blank, but a test needs it")
            if not is_test and row[column] is not None:
                raise invalid(column, "a change of path has none; record its test separately")
        yield {"time": next(times)} | row

    return each(rows, check)


def describe_tests(context: CheckContext, rows: list[Row]) -> Iterator[str]:
    rules, time = context.market.rules(context.now), rows[-1]["time"]
    keys = {
        (row["resource"], product): None
        for row in rows
        for product in ([row["product"]] if "product" in row else default_products(rules))
    }
    for resource, product in keys:
        standing = context.book.standing((resource, product), time)
        name = offer_name({"resource": resource, "product": product})
        mw, certified = standing.certified_mw, standing.qualified and standing.certified_mw
        detail = f" for {shown(mw)} MW" if certified else ""
        passed = f"; tests passed so far: {len(standing.passed)}" * (standing.state == "new")
        yield f"By its tests, {name} is {_STATES[standing.state]}{detail}{passed}."
