"""The operator's events: entering, replacing and withdrawing them (Manual 11, 2025, 3.8)."""

from collections.abc import Iterator
from datetime import datetime
from itertools import count

from regmarket.cases.event_checks import (
    EVENT_AMOUNTS,
    EVENT_TARGETS,
    assignment_obstacle,
    idle_fields,
    missing_fields,
)
from regmarket.cases.tables import EVENT_KINDS, EVENTS
from regmarket.core.clock import DISPATCH_INTERVAL, day_bounds, iso, operating_day
from regmarket.core.errors import Fault, refuse
from regmarket.core.products import RTO
from regmarket.gateway.clock import ceil_to, floor_to, steps
from regmarket.gateway.record.book import MarketBook
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.offer_book import SLOT, Key
from regmarket.gateway.record.posted import PLANNED_ONLINE
from regmarket.gateway.refusals import ConflictError, LateError, NotFoundError
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.checking import CheckContext, each, invalid
from regmarket.gateway.submissions.offer_rules import capability_of
from regmarket.gateway.submissions.schedule import coming_cases
from regmarket.gateway.wording import clock_time, label, span_words, values_in_words
from regmarket.market.inputs.events import EMERGENCY_SUPPLY

_OF_REGULATION = ("self_deassignment", "pjm_deassignment", "manual_assignment")
# Once begun, these have happened and cannot be cut short.
_IRREVERSIBLE = ("trip", "reserve_event", "scores_unavailable", "unapproved_aso")
# Each of these is an occurrence of its own. Any other kind with MW sets a level for its span.
_OCCURRENCES = ("reserve_event", *EMERGENCY_SUPPLY)
_DETAILS = [EVENTS[name] for name in (*EVENT_TARGETS, *EVENT_AMOUNTS)]


def check_events(context: CheckContext, rows: list[Row]) -> list[Row]:
    """Each event, and after them the withdrawal and the remainder of any that they replace."""
    earlier: list[Row] = []

    def check(row: Row) -> Iterator[Row]:
        event = _checked(context, row)
        if any(_clashes(context.book, other, event) for other in earlier):
            raise ConflictError(Fault("an earlier row is for the same subject and time; keep one"))
        earlier.append(event)
        yield event

    events = each(rows, check)
    changes = [*events, *_replacements(context, events)]
    numbers = count(context.book.event_count + 1)
    return [row | {"event": next(numbers)} if "kind" in row else row for row in changes]


def check_withdrawals(context: CheckContext, rows: list[Row]) -> list[Row]:
    book = context.book

    def check(row: Row) -> Iterator[Row]:
        if row["event"] > book.event_count:
            raise NotFoundError(Fault(f"there is no event {row['event']}", column="event"))
        event = book.events.get(row["event"])
        if reason := withdrawal_obstacle(book, event, context.now) if event else "it is over":
            raise ConflictError(f"event {row['event']} cannot be withdrawn: {reason}")
        yield row

    return each(rows, check)


def withdrawal_obstacle(book: MarketBook, event: Row, now: datetime) -> str | None:
    if event.get("withdrawn"):
        return "it has been withdrawn already"
    if book.event_end(event) <= now:
        return "it is over"
    if event.get("reduction"):
        return "it is a reduction after lock-out, and nothing may rise again"
    if event["kind"] in _IRREVERSIBLE and event["start"] < now:
        return "it has happened"
    return None


def describe_events(context: CheckContext, rows: list[Row]) -> Iterator[str]:
    for row in rows:
        event = context.book.events.get(row["event"], row)
        if event.get("withdrawn"):
            begun = event["start"] < event["withdrawn"]
            fate = f"ends at {clock_time(next_interval(event['withdrawn']))}"
            yield f"Event {row['event']} {fate if begun else 'is withdrawn'}: {in_words(event)}."
        else:
            yield f"Event {row['event']} is in force: {in_words(event)}."


def in_words(event: Row) -> str:
    start, end = event["start"], event.get("end")
    when = span_words(start, end) if end else f"from {clock_time(start)}"
    details = values_in_words(event, _DETAILS)
    return ", ".join(filter(None, (label(event["kind"]), details, when)))


def next_interval(now: datetime) -> datetime:
    return ceil_to(now, DISPATCH_INTERVAL)


