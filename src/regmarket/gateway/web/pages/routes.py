"""Which page is where, who may see it, and what becomes of its forms."""

import asyncio
import hashlib
import hmac
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import resources
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse, RedirectResponse
from starlette.datastructures import FormData, UploadFile

from regmarket.core.errors import InputError
from regmarket.gateway.record.access import SESSION_LENGTH, form_proof
from regmarket.gateway.record.entries import Caller, Submission
from regmarket.gateway.refusals import (
    ForbiddenError,
    NotFoundError,
    RefusedError,
    UnauthenticatedError,
    UnavailableError,
)
from regmarket.gateway.submissions import tables
from regmarket.gateway.submissions.actions import ACTIONS
from regmarket.gateway.submissions.checking import invalid
from regmarket.gateway.web import requests
from regmarket.gateway.web.answers import as_archive, as_csv, as_download, refused
from regmarket.gateway.web.api import gateway_of
from regmarket.gateway.web.guards import LARGEST_BODY, LARGEST_TELEMETRY, check_size
from regmarket.gateway.web.pages.blocks import FILL_PREFIX, DataGrid, Panel, Visit
from regmarket.gateway.web.pages.rendering import cookie_name, render, session_of, visit_of
from regmarket.gateway.web.pages.results import number
from regmarket.gateway.web.pages.site import PAGES, SIGN_IN, SitePage

_MOST_FIELDS = 200
_SEE_OTHER = 303
_STATIC = {"style.css": "text/css", "icon.svg": "image/svg+xml"}
# The fields that tie a form to its session, and so are not carried into the next.
_STAMPS = ("proof", "key")
_DATABASE_FAILED = (
    "The gateway cannot reach its database. If you have just sent a form, it may not have been "
    "recorded. Reload this page to send it again; it will be recorded only once."
)

router = APIRouter()


def refusal_page(request: Request, refusal: RefusedError) -> Response:
    if isinstance(refusal, UnauthenticatedError):
        return RedirectResponse(SIGN_IN.path, _SEE_OTHER)
    if isinstance(refusal, UnavailableError):
        return PlainTextResponse(_DATABASE_FAILED, refusal.status)
    page = SitePage("/", refusal.status.phrase, lambda _: [])
    return render(request, page, visit_of(request, page, {}), refusal=refusal)


@router.get(SIGN_IN.path)
def sign_in_page(request: Request) -> Response:
    return render(request, SIGN_IN, visit_of(request, SIGN_IN, request.query_params))


@router.post(SIGN_IN.path)
async def sign_in(request: Request) -> Response:
    async with request.form(max_files=0, max_fields=_MOST_FIELDS) as form:
        entered = _texts(form)
    access, back = gateway_of(request).access, entered.get("back", "")
    if not (session := access.sign_in(entered.get("token", "").strip())):
        message = "that token is unknown or revoked; the operator can issue another"
        visit = visit_of(request, SIGN_IN, {"back": back})
        return await asyncio.to_thread(
            render, request, SIGN_IN, visit, UnauthenticatedError(message)
        )
    caller = access.signed_in(session)
    home = "/operator" if caller and caller.is_operator else "/regulation"
    response = RedirectResponse(back if back.partition("?")[0] in PAGES else home, _SEE_OTHER)
    response.set_cookie(
        cookie_name(request),
        session,
        max_age=int(SESSION_LENGTH.total_seconds()),
        secure=request.url.scheme == "https",
        httponly=True,
        samesite="strict",
    )
    return response


@router.post("/sign-out")
async def sign_out(request: Request) -> Response:
    if not gateway_of(request).access.signed_in(session_of(request)):
        raise UnauthenticatedError("sign in first")
    async with request.form(max_files=0, max_fields=_MOST_FIELDS) as form:
        _check_proof(request, _texts(form))
    gateway_of(request).access.sign_out(session_of(request))
    response = RedirectResponse("/", _SEE_OTHER)
    response.delete_cookie(cookie_name(request))
    return response


@router.get("/case.zip")
def case(request: Request) -> Response:
    view = visit_of(request, PAGES["/operator"], request.query_params).view
    return as_download(view.case_archive(), f"case-{view.day}.zip", "application/zip")


@router.get("/results.zip")
def results(request: Request) -> Response:
    view = visit_of(request, PAGES["/statement"], request.query_params).view
    return as_archive(view.every_table(), f"results-{view.day}.zip")


