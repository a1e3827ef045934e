"""`regmarket serve`."""

import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import regmarket
from regmarket.cli.options import Rules
from regmarket.cli.streams import say
from regmarket.core.errors import InputError

_EXTRA = ("fastapi", "uvicorn", "sqlalchemy", "alembic", "python_multipart")


def serve(
    case: Path | None = None,
    *,
    port: int = 8000,
    host: str = "127.0.0.1",
    database: Annotated[str, Parameter(env_var="REGMARKET_DATABASE")] = "gateway.sqlite",
    clock: str | None = None,
    date: datetime.date | None = None,
    days: int | None = None,
    rules: Rules = None,
    rate: float | None = None,
    new_token: Annotated[bool, Parameter(negative=())] = False,
) -> None:
    """Start a gateway where participants submit offers and see results, under PJM's deadlines.

    It prints its address and how to sign in. Started again on the same database, it continues
    where it was.

    Parameters
    ----------
    case
        A case's folder. By default, the built-in case.
    port
        The port to listen on; 0 takes any free one.
    host
        The address to listen on. By default only this machine can reach it.
    database
        A SQLite file, or a URL such as postgresql://user@host/name.
    clock
        real, stepped (by the operator), or a speed such as 60. A new market's is real if its
        days include today, and otherwise stepped.
    date
        The first operating day (YYYY-MM-DD). Unless the clock is real and shows today, it starts
        at 09:00 the day before.
    days
        How many days the market runs: 30 of the built-in case, or all that a case covers.
    rate
        Submissions a second that each participant may send; 500 by default.
    new_token
        Print a new token for the operator, and revoke the operator's earlier ones.
    """
    if missing := [name for name in _EXTRA if find_spec(name) is None]:
        raise InputError(
            f"the gateway needs {', '.join(missing)}; in regmarket's folder, "
            'install the extra with: pip install ".[gateway]"'
        )
    from regmarket.gateway.clock import speed_of
    from regmarket.gateway.record.market import MarketOptions
    from regmarket.gateway.submissions.arrivals import DEFAULT_RATE
    from regmarket.gateway.web import server

    options = MarketOptions(
        case=regmarket.read_case(case) if case else None,
        rules=rules,
        first_day=date,
        days=days,
        speed=None if clock is None else speed_of(clock),
    )
    server.serve(
        database,
        options,
        host=host,
        port=port,
        rate=DEFAULT_RATE if rate is None else rate,
        new_token=new_token,
        announce=say,
    )
