"""Forms, made from the tables of what may be submitted."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, TypeAlias

from regmarket.core.clock import EASTERN, iso
from regmarket.core.schema import Column
from regmarket.gateway.submissions.actions import ACTIONS
from regmarket.gateway.web.pages.messages import UPLOAD_LABELS, in_words
from regmarket.gateway.wording import label

Options: TypeAlias = Sequence[tuple[str, str]]

_INPUTS = {"number": "number", "integer": "number", "time": "datetime-local", "date": "date"}
_YES_NO = (("false", "No"), ("true", "Yes"))
_UNSAID = ("", "As the file shows")


@dataclass(frozen=True)
class FormField:
    name: str
    label: str
    input: str = "text"
    value: str = ""
    hint: str = ""
    unit: str = ""
    required: bool = False
    options: Options = ()


@dataclass(frozen=True)
class Form:
    """`rows` are numbered fields, each of which makes a row of the submission if filled in."""

    action: str
    title: str
    note: str
    fields: Sequence[FormField]
    button: str = "Submit"
    uploads: bool = False
    folded: bool = False
    rows: Sequence[Sequence[FormField]] = ()


def form(
    kind: str,
    values: Mapping[str, Any] | None = None,
    *,
    options: Mapping[str, Options] | None = None,
    without: Iterable[str] = (),
    button: str = "Submit",
    folded: bool = False,
) -> Form:
    action, values, options = ACTIONS[kind], values or {}, options or {}
    fields = [
        field(column, values.get(column.name), options.get(column.name))
        for column in action.table.columns
        if column.name not in without
    ]
    return Form(kind, action.title, in_words(action.table.meaning), fields, button, folded=folded)


def upload(title: str, kinds: Mapping[str, str], note: str, day: date) -> Form:
    """A CSV file for one of some actions, given by kind with their titles."""
    marks = (_UNSAID, ("point", "Point"), ("comma", "Comma"))
    orders = (_UNSAID, ("mdy", "Month first"), ("dmy", "Day first"))
    fields = [
        FormField("action", "It holds", "select", options=list(kinds.items()), required=True),
        FormField("file", "CSV file", "file", required=True),
        FormField("day", UPLOAD_LABELS["date"], "date", str(day)),
        FormField("timezone", UPLOAD_LABELS["timezone"]),
        FormField("date_order", UPLOAD_LABELS["date_order"], "select", options=orders),
        FormField("decimal", UPLOAD_LABELS["decimal"], "select", options=marks),
        FormField("encoding", UPLOAD_LABELS["encoding"]),
    ]
    return Form("", title, note, fields, "Upload", uploads=True, folded=True)


def field(column: Column, value: Any = None, options: Options | None = None) -> FormField:
    if options is None:
        choices = [(choice, label(choice)) for choice in column.choices]
        options = _YES_NO if column.kind == "boolean" else choices
    if options and column.optional:
        options = [("", ""), *options]
    kind = "select" if options else _INPUTS.get(column.kind, "text")
    if kind == "datetime-local" and value:
        value = f"{value.astimezone(EASTERN):%Y-%m-%dT%H:%M}"
    return FormField(
        column.name,
        label(column.name),
        kind,
        entered(column.default if value is None else value),
        in_words(column.meaning),
        "" if column.unit in label(column.name) else column.unit,
        column.required,
        options,
    )


def named(names: Iterable[str]) -> Options:
    return [(name, name) for name in names]


def entered(value: object) -> str:
    """A value as a form holds it."""
    if isinstance(value, datetime):
        return iso(value)
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
