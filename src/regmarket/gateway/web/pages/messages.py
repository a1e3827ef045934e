"""The library's messages in the words that the pages use."""

import re
from datetime import datetime

from regmarket.core.errors import Fault
from regmarket.gateway.submissions.actions import ACTIONS
from regmarket.gateway.wording import clock_time, label, words

# The upload form's field for each of the reader's options.
UPLOAD_LABELS = {
    "date": "Day, if the file names none",
    "timezone": "Time zone, if not Eastern",
    "date_order": "Order in dates",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
}

_COLUMNS = [column for action in ACTIONS.values() for column in action.table.columns]
_FIELDS = {column.name for column in _COLUMNS}
_CHOICES = {choice for column in _COLUMNS for choice in column.choices}
_NAME = re.compile(r"(?<!['\w])(?:[a-z0-9]+(?:_[a-z0-9]+)+|reg(?:a|d|up|dn))(?!['\w])")
_ARGUMENT = re.compile(r"`(?:ReadOptions\.)?([a-z_]+)(?:=([^`]*))?`")
_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?[-+]\d\d:\d\d")
_PHRASES = {
    "add -04:00 or -05:00": "if they repeat it, choose EDT or EST",
    "the Idempotency-Key was used": "this form was used",
}


def fault_in_words(fault: Fault, *, in_file: bool) -> str:
    """A fault in an uploaded file keeps the names of the file's own columns."""
    row = None if fault.row is None else f"Row {fault.row}"
    column = fault.column and (fault.column if in_file else label(fault.column))
    place, message = (
        ", ".join(filter(None, (row, column))),
        in_words(fault.message, in_file=in_file),
    )
    return f"{place}: {message}" if place else message[:1].upper() + message[1:]


def in_words(message: str, *, in_file: bool = False) -> str:
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    message = _ARGUMENT.sub(_argument, message).replace("`", "")
    message = _INSTANT.sub(lambda found: clock_time(datetime.fromisoformat(found[0])), message)
    return message if in_file else _NAME.sub(lambda found: _name(found[0]), message)


def _argument(found: re.Match[str]) -> str:
    name, value = found.groups()
    return f"“{UPLOAD_LABELS.get(name) or label(name)}”" + (f" as {value}" if value else "")


def _name(name: str) -> str:
    return label(name) if name in _FIELDS else words(name) if name in _CHOICES else name