def _checked(context: CheckContext, row: Row) -> Row:
    market, start = context.market, row["start"] or next_interval(context.now)
    if start < context.now:
        message = f"{iso(start)} has passed, and an event may not be dated before the clock"
        raise LateError(Fault(message, column="start"))
    market.check_day(operating_day(start))
    event = row | {"start": start, "zone": None if row["zone"] == RTO else row["zone"]}
    unit = {} if row["resource"] is None else context.resource(row["resource"])
    refuse([*missing_fields(event), *idle_fields(event, unit.get("kind"))])
    if row["end"]:
        context.check_end("end", row["end"])
    rules = market.rules(start)
    if row["product"]:
        product = rules.product(row["product"])
        # RegA and RegD share one requirement.
        if row["kind"] == "requirement" and product.market == "reg":
            event["product"] = None
    for column, table in (("zone", "buses"), ("line", "lines"), ("bus", "buses")):
        if event[column] not in (None, *market.names(table, column)):
            raise invalid(column, f"the case has no {column} '{event[column]}'")
    _check_in_time(context, event)
    if row["kind"] in _OF_REGULATION:
        event["note"] = _check_assignment(context, event)
    if row["kind"] in ("manual_reserve", "energy_call"):
        _check_reserve_action(context, event, unit)
    if row["kind"] == "requirement":
        event["note"] = _auctions_missed(context, event)
    return event


def _check_in_time(context: CheckContext, event: Row) -> None:
    market, day = context.market, operating_day(event["start"])
    if event["kind"] in EMERGENCY_SUPPLY:
        # It joins the fleet, which is fixed when the day's first ASO case runs.
        opens = deadlines.aso_case(day_bounds(day)[0], market.rules(day)).locks
        if opens <= context.now:
            message = f"emergency supply for {day} had to be entered before {iso(opens)}"
            raise LateError(Fault(message, column="kind"))
    midnights = (day_bounds(each)[0] for each in market.days)
    if event["kind"] == "scores_unavailable" and not any(
        event["start"] <= midnight < event["end"] for midnight in midnights
    ):
        raise invalid("start", "scores are posted as a day starts, and no day starts in this span")


def _auctions_missed(context: CheckContext, event: Row) -> str | None:
    length = deadlines.clearing_period(context.market.rules(event["start"]))
    coming = (case["interval_start"] for case in coming_cases(context.book, context.now, 1))
    first = max(ceil_to(event["start"], length), next(coming, event["end"]))
    if first <= event["start"]:
        return None
    return (
        f"No auction for the time before {clock_time(min(first, event['end']))} will buy the new "
        "requirement, so until then it is met by changing the assignments in real time."
    )


def _check_assignment(context: CheckContext, event: Row) -> str | None:
    """Refuse what the resource cannot hold. The note says what is not yet known."""
    name, start, end = event["resource"], event["start"], event["end"]
    keys = [
        key
        for key in context.book.regulation_keys(operating_day(start))
        if key[0] == name and event["product"] in (None, key[1])
    ]
    if not keys:
        raise invalid("resource", f"{name} has no regulation offer for that product")
    rules, assigns = context.market.rules(start), event["kind"] == "manual_assignment"
    if assigns and len(keys) > 1 and len(rules.clearing.markets) == 1:
        raise invalid("product", f"{name} offers RegA and RegD, and holds one at a time; name it")
    planned = context.posted.during(PLANNED_ONLINE, start, end, name)
    awards = context.posted.during("regulation_awards", start, end, name)
    online = not assigns or planned.is_empty() or planned["online"].all()
    for key in keys:
        own = awards.filter(product=key[1]).to_dicts() if awards.height else []
        # Under some rules, a unit that was offline for its auction may be assigned on its return.
        if assigns and online and event["mw"] and not rules.clearing.late_availability:
            _check_eligible(own)
        most_mw = (min if assigns else max)(_capabilities_mw(context, key, event, own))
        _refuse_obstacle(event, online=online, capability_mw=most_mw)
    if assigns and planned.is_empty() and not _is_always_online(context.market.resources[name]):
        return "its day has not been committed; should it be offline, the Now page will say so"
    if not assigns and awards.height and not (awards["assigned_mw"] > 0).any():
        return "it has no award in the auctions that have run for that time"
    return None


