"""The operator's pages."""

from dataclasses import replace

from regmarket.cases.tables import EVENT_KINDS
from regmarket.core.clock import day_bounds
from regmarket.core.products import RTO
from regmarket.gateway.clock import steps
from regmarket.gateway.record.entries import Row
from regmarket.gateway.submissions import deadlines, tables
from regmarket.gateway.submissions.events import next_interval
from regmarket.gateway.submissions.schedule import coming_cases
from regmarket.gateway.views import CallerView
from regmarket.gateway.web.pages.blocks import (
    CONTROLS,
    Block,
    Button,
    DataGrid,
    Link,
    Panel,
    Visit,
    grid,
    newest_first,
    written,
)
from regmarket.gateway.web.pages.forms import Form, field, form, named
from regmarket.gateway.web.pages.offering import needless_product, period_options, product_options
from regmarket.gateway.wording import label

_STEPS = {"5 minutes": 5, "30 minutes": 30, "1 hour": 60, "6 hours": 360, "1 day": 1440}
_CASES_SHOWN = 6


def control(visit: Visit) -> list[Block]:
    view, fault = visit.view, visit.view.gateway.clearing.fault
    with view.gateway.intake.reading() as book:
        cases, automatic = coming_cases(book, view.now, _CASES_SHOWN), book.approves_automatically
    for case in (case for case in cases if case["interval_start"] != view.market.start):
        decision = {"interval_start": case["interval_start"], "approved": not case["approved"]}
        text = "Withhold" if case["approved"] else "Approve"
        case[CONTROLS] = [Button(text, "approvals", decision)]
    switch = "Approve each case by hand" if automatic else "Approve cases automatically"
    controls: list[Link | Button] = [
        Button(switch, "approval_mode", {"automatic": not automatic}),
        Link(f"Download {view.day} as a case", f"/case.zip?day={view.day}"),
    ]
    previews = bool(cases) and (
        "preview" in visit.query or not (automatic and cases[0]["approved"])
    )
    if cases and not previews:
        controls.insert(0, Link("Show the next case's awards", visit.address(preview=1)))
    stepping = [Button(f"Step {name}", "clock", {"minutes": n}) for name, n in _STEPS.items()]
    return [
        *([Panel("Clearing has stopped", fault)] if fault else []),
        Panel("Step the clock", "The market clears all that falls due.", controls=stepping),
        form("clock", folded=True, button="Set"),
        grid(
            "Coming ASO cases",
            cases,
            ("interval_start", "runs", "approved", CONTROLS),
            day=view.day,
            note="One that is not approved when it runs carries the assignments forward.",
            empty="The market's last case has run.",
        ),
        *([_preview(view)] if previews else []),
        Panel("", controls=controls),
    ]


def now(visit: Visit) -> list[Block]:
    view = visit.view
    notices = [{"notice": notice} for notice in view.notices()]
    blocks: list[Block] = [
        grid(
            "Shortages and overloads",
            newest_first(view.engine_table("violations")),
            ("interval_start", "constraint", "mw", "price", "cause"),
            day=view.day,
            empty="None on this day.",
        ),
        grid("The engine's notices", notices, empty="None on this day."),
        grid(
            "Notes on reserve offers",
            view.engine_table("reserve_offer_notes"),
            day=view.day,
            empty="None.",
        ),
    ]
    if (dispatch := view.engine_table("dispatch")).is_empty():
        return [Panel("Nobody is assigned yet", f"No interval of {view.day} has ended."), *blocks]
    latest = dispatch["interval_start"].max()
    since = f"In the interval from {written(latest, view.day)}, the last that has ended."
    return [
        grid(
            "Regulation assigned",
            view.engine_table("regulation_assignments").filter(interval_start=latest),
            ("resource", "assigned_mw", "product", "state", "cleared_mw", "participant"),
            note=since,
            empty="None.",
        ),
        grid(
            "Reserve assigned",
            view.engine_table("reserve_assignments").filter(interval_start=latest),
            ("resource", "assigned_mw", "tier1_mw", "product", "zone", "participant"),
            empty="None.",
        ),
        grid(
            "Requirements",
            view.engine_table("requirements").filter(interval_start=latest),
            ("product", "requirement_mw", "held_mw", "zone"),
        ),
        *blocks,
    ]


