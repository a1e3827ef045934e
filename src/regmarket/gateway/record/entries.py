"""An entry of the append-only record. Everything else that the gateway knows follows from it."""

import json
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any, TypeAlias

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
    """Who submitted what, and when: `time` by the market's clock, `received` by the machine's."""

    id: int
    time: datetime
    received: datetime
    caller: Caller
    kind: str
    rows: list[Row]
    digest: str = ""
    key: str | None = None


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
