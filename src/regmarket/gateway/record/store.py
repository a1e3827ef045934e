"""Every read and write of the database. A write is on disk when its method returns."""

import io
import json
import threading
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy as sa

from regmarket.core.results import Results
from regmarket.gateway.record import schema
from regmarket.gateway.record.codec import code_digest
from regmarket.gateway.record.database import describe, open_database
from regmarket.gateway.record.entries import Caller, Row, Submission, decode_rows, encode_rows
from regmarket.gateway.record.lock import HEARTBEAT_SECONDS, LEASE_SECONDS, TAKEN_OVER, DatabaseLock
from regmarket.gateway.refusals import UnavailableError

DATABASE_ERRORS = (sa.exc.DBAPIError, UnavailableError)

_PAGE = 200
_OPERATOR = ""


@dataclass(frozen=True)
class Token:
    id: int
    digest: str
    participant: str | None
    issued: datetime
    revoked: datetime | None = None
    request_key: str | None = None


@dataclass(frozen=True)
class Posting:
    """How far a day's posted results go: `through` a time, and up to one `submission`.

    Those before `kept_through` were posted by other code, and stay as they are. A day is settled
    beside the days after it, which had then run until `known_through`.
    """

    day: date
    through: datetime
    submission: int
    kept_through: datetime | None = None
    known_through: datetime | None = None


