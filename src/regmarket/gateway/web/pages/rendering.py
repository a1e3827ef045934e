"""A page with its frame: the menu, the clock and the next deadline."""

import secrets
from collections.abc import Mapping, Sequence
from datetime import timedelta
from functools import lru_cache

import jinja2
from starlette.requests import Request
from starlette.responses import HTMLResponse

from regmarket.core.clock import DAY, MINUTE, day_bounds
from regmarket.core.errors import MOST_FAULTS_SHOWN
from regmarket.gateway.record.access import form_proof
from regmarket.gateway.record.market import HostedMarket
from regmarket.gateway.refusals import (
    ForbiddenError,
    RefusedError,
    TooManyError,
    UnauthenticatedError,
)
from regmarket.gateway.submissions.schedule import next_deadlines
from regmarket.gateway.views import CallerView
from regmarket.gateway.web import requests
from regmarket.gateway.web.api import gateway_of
from regmarket.gateway.web.pages import blocks
from regmarket.gateway.web.pages.blocks import FILL_PREFIX, Block, Visit
from regmarket.gateway.web.pages.forms import entered
from regmarket.gateway.web.pages.messages import fault_in_words, in_words
from regmarket.gateway.web.pages.results import number
from regmarket.gateway.web.pages.site import PAGES, SitePage
from regmarket.gateway.wording import clock_time

REFRESH_SECONDS = 30

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("regmarket.gateway.web.pages"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {
    "entered": entered,
    "in_words": in_words,
    "kind": lambda value: type(value).__name__,
}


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
    typed = {k.removeprefix(FILL_PREFIX): v for k, v in given.items() if k.startswith(FILL_PREFIX)}
    return Visit(view, page.path, given, typed)


def render(
    request: Request,
    page: SitePage,
    visit: Visit,
    refusal: RefusedError | None = None,
    first: Sequence[Block] = (),
) -> HTMLResponse:
    view, clock = visit.view, visit.view.gateway.intake.arrivals.clock
    faults = refusal.faults[:MOST_FAULTS_SHOWN] if refusal else ()
    in_file = visit.typed.get("form") == "upload"
    html = _TEMPLATES.get_template("page.html").render(
        page=page,
        visit=visit,
        view=view,
        menu=[other for other in PAGES.values() if other.in_menu and other.admits(view.caller)],
        blocks=[*first, *page.blocks(visit)],
        time=clock_time(view.now.replace(microsecond=0)),
        pace=f"{clock.speed:g} times real speed" if clock.mode == "accelerated" else clock.mode,
        deadline=_next_deadline(view),
        alerts=_alerts(page, visit),
        unsent="unsent" in visit.query or "back" in visit.query,
        refresh=REFRESH_SECONDS * (page.is_live and clock.mode != "stepped"),
        offset_suffix=requests.OFFSET_SUFFIX if _repeats_an_hour(view.market) else "",
        receipt=_receipt(visit),
        faults=[fault_in_words(fault, in_file=in_file) for fault in faults],
        proof=form_proof(session_of(request)) if view.caller else "",
        key=secrets.token_urlsafe(),
    )
    wait = {"Retry-After": str(refusal.retry_seconds)} if isinstance(refusal, TooManyError) else {}
    return HTMLResponse(html, refusal.status if refusal else 200, wait)


def _alerts(page: SitePage, visit: Visit) -> list[tuple[str, str]]:
    """What everyone must know, each with any address to go to."""
    view, alerts = visit.view, []
    if view.gateway.clearing.fault is not None:
        lag = (
            "Clearing has stopped, so results lag the clock. The operator's Control page says why."
        )
        alerts.append((lag, ""))
    if suspension := view.suspension():
        until = blocks.written(suspension["end"], view.today)
        alerts.append((f"The regulation market is suspended, until {until} as now planned.", ""))
    if page.shows_results:
        alerts += [(line, "") for line in view.kept()]
    if "day" in page.chooses and view.day < view.today:
        past = f"This page shows {view.day}, and the market has moved on to {view.today}."
        alerts.append((past, visit.address(day=view.today)))
    return alerts


@lru_cache(maxsize=4)
def _repeats_an_hour(market: HostedMarket) -> bool:
    return any(end - start > DAY for start, end in map(day_bounds, market.days))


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


def _receipt(visit: Visit) -> dict[str, list[str]]:
    if "receipt" not in visit.query or visit.view.caller is None:
        return {}
    submission = visit.view.submission(number(visit.query["receipt"]))
    recorded = f"Submission {submission.id} is recorded, at {clock_time(submission.time)}."
    return {
        "lines": [recorded, *submission.in_force],
        "notes": list(map(in_words, submission.notes)),
    }
