"""The pages where a participant offers regulation, reserve and energy."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Literal, NamedTuple

from regmarket.core.clock import DAY, HOUR, day_bounds, iso
from regmarket.core.rulebook import Rulebook
from regmarket.gateway.clock import ceil_to, floor_to, steps
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.offer_book import key_of, names_of
from regmarket.gateway.submissions import deadlines, tables
from regmarket.gateway.submissions.deadlines import Deadline
from regmarket.gateway.submissions.offers import MARKETS
from regmarket.gateway.views import CallerView
from regmarket.gateway.web.pages.blocks import (
    CONTROLS,
    Block,
    Button,
    Capped,
    DataGrid,
    Link,
    Panel,
    Visit,
    grid,
    written,
)
from regmarket.gateway.web.pages.forms import Form, FormField, Options, field, form, named, upload
from regmarket.gateway.wording import clock_time

_SHOWN = {
    "regulation": (
        *("resource", "product", "status", "offer_mw", "capability_cost", "mileage_cost"),
        *("capability_price", "mileage_price", "reg_min_mw", "reg_max_mw", "min_offer_mw"),
        "certified_mw",
    ),
    "reserve": (
        *("resource", "status", "offer_mw", "price", "spin_max_mw", "om_cost", "condenser"),
    ),
}
_UPLOAD_NOTE = "The columns are those of a case's tables."
_SPARE_POINTS = 2


class _Periodic(NamedTuple):
    """A kind of submission that is made for periods of a day."""

    kind: str
    title: str
    market: str
    layer: Literal["hourly", "availability"]
    length: timedelta
    deadline: Callable[[datetime, Rulebook], Deadline]


def regulation(visit: Visit) -> list[Block]:
    period = deadlines.availability_period(visit.view.rules)
    blocks = _offer_page(
        visit,
        "regulation",
        _hourly("regulation"),
        _Periodic(
            "regulation_availability",
            "Availability",
            "regulation",
            "availability",
            period,
            deadlines.availability,
        ),
    )
    if visit.is_participant and visit.resource and visit.view.rules.deadlines.intraday_prices:
        blocks += _opt_out(visit.view)
    return blocks


def reserves(visit: Visit) -> list[Block]:
    return _offer_page(visit, "reserve", _hourly("reserve"))


def energy(visit: Visit) -> list[Block]:
    view, points = visit.view, visit.view.offers("energy")
    if (resource := visit.query.get("resource") or next(iter(points["resource"]), None)) is None:
        return [Panel("No energy offers", "None of your resources is dispatched on one.")]
    own = points.filter(resource=resource).to_dicts()
    if not own:
        return [Panel("No energy offer", f"{resource} is not dispatched on one.")]
    running = view.running_schedule(resource)
    for point in {point["schedule"]: point for point in reversed(own)}.values():
        change = visit.address(resource=resource, schedule=point["schedule"])
        point[CONTROLS] = [Link("Change", f"{change}#energy_offers")] * visit.is_participant
    shown = grid(
        f"Energy offers of {resource} for {view.day}",
        own,
        ("schedule", "price_based", "mw", "price", "sloped", CONTROLS),
        note=f"$/MWh up to each output. It runs on its schedule '{running}'.",
    )
    if not visit.is_participant:
        return [shown]
    curve = [point for point in own if point["schedule"] == visit.query.get("schedule", running)]
    changing = _curve_form(view.day, curve or own[:1])
    return [
        shown,
        *_unless_locked(visit, changing, deadlines.daily_energy_offers),
        upload("Upload CSV", {"energy_offers": "Energy offers"}, _UPLOAD_NOTE, view.day),
    ]


def period_options(starts: list[datetime], length: timedelta, day: date) -> dict[str, Options]:
    return {
        "interval_start": [(iso(start), written(start, day)) for start in starts],
        "interval_end": [(iso(start + length), written(start + length, day)) for start in starts],
    }


def product_options(view: CallerView) -> dict[str, Options]:
    return {"product": [(product.name, product.title) for product in view.rules.products]}


def needless_product(view: CallerView) -> list[str]:
    """The field that a form leaves out where the rules have one product."""
    return ["product"] * (len(view.rules.products) == 1)


def _hourly(market: str) -> _Periodic:
    deadline = MARKETS[market].hourly_deadline
    return _Periodic(f"{market}_updates", "Hourly updates", market, "hourly", HOUR, deadline)


def _offer_page(visit: Visit, market: str, *periodic: _Periodic) -> list[Block]:
    view, offers = visit.view, visit.view.offers(market).to_dicts()
    shown = _with_caps(view, market, offers)
    for row in shown if visit.is_participant else ():
        change = visit.address(None, **names_of(key_of(row)))
        row[CONTROLS] = [Link("Change", f"{change}#{market}_offers")]
    note = "Each carries over until it is replaced."
    columns = (*_SHOWN[market], CONTROLS)
    blocks: list[Block] = [
        grid(f"Daily offers for {view.day}", shown, columns, note=note, empty="None."),
        *(_standing(visit, kind) for kind in periodic),
    ]
    if not (visit.is_participant and visit.resource):
        return blocks
    offering = list(dict.fromkeys(offer["resource"] for offer in offers))
    kinds = {f"{market}_offers": "Daily offers"} | {each.kind: each.title for each in periodic}
    daily = _daily_form(visit, market, offers)
    return [
        *blocks,
        *(block for kind in periodic if offering for block in _period_form(visit, kind, offering)),
        *_unless_locked(visit, daily, MARKETS[market].daily_deadline),
        upload("Upload CSV", kinds, _UPLOAD_NOTE, view.day),
    ]


def _with_caps(view: CallerView, market: str, rows: list[Row]) -> list[Row]:
    return [
        row | {name: Capped(used, row[name]) for name, used in capped.items() if row.get(name)}
        for row, capped in zip(rows, view.capped(market, rows), strict=True)
    ]


def _open_periods(view: CallerView, kind: _Periodic) -> list[datetime]:
    starts = steps(*day_bounds(view.day), kind.length)
    return [start for start in starts if not kind.deadline(start, view.rules).bars(view.now)]


def _standing(visit: Visit, kind: _Periodic) -> DataGrid:
    """The updates in force. Change and Withdraw reach those of their periods that are open."""
    view, open_periods = visit.view, _open_periods(visit.view, kind)
    updates = view.updates(kind.market, kind.layer).sort("interval_start", "resource").to_dicts()
    rows = _with_caps(view, kind.market, updates)
    for row, update in zip(rows, updates, strict=True):
        end = ceil_to(update["interval_end"], kind.length)
        start = max([floor_to(update["interval_start"], kind.length), *open_periods[:1]])
        if visit.is_participant and open_periods and start < end:
            place = {"interval_start": start, "interval_end": end} | names_of(key_of(update))
            row[CONTROLS] = [
                Link("Change", visit.filled_in(kind.kind, update | place)),
                Button("Withdraw", kind.kind, place),
            ]
    note = "They supersede the daily offer, and do not carry over."
    if kind.layer == "availability":
        note = "It supersedes the status of the daily offer and of an update."
    return grid(kind.title, rows, day=view.day, note=note, empty="None for this day.")


def _period_form(visit: Visit, kind: _Periodic, offering: list[str]) -> list[Block]:
    view, starts = visit.view, _open_periods(visit.view, kind)
    options = period_options(starts, kind.length, view.day) | product_options(view)
    has_prices = view.rules.deadlines.intraday_prices and not view.standing()["opted_out"]
    values = {
        "resource": visit.resource if visit.resource in offering else offering[0],
        "product": visit.query.get("product"),
        "status": "unavailable" if kind.layer == "availability" else None,
    }
    entry = form(
        kind.kind,
        values,
        options=options | {"resource": named(offering)},
        without=[*needless_product(view), *(() if has_prices else MARKETS[kind.market].prices)],
    )
    if starts:
        return [_with_closure(view, entry)]
    later = [Link(f"Go to {view.day + DAY}", visit.address(day=view.day + DAY))]
    note = f"Every period of {view.day} has locked."
    locked = Panel(entry.title, note, controls=later * (view.day < view.market.last_day))
    return [locked, *[entry] * (visit.typed.get("action") == kind.kind)]


def _daily_form(visit: Visit, market: str, offers: list[Row]) -> Form:
    view = visit.view
    resource = visit.query.get("resource") or next((o["resource"] for o in offers), visit.resource)
    own = [offer for offer in offers if offer["resource"] == resource]
    chosen = [offer for offer in own if offer.get("product") == visit.query.get("product")]
    entry = form(
        f"{market}_offers",
        next(iter(chosen or own), {}) | {"resource": resource, "day": view.day},
        options=product_options(view) | {"resource": named([resource or ""])},
        without=needless_product(view),
        folded="resource" not in visit.query,
    )
    return replace(entry, title=f"Daily offer for {view.day}")


def _curve_form(day: date, curve: list[Row]) -> Form:
    table, per_point = tables.ENERGY_OFFERS, ("mw", "price", "sloped")

    def point_fields(number: int, point: Row) -> list[FormField]:
        sloped = field(
            table["sloped"].as_optional(), point.get("sloped") or None, [("true", "Yes")]
        )
        figures = (field(table[name].as_optional(), point.get(name)) for name in ("mw", "price"))
        return [replace(each, name=f"{each.name}.{number}") for each in (*figures, sloped)]

    resource = {"resource": named([curve[0]["resource"]])}
    entry = form("energy_offers", curve[0] | {"day": day}, options=resource, without=per_point)
    points = enumerate([*curve, *[{}] * _SPARE_POINTS], start=1)
    rows = [point_fields(number, point) for number, point in points]
    return replace(entry, title=f"Energy offer for {day}", rows=rows)


def _unless_locked(
    visit: Visit, entry: Form, deadline: Callable[[date, Rulebook], Deadline]
) -> list[Block]:
    """The form of the day shown; or once that has locked, a way to the first day that has not."""
    view, locks = visit.view, deadline(visit.view.day, visit.view.rules)
    if not locks.bars(view.now):
        return [_with_closure(view, entry)]
    chosen = {name: visit.query.get(name) for name in ("product", "schedule")}
    later = [
        Link(
            f"Change the offer for {day} instead",
            f"{visit.address(None, day=day, **chosen)}#{entry.action}",
        )
        for day in _first_open_day(view, deadline)
    ]
    note = f"{locks.subject} locked at {clock_time(locks.locks)} ({locks.source})."
    locked = Panel(f"{view.day} is locked", note, controls=later)
    if visit.typed.get("action") == entry.action and visit.typed.get("form") == "whole":
        return [locked, entry]
    return [replace(locked, anchor=entry.action)]


def _with_closure(view: CallerView, entry: Form) -> Form:
    closure = deadlines.day_ahead_closure(view.day, view.rules)
    if not (closure.bars(view.now) and closure.reopens):
        return entry
    return replace(
        entry, note=f"Closed while day-ahead clears, until {clock_time(closure.reopens)}."
    )


def _first_open_day(view: CallerView, deadline: Callable[[date, Rulebook], Deadline]) -> list[date]:
    """In a list, which is empty once the market's last day has locked."""
    later = (day for day in view.market.days if day >= view.day)
    return [d for d in later if not deadline(d, view.market.rules(d)).bars(view.now)][:1]


def _opt_out(view: CallerView) -> list[Block]:
    state = "have" if view.standing()["opted_out"] else "have not"
    note = f"For {view.day} you {state} opted out of intraday updates of prices."
    for day in _first_open_day(view, deadlines.daily_regulation_offers):
        opted_out = CallerView(view.gateway, view.caller, day).standing()["opted_out"]
        entry = form("opt_out", {"day": day, "opted_out": opted_out}, folded=not opted_out)
        return [replace(entry, note=f"{note} An election locks with its day's daily offers.")]
    return [Panel("Intraday opt-out", note)]
