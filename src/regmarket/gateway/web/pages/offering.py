"""The pages where a participant offers and contracts."""

from collections.abc import Callable
from datetime import date, datetime, timedelta

from regmarket.core.clock import HOUR, day_bounds, iso
from regmarket.core.rulebook import Rulebook
from regmarket.gateway.clock import steps
from regmarket.gateway.record.entries import Row
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.deadlines import Deadline
from regmarket.gateway.views import CallerView
from regmarket.gateway.web.pages.blocks import (
    Block,
    Button,
    Form,
    Link,
    Options,
    Panel,
    Visit,
    form,
    grid,
    named,
    upload,
    written,
)

_SHOWN = {
    "regulation": (
        *("resource", "product", "status", "offer_mw", "capability_cost", "mileage_cost"),
        *("capability_price", "mileage_price", "reg_min_mw", "reg_max_mw", "min_offer_mw"),
        "certified_mw",
    ),
    "reserve": ("resource", "status", "offer_mw", "price", "spin_max_mw", "om_cost", "condenser"),
}


def regulation(visit: Visit) -> list[Block]:
    view, blocks = visit.view, _in_force(visit, "regulation")
    if not (visit.is_participant and visit.resource):
        return blocks
    period = deadlines.availability_period(view.market.rules(view.day))
    day = _first_open_day(view, deadlines.daily_regulation_offers)
    opted_out = CallerView(view.gateway, view.caller, day).standing()["opted_out"]
    kinds = {
        "regulation_offers": "Daily offers",
        "regulation_updates": "Hourly updates",
        "regulation_availability": "Availability",
    }
    return [
        *blocks,
        _period_form(visit, "regulation_updates", HOUR, deadlines.regulation_updates),
        _period_form(visit, "regulation_availability", period, deadlines.availability),
        _daily_form(visit, "regulation", day),
        upload("Upload CSV", kinds, "The columns are those of a case's tables.", day),
        form("opt_out", {"day": day, "opted_out": opted_out}, folded=True),
    ]


def reserves(visit: Visit) -> list[Block]:
    blocks = _in_force(visit, "reserve")
    if not (visit.is_participant and visit.resource):
        return blocks
    day = _first_open_day(visit.view, deadlines.daily_reserve_offers)
    kinds = {"reserve_offers": "Daily offers", "reserve_updates": "Hourly updates"}
    return [
        *blocks,
        _period_form(visit, "reserve_updates", HOUR, deadlines.reserve_updates),
        _daily_form(visit, "reserve", day),
        upload("Upload CSV", kinds, "The columns are those of a case's tables.", day),
    ]


def bilaterals(visit: Visit) -> list[Block]:
    view = visit.view
    me = view.standing()["participant"]
    rows = [
        row | {"product": row.get("product", "regulation"), "": _choices(row, me, view.now)}
        for row in reversed(view.bilaterals())
    ]
    columns = ("bilateral", "buyer", "seller", "start", "end", "product", "mw", "percent", "zone")
    note = "One cannot be edited: delete it, and report it again."
    blocks: list[Block] = [grid("Bilaterals", rows, (*columns, "status", ""), note=note)]
    if view.standing()["in_default"]:
        return [*blocks, Panel("You are in default", "No bilateral of yours is accepted.")]
    if me:
        sellers = named(name for name in view.market.participants if name != me)
        zones = named(view.market.names("buses", "zone"))
        blocks.append(form("bilaterals", options={"seller": sellers, "zone": zones}))
    return blocks


def period_options(
    view: CallerView,
    length: timedelta,
    deadline: Callable[[datetime, Rulebook], Deadline] | None = None,
) -> tuple[dict[str, Options], datetime]:
    """The day's periods for a form, and the first that is still open."""
    rules, starts = view.market.rules(view.day), steps(*day_bounds(view.day), length)
    locked = [start for start in starts if deadline and deadline(start, rules).bars(view.now)]
    options: dict[str, Options] = {
        "interval_start": [
            (iso(start), written(start, view.day) + " (locked)" * (start in locked))
            for start in starts
        ],
        "interval_end": [(iso(s + length), written(s + length, view.day)) for s in starts],
    }
    return options, starts[min(len(locked), len(starts) - 1)]


def product_options(view: CallerView) -> dict[str, Options]:
    return {"product": [(p.name, p.title) for p in view.market.rules(view.day).products]}


def _in_force(visit: Visit, market: str) -> list[Block]:
    view = visit.view
    offers = view.offers(market).to_dicts()
    for row in offers if visit.is_participant else ():
        chosen = {name: row[name] for name in ("resource", "product") if name in row}
        row[""] = [Link("Change", f"{visit.address(**chosen)}#{market}_offers")]
    return [
        grid(
            f"Daily offers for {view.day}",
            offers,
            (*_SHOWN[market], ""),
            note="Each carries over until it is replaced.",
            empty="None.",
        ),
        grid(
            "Updates",
            view.updates(market).sort("interval_start", "resource"),
            day=view.day,
            note="They supersede the daily offer, and do not carry over.",
            empty="None for this day.",
        ),
    ]


def _period_form(
    visit: Visit, kind: str, length: timedelta, deadline: Callable[[datetime, Rulebook], Deadline]
) -> Form:
    options, first = period_options(visit.view, length, deadline)
    options |= product_options(visit.view) | {"resource": named(visit.view.resources)}
    values = {"interval_start": first, "resource": visit.resource}
    values["product"] = visit.query.get("product")
    return form(kind, values, options=options, hidden=_single_product(visit.view))


def _daily_form(visit: Visit, market: str, day: date) -> Form:
    view = CallerView(visit.view.gateway, visit.view.caller, day)
    offers = view.offers(market).filter(resource=visit.resource).to_dicts()
    chosen = [row for row in offers if row.get("product") == visit.query.get("product")]
    values = next(iter(chosen or offers), {}) | {"resource": visit.resource, "day": day}
    hidden = _single_product(view)
    # A hidden product would be wrong for another day, were the rules to change on it.
    values |= dict.fromkeys(hidden)
    options = product_options(view) | {"resource": named([visit.resource or ""])}
    folded = "resource" not in visit.query
    return form(f"{market}_offers", values, options=options, hidden=hidden, folded=folded)


def _single_product(view: CallerView) -> list[str]:
    return ["product"] if len(view.market.rules(view.day).products) == 1 else []


def _first_open_day(view: CallerView, deadline: Callable[[date, Rulebook], Deadline]) -> date:
    later = (day for day in view.market.days if day >= view.day)
    return next(
        (d for d in later if not deadline(d, view.market.rules(d)).bars(view.now)), view.day
    )


def _choices(bilateral: Row, me: str | None, now: datetime) -> list[Button]:
    number, status = {"bilateral": bilateral["bilateral"]}, bilateral["status"]
    buttons = []
    if status == "reported" and me == bilateral["seller"]:
        buttons.append(Button("Confirm", "bilateral_confirmations", number))
    if me and (status == "reported" or (status == "confirmed" and now < bilateral["end"])):
        buttons.append(Button("Delete", "bilateral_deletions", number))
    return buttons
