"""What every request must pass before a route sees it, and the headers of every answer."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from regmarket.gateway.refusals import ForbiddenError, RefusedError, TooLargeError

LARGEST_BODY = 1_000_000
LARGEST_TELEMETRY = 8_000_000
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


@dataclass(frozen=True)
class Guards:
    """`hosts` are the names that the gateway answers to, or None for any."""

    app: ASGIApp
    hosts: Collection[str] | None
    refusal: Callable[[Request, Exception], Response]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        limit = LARGEST_TELEMETRY if scope["path"].endswith("/telemetry") else LARGEST_BODY
        try:
            self._check_host(headers.get("host", ""))
            if scope["method"] not in ("GET", "HEAD"):
                _check_origin(headers)
            _check_size(int(headers.get("content-length", 0)), limit)
        except RefusedError as error:
            return await self.refusal(Request(scope), error)(scope, receive, send_guarded)
        return await self.app(scope, _counting(receive, limit), send_guarded)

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


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise TooLargeError(
            f"the body is larger than the limit of {limit:,} bytes; send it in parts"
        )


def _counting(receive: Receive, limit: int) -> Receive:
    """For a body that is sent in chunks, and so declares no length."""
    size = 0

    async def counted() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        _check_size(size, limit)
        return message

    return counted
