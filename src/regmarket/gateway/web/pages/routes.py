"""Which page is where, who may see it, and what becomes of its forms."""

import asyncio
import hashlib
import hmac
from collections.abc import Mapping
from importlib import resources

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData, UploadFile

from regmarket.core.errors import InputError
from regmarket.gateway.record.access import SESSION_LENGTH, form_proof
from regmarket.gateway.record.entries import Caller
from regmarket.gateway.refusals import ForbiddenError, RefusedError, UnauthenticatedError
from regmarket.gateway.submissions import tables
from regmarket.gateway.submissions.actions import ACTIONS
from regmarket.gateway.submissions.checking import invalid
from regmarket.gateway.web import requests
from regmarket.gateway.web.answers import as_download, refused
from regmarket.gateway.web.api import gateway_of
from regmarket.gateway.web.pages.blocks import Block, Panel
from regmarket.gateway.web.pages.rendering import cookie_name, render, session_of, visit_of
from regmarket.gateway.web.pages.results import number
from regmarket.gateway.web.pages.site import PAGES, SIGN_IN, SitePage

_MOST_FIELDS = 50
_SEE_OTHER = 303
_STATIC = {"style.css": "text/css", "icon.svg": "image/svg+xml"}

router = APIRouter()


def refusal_page(request: Request, refusal: RefusedError) -> Response:
    if isinstance(refusal, UnauthenticatedError):
        return RedirectResponse(SIGN_IN.path, _SEE_OTHER)
    page = SitePage("/", refusal.status.phrase, lambda _: [])
    return render(request, page, visit_of(request, page, {}), refusal=refusal)


@router.get(SIGN_IN.path)
def sign_in_page(request: Request) -> Response:
    return render(request, SIGN_IN, visit_of(request, SIGN_IN, {}))


@router.post(SIGN_IN.path)
async def sign_in(request: Request) -> Response:
    async with request.form(max_files=0, max_fields=_MOST_FIELDS) as form:
        token = _texts(form).get("token", "").strip()
    access = gateway_of(request).access
    if not (session := access.sign_in(token)):
        refusal = UnauthenticatedError(
            "that token is unknown or revoked; the operator can issue another"
        )
        return render(request, SIGN_IN, visit_of(request, SIGN_IN, {}), refusal=refusal)
    caller = access.signed_in(session)
    home = "/operator" if caller and caller.is_operator else "/regulation"
    response = RedirectResponse(home, _SEE_OTHER)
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
    _signed_in(request)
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


def _add_page(page: SitePage) -> None:
    def show(request: Request) -> Response:
        return render(request, page, visit_of(request, page, request.query_params))

    async def submit(request: Request) -> Response:
        visit = await asyncio.to_thread(visit_of, request, page, request.query_params)
        async with request.form(max_files=1, max_fields=_MOST_FIELDS) as form:
            entered = _texts(form)
            _check_proof(request, entered)
            file = form.get("file")
            upload = await file.read() if isinstance(file, UploadFile) else None
        try:
            outcome = await _carry_out(request, entered, upload)
        except InputError as error:
            return await asyncio.to_thread(render, request, page, visit, refused(error), entered)
        if isinstance(outcome, list):
            return await asyncio.to_thread(render, request, page, visit, first=outcome)
        return RedirectResponse(visit.address(receipt=outcome), _SEE_OTHER)

    router.add_api_route(page.path, show, name=f"show {page.path}")
    if page.audience != "anyone":
        router.add_api_route(page.path, submit, methods=["POST"], name=f"submit {page.path}")


async def _carry_out(
    request: Request, entered: Mapping[str, str], upload: bytes | None
) -> int | list[Block]:
    """The number of the submission, or something to show once."""
    gateway, caller, kind = gateway_of(request), _signed_in(request), entered.get("action", "")
    if kind in ("issue", "revoke"):
        if not caller.is_operator:
            raise ForbiddenError("only the operator issues and revokes tokens")
        return [await asyncio.to_thread(_change_tokens, request, kind, entered)]
    if not (action := ACTIONS.get(kind)):
        raise invalid("action", "the form names nothing that can be submitted")
    action.check_sender(caller)
    if upload is None:
        rows = requests.from_form(entered, action.table)
    else:
        reading = requests.read_options(entered)
        rows = await requests.parse_csv(upload, action.table, action.most_rows, reading)
    # A second click or a reload sends the same page's key with the same content.
    key = hashlib.sha256(ascii(sorted(entered.items())).encode() + (upload or b"")).hexdigest()
    return (await gateway.submit(caller, action, rows, key)).submission.id


def _change_tokens(request: Request, kind: str, entered: Mapping[str, str]) -> Panel:
    gateway = gateway_of(request)
    if kind == "revoke":
        gateway.access.revoke(token := number(entered.get("token", "")))
        return Panel(f"Token {token} is revoked", "Its browser sessions have ended too.")
    (row,) = requests.from_form(entered, tables.TOKENS)
    token, secret = gateway.issue_token(row["participant"])
    title = f"Token {token}, for {row['participant'] or 'the operator'}"
    return Panel(title, "Copy it now: it cannot be shown again.", secret=secret)


def _signed_in(request: Request) -> Caller:
    if not (caller := gateway_of(request).access.signed_in(session_of(request))):
        raise UnauthenticatedError("sign in first")
    return caller


def _check_proof(request: Request, entered: Mapping[str, str]) -> None:
    expected = form_proof(session_of(request)).encode()
    if not hmac.compare_digest(entered.get("proof", "").encode(errors="replace"), expected):
        raise ForbiddenError("the form is not from your current session; reload the page")


def _texts(form: FormData) -> dict[str, str]:
    return {name: value for name, value in form.items() if isinstance(value, str)}


def _add_static(name: str, media_type: str) -> None:
    content = (resources.files(__package__) / "static" / name).read_bytes()
    router.add_api_route(f"/{name}", lambda: Response(content, media_type=media_type), name=name)


for _page in PAGES.values():
    _add_page(_page)
for _name, _type in _STATIC.items():
    _add_static(_name, _type)
