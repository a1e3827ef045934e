"""The operator's pages."""

from dataclasses import replace

from regmarket.cases.tables import EVENT_KINDS
from regmarket.core.products import RTO
from regmarket.gateway.clock import floor_to
from regmarket.gateway.submissions import deadlines, tables
from regmarket.gateway.submissions.schedule import coming_cases
from regmarket.gateway.web.pages.blocks import (
    Block,
    Button,
    Form,
    Link,
    Panel,
    Visit,
    fields,
    form,
    grid,
    label,
    named,
)
from regmarket.gateway.web.pages.offering import period_options, product_options

_STEPS = {"5 minutes": 5, "30 minutes": 30, "1 hour": 60, "6 hours": 360, "1 day": 1440}
_CASES_SHOWN = 6


def control(visit: Visit) -> list[Block]:
    view, fault = visit.view, visit.view.gateway.clearing.fault
    with view.gateway.intake.reading() as (book, now):
        cases, automatic = coming_cases(book, now, _CASES_SHOWN), book.approves_automatically
    for case in cases:
        decision = {"interval_start": case["interval_start"], "approved": not case["approved"]}
        case[""] = [Button("Withhold" if case["approved"] else "Approve", "approvals", decision)]
    switch = "Approve each case by hand" if automatic else "Approve cases automatically"
    controls: list[Link | Button] = [
        Button(switch, "approval_mode", {"automatic": not automatic}),
        Link(f"Download {view.day} as a case", f"/case.zip?day={view.day}"),
    ]
    stepping = [Button(f"Step {name}", "clock", {"minutes": n}) for name, n in _STEPS.items()]
    return [
        *([Panel("Clearing has stopped", fault)] if fault else []),
        Panel("Step the clock", "The market clears all that falls due.", controls=stepping),
        form("clock", folded=True, button="Set"),
        grid(
            "Coming ASO cases",
            cases,
            day=view.day,
            note="One that is not approved when it runs carries the assignments forward.",
            empty="The market's last case has run.",
        ),
        Panel("", controls=controls),
    ]


def dispatch(visit: Visit) -> list[Block]:
    view, market = visit.view, visit.view.market
    resources = {"resource": named(view.resources)}
    places = {
        "zone": named([RTO, *market.names("buses", "zone")]),
        "line": named(market.names("lines", "line")),
        "bus": named(market.names("buses", "bus")),
    }
    length = deadlines.clearing_period(market.rules(view.day))
    periods, _ = period_options(view, length)
    kinds = [
        {"kind": label(kind), "needs": ", ".join(needs), "effect": effect.replace("`", "")}
        for kind, (needs, effect, _) in EVENT_KINDS.items()
        if kind in tables.OPERATOR_EVENTS
    ]
    return [
        grid("Events", view.case_table("events").sort("start", descending=True), day=view.day),
        form("events", options=resources | product_options(view) | places),
        form(
            "reductions",
            {"interval_start": floor_to(view.now, length) + length},
            options=periods | resources | product_options(view),
        ),
        grid("Kinds of event", kinds),
    ]


def participants(visit: Visit) -> list[Block]:
    view, names = visit.view, visit.view.market.participants
    with view.gateway.intake.reading() as (book, _):
        in_default = set(book.in_default)
    members = [
        {"participant": name, "resources": len(view.market.resources_of(name))}
        | {"in_default": name in in_default, "": [_default_button(name, name in in_default)]}
        for name in names
    ]
    tokens = [
        token
        | {"participant": token["participant"] or "Operator"}
        | {"": [] if token["revoked"] else [Button("Revoke", "revoke", {"token": token["id"]})]}
        for token in view.tokens()
    ]
    (holder,) = fields(
        tables.TOKENS, {"participant": names[0]}, {"participant": named(names)}, set()
    )
    holder = replace(holder, options=[*named(names), ("", "The operator")])
    tested = {"resource": named(view.resources)} | product_options(view)
    return [
        Form(
            "issue", "Issue a token", "It is shown once, and stored as a hash.", [holder], "Issue"
        ),
        grid("Tokens", tokens),
        grid("Participants", members, note="A default ends and blocks a participant's bilaterals."),
        form("tests", options=tested, button="Record"),
        grid("Qualification tests", view.case_table("regulation_tests").sort("time")),
    ]


def _default_button(name: str, in_default: bool) -> Button:
    text = "Lift the default" if in_default else "Declare a default"
    return Button(text, "defaults", {"participant": name, "in_default": not in_default})
