"""The API's answers, as JSON or CSV."""

import io
import json
import zipfile
from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal

import polars as pl
from pydantic import BaseModel, Field
from starlette.responses import Response

from regmarket.core.clock import iso
from regmarket.core.errors import MOST_FAULTS_SHOWN, InputError
from regmarket.files.stored.writing import as_text, for_csv
from regmarket.gateway.record.entries import Receipt, Row, Submission
from regmarket.gateway.refusals import RefusedError, TooManyError

JSON = "application/json"
TableFormat = Literal["json", "csv"]


class FaultAnswer(BaseModel):
    message: str
    row: int | None = Field(description="Of the list or the file")
    column: str | None


class RefusalAnswer(BaseModel):
    """Nothing of the request was applied."""

    code: str = Field(description="Such as late, invalid, conflict, forbidden or too_many")
    message: str
    rule: str | None = Field(description="The rulebook's parameter, where one rule decides")
    faults: list[FaultAnswer]


class ReceiptAnswer(BaseModel):
    """The submission is on disk."""

    submission: int = Field(description="Its number in the record")
    kind: str
    participant: str | None = Field(description="Null for the operator")
    time: datetime = Field(description="By the market's clock")
    received: datetime = Field(description="By the machine's clock")
    repeated: bool = Field(description="This was a retry, and the receipt is the first one's")
    in_force: list[str] = Field(description="What it has put in force, in words")
    notes: list[str] = Field(description="What else its sender should know")
    row_count: int
    rows: list[dict[str, Any]] = Field(description="As recorded; left out for telemetry")


def as_json(content: object, status: int = 200) -> Response:
    return Response(json.dumps(content, default=_written), status, media_type=JSON)


def as_table(frame: pl.DataFrame, format: TableFormat) -> Response:
    if format == "csv":
        return Response(as_csv(frame), media_type="text/csv")
    return Response(as_text(frame).write_json(), media_type=JSON)


def as_csv(frame: pl.DataFrame) -> bytes:
    """Without the mark at its start, Excel misreads letters beyond ASCII."""
    text = for_csv(frame).write_csv()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def as_archive(tables: Mapping[str, pl.DataFrame], name: str) -> Response:
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as files:
        for table, frame in tables.items():
            files.writestr(f"{table}.csv", as_csv(frame))
    return as_download(archive.getvalue(), name, "application/zip")


def as_download(content: bytes, name: str, media_type: str) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(content, headers=headers, media_type=media_type)


def as_receipt(receipt: Receipt) -> Response:
    content = recorded(receipt.submission) | {"repeated": receipt.repeated}
    if receipt.submission.kind == "telemetry":
        content["rows"] = []
    return as_json(content, 200 if receipt.repeated else 201)


def as_refusal(error: RefusedError) -> Response:
    faults = [
        {"message": _for_api(fault.message), "row": fault.row, "column": fault.column}
        for fault in error.faults[:MOST_FAULTS_SHOWN]
    ]
    content = {
        "code": error.code,
        "message": _for_api(str(error)),
        "rule": error.rule,
        "faults": faults,
    }
    response = as_json(content, error.status)
    if isinstance(error, TooManyError):
        response.headers["Retry-After"] = str(error.retry_seconds)
    return response


def refused(error: InputError) -> RefusedError:
    return error if isinstance(error, RefusedError) else RefusedError(*error.faults)


def recorded(submission: Submission) -> Row:
    return {
        "submission": submission.id,
        "kind": submission.kind,
        "participant": submission.caller.participant,
        "time": submission.time,
        "received": submission.received,
        "in_force": submission.in_force,
        "notes": submission.notes,
        "row_count": len(submission.rows),
        "rows": submission.rows,
    }


def _for_api(message: str) -> str:
    """The reader's options are the query's."""
    return message.replace("`ReadOptions.date=", "`day=").replace("`ReadOptions.", "`")


def _written(value: object) -> str:
    return iso(value) if isinstance(value, datetime) else str(value)
