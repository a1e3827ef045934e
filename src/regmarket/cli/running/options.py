"""What `run` and `compare` take and refuse alike."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from regmarket.cli.options import Reading, pairs
from regmarket.cli.streams import note
from regmarket.core.errors import Fault, InputError
from regmarket.core.schema import Table
from regmarket.files.stored.case import SETTINGS_FILE
from regmarket.files.stored.results import check_destination
from regmarket.report.writing import REPORT
from regmarket.studies.runner.study import UnfinishedError

FAILED = 1

# A comma parts two changes only where a parameter's name follows, since a value may be a list.
_BETWEEN_CHANGES = re.compile(r",(?=\s*\w+\.\w+\s*=)")


@Parameter(name="*", group="Reading files", negative=())
@dataclass(frozen=True, kw_only=True)
class CaseReading(Reading):
    """`--date` is the day to run."""

    date: Annotated[None, Parameter(parse=False)] = None


AS_IN_CASE = CaseReading()


def overrides(*texts: str) -> dict[str, Any]:
    """`--set` arguments, whose values are written as in a rulebook; a word needs no quotes."""
    changes = tuple(change for text in texts for change in _BETWEEN_CHANGES.split(text))
    return {key: _value(text) for key, text in pairs(changes, "--set").items()}


def case_inputs(text: str) -> dict[str, Any]:
    """An `--input` argument, in which commas join several changes."""
    return {key: _value(value) for key, value in pairs(tuple(text.split(",")), "--input").items()}


def check_out(out: Path, format: str, tables: Iterable[Table]) -> None:
    """Refuse a folder that the results could not be written to, before any work is done."""
    check_destination(out, [*(f"{table.name}.{format}" for table in tables), REPORT])
    if (out / SETTINGS_FILE).is_file():
        message = "results would be taken for this case's own tables; give --out another folder"
        raise InputError(Fault(message, str(out)))


def show_failure(error: UnfinishedError) -> int:
    """Name what failed, after the trace of any fault of ours, and return the exit code."""
    for trace in getattr(error, "__notes__", ()):
        note(trace)
    for failure in error.failures:
        note(f"error: {failure}")
    return FAILED


def _value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        return text
