"""Every read and write of the database. A write is on disk when its method returns."""

import io
import json
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy as sa

from regmarket.core.results import Results
from regmarket.gateway.record import schema
from regmarket.gateway.record.database import describe, open_database
from regmarket.gateway.record.entries import Caller, Row, Submission, decode_rows, encode_rows

_PAGE = 200
_OPERATOR = ""


@dataclass(frozen=True)
class Token:
    id: int
    digest: str
    participant: str | None
    issued: datetime
    revoked: datetime | None = None


@dataclass(frozen=True)
class Posting:
    """How far a day's posted results go: `through` a time, and up to one `submission`."""

    day: date
    through: datetime
    submission: int
    carry: str | None = None


class RecordStore:
    def __init__(self, database: str | Path) -> None:
        self._engine = open_database(database)
        self._turn = threading.Lock()
        self.name = describe(self._engine.url)

    def close(self) -> None:
        self._engine.dispose()

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        with self._turn, self._engine.begin() as connection:
            yield connection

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

    def append(self, submission: Submission) -> None:
        """One row holds the whole batch, so that it is recorded whole or not at all."""
        values = {
            "id": submission.id,
            "time": submission.time,
            "received": submission.received,
            "token": submission.caller.token,
            "participant": submission.caller.participant or _OPERATOR,
            "kind": submission.kind,
            "content": encode_rows(submission.rows),
            "digest": submission.digest,
            "request_key": submission.key,
        }
        with self.transaction() as connection:
            connection.execute(schema.SUBMISSIONS.insert(), values)

    def submissions(self, after: int = 0) -> Iterator[Submission]:
        """The record in order, read a page at a time so that writers get their turn."""
        everything = schema.SUBMISSIONS.select().order_by("id").limit(_PAGE)
        while page := self._read(everything.where(schema.SUBMISSIONS.c.id > after)):
            yield from map(_submission, page)
            after = page[-1]["id"]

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

    def post(self, posting: Posting, results: Results, cleared: list[datetime]) -> None:
        """Replace a day's results, and record the intervals newly cleared, in one step."""
        day, now = posting.day, datetime.now(UTC)
        files = [{"day": day, "name": name, "parquet": _packed(t)} for name, t in results.items()]
        about = json.dumps({"command": results.command, "about": dict(results.about)})
        with self.transaction() as connection:
            if cleared:
                intervals = [{"interval_start": start, "posted": now} for start in cleared]
                connection.execute(schema.CLEARED.insert(), intervals)
            connection.execute(schema.DAYS.delete().filter_by(day=day))
            connection.execute(schema.DAYS.insert(), asdict(posting) | {"about": about})
            connection.execute(schema.RESULTS.delete().filter_by(day=day))
            connection.execute(schema.RESULTS.insert(), files)

    def postings(self) -> dict[date, Posting]:
        query = sa.select(*schema.DAYS.c["day", "through", "submission", "carry"]).order_by("day")
        return {row["day"]: Posting(**row) for row in self._read(query)}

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
        caller,
        row["kind"],
        decode_rows(row["content"]),
        row["digest"],
        row["request_key"],
    )


def _packed(frame: pl.DataFrame) -> bytes:
    file = io.BytesIO()
    frame.write_parquet(file)
    return file.getvalue()


def _unpacked(files: Any) -> dict[str, pl.DataFrame]:
    return {file["name"]: pl.read_parquet(io.BytesIO(file["parquet"])) for file in files}
