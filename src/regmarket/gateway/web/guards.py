"""What every request must pass before a route sees it, and the headers of every answer."""

import asyncio
from collections.abc import Callable, Collection
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from regmarket.gateway.record.store import DATABASE_ERRORS, RecordStore
from regmarket.gateway.refusals import ForbiddenError, RefusedError, TooLargeError

LARGEST_BODY = 1_000_000
LARGEST_TELEMETRY = 8_000_000
# Beside its file, a form has a few short fields.
_LARGEST_FORM = 10_000
_TAKE_TELEMETRY = ("/api/telemetry", "/awards")
LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; "
        "base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_RAW_HEADERS = [(name.lower().encode(), value.encode()) for name, value in HEADERS.items()]


@dataclass(frozen=True)
class Guards:
    """`hosts` are the names that the gateway answers to, or None for any."""

    app: ASGIApp
    hosts: Collection[str] | None
    store: RecordStore
    refusal: Callable[[Request, Exception], Response]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_RAW_HEADERS]
            await send(message)

        headers = Headers(scope=scope)
        limit = LARGEST_TELEMETRY if scope["path"] in _TAKE_TELEMETRY else LARGEST_BODY
        spare = 0 if scope["path"].startswith("/api/") else _LARGEST_FORM
        try:
            self._check_host(headers.get("host", ""))
            if scope["method"] not in ("GET", "HEAD"):
                _check_origin(headers)
            check_size(int(headers.get("content-length", 0)) - spare, limit)
            if not self.store.holds_lease:
                await asyncio.to_thread(self.store.renew_lease)
        except (RefusedError, *DATABASE_ERRORS) as error:
            return await self.refusal(Request(scope), error)(scope, receive, send_guarded)
        return await self.app(scope, _counting(receive, limit, spare), send_guarded)

    def _check_host(self, host: str) -> None:
        """A page elsewhere can point its own name at 127.0.0.1, but its requests keep the name."""
        try:
            name = urlsplit(f"//{host}").hostname
        except ValueError:
            name = None
        if self.hosts is not None and name not in self.hosts:
            raise ForbiddenError(f"this gateway answers only to {', '.join(self.hosts)}")


def _check_origin(headers: Headers) -> None:
    if "sec-fetch-site" in headers:
        foreign = headers["sec-fetch-site"] not in ("same-origin", "none")
    else:
        foreign = "origin" in headers and headers["origin"].partition("://")[2] != headers.get(
            "host"
        )
    if foreign:
        raise ForbiddenError("a page of another site may not send requests here")


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise TooLargeError(
            f"the body is larger than the limit of {limit:,} bytes; send it in parts"
        )


def _counting(receive: Receive, limit: int, spare: int) -> Receive:
    """For a body that is sent in chunks, and so declares no length."""
    size = -spare

    async def counted() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        check_size(size, limit)
        return message

    return counted
