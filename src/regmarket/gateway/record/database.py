"""Opening SQLite or PostgreSQL for one gateway alone, at the newest schema."""

from pathlib import Path
from typing import Any

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from regmarket.core.errors import InputError
from regmarket.gateway.record.lock import PATIENCE_SECONDS, DatabaseLock
from regmarket.gateway.record.schema import VERSION_TABLE

_DRIVERS = {
    "sqlite": "sqlite",
    "postgres": "postgresql+psycopg",
    "postgresql": "postgresql+psycopg",
}
_NO_FILE = "it would be kept in memory alone; give a SQLite file, or a URL"


def database_url(database: str | Path) -> sa.URL:
    """A file's path or a database's URL, with the driver that the extra installs."""
    text = str(database)
    if not text.strip():
        raise InputError("`database=` is empty; give a SQLite file, or a URL, or leave it out")
    if "://" not in text:
        return sa.URL.create("sqlite", database=text)
    try:
        url = sa.make_url(text)
        return url.set(drivername=_DRIVERS[url.get_backend_name()])
    except (sa.exc.ArgumentError, ValueError, KeyError):
        raise InputError(
            "`database=`: give a SQLite file, or a URL like postgresql://user@host/name"
        ) from None


def describe(url: sa.URL) -> str:
    """The database's name for messages, without any password."""
    if url.drivername == "sqlite":
        return url.database or ":memory:"
    return url.set(drivername="postgresql").difference_update_query(["password"]).render_as_string()


def open_database(database: str | Path, lock: DatabaseLock) -> sa.Engine:
    """An engine with one connection, whose lock keeps any second gateway out."""
    url = database_url(database)
    engine = _sqlite(url) if url.drivername == "sqlite" else _postgresql(url, lock)
    try:
        with engine.begin() as connection:
            if url.drivername == "sqlite":
                _check_on_disk(connection)
            migrate(connection)
            if url.drivername != "sqlite":
                lock.claim(connection)
    except (sa.exc.DBAPIError, InputError) as error:
        engine.dispose()
        reason = str(getattr(error, "orig", error)).strip().splitlines()[0]
        if "locked" in reason or "lock timeout" in reason:
            reason = "another gateway is using it; stop that one, or give another `database=`"
        raise InputError(f"cannot use the database {describe(url)}: {reason}") from None
    return engine


def migrate(connection: sa.Connection) -> None:
    config = Config(attributes={"connection": connection})
    scripts = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", scripts.replace("%", "%%"))
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
    version = context.get_current_revision()
    if version is None and sa.inspect(connection).get_table_names():
        raise InputError("it holds tables that are not a gateway's; give an empty database")
    if version is not None and version not in known:
        raise InputError(
            f"its schema is version {version}, and this release reads up to {known[0]}; "
            "upgrade regmarket"
        )
    command.upgrade(config, "head")


def _check_on_disk(connection: sa.Connection) -> None:
    """SQLite has many spellings of a database in memory, but names no file for any of them."""
    if not connection.exec_driver_sql("PRAGMA database_list").all()[0].file:
        raise InputError(_NO_FILE)


def _engine(url: sa.URL, **connect_args: Any) -> sa.Engine:
    return sa.create_engine(
        url,
        poolclass=sa.QueuePool,
        pool_size=1,
        max_overflow=0,
        hide_parameters=True,
        connect_args=connect_args,
    )


def _sqlite(url: sa.URL) -> sa.Engine:
    engine = _engine(url, timeout=PATIENCE_SECONDS, check_same_thread=False, isolation_level=None)

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: Any, _: Any) -> None:
        for pragma in ("locking_mode = EXCLUSIVE", "journal_mode = WAL", "synchronous = FULL"):
            connection.execute(f"PRAGMA {pragma}")

    # Left to itself, the driver would run a migration's statements outside any transaction.
    @sa.event.listens_for(engine, "begin")
    def begin(connection: sa.Connection) -> None:
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    return engine


def _postgresql(url: sa.URL, lock: DatabaseLock) -> sa.Engine:
    patience = 5 * PATIENCE_SECONDS
    engine = _engine(
        url, connect_timeout=patience, tcp_user_timeout=1000 * patience, client_encoding="utf8"
    )

    @sa.event.listens_for(engine, "connect")
    def prepare(connection: Any, _: Any) -> None:
        connection.execute("SET synchronous_commit = on")

    sa.event.listen(engine, "connect", lock.acquire)
    return engine
