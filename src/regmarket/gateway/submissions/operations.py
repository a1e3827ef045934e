"""Checks of what the operator does (Manual 11, 2025, 3.2.3 and 3.8)."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from regmarket.cases.tables import EVENT_KINDS
from regmarket.core.clock import (
    DAY,
    DISPATCH_INTERVAL,
    HOUR,
    MINUTE,
    day_bounds,
    iso,
    operating_day,
)
from regmarket.core.errors import Fault
from regmarket.core.products import RTO
from regmarket.gateway.clock import ceil_to, speed_of
from regmarket.gateway.record.entries import Row
from regmarket.gateway.refusals import LateError
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.checking import CheckContext, each, invalid
from regmarket.market.inputs.events import EMERGENCY_SUPPLY

LONGEST_STEP = 72 * HOUR

_SECOND = timedelta(seconds=1)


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


def check_approval_mode(_: CheckContext, rows: list[Row]) -> list[Row]:
    return rows


def check_approvals(context: CheckContext, rows: list[Row]) -> list[Row]:
    def check(row: Row) -> Iterator[Row]:
        rules = context.market.rules(row["interval_start"])
        start, end = context.span(row, deadlines.clearing_period(rules))
        deadlines.aso_case(start, rules).enforce(context.now)
        yield row | {"interval_end": end}

    return each(rows, check)


def check_events(context: CheckContext, rows: list[Row]) -> list[Row]:
    def check(row: Row) -> Iterator[Row]:
        start = row["start"] or next_interval(context.now)
        if start < context.now:
            message = f"{iso(start)} has passed, and an event may not be dated before the clock"
            raise LateError(Fault(message, column="start"))
        context.market.check_day(operating_day(start))
        for column in EVENT_KINDS[row["kind"]][0]:
            if row[column] is None:
                raise invalid(column, f"blank, but an event of kind {row['kind']} needs it")
        if row["end"] and row["end"] <= start:
            raise invalid("end", f"{iso(row['end'])} is not after the start, {iso(start)}")
        _check_names(context, row, start)
        if row["kind"] in EMERGENCY_SUPPLY:
            _check_day_unopened(context, start)
        yield row | {"start": start, "zone": None if row["zone"] == RTO else row["zone"]}

    return each(rows, check)


def check_tests(context: CheckContext, rows: list[Row]) -> list[Row]:
    """Each is dated a second on, so that tests keep their order while the clock stands still."""
    latest = max([context.now, *(test["time"] for test in context.book.tests[-1:])])
    times = (latest + number * _SECOND for number in range(1, len(rows) + 1))

    def check(row: Row) -> Iterator[Row]:
        context.resource(row["resource"])
        for column in ("score", "mw") if row["kind"] != "path_change" else ():
            if row[column] is None:
                raise invalid(column, "blank, but a test needs it")
        yield {"time": next(times)} | row

    return each(rows, check)


def next_interval(now: datetime) -> datetime:
    return ceil_to(now, DISPATCH_INTERVAL)


def _check_day_unopened(context: CheckContext, start: datetime) -> None:
    """Emergency supply joins the fleet, which is fixed when the day's first ASO case runs."""
    day = operating_day(start)
    opens = deadlines.aso_case(day_bounds(day)[0], context.market.rules(day)).locks
    if opens <= context.now:
        message = f"emergency supply for {day} had to be entered before {iso(opens)}"
        raise LateError(Fault(message, column="kind"))


def _check_names(context: CheckContext, row: Row, start: datetime) -> None:
    market = context.market
    if row["resource"] is not None:
        context.resource(row["resource"])
    if row["product"]:
        market.rules(start).product(row["product"])
    for column, table in (("zone", "buses"), ("line", "lines"), ("bus", "buses")):
        if row[column] not in (None, *market.names(table, column), *[RTO] * (column == "zone")):
            raise invalid(column, f"the case has no {column} '{row[column]}'")
    if row["kind"].endswith("assignment"):
        offered = context.book.regulation_keys(operating_day(start))
        if not any(name == row["resource"] and row["product"] in (None, p) for name, p in offered):
            raise invalid("resource", f"{row['resource']} has no regulation offer for that product")
