import os
import secrets

import pytest
import sqlalchemy as sa

from regmarket.gateway.record.database import database_url
from tests.browser import absent
from tests.gateway.support import DAY, Local, Served
from tests.market.systems import small_case


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, tmp_path):
    """An empty database of each kind."""
    if request.param == "sqlite":
        yield str(tmp_path / "gateway.sqlite")
        return
    if not (server := os.environ.get("REGMARKET_TEST_POSTGRES")):
        absent("PostgreSQL is absent; set REGMARKET_TEST_POSTGRES to a throw-away server's URL")
    url, name = database_url(server), f"regmarket_test_{secrets.token_hex(6)}"
    engine = sa.create_engine(url, isolation_level="AUTOCOMMIT", poolclass=sa.NullPool)
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
        yield url.set(database=name).render_as_string(hide_password=False)
        connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture
def start(tmp_path):
    """Opens gateways in this process. The clock is stepped, from 09:00 on the first day's eve."""
    opened = []

    def open_gateway(database=None, **options):
        opened.append(Local(database or tmp_path / f"{len(opened)}.sqlite", **options))
        return opened[-1]

    yield open_gateway
    for gateway in opened:
        gateway.close()


@pytest.fixture
def api(start):
    return start()


@pytest.fixture
def small(start):
    """Opens gateways on the five resources of `small_case`, which clear quickly."""

    def open_small(database=None, day=DAY, days=2, tables=None, **options):
        case = small_case(day, days, **tables or {})
        return start(database, case=case, first_day=day, days=days, **options)

    return open_small


@pytest.fixture
def serve():
    started = []

    def run(*arguments, **options):
        started.append(Served(*arguments, **options))
        return started[-1]

    yield run
    for server in started:
        server.kill()
