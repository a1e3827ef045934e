"""An entry of the append-only record. Everything else that the gateway knows follows from it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, TypeAlias

import polars as pl

from regmarket.core.schema import Table

Row: TypeAlias = dict[str, Any]

_TIMES = ("interval_start", "interval_end", "start", "end", "time", "to")


@dataclass(frozen=True)
class Caller:
    """Who asks: a participant, or the operator if `participant` is None."""

    token: int
    participant: str | None

    @property
    def is_operator(self) -> bool:
        return self.participant is None


@dataclass(frozen=True)
class Submission:
    """Who submitted what, and when: `time` by the market's clock, `received` by the machine's.

    Both say when it had fully arrived. Senders take turns, so the record is not in that order;
    `heard`, the time of the earliest submission then in hand, never falls along the record.
    `in_force` and `notes` are the words of its receipt.
    """

    id: int
    time: datetime
    received: datetime
    heard: datetime
    caller: Caller
    kind: str
    rows: list[Row]
    digest: str
    key: str | None
    in_force: Sequence[str] = ()
    notes: Sequence[str] = ()
    is_of_format_1: bool = False


@dataclass(frozen=True)
class Receipt:
    submission: Submission
    repeated: bool = False


def frame_of(rows: list[Row], table: Table) -> pl.DataFrame:
    schema = {column.name: column.dtype for column in table.columns}
    return pl.DataFrame({name: [row.get(name) for row in rows] for name in schema}, schema)


def encode_rows(rows: list[Row]) -> str:
    return json.dumps(rows, default=lambda moment: moment.isoformat(), separators=(",", ":"))


def decode_rows(text: str) -> list[Row]:
    rows: list[Row] = json.loads(text)
    for row in rows:
        for name in _TIMES:
            if row.get(name):
                row[name] = datetime.fromisoformat(row[name]).astimezone(UTC)
        if row.get("day"):
            row["day"] = date.fromisoformat(row["day"])
    return rows
