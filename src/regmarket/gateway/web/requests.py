"""Turning JSON, a form or a CSV file into typed rows, by the schema of their table."""

import datetime
import re
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

import polars as pl
import pydantic
import pydantic_core
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from regmarket.core.checks import MOST_FAULTS_OF_A_KIND, ORIGIN_ROW, faults_where
from regmarket.core.clock import EASTERN, LAST_DAY
from regmarket.core.errors import Fault, InputError, refuse, warn
from regmarket.core.schema import Column, Table
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import read_header, read_table
from regmarket.files.reader.values import NO_VALUE
from regmarket.gateway.record.entries import Row
from regmarket.gateway.refusals import MediaTypeError, TooLargeError
from regmarket.gateway.submissions.tables import (
    BESIDE_OFFERS,
    CSV_OPTIONS,
    PJM_COLUMNS,
    REGULATION_OFFERS,
    TELEMETRY,
)

LONGEST_TEXT = 200
# What follows a time field's name in the name of the field for its offset from UTC.
OFFSET_SUFFIX = ".offset"

# Formats that could unpack to far more than the limit on a request's size.
_PACKED = (b"PK", b"PAR1", b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xd0\xcf\x11\xe0", b"BZh", b"\xfd7z")
_FIRST_YEAR = 2000
_TIME = Table("moment", "A time on its own.", (TELEMETRY["time"],))


def read_options(fields: Mapping[str, str]) -> ReadOptions:
    (given,) = from_form({name: fields.get(name, "") for name in CSV_OPTIONS.names}, CSV_OPTIONS)
    return ReadOptions(date=given["day"], **{name: given[name] for name in CSV_OPTIONS.names[1:]})


def instant(text: str) -> datetime.datetime:
    moment: datetime.datetime = from_form({"time": text}, _TIME)[0]["time"]
    return moment


def from_json(body: bytes, table: Table, most_rows: int) -> list[Row]:
    """One object, or a list of them."""
    try:
        content = pydantic_core.from_json(body, allow_inf_nan=False)
    except ValueError as error:
        raise InputError(f"the body is not valid JSON: {error}") from None
    if not isinstance(content, list):
        return [_typed(content, table, None)]
    _check_count(len(content), most_rows)
    return _all_typed(dict(enumerate(content, start=1)), table)


def from_form(fields: Mapping[str, str], table: Table, most_rows: int = 1) -> list[Row]:
    """One row; or where fields are numbered, as `mw.1` is, one for each number filled in."""
    filled = {name: value for name, value in fields.items() if value.strip()}
    shared = {name: filled[name] for name in table.names if name in filled}
    for name, value in shared.items():
        if offset := filled.get(name + OFFSET_SUFFIX):
            shared[name] = _with_offset(value, offset)
    numbered: dict[int, Row] = {}
    for field, value in filled.items():
        if (found := re.fullmatch(r"(\w+)\.([0-9]{1,3})", field)) and found[1] in table.names:
            numbered.setdefault(int(found[2]), dict(shared))[found[1]] = value
    _check_count(len(numbered) or 1, most_rows)
    return _all_typed(numbered, table) if numbered else [_typed(shared, table, None)]


def from_csv(body: bytes, table: Table, most_rows: int, options: ReadOptions) -> list[Row]:
    """`options.date` also fills a `day` column that the file lacks."""
    if body.startswith(_PACKED):
        raise MediaTypeError("the upload is a workbook or a packed file; save it as CSV")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "upload.csv"
        path.write_bytes(body)
        header = read_header(path, options)
        known = {*table.names, *PJM_COLUMNS, *(a for c in table.columns for a in c.aliases)}
        others = [name for name in header if name not in known]
        beside = BESIDE_OFFERS if table.name == REGULATION_OFFERS.name else ()
        cure = f"no such column; the columns are {', '.join(table.names)}"
        refuse(Fault(cure, path.name, column=name) for name in others if name not in beside)
        if others:
            warn(f"These columns are no part of an offer, and were not read: {', '.join(others)}.")
        if ignored := [name for name in header if name in PJM_COLUMNS]:
            warn(f"These columns are PJM's to set, and were not read: {', '.join(ignored)}.")
        fills_day = options.date and "day" in table.names and "day" not in header
        columns = tuple(c for c in table.columns if not (fills_day and c.name == "day"))
        frame = read_table(path, Table(table.name, "", columns), options, origin=True)
        _check_count(frame.height, most_rows)
        _refuse_placeholders(path, [c for c in columns if c.name in header], options)
    rows = frame.to_dicts()
    for row in rows:
        row.update({name: value.astimezone(datetime.UTC) for name, value in _times(row)})
        if fills_day:
            row["day"] = options.date
    return rows


def _refuse_placeholders(path: Path, columns: list[Column], options: ReadOptions) -> None:
    """The reader takes #N/A and its like for a blank, but in a submission a blank is an order."""
    texts = tuple(
        Column(column.name, "text", "", optional=True, aliases=column.aliases)
        for column in columns
        if column.kind != "text" and not column.required
    )
    if not texts:
        return
    cells = read_table(path, Table("upload", "", texts), options, origin=True)
    refuse(
        fault
        for name in (column.name for column in texts)
        for fault in faults_where(
            cells,
            pl.col(name).str.to_lowercase().is_in(NO_VALUE),
            name,
            f"'{{{name}}}' is not a value; give one, or empty the cell if a blank is meant",
        )
    )


def _with_offset(text: str, offset: str) -> str:
    """The offset counts only for a time in the hour that the clocks repeat."""
    with suppress(ValueError):
        local = datetime.datetime.fromisoformat(text)
        first, second = (local.replace(tzinfo=EASTERN, fold=fold) for fold in (0, 1))
        if local.tzinfo is None and first.timestamp() < second.timestamp():
            return text + offset
    return text


def _all_typed(entries: Mapping[int, object], table: Table) -> list[Row]:
    rows: list[Row] = []
    faults: list[Fault] = []
    for number, entry in entries.items():
        try:
            rows.append(_typed(entry, table, number))
        except InputError as error:
            faults += error.faults
            if len(faults) >= MOST_FAULTS_OF_A_KIND:
                break
    refuse(faults)
    return rows


@cache
def row_model(table: Table) -> type[BaseModel]:
    """The model that checks a row, and describes it in the API's specification."""
    fields: dict[str, Any] = {column.name: _field(column) for column in table.columns}
    config = ConfigDict(extra="forbid", allow_inf_nan=False, str_max_length=LONGEST_TEXT)
    name = table.name.title().replace("_", "")
    return pydantic.create_model(name, __config__=config, __doc__=table.meaning, **fields)


def _times(row: Row) -> list[tuple[str, datetime.datetime]]:
    return [(name, value) for name, value in row.items() if isinstance(value, datetime.datetime)]


def _check_count(rows: int, most_rows: int) -> None:
    if rows == 0:
        raise InputError("there are no rows; send at least one")
    if rows > most_rows:
        raise TooLargeError(f"{rows:,} rows are more than the limit of {most_rows:,}; send fewer")


def _typed(entry: object, table: Table, number: int | None) -> Row:
    if not isinstance(entry, dict):
        raise InputError(Fault(f"give an object with {', '.join(table.names)}", row=number))
    given = {name: value for name, value in entry.items() if value is not None}
    try:
        return dict(row_model(table).model_validate(given)) | {ORIGIN_ROW: number}
    except pydantic.ValidationError as error:
        found = error.errors()[:MOST_FAULTS_OF_A_KIND]
        raise InputError(*(_fault(problem, table, number) for problem in found)) from None


def _fault(problem: pydantic_core.ErrorDetails, table: Table, number: int | None) -> Fault:
    said = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    message = {
        "missing": "blank, but a value is needed",
        "extra_forbidden": f"no such field; the fields are {', '.join(table.names)}",
    }.get(problem["type"], f"{str(problem['input'])[:40]!r} is refused: {said}")
    return Fault(message, row=number, column=str(problem["loc"][0])[:LONGEST_TEXT])


def _field(column: Column) -> tuple[Any, Any]:
    kinds: dict[str, Any] = {
        "text": Literal[column.choices] if column.choices else str,
        "number": Annotated[float, Field(ge=column.minimum, le=column.maximum), _NOT_A_FLAG],
        "integer": Annotated[int, Field(ge=column.minimum, le=column.maximum), _NOT_A_FLAG],
        "boolean": bool,
        "time": Annotated[datetime.datetime, _ISO_TEXT, AfterValidator(_in_utc)],
        "date": Annotated[datetime.date, _ISO_TEXT],
    }
    kind = kinds[column.kind] | None if column.optional else kinds[column.kind]
    about = f"{column.meaning} ({column.unit})" if column.unit else column.meaning
    return kind, Field(... if column.required else column.default, description=about)


def _not_a_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("it should be a number")
    return value


def _iso_text(value: object) -> object:
    """Left alone, Pydantic would take any number as seconds since 1970."""
    if not isinstance(value, str) or value[4:5] != "-":
        raise ValueError("write it as in 2026-07-15 or 2026-07-15T14:00-04:00")
    return value


def _in_utc(moment: datetime.datetime) -> datetime.datetime:
    if not _FIRST_YEAR <= moment.year <= LAST_DAY.year:
        raise ValueError("check the year")
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=EASTERN)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise ValueError("Eastern clocks skip or repeat that time; add -04:00 or -05:00")
    return moment.astimezone(datetime.UTC)


_NOT_A_FLAG = BeforeValidator(_not_a_flag)
_ISO_TEXT = BeforeValidator(_iso_text)
