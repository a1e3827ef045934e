"""The web application: the API, the pages, the guards, and how a refusal is answered."""

import logging
from collections.abc import Collection
from http import HTTPStatus

import sqlalchemy as sa
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Receive, Scope, Send

from regmarket import __version__
from regmarket.core.errors import Fault, InputError
from regmarket.gateway.refusals import (
    ForbiddenError,
    RefusedError,
    UnauthenticatedError,
    UnavailableError,
)
from regmarket.gateway.service import Gateway
from regmarket.gateway.web import api
from regmarket.gateway.web.answers import as_refusal, refused
from regmarket.gateway.web.guards import LOOPBACK_NAMES, Guards
from regmarket.gateway.web.pages import routes

_log = logging.getLogger(__name__)

_DESCRIPTION = (
    "Offers, bilaterals and results under the deadlines of PJM's Manual 11. "
    "This is regmarket's own API; it does not imitate PJM's XML interface."
)
_EXPECTED = (InputError, RequestValidationError, HTTPException, ClientDisconnect, sa.exc.DBAPIError)


def create_app(gateway: Gateway, hosts: Collection[str] | None = LOOPBACK_NAMES) -> FastAPI:
    # FastAPI's own documentation pages load scripts from the network, so they are off.
    app = FastAPI(
        title="regmarket gateway",
        version=__version__,
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.gateway = gateway
    app.include_router(api.router)
    app.include_router(routes.router, include_in_schema=False)
    app.add_middleware(_straight_to_submitters)
    app.add_middleware(Guards, hosts=hosts, store=gateway.store, refusal=_turn_away)
    for kind in _EXPECTED:
        app.add_exception_handler(kind, _refuse)
    return app


def _straight_to_submitters(app: ASGIApp) -> ASGIApp:
    """FastAPI's routing and injection cost more than all the checks of an update together."""

    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        submit = scope.get("method") == "POST" and api.SUBMITTERS.get(scope["path"])
        if not submit:
            return await app(scope, receive, send)
        request = Request(scope, receive)
        try:
            response = await submit(request)
        except _EXPECTED as error:
            response = _refuse(request, error)
        return await response(scope, receive, send)

    return answer


def _turn_away(request: Request, error: Exception) -> Response:
    """A request from the wrong host or site is shown nothing of the market."""
    return as_refusal(error) if isinstance(error, ForbiddenError) else _refuse(request, error)


def _refuse(request: Request, error: Exception) -> Response:
    refusal = _refusal_for(error)
    if not request.url.path.startswith("/api/"):
        return routes.refusal_page(request, refusal)
    response = as_refusal(refusal)
    if isinstance(refusal, UnauthenticatedError):
        response.headers["WWW-Authenticate"] = "Bearer"
    if isinstance(error, HTTPException):
        response.headers.update(error.headers or {})
    return response


def _refusal_for(error: Exception) -> RefusedError:
    if isinstance(error, InputError):
        return refused(error)
    if isinstance(error, RequestValidationError):
        return RefusedError(*(Fault(e["msg"], column=str(e["loc"][-1])) for e in error.errors()))
    if isinstance(error, HTTPException):
        refusal = RefusedError(error.detail)
        refusal.status = HTTPStatus(error.status_code)
        refusal.code = refusal.status.name.lower()
        return refusal
    if isinstance(error, sa.exc.DBAPIError):
        _log.error("the database failed: %s", error.orig)
        return UnavailableError("the database failed; retry with the same Idempotency-Key")
    return RefusedError("the request broke off")
