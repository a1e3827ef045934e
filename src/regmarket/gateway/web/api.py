"""The JSON API under /api/. It takes bearer tokens alone, never a browser's cookie."""

import asyncio
import datetime
from dataclasses import asdict
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Path, Query, Request, Response, Security
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from regmarket.core.schema import Table
from regmarket.gateway.record.entries import Caller, frame_of
from regmarket.gateway.refusals import ForbiddenError, MediaTypeError, UnauthenticatedError
from regmarket.gateway.service import Gateway
from regmarket.gateway.submissions import tables
from regmarket.gateway.submissions.actions import ACTIONS, Action
from regmarket.gateway.submissions.checking import invalid
from regmarket.gateway.submissions.schedule import coming_cases, next_deadlines
from regmarket.gateway.views import CallerView
from regmarket.gateway.web import answers, requests
from regmarket.gateway.web.answers import JSON, TableFormat, as_json, as_table
from regmarket.market.results.disclosure import POSTED

LONGEST_KEY = 128
LARGEST_NUMBER = 2**31 - 1
# A larger body is read aside, so that it holds up no other request.
_QUICK_BYTES = 10_000

_BEARER = HTTPBearer(auto_error=False, description="A token that the operator issued")
_CSV_TYPES = ("text/csv", "text/plain", "text/tab-separated-values")

router = APIRouter(prefix="/api", responses={"4XX": {"model": answers.RefusalAnswer}})


def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


async def _caller(
    request: Request, bearer: Annotated[HTTPAuthorizationCredentials | None, Security(_BEARER)]
) -> Caller:
    caller = gateway_of(request).access.holder_of(bearer.credentials) if bearer else None
    if caller is None:
        raise UnauthenticatedError("send a valid token, as `Authorization: Bearer TOKEN`")
    if request.scope["path"].startswith("/api/operator/") and not caller.is_operator:
        raise ForbiddenError("this is for the operator alone")
    return caller


Known = Annotated[Caller, Depends(_caller)]
Day = Annotated[datetime.date | None, Query(description="The operating day; today by default")]
Number = Annotated[int, Path(ge=1, le=LARGEST_NUMBER)]


def _view(request: Request, caller: Known, day: Day = None) -> CallerView:
    return CallerView(gateway_of(request), caller, day)


Own = Annotated[CallerView, Depends(_view)]


@router.get("/market", tags=["public"])
def market(request: Request, day: Day = None) -> Response:
    """The clock, the market's days and rules, how far results are posted, and what locks next."""
    gateway = gateway_of(request)
    view = CallerView(gateway, None, day)
    now, clock = view.now, gateway.intake.arrivals.clock
    return as_json(
        {
            "case": gateway.market.case.settings.name,
            "rules": gateway.market.rules(now).name,
            "first_day": gateway.market.first_day,
            "last_day": gateway.market.last_day,
            "time": now,
            "clock": clock.mode,
            "speed": clock.speed,
            "posted_through": gateway.posted.through,
            "kept_through": gateway.posted.kept_through,
            "kept": view.kept(),
            "suspended": view.suspension() is not None,
            "clearing_stopped": gateway.clearing.fault is not None,
            "deadlines": [asdict(deadline) for deadline in next_deadlines(gateway.market, now)],
        }
    )


@router.get("/me", tags=["participant"])
def me(view: Own) -> Response:
    """Whose token this is, and its resources."""
    return as_json(view.standing())


@router.get("/bilaterals", tags=["participant"])
def bilaterals(view: Own) -> Response:
    """The bilaterals that you are a party to."""
    return as_json(view.bilaterals())


@router.get("/statement", tags=["participant"])
def statement(view: Own, hourly: bool = False, format: TableFormat = "json") -> Response:
    """The day's credits and charges so far, by line item; `final` once its bill has closed."""
    return as_table(view.statement(hourly=hourly), format)