class RecordStore:
    def __init__(self, database: str | Path) -> None:
        self._lock = DatabaseLock()
        self._engine = open_database(database, self._lock)
        self._turn = threading.Lock()
        self._closed = threading.Event()
        self._reached = time.monotonic()
        self._is_remote = self._engine.dialect.name != "sqlite"
        self.name = describe(self._engine.url)
        self.lost = self._lock.lost
        self.newly_kept = self._adopt_postings()
        if self._is_remote:
            threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()

    def close(self) -> None:
        if self._is_remote and not self._closed.is_set():
            with suppress(*DATABASE_ERRORS), self.transaction() as connection:
                self._lock.release(connection)
        with self._turn:
            self._closed.set()
            self._engine.dispose()

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        with self._turn:
            if self._closed.is_set() or self.lost.is_set():
                raise UnavailableError(TAKEN_OVER if self.lost.is_set() else "it has stopped")
            began = time.monotonic()
            with self._engine.begin() as connection:
                yield connection
            self._reached = began

    @property
    def holds_lease(self) -> bool:
        """Whether no other gateway can have changed the database since this one read it."""
        fresh = time.monotonic() - self._reached < LEASE_SECONDS
        return not self._is_remote or (fresh and not self.lost.is_set())

    def renew_lease(self) -> None:
        try:
            self._read(sa.select(1))
        except sa.exc.DBAPIError:  # The first statement after a break only discovers it.
            self._read(sa.select(1))

    def _beat(self) -> None:
        while not (self._closed.wait(HEARTBEAT_SECONDS) or self.lost.is_set()):
            with suppress(*DATABASE_ERRORS):
                self.renew_lease()

    def _adopt_postings(self) -> list[date]:
        """Mark what other code posted as kept, and drop the checkpoints that it made."""
        days, code = schema.DAYS, code_digest()
        foreign = days.c.code.is_distinct_from(code)
        with self.transaction() as connection:
            found = list(connection.scalars(sa.select(days.c.day).where(foreign).order_by("day")))
            kept = days.update().where(foreign).values(code=code, kept_through=days.c.through)
            connection.execute(kept)
            connection.execute(schema.CHECKPOINTS.delete().where(schema.CHECKPOINTS.c.code != code))
        return found

    def _read(self, query: Any) -> list[Row]:
        with self.transaction() as connection:
            return [dict(row) for row in connection.execute(query).mappings()]

    def create_market(self, market: Row, tables: Mapping[str, pl.DataFrame]) -> None:
        files = [{"name": name, "parquet": _packed(frame)} for name, frame in tables.items()]
        with self.transaction() as connection:
            connection.execute(schema.MARKET.insert(), {"id": 1, **market})
            connection.execute(schema.CASE_TABLES.insert(), files)

    def market(self) -> Row | None:
        return next(iter(self._read(schema.MARKET.select())), None)

    def case_tables(self) -> dict[str, pl.DataFrame]:
        return _unpacked(self._read(schema.CASE_TABLES.select()))

    def tokens(self) -> list[Token]:
        return [Token(**row) for row in self._read(schema.TOKENS.select().order_by("id"))]

    def add_token(self, token: Token) -> None:
        with self.transaction() as connection:
            connection.execute(schema.TOKENS.insert(), asdict(token))

    def revoke_token(self, token: int, when: datetime) -> None:
        with self.transaction() as connection:
            connection.execute(schema.TOKENS.update().filter_by(id=token).values(revoked=when))

    def append(self, submissions: list[Submission]) -> None:
        """A group in one commit. One row holds a whole batch, so none is recorded in part."""
        values = [
            {
                "id": each.id,
                "time": each.time,
                "received": each.received,
                "heard": each.heard,
                "token": each.caller.token,
                "participant": each.caller.participant or _OPERATOR,
                "kind": each.kind,
                "content": encode_rows(each.rows),
                "digest": each.digest,
                "request_key": each.key,
                "receipt": json.dumps({"in_force": each.in_force, "notes": each.notes}),
            }
            for each in submissions
        ]
        insert = schema.SUBMISSIONS.insert()
        if self._engine.dialect.insert_returning:
            # SQLAlchemy then sends one statement for all the rows, not one for each.
            insert = insert.returning(schema.SUBMISSIONS.c.id)
        with self.transaction() as connection:
            connection.execute(insert, values)

    def submissions(self, after: int = 0, kinds: Collection[str] = ()) -> Iterator[Submission]:
        """The record in order, read a page at a time so that writers get their turn."""
        columns = schema.SUBMISSIONS.c
        query = schema.SUBMISSIONS.select().order_by("id").limit(_PAGE)
        query = query.where(columns.kind.in_(kinds)) if kinds else query
        while page := self._read(query.where(columns.id > after)):
            yield from map(_submission, page)
            after = page[-1]["id"]

    def submissions_with(self, keys: Collection[tuple[str | None, str]]) -> list[Submission]:
        """At least those that have one of some pairs of sender and request key."""
        columns = schema.SUBMISSIONS.c
        query = schema.SUBMISSIONS.select().where(
            columns.participant.in_({sender or _OPERATOR for sender, _ in keys}),
            columns.request_key.in_({key for _, key in keys}),
        )
        return [_submission(row) for row in self._read(query)] if keys else []

    def save_checkpoint(self, day: date, book: str) -> None:
        values = {"day": day, "code": code_digest(), "book": book}
        with self.transaction() as connection:
            connection.execute(schema.CHECKPOINTS.delete().filter_by(day=day))
            connection.execute(schema.CHECKPOINTS.insert(), values)

    def checkpoint(self, day: date) -> str | None:
        """That of the day, or else the latest before it."""
        columns = schema.CHECKPOINTS.c
        query = sa.select(columns.book).where(columns.day <= day).order_by(columns.day.desc())
        return next((row["book"] for row in self._read(query.limit(1))), None)

    def latest_submissions(self, caller: Caller, before: int | None, most: int) -> list[Row]:
        """Newest first and without content: a participant's own, or all for the operator."""
        columns = schema.SUBMISSIONS.c
        query = sa.select(*columns["id", "time", "received", "token", "participant", "kind"])
        if not caller.is_operator:
            query = query.where(columns.participant == caller.participant)
        if before is not None:
            query = query.where(columns.id < before)
        rows = self._read(query.order_by(columns.id.desc()).limit(most))
        return [row | {"participant": row["participant"] or None} for row in rows]

    def submission(self, number: int) -> Submission | None:
        found = self._read(schema.SUBMISSIONS.select().filter_by(id=number))
        return _submission(found[0]) if found else None

    def post(
        self, posting: Posting, results: Results, carry: str | None, cleared: list[datetime]
    ) -> None:
        """Replace a day's results, and record the intervals newly cleared, in one step."""
        day, now = posting.day, datetime.now(UTC)
        files = [{"day": day, "name": name, "parquet": _packed(t)} for name, t in results.items()]
        about = json.dumps({"command": results.command, "about": dict(results.about)})
        more = {"about": about, "carry": carry, "code": code_digest()}
        with self.transaction() as connection:
            if cleared:
                intervals = [{"interval_start": start, "posted": now} for start in cleared]
                connection.execute(schema.CLEARED.insert(), intervals)
            connection.execute(schema.DAYS.delete().filter_by(day=day))
            connection.execute(schema.DAYS.insert(), asdict(posting) | more)
            connection.execute(schema.RESULTS.delete().filter_by(day=day))
            connection.execute(schema.RESULTS.insert(), files)

    def postings(self) -> dict[date, Posting]:
        columns = schema.DAYS.c["day", "through", "submission", "kept_through", "known_through"]
        query = sa.select(*columns).order_by("day")
        return {row["day"]: Posting(**row) for row in self._read(query)}

    def carry(self, day: date) -> str | None:
        """The state in which a day ended, which the next one starts from."""
        query = sa.select(schema.DAYS.c.carry).filter_by(day=day)
        return next((row["carry"] for row in self._read(query)), None)

    def results(self, day: date) -> Results | None:
        with self.transaction() as connection:
            about = connection.scalar(sa.select(schema.DAYS.c.about).filter_by(day=day))
            files = connection.execute(schema.RESULTS.select().filter_by(day=day)).mappings().all()
        return Results(tables=_unpacked(files), **json.loads(about)) if about else None


def _submission(row: Row) -> Submission:
    caller = Caller(row["token"], row["participant"] or None)
    return Submission(
        row["id"],
        row["time"],
        row["received"],
        row["heard"] or row["time"],
        caller,
        row["kind"],
        decode_rows(row["content"]),
        row["digest"],
        row["request_key"],
        **json.loads(row["receipt"] or "{}"),
        is_of_format_1=row["receipt"] is None,
    )


def _packed(frame: pl.DataFrame) -> bytes:
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()


def _unpacked(files: Any) -> dict[str, pl.DataFrame]:
    return {file["name"]: pl.read_parquet(io.BytesIO(file["parquet"])) for file in files}
