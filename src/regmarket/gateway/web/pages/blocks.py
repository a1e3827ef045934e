"""What a page is made of. The template escapes every text, so nothing here is HTML."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any, TypeAlias
from urllib.parse import urlencode

import polars as pl

from regmarket.core.clock import EASTERN, iso
from regmarket.core.schema import Column, Table
from regmarket.gateway.record.entries import Row
from regmarket.gateway.submissions.actions import ACTIONS
from regmarket.gateway.views import CallerView
from regmarket.settlement.line_items import LINE_ITEMS

Options: TypeAlias = Sequence[tuple[str, str]]

_LABELS = {
    **{item.name: item.title for item in LINE_ITEMS.values()},
    "interval_start": "From",
    "interval_end": "Until",
    "tps_result": "TPS test",
    "capability_mw": "Validated MW",
    "id": "Number",
}
_ACRONYMS = {"mw": "MW", "rmcp": "RMCP", "vom": "VOM", "om": "O&M", "pjm": "PJM", "sced": "SCED"}
_INPUTS = {"number": "number", "integer": "number", "time": "datetime-local", "date": "date"}
_YES_NO = (("false", "No"), ("true", "Yes"))


@dataclass(frozen=True)
class Visit:
    """A caller on a page. `query` holds what the address chose, such as the resource."""

    view: CallerView
    path: str
    query: Mapping[str, str]

    @property
    def resource(self) -> str | None:
        return self.query.get("resource") or next(iter(self.view.resources), None)

    @property
    def is_participant(self) -> bool:
        return bool(self.view.caller and not self.view.caller.is_operator)

    def address(self, path: str | None = None, **query: object) -> str:
        kept = {name: self.query[name] for name in ("day", "resource") if name in self.query}
        given = {k: iso(v) if isinstance(v, datetime) else v for k, v in (kept | query).items()}
        return f"{path or self.path}?{urlencode(given)}".removesuffix("?")


@dataclass(frozen=True)
class Link:
    text: str
    address: str


@dataclass(frozen=True)
class Button:
    """A form of one button, which submits `values` to an action."""

    text: str
    action: str
    values: Mapping[str, object]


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
    action: str
    title: str
    note: str
    fields: Sequence[FormField]
    button: str = "Submit"
    uploads: bool = False
    folded: bool = False


@dataclass(frozen=True)
class DataGrid:
    title: str
    headings: Sequence[str]
    numeric: Sequence[bool]
    cells: Sequence[Sequence[Any]]
    note: str
    empty: str


@dataclass(frozen=True)
class Panel:
    """A few words and figures, with things to press."""

    title: str
    note: str = ""
    figures: Mapping[str, str] = field(default_factory=dict)
    controls: Sequence[Link | Button] = ()
    secret: str = ""


@dataclass(frozen=True)
class PriceChart:
    """Lines as SVG points, on a grid of (position, label) in a box of 960 by 200."""

    title: str
    lines: Mapping[str, str]
    across: Sequence[tuple[float, str]]
    up: Sequence[tuple[float, str]]


Block: TypeAlias = Form | DataGrid | Panel | PriceChart


def label(name: str) -> str:
    words = " ".join(_ACRONYMS.get(word, word) for word in name.split("_"))
    return _LABELS.get(name) or words[:1].upper() + words[1:]


def grid(
    title: str,
    source: pl.DataFrame | list[Row],
    columns: Iterable[str] | None = None,
    *,
    day: date | None = None,
    note: str = "",
    empty: str = "Nothing yet.",
) -> DataGrid:
    """Columns that hold nothing are left out, and so is the date of times on `day`."""
    rows = source.to_dicts() if isinstance(source, pl.DataFrame) else source
    wanted = columns or dict.fromkeys(name for row in rows for name in row)
    names = [name for name in wanted if any(row.get(name) not in (None, []) for row in rows)]
    numeric = [any(_is_figure(row.get(name)) for row in rows) for name in names]
    cells = [[written(row.get(name), day) for name in names] for row in rows]
    return DataGrid(title, [label(name) for name in names], numeric, cells, note, empty)


def written(value: Any, day: date | None = None) -> Any:
    if isinstance(value, datetime):
        local = value.astimezone(EASTERN)
        clock = f"{local:%H:%M:%S}".removesuffix(":00")
        # Only in the hour that the clocks repeat does a time need its zone.
        repeats = local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
        clock += f" {local:%Z}" * repeats
        return clock if local.date() == day else f"{local:%Y-%m-%d} {clock}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Decimal):
        return f"{value:,.2f}"
    if isinstance(value, float):
        return f"{round(value, 3) + 0:,.3f}".removesuffix("0")
    return "" if value is None else value if isinstance(value, list) else str(value)


def form(
    kind: str,
    values: Mapping[str, Any] | None = None,
    *,
    options: Mapping[str, Options] | None = None,
    hidden: Iterable[str] = (),
    button: str = "Submit",
    folded: bool = False,
) -> Form:
    action = ACTIONS[kind]
    entries = fields(action.table, values or {}, options or {}, set(hidden))
    return Form(kind, action.title, action.table.meaning, entries, button, folded=folded)


def upload(title: str, kinds: Mapping[str, str], note: str, day: date | None = None) -> Form:
    """A CSV file for one of some actions, given by kind with their titles."""
    entries = [
        FormField("action", "It holds", "select", options=list(kinds.items()), required=True),
        FormField("file", "CSV file", "file", required=True),
        *([FormField("day", "Day, if the file names none", "date", str(day))] if day else []),
    ]
    return Form("", title, note, entries, "Upload", uploads=True, folded=True)


def fields(
    table: Table, values: Mapping[str, Any], options: Mapping[str, Options], hidden: set[str]
) -> list[FormField]:
    return [
        _field(column, values.get(column.name), options.get(column.name), column.name in hidden)
        for column in table.columns
    ]


def named(names: Iterable[str]) -> Options:
    return [(name, name) for name in names]


def _field(column: Column, value: Any, options: Options | None, hidden: bool) -> FormField:
    if options is None:
        choices = [(choice, label(choice)) for choice in column.choices]
        options = _YES_NO if column.kind == "boolean" else choices
    if options and column.optional:
        options = [("", ""), *options]
    kind = "hidden" if hidden else "select" if options else _INPUTS.get(column.kind, "text")
    value = column.default if value is None else value
    unit = "" if column.unit in label(column.name) else column.unit
    return FormField(
        column.name,
        label(column.name),
        kind,
        entered(value),
        column.meaning.replace("`", ""),
        unit,
        column.required,
        options,
    )


def entered(value: object) -> str:
    """A value as a form holds it."""
    if isinstance(value, datetime):
        return iso(value)
    if isinstance(value, float):
        return f"{value:.12g}"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _is_figure(value: object) -> bool:
    return isinstance(value, float | Decimal)
