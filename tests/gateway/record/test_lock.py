"""One gateway to a PostgreSQL database, through breaks in its connection."""

import pytest
import sqlalchemy as sa

from regmarket import InputError
from regmarket.gateway.record import lock, store
from regmarket.gateway.record.database import database_url
from tests.gateway.support import CELL, OPERATOR, accepted, at, refusal

pytestmark = pytest.mark.parametrize("database", ["postgresql"], indirect=True)

UPDATE = {"interval_start": at("14:00"), "resource": "Cell", "offer_mw": 3}


@pytest.fixture(autouse=True)
def short_lease(monkeypatch):
    for module in (lock, store):
        monkeypatch.setattr(module, "LEASE_SECONDS", 0.2)


def break_connections(database):
    """End the sessions on the test's own database, and their locks, as a restart would."""
    engine = sa.create_engine(database_url(database), poolclass=sa.NullPool)
    with engine.connect() as connection:
        connection.exec_driver_sql(
            "SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity "
            "WHERE datname = current_database() AND pid != pg_backend_pid()"
        )


def test_the_heartbeat_takes_the_lock_again(small, database, monkeypatch):
    api = small(database)
    api.headers(CELL)
    break_connections(database)
    api.gateway.store.renew_lease()
    with pytest.raises(InputError, match="another gateway is using it"):
        small(database)
    accepted(api.post(CELL, "regulation/updates", UPDATE))


def test_a_gateway_that_was_replaced_stops(small, database, monkeypatch):
    monkeypatch.setattr(store, "HEARTBEAT_SECONDS", 600)  # It has not noticed the break.
    first = small(database)
    first.headers(CELL)
    break_connections(database)
    second = small(database)
    assert second.client.delete(
        "/api/operator/tokens/2", headers=second.headers(OPERATOR)
    ).is_success
    for _ in ("while the other runs", "and after it has gone"):
        assert "another gateway" in refusal(first.get(CELL, "me"), 503)
        assert first.post(CELL, "regulation/updates", UPDATE).status_code == 503
        second.close()
    assert first.gateway.store.lost.is_set()


def test_the_command_ends_once_another_has_held_its_database(serve, database):
    server = serve(database, "--days", "1", "--clock", "stepped")
    engine = sa.create_engine(database_url(database), poolclass=sa.NullPool)
    with engine.begin() as connection:
        connection.exec_driver_sql("UPDATE lock_holder SET gateway = 'another'")
    break_connections(database)
    assert server.process.wait(60) == 2
    assert "another gateway has used the database" in " ".join(server.kill().split())