@router.get("/energy/offers", tags=["participant"])
def energy_offers_in_force(view: Own, format: TableFormat = "json") -> Response:
    """The points of your energy offers for the day."""
    return as_table(view.offers("energy"), format)


@router.get("/explanation", tags=["participant"])
def explanation(
    view: Own,
    time: str,
    resource: str | None = None,
    participant: str | None = None,
    format: TableFormat = "json",
) -> Response:
    """The working behind a resource's award, price and credit, or else behind your charges."""
    if not (name := resource or participant or view.standing()["participant"]):
        raise invalid(None, "give a resource or a participant")
    return as_table(view.explanation(name, requests.instant(time)), format)


@router.get("/submissions", tags=["participant"])
def submissions(
    view: Own,
    before: Annotated[int | None, Query(ge=1, le=LARGEST_NUMBER)] = None,
    limit: Annotated[int, Query(ge=1, le=10_000)] = 100,
) -> Response:
    """Your submissions, newest first, from the one `before` a number."""
    return as_json(view.submissions(before, limit))


@router.get("/submissions/{number}", tags=["participant"])
def submission(view: Own, number: Number) -> Response:
    """One submission, with its rows as they were recorded."""
    return as_json(answers.recorded(view.submission(number)))


@router.get("/operator/approvals", tags=["operator"])
def approvals(view: Own) -> Response:
    """The next day's worth of ASO cases, and whether each stands to be approved."""
    with view.gateway.intake.reading() as book:
        return as_json(coming_cases(book, view.now, most=48))


@router.get("/operator/preview", tags=["operator"])
def preview(view: Own, format: TableFormat = "json") -> Response:
    """The awards of the next ASO case, were it to run now."""
    return as_table(view.preview(), format)


@router.get("/operator/violations", tags=["operator"])
def violations(view: Own, format: TableFormat = "json") -> Response:
    """The day's shortages and overloads."""
    return as_table(view.engine_table("violations"), format)


@router.get("/operator/notices", tags=["operator"])
def notices(view: Own) -> Response:
    """What the day's engine could not use, or had to leave out."""
    return as_json(view.notices())


@router.get("/operator/events", tags=["operator"])
def events(view: Own, format: TableFormat = "json") -> Response:
    """The events in force, each with the number by which it is withdrawn."""
    return as_table(frame_of(view.events(), tables.EVENTS_IN_FORCE), format)


@router.get("/operator/case", tags=["operator"], response_class=Response)
def case(view: Own) -> Response:
    """The day as a case for `regmarket run`, in a ZIP file."""
    return answers.as_download(view.case_archive(), f"case-{view.day}.zip", "application/zip")


@router.get("/operator/tokens", tags=["operator"])
def tokens(view: Own) -> Response:
    """The tokens issued, without their secrets."""
    return as_json(view.tokens())


def _body_of(table: Table, *, batch: bool) -> dict[str, Any]:
    row = requests.row_model(table).model_json_schema()
    rows = {"oneOf": [row, {"type": "array", "items": row, "minItems": 1}]}
    csv = {"text/csv": {"schema": {"type": "string"}}} if batch else {}
    content = {JSON: {"schema": rows if batch else row}, **csv}
    return {"requestBody": {"required": True, "content": content}}


@router.post(
    "/operator/tokens",
    tags=["operator"],
    status_code=201,
    openapi_extra=_body_of(tables.TOKENS, batch=False),
)
async def issue_token(request: Request, caller: Known) -> Response:
    """Issue a token. Its secret is in this answer and in that to a retry with its key."""
    (row,) = requests.from_json(await request.body(), tables.TOKENS, 1)
    key = (key := _key_of(request)) and f"{caller.token} {key}"
    issued = await asyncio.to_thread(gateway_of(request).issue_token, row["participant"], key)
    content = {"id": issued.number, "participant": row["participant"], "token": issued.secret}
    return as_json(content, 200 if issued.repeated else 201)


