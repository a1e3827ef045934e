"""Keeping a PostgreSQL database to one gateway, through restarts of its server.

The advisory lock ends with its connection, so it is not enough. The holder also writes its name
in the database, and answers requests only within `LEASE_SECONDS` of last reaching it. A gateway
that finds another's name there waits out that lease before it starts.
"""

import secrets
import threading
import time
from typing import Any

import sqlalchemy as sa

from regmarket.gateway.record.schema import LOCK_HOLDER
from regmarket.gateway.refusals import UnavailableError

LEASE_SECONDS = 2.0
HEARTBEAT_SECONDS = LEASE_SECONDS / 4
PATIENCE_SECONDS = 2
TAKEN_OVER = "another gateway has used the database meanwhile, so this one has stopped"

_ADVISORY_LOCK = int.from_bytes(b"regmarkt")


class DatabaseLock:
    """`lost` is set for good once another gateway has held the database."""

    def __init__(self) -> None:
        self.lost = threading.Event()
        self._name = secrets.token_hex()
        self._claimed = False

    def acquire(self, connection: Any, _: Any) -> None:
        """Take the lock on each new connection of the driver, the first and any after a break."""
        self._check_holder(connection)
        connection.execute(f"SET LOCAL lock_timeout = '{PATIENCE_SECONDS}s'")
        connection.execute(f"SELECT pg_advisory_lock({_ADVISORY_LOCK})")
        self._check_holder(connection)
        connection.commit()

    def claim(self, connection: sa.Connection) -> None:
        if connection.execute(LOCK_HOLDER.delete()).rowcount:
            time.sleep(LEASE_SECONDS)
        connection.execute(LOCK_HOLDER.insert(), {"gateway": self._name})
        self._claimed = True

    def release(self, connection: sa.Connection) -> None:
        connection.execute(LOCK_HOLDER.delete())

    def _check_holder(self, connection: Any) -> None:
        query = f"SELECT gateway FROM {LOCK_HOLDER.name}"
        if self._claimed and connection.execute(query).fetchall() != [(self._name,)]:
            self.lost.set()
        if self.lost.is_set():
            connection.close()
            raise UnavailableError(TAKEN_OVER)
