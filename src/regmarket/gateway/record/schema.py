"""The database's tables as they are now. A change here needs a migration."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

VERSION_TABLE = "schema_version"


class Instant(sa.TypeDecorator[datetime]):
    """UTC, stored without a zone, because SQLite has none."""

    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, _: Any) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, _: Any) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


METADATA = sa.MetaData()

# One row: what the market runs on, and how its clock was first set.
MARKET = sa.Table(
    "market",
    METADATA,
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("settings", sa.Text, nullable=False),
    sa.Column("built_in", sa.Boolean, nullable=False),
    sa.Column("rules", sa.Text),
    sa.Column("first_day", sa.Date, nullable=False),
    sa.Column("last_day", sa.Date, nullable=False),
    sa.Column("opened", Instant, nullable=False),
    sa.Column("created", Instant, nullable=False),
    sa.Column("speed", sa.Float, nullable=False),
)

CASE_TABLES = sa.Table(
    "case_tables",
    METADATA,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("parquet", sa.LargeBinary, nullable=False),
)

TOKENS = sa.Table(
    "tokens",
    METADATA,
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("digest", sa.Text, nullable=False, unique=True),
    sa.Column("participant", sa.Text),
    sa.Column("issued", Instant, nullable=False),
    sa.Column("revoked", Instant),
    sa.Column("request_key", sa.Text),
)

# Triggers refuse any change to a row of this table or the next.
SUBMISSIONS = sa.Table(
    "submissions",
    METADATA,
    sa.Column("id", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("time", Instant, nullable=False),
    sa.Column("received", Instant, nullable=False),
    sa.Column("token", sa.Integer, nullable=False),
    sa.Column("participant", sa.Text, nullable=False),  # Empty for the operator.
    sa.Column("kind", sa.Text, nullable=False),
    sa.Column("content", sa.Text, nullable=False),
    sa.Column("digest", sa.Text, nullable=False),
    sa.Column("request_key", sa.Text),
    sa.Column("heard", Instant),  # Blank in format 1, as is the receipt.
    sa.Column("receipt", sa.Text),
    sa.UniqueConstraint("participant", "request_key", name="one_submission_per_key"),
)

CLEARED = sa.Table(
    "cleared_intervals",
    METADATA,
    sa.Column("interval_start", Instant, primary_key=True),
    sa.Column("posted", Instant, nullable=False),
)

DAYS = sa.Table(
    "days",
    METADATA,
    sa.Column("day", sa.Date, primary_key=True),
    sa.Column("through", Instant, nullable=False),
    sa.Column("submission", sa.Integer, nullable=False),
    sa.Column("about", sa.Text, nullable=False),
    sa.Column("carry", sa.Text),
    sa.Column("code", sa.Text),  # The digest of the code that last posted it.
    sa.Column("kept_through", Instant),
    sa.Column("known_through", Instant),
)

CHECKPOINTS = sa.Table(
    "checkpoints",
    METADATA,
    sa.Column("day", sa.Date, primary_key=True),
    sa.Column("code", sa.Text, nullable=False),
    sa.Column("book", sa.Text, nullable=False),
)

# On PostgreSQL, the name of the gateway that is running, or that did not stop cleanly.
LOCK_HOLDER = sa.Table("lock_holder", METADATA, sa.Column("gateway", sa.Text, primary_key=True))

RESULTS = sa.Table(
    "results",
    METADATA,
    sa.Column("day", sa.Date, primary_key=True),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("parquet", sa.LargeBinary, nullable=False),
)