def _add_page(page: SitePage) -> None:
    def show(request: Request) -> Response:
        visit = visit_of(request, page, request.query_params)
        if (name := visit.query.get("download")) is None:
            return render(request, page, visit)
        for table in page.blocks(visit):
            if isinstance(table, DataGrid) and table.name == name:
                return as_download(as_csv(table.frame()), f"{name}.csv", "text/csv")
        raise NotFoundError("this page has no such table")

    async def submit(request: Request) -> Response:
        async with request.form(max_files=1, max_fields=_MOST_FIELDS) as form:
            entered, file = _texts(form), form.get("file")
            upload = await file.read() if isinstance(file, UploadFile) else None
        caller = gateway_of(request).access.signed_in(session_of(request))
        if caller is None:
            return _back_after_sign_in(request, page, entered)
        visit = visit_of(request, page, request.query_params)
        try:
            _check_proof(request, entered)
            outcome = await _carry_out(request, caller, entered, upload)
        except UnavailableError:
            raise
        except InputError as error:
            visit = replace(visit_of(request, page, request.query_params), typed=entered)
            return await asyncio.to_thread(render, request, page, visit, refused(error))
        if isinstance(outcome, Panel):
            return await asyncio.to_thread(render, request, page, visit, first=[outcome])
        visit = visit_of(request, page, request.query_params)
        return RedirectResponse(_where_it_shows(page, visit, outcome), _SEE_OTHER)

    router.add_api_route(page.path, show, name=f"show {page.path}")
    if page.audience != "anyone":
        router.add_api_route(page.path, submit, methods=["POST"], name=f"submit {page.path}")


async def _carry_out(
    request: Request, caller: Caller, entered: Mapping[str, str], upload: bytes | None
) -> Submission | Panel:
    """The submission as recorded, or something to show once."""
    gateway, kind = gateway_of(request), entered.get("action", "")
    # A second click or a reload sends the same page's key with the same content.
    key = hashlib.sha256(ascii(sorted(entered.items())).encode() + (upload or b"")).hexdigest()
    if kind in ("issue", "revoke"):
        if not caller.is_operator:
            raise ForbiddenError("only the operator issues and revokes tokens")
        return await asyncio.to_thread(_change_tokens, request, entered, key)
    if not (action := ACTIONS.get(kind)):
        raise invalid("action", "the form names nothing that can be submitted")
    read = partial(requests.from_form, entered, action.table, action.most_rows)
    if upload is not None:
        check_size(len(upload), LARGEST_TELEMETRY if kind == "telemetry" else LARGEST_BODY)
        reading = requests.read_options(entered)
        read = partial(requests.from_csv, upload, action.table, action.most_rows, reading)
    receipt = await gateway.submit(
        caller, action, read, key=key, size=len(upload or b""), is_quick=upload is None
    )
    if kind == "telemetry":  # Its page shows scores, which must be the new ones.
        await asyncio.to_thread(gateway.clear_to_now)
    return receipt.submission


def _where_it_shows(page: SitePage, visit: Visit, submission: Submission) -> str:
    """The page of the day and resource that a submission was for, with its receipt."""
    row, view = submission.rows[0], visit.view
    chosen: dict[str, object] = {"receipt": submission.id}
    time = row.get("interval_start") or row.get("start") or row.get("time")
    if submission.kind == "clock":
        chosen["day"] = view.today
    elif "day" in page.chooses and submission.kind != "approvals":
        chosen["day"] = row.get("day") or view.market.nearest_day(time or view.day)
    if "resource" in page.chooses and "resource" in row:
        chosen |= {name: row.get(name) for name in ("resource", "schedule")}
    return visit.address(None, **chosen)


def _back_after_sign_in(request: Request, page: SitePage, entered: Mapping[str, str]) -> Response:
    """The form comes back filled in, to be sent again: by then a deadline may have passed."""
    typed = {
        FILL_PREFIX + name: text for name, text in entered.items() if text and name not in _STAMPS
    }
    back = f"{page.path}?{urlencode({**request.query_params, **typed, 'unsent': 1})}"
    return RedirectResponse(f"{SIGN_IN.path}?{urlencode({'back': back})}", _SEE_OTHER)


def _change_tokens(request: Request, entered: Mapping[str, str], key: str) -> Panel:
    gateway = gateway_of(request)
    if entered["action"] == "revoke":
        gateway.access.revoke(token := number(entered.get("token", "")))
        return Panel(f"Token {token} is revoked", "Its browser sessions have ended too.")
    (row,) = requests.from_form(entered, tables.TOKENS)
    issued = gateway.issue_token(row["participant"], key)
    title = f"Token {issued.number}, for {row['participant'] or 'the operator'}"
    note = "Copy it now: it cannot be shown once you leave this page."
    return Panel(title, note, secret=issued.secret)


def _check_proof(request: Request, entered: Mapping[str, str]) -> None:
    expected = form_proof(session_of(request)).encode()
    if not hmac.compare_digest(entered.get("proof", "").encode(errors="replace"), expected):
        raise ForbiddenError("the form is from an earlier sign-in; check it, and send it again")


def _texts(form: FormData) -> dict[str, str]:
    return {name: value for name, value in form.items() if isinstance(value, str)}


def _add_static(name: str, media_type: str) -> None:
    content = (resources.files(__package__) / "static" / name).read_bytes()
    router.add_api_route(f"/{name}", lambda: Response(content, media_type=media_type), name=name)


for _page in PAGES.values():
    _add_page(_page)
for _name, _type in _STATIC.items():
    _add_static(_name, _type)