@router.delete("/operator/tokens/{number}", tags=["operator"], status_code=204)
def revoke_token(request: Request, _: Known, number: Number) -> None:
    """Revoke a token, and end the browser sessions that were opened with it."""
    gateway_of(request).access.revoke(number)


def _add_results(path: str) -> None:
    def public(request: Request, day: Day = None, format: TableFormat = "json") -> Response:
        return as_table(CallerView(gateway_of(request), None, day).posted(path), format)

    def private(view: Own, resource: str | None = None, format: TableFormat = "json") -> Response:
        return as_table(view.posted(path, resource), format)

    posted = POSTED[path]
    router.add_api_route(
        f"/{path}",
        public if posted.public else private,
        name=posted.table,
        description=posted.meaning,
        tags=["public" if posted.public else "participant"],
    )


def _add_offers(market: Literal["regulation", "reserve"]) -> None:
    @router.get(f"/{market}/offers", name=f"{market}_offers_in_force", tags=["participant"])
    def offers(view: Own, format: TableFormat = "json") -> Response:
        """Your daily offers for the day, whether submitted for it or carried over."""
        return as_table(view.offers(market), format)

    @router.get(f"/{market}/updates", name=f"{market}_updates_in_force", tags=["participant"])
    def updates(view: Own, format: TableFormat = "json") -> Response:
        """What supersedes your daily offers during the day."""
        return as_table(view.updates(market), format)


def _key_of(request: Request) -> str | None:
    key = request.headers.get("idempotency-key")
    if key is not None and not (0 < len(key) <= LONGEST_KEY and key.isprintable()):
        raise invalid(None, f"an Idempotency-Key has 1 to {LONGEST_KEY} printable characters")
    return key


async def _submit(action: Action, request: Request) -> Response:
    caller = await _caller(request, await _BEARER(request))
    action.check_sender(caller)
    key = _key_of(request)
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type not in (JSON, *_CSV_TYPES):
        raise MediaTypeError(f"set the Content-Type to {JSON} or text/csv")
    body = await request.body()
    if media_type == JSON:
        read = partial(requests.from_json, body, action.table, action.most_rows)
    else:
        reading = requests.read_options(request.query_params)
        read = partial(requests.from_csv, body, action.table, action.most_rows, reading)
    is_quick = media_type == JSON and len(body) <= _QUICK_BYTES
    receipt = await gateway_of(request).submit(
        caller, action, read, key=key, size=len(body), is_quick=is_quick
    )
    return answers.as_receipt(receipt)


# What answers a POST to each address of a submission.
SUBMITTERS = {f"/api/{action.path}": partial(_submit, action) for action in ACTIONS.values()}


def _add_action(action: Action) -> None:
    async def submit(request: Request, _: Known) -> Response:
        return await _submit(action, request)

    batch = action.most_rows > 1
    parameters = [_KEY_PARAMETER, *(_CSV_PARAMETERS if batch else ())]
    router.add_api_route(
        f"/{action.path}",
        submit,
        methods=["POST"],
        name=f"submit_{action.kind}",
        description=action.table.meaning,
        tags=["operator" if action.by_operator else "participant"],
        status_code=201,
        responses={code: {"model": answers.ReceiptAnswer} for code in (200, 201)},
        openapi_extra=_body_of(action.table, batch=batch) | {"parameters": parameters},
    )


_KEY_PARAMETER = {
    "name": "Idempotency-Key",
    "in": "header",
    "description": "Any text of your own. A retry with the same key gets the first receipt.",
    "schema": {"type": "string", "maxLength": LONGEST_KEY},
}
_CSV_PARAMETERS = [
    {"name": name, "in": "query", "description": about["description"], "schema": about}
    for name, about in requests.row_model(tables.CSV_OPTIONS)
    .model_json_schema()["properties"]
    .items()
]

for _path in POSTED:
    _add_results(_path)
_add_offers("regulation")
_add_offers("reserve")
for _action in ACTIONS.values():
    _add_action(_action)