def _check_reserve_action(context: CheckContext, event: Row, unit: Row) -> None:
    """A call for energy may start a unit, and a condenser or a load holds reserve while off."""
    name, start, end = event["resource"], event["start"], event["end"]
    most_mw, online = unit["emergency_max_mw"] or unit["eco_max_mw"], True
    if event["kind"] == "manual_reserve":
        slots = steps(floor_to(start, SLOT), end, SLOT)
        offers = [context.book.reserves.in_force((name, None), slot) or {} for slot in slots]
        offered = (o["offer_mw"] * (o["status"] != "unavailable") for o in offers if o)
        most_mw = min([most_mw - min(unit["eco_min_mw"], 0), *offered])
        planned = context.posted.during(PLANNED_ONLINE, start, end, name)
        holds_while_off = unit["kind"] == "load_response" or offers[0].get("condenser")
        online = bool(holds_while_off or planned.is_empty() or planned["online"].all())
    _refuse_obstacle(event, online=online, capability_mw=most_mw)


def _refuse_obstacle(event: Row, *, online: bool, capability_mw: float) -> None:
    mw = event["mw"] or 0.0
    if obstacle := assignment_obstacle(mw, online=online, capability_mw=capability_mw):
        message = f"{event['resource']} cannot hold it throughout that time: {obstacle}"
        raise invalid("mw" if online else "resource", message)


def _check_eligible(awards: list[Row]) -> None:
    for award in (award for award in awards if not award["eligible"]):
        when = clock_time(award["interval_start"])
        message = f"{award['resource']} was not eligible for {when}: {award['reason']}"
        raise invalid("resource", message)


def _capabilities_mw(context: CheckContext, key: Key, event: Row, awards: list[Row]) -> list[float]:
    """Over an event's span: as its auctions found it, and after those as it is offered."""
    unit, rules = context.market.resources[key[0]], context.market.rules(event["start"])
    since = max([floor_to(event["start"], SLOT), *(award["interval_end"] for award in awards)])
    offers = (context.book.regulation.in_force(key, at) for at in steps(since, event["end"], SLOT))
    offered = (capability_of(offer, unit, key[1] or "", rules) for offer in offers if offer)
    return [*(award["capability_mw"] or 0.0 for award in awards), *offered]


def _is_always_online(unit: Row) -> bool:
    return bool(unit["must_run"] or unit["regulation_only"] or unit["kind"] == "storage")


def _sets_level(event: Row) -> bool:
    kind = EVENT_KINDS[event["kind"]]
    return "mw" in (*kind.needs, *kind.accepts) and event["kind"] not in _OCCURRENCES


def _intervals(book: MarketBook, event: Row) -> tuple[datetime, datetime]:
    """An event covers every five minutes that it touches."""
    return floor_to(event["start"], DISPATCH_INTERVAL), next_interval(book.event_end(event))


def _clashes(book: MarketBook, old: Row, new: Row) -> bool:
    """Whether two events speak of the same thing at the same time."""
    subject = ("kind", *(name for name in EVENT_TARGETS if name != "product"), "price")
    products = {old.get("product"), new.get("product")}
    if any(old.get(name) != new.get(name) for name in subject) or len(products - {None}) > 1:
        return False
    if not _sets_level(new):
        return bool(old["start"] == new["start"]) and len(products) == 1
    (old_start, old_end), (start, end) = _intervals(book, old), _intervals(book, new)
    return old_start < end and start < old_end


def _replacements(context: CheckContext, events: list[Row]) -> Iterator[Row]:
    """Withdraw each event that new ones clash with, and enter again what is left of it."""
    book, now = context.book, context.now
    for number, old in book.events.items():
        if withdrawal_obstacle(book, old, now):
            continue
        if not (newer := [new for new in events if _clashes(book, old, new)]):
            continue
        if any(new["product"] not in (None, old.get("product")) for new in newer):
            raise ConflictError(f"event {number} is for every product; withdraw it first")
        yield {"event": number}
        since = max(old["start"], next_interval(now))
        last = book.event_end(old)
        gaps = [*sorted(_intervals(book, new) for new in newer), (last, last)]
        for start, end in gaps if _sets_level(old) else ():
            if since < (until := min(start, last)):
                kept = {name: old.get(name) for name in ("kind", *EVENT_TARGETS, *EVENT_AMOUNTS)}
                yield kept | {"start": since, "end": until}
            since = max(since, end)
