"""Listening for requests until the operator stops the gateway."""

import errno
import gc
import ipaddress
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import uvicorn

from regmarket.core.errors import InputError, warn
from regmarket.gateway.record.lock import TAKEN_OVER
from regmarket.gateway.record.market import MarketOptions
from regmarket.gateway.service import Gateway
from regmarket.gateway.web.app import create_app
from regmarket.gateway.web.guards import LOOPBACK_NAMES
from regmarket.gateway.wording import clock_time

# How soon clearing hands the interpreter back to a request that is waiting for it.
_SWITCH_SECONDS = 0.0005


class _Server(uvicorn.Server):
    """It stops once `lost` is set."""

    def __init__(self, config: uvicorn.Config, lost: threading.Event) -> None:
        super().__init__(config)
        self._lost = lost

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self._lost.is_set()


def serve(
    database: str | Path,
    options: MarketOptions,
    *,
    host: str,
    port: int,
    rate: float,
    new_token: bool,
    announce: Callable[[str], None],
) -> None:
    # The port comes first, so that a start which fails there has not used up the first token.
    with (
        closing(_listen(host, port)) as listener,
        closing(Gateway(database, options, rate)) as gateway,
    ):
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
        if gateway.store.newly_kept and (kept := gateway.posted.kept_through):
            warn(
                f"another release of regmarket posted the results up to {clock_time(kept)}; they "
                "are kept as they were, so no bilateral or telemetry can change them now"
            )
        url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
        announce(_greeting(gateway, url, new_token))
        sys.setswitchinterval(_SWITCH_SECONDS)
        gc.freeze()  # What is loaded by now lasts, so no collection need look at it again.
        gateway.clearing.start()
        server = _Server(config, gateway.store.lost)
        server.run([listener])
        if gateway.store.lost.is_set():
            raise InputError(f"{gateway.store.name}: {TAKEN_OVER}")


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
    now, mode = gateway.intake.now(), gateway.intake.arrivals.clock.mode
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
