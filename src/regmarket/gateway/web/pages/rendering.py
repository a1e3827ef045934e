"""A page with its frame: the menu, the clock and the next deadline."""

import secrets
from collections.abc import Mapping, Sequence
from datetime import timedelta

import jinja2
from starlette.requests import Request
from starlette.responses import HTMLResponse

from regmarket.core.clock import MINUTE
from regmarket.core.errors import MOST_FAULTS_SHOWN
from regmarket.gateway.record.access import form_proof
from regmarket.gateway.refusals import ForbiddenError, RefusedError, UnauthenticatedError
from regmarket.gateway.submissions.deadlines import clock_time
from regmarket.gateway.submissions.schedule import next_deadlines
from regmarket.gateway.views import CallerView
from regmarket.gateway.web import requests
from regmarket.gateway.web.api import gateway_of
from regmarket.gateway.web.pages import blocks
from regmarket.gateway.web.pages.blocks import Block, Visit
from regmarket.gateway.web.pages.results import number
from regmarket.gateway.web.pages.site import PAGES, SitePage

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("regmarket.gateway.web.pages"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"entered": blocks.entered, "kind": lambda value: type(value).__name__}


def cookie_name(request: Request) -> str:
    """A browser shares cookies among ports, and two gateways must not sign each other out."""
    return f"regmarket_{request.scope['server'][1]}"


def session_of(request: Request) -> str:
    return request.cookies.get(cookie_name(request), "")


def visit_of(request: Request, page: SitePage, query: Mapping[str, str]) -> Visit:
    gateway = gateway_of(request)
    caller = gateway.access.signed_in(session_of(request))
    if not page.admits(caller):
        raise (
            ForbiddenError("this page is for the operator")
            if caller
            else UnauthenticatedError("sign in")
        )
    given = {name: value for name, value in query.items() if value}
    view = CallerView(gateway, caller, requests.read_options(given).date)
    if page.audience != "anyone":
        view.check_resource(given.get("resource"))
    return Visit(view, page.path, given)


def render(
    request: Request,
    page: SitePage,
    visit: Visit,
    refusal: RefusedError | None = None,
    entered: Mapping[str, str] | None = None,
    first: Sequence[Block] = (),
) -> HTMLResponse:
    """`entered` is what a refused form held, which it is shown with again."""
    view = visit.view
    with view.gateway.intake.reading() as (book, now):
        clock = book.clock
    html = _TEMPLATES.get_template("page.html").render(
        page=page,
        visit=visit,
        view=view,
        menu=[other for other in PAGES.values() if other.in_menu and other.admits(view.caller)],
        blocks=[*first, *page.blocks(visit)],
        time=clock_time(now),
        pace=f"{clock.speed:g} times real speed" if clock.mode == "accelerated" else clock.mode,
        deadline=_next_deadline(view),
        stopped=view.gateway.clearing.fault is not None,
        receipt=_receipt(visit),
        faults=[str(fault) for fault in refusal.faults[:MOST_FAULTS_SHOWN]] if refusal else [],
        entered=entered or {},
        proof=form_proof(session_of(request)) if view.caller else "",
        key=secrets.token_urlsafe(),
    )
    return HTMLResponse(html, refusal.status if refusal else 200)


def _next_deadline(view: CallerView) -> str:
    coming = next_deadlines(view.market, view.now)
    if not coming:
        return "none; the market's last day is over"
    first = min(coming, key=lambda d: d.reopens or d.locks if d.bars(view.now) else d.locks)
    verb, time = ("reopen", first.reopens) if first.bars(view.now) else ("lock", first.locks)
    assert time is not None
    when = blocks.written(time, view.market.nearest_day(view.now))
    return f"{first.subject} will {verb} at {when}, in {_duration(time - view.now)}"


def _duration(length: timedelta) -> str:
    hours, minutes = divmod(length // MINUTE, 60)
    if length < MINUTE:
        return f"{length.seconds} s"
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def _receipt(visit: Visit) -> list[str]:
    if "receipt" not in visit.query or visit.view.caller is None:
        return []
    submission = visit.view.submission(number(visit.query["receipt"]))
    notes = [f"{row['resource']}: {row['note']}" for row in submission.rows if "note" in row]
    return [f"Submission {submission.id} is recorded, at {clock_time(submission.time)}.", *notes]
