"""Listening for requests until the operator stops the gateway."""

import errno
import ipaddress
import socket
import sys
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import uvicorn

from regmarket.core.errors import InputError, warn
from regmarket.gateway.record.market import MarketOptions
from regmarket.gateway.service import Gateway
from regmarket.gateway.submissions.deadlines import clock_time
from regmarket.gateway.web.app import create_app
from regmarket.gateway.web.guards import LOOPBACK_NAMES

# How soon clearing hands the interpreter back to a request that is waiting for it.
_SWITCH_SECONDS = 0.0005


def serve(
    database: str | Path,
    options: MarketOptions,
    *,
    host: str,
    port: int,
    new_token: bool,
    announce: Callable[[str], None],
) -> None:
    # The port comes first, so that a start which fails there has not used up the first token.
    with closing(_listen(host, port)) as listener, closing(Gateway(database, options)) as gateway:
        address, port = listener.getsockname()[:2]
        local = ipaddress.ip_address(address).is_loopback
        if not local:
            warn(f"other machines can reach {host}, and tokens travel unencrypted; add a TLS proxy")
        app = create_app(gateway, list(dict.fromkeys([host, *LOOPBACK_NAMES])) if local else None)
        # No access log, since a token could be pasted into an address.
        config = uvicorn.Config(
            app,
            log_level="warning",
            access_log=False,
            server_header=False,
            lifespan="off",
            timeout_graceful_shutdown=5,
        )
        url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        announce(_greeting(gateway, url, new_token))
        sys.setswitchinterval(_SWITCH_SECONDS)
        gateway.clearing.start()
        uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except (OSError, OverflowError, TypeError) as error:
        if getattr(error, "errno", None) == errno.EADDRINUSE:
            raise InputError(f"port {port} is taken; choose another with `port=`") from None
        raise InputError(f"cannot listen on {host}, port {port}: {error}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def _greeting(gateway: Gateway, url: str, new_token: bool) -> str:
    market, access = gateway.market, gateway.access
    with gateway.intake.reading() as (book, now):
        mode = book.clock.mode
    if new_token or not access.operator_tokens():
        sign_in = (
            f"Sign in at {url}/sign-in with the operator's token, which is shown only now:\n\n"
            f"    {access.replace_operator_tokens()}\n\n"
            "Then issue a token to each participant on the Participants page."
        )
    else:
        sign_in = (
            f"Sign in at {url}/sign-in with your token.\n"
            "If the operator's is lost, start again with --new-token."
        )
    return (
        f"Gateway:  {url}\n"
        f"API:      {url}/openapi.json\n"
        f"Case:     {market.case.settings.name}, {market.span}, {market.rules(now).name} rules\n"
        f"Clock:    {clock_time(now)}, {mode}\n"
        f"Database: {gateway.store.name}\n\n"
        f"{sign_in}\n"
        "Ctrl+C stops the gateway."
    )