def dispatch(visit: Visit) -> list[Block]:
    view, market = visit.view, visit.view.market
    places = {
        "resource": named(view.resources),
        "zone": named([RTO, *market.names("buses", "zone")]),
        "line": named(market.names("lines", "line")),
        "bus": named(market.names("buses", "bus")),
    }
    kinds = [
        {"kind": kind, "needs": _fields(needs), "may_have": _fields(accepts), "effect": effect}
        for kind, (needs, effect, accepts) in EVENT_KINDS.items()
        if kind in tables.OPERATOR_EVENTS
    ]
    start = max(day_bounds(view.day)[0], view.now)
    return [
        grid(
            "Events",
            [
                _event(event)
                for event in sorted(view.events(), key=lambda e: e["start"], reverse=True)
            ],
            ("event", *tables.EVENTS.names, CONTROLS),
            day=view.day,
            empty="None.",
        ),
        form(
            "events",
            {"kind": "reserve_event", "start": start if start > view.now else None},
            options=product_options(view) | places,
            without=[*needless_product(view), *(name for name in places if not places[name])],
        ),
        _reduction_form(visit),
        grid("Kinds of event", kinds, note="A field that a kind does not use must be blank."),
    ]


def participants(visit: Visit) -> list[Block]:
    view, names = visit.view, visit.view.market.participants
    with view.gateway.intake.reading() as book:
        in_default = set(book.in_default)
    members = [
        {"participant": name, "resources": len(view.market.resources_of(name))}
        | {"in_default": name in in_default, CONTROLS: [_default_button(name, name in in_default)]}
        for name in names
    ]
    tokens = [
        token
        | {"participant": token["participant"] or "Operator"}
        | {CONTROLS: [Button("Revoke", "revoke", {"token": token["id"]})] * (not token["revoked"])}
        for token in view.tokens()
    ]
    holder = field(tables.TOKENS["participant"], names[0], named(names))
    holder = replace(holder, options=[*named(names), ("", "The operator")])
    tested = {"resource": named(view.resources)} | product_options(view)
    return [
        Form(
            "issue",
            "Issue a token",
            "It is stored as a hash, so copy it at once.",
            [holder],
            "Issue",
        ),
        grid("Tokens", tokens),
        grid("Participants", members, note="A default ends and blocks a participant's bilaterals."),
        form("tests", options=tested, without=needless_product(view), button="Record"),
        grid("Qualification tests", view.case_table("regulation_tests").sort("time")),
    ]


def _preview(view: CallerView) -> DataGrid:
    awards = view.preview()
    if awards.is_empty():
        return grid(
            "The next case's awards",
            awards,
            empty="None: the market's first case cannot be shown ahead.",
        )
    return grid(
        f"The case for {written(awards['interval_start'][0], view.day)}, were it to run now",
        awards.sort("assigned_mw", "rank_price", descending=[True, False], nulls_last=True),
        ("resource", "product", "assigned_mw", "capability_mw", "rank_price", "rmcp", "reason"),
        note="If it is approved. Offers and conditions may still change before it runs.",
    )


def _event(event: Row) -> Row:
    withdraw = [Button("Withdraw", "event_withdrawals", {"event": event.get("event")})]
    shown = {name: event.get(name) for name in tables.EVENTS_IN_FORCE.names}
    return shown | {CONTROLS: withdraw * event["withdrawable"]}


def _fields(names: tuple[str, ...]) -> str:
    return ", ".join(map(label, names))


def _reduction_form(visit: Visit) -> Block:
    view, length = visit.view, deadlines.clearing_period(visit.view.rules)
    starts = [
        start
        for start in steps(*day_bounds(view.day), length)
        if start + length > next_interval(view.now)
        and deadlines.regulation_updates(start, view.rules).bars(view.now)
    ]
    offering = {"resource": named(view.offers("regulation")["resource"].unique().sort())}
    options = period_options(starts, length, view.day) | offering | product_options(view)
    entry = form("reductions", options=options, without=needless_product(view))
    if starts or visit.typed.get("action") == entry.action:
        return entry
    return Panel(entry.title, f"No period of {view.day} has locked and is still to run.")


def _default_button(name: str, in_default: bool) -> Button:
    text = "Lift the default" if in_default else "Declare a default"
    return Button(text, "defaults", {"participant": name, "in_default": not in_default})
