"""What a page is made of. The template escapes every text, so nothing here is HTML."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias
from urllib.parse import urlencode

import polars as pl

from regmarket.core.clock import EASTERN
from regmarket.gateway.record.entries import Row
from regmarket.gateway.views import CallerView
from regmarket.gateway.web.pages.forms import Form, entered
from regmarket.gateway.web.pages.messages import in_words
from regmarket.gateway.wording import label, words
from regmarket.settlement.line_items import LINE_ITEMS

# In an address, what comes before the name of each field that a form is to be filled in with.
FILL_PREFIX = "fill."
# The key of a row's links and buttons.
CONTROLS = ""

_NAME_COLUMNS = ("kind", "line_item")
_CHOICE_COLUMNS = ("status", "state", "product")
_MESSAGE_COLUMNS = ("reason", "note", "cause", "notice", "effect")


@dataclass(frozen=True)
class Visit:
    """A caller on a page. `query` holds what the address chose, and `typed` a form's content."""

    view: CallerView
    path: str
    query: Mapping[str, str]
    typed: Mapping[str, str] = field(default_factory=dict)

    @property
    def resource(self) -> str | None:
        return self.query.get("resource") or next(iter(self.view.resources), None)

    @property
    def is_participant(self) -> bool:
        return bool(self.view.caller and not self.view.caller.is_operator)

    def address(self, path: str | None = None, **query: object) -> str:
        """Today is left unsaid, so that the page follows the clock past midnight."""
        chosen = {"day": self.view.day, "resource": self.query.get("resource")} | query
        if chosen["day"] == self.view.today and "download" not in query:
            del chosen["day"]
        given = {name: entered(value) for name, value in chosen.items() if value is not None}
        return f"{path or self.path}?{urlencode(given)}".removesuffix("?")

    def filled_in(self, kind: str, values: Mapping[str, object]) -> str:
        """The address of one of this page's forms, with these values in it."""
        fields = {
            FILL_PREFIX + k: v for k, v in {"action": kind, "form": "whole", **values}.items()
        }
        return f"{self.address(None, **fields)}#{kind}"

    def download(self, table: "DataGrid") -> str:
        kept = {
            name: value for name, value in self.query.items() if not name.startswith(FILL_PREFIX)
        }
        return self.address(None, **kept | {"download": table.name})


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


class Capped(NamedTuple):
    """A price as it is in force, and as it was offered."""

    used: float
    offered: float


@dataclass(frozen=True)
class DataGrid:
    """`rows` are what the cells were made from, with every column, and are what is downloaded."""

    title: str
    headings: Sequence[str]
    numeric: Sequence[bool]
    cells: Sequence[Sequence[Any]]
    note: str
    empty: str
    rows: list[Row]

    @property
    def name(self) -> str:
        return "-".join(re.findall(r"[a-z0-9]+", self.title.lower()))

    def frame(self) -> pl.DataFrame:
        rows = [
            {k: v.offered if isinstance(v, Capped) else v for k, v in row.items() if k != CONTROLS}
            for row in self.rows
        ]
        return pl.DataFrame(rows, infer_schema_length=None)


@dataclass(frozen=True)
class Panel:
    """A few words and figures, with things to press."""

    title: str
    note: str = ""
    figures: Mapping[str, str] = field(default_factory=dict)
    controls: Sequence[Link | Button] = ()
    secret: str = ""
    anchor: str = ""


@dataclass(frozen=True)
class PriceChart:
    """Lines as SVG points, and a grid of (position, label). Positions are percent of the plot."""

    title: str
    lines: Mapping[str, str]
    across: Sequence[tuple[float, str]]
    up: Sequence[tuple[float, str]]


Block: TypeAlias = Form | DataGrid | Panel | PriceChart


def grid(
    title: str,
    source: pl.DataFrame | list[Row],
    columns: Iterable[str] | None = None,
    *,
    day: date | None = None,
    note: str = "",
    empty: str = "Nothing yet.",
) -> DataGrid:
    """Empty columns are left out, as are a lone product and the date of times on `day`."""
    rows = source.to_dicts() if isinstance(source, pl.DataFrame) else source
    wanted = columns or dict.fromkeys(name for row in rows for name in row)
    names = [name for name in wanted if any(row.get(name) not in (None, []) for row in rows)]
    if all(row.get("product") == "reg" for row in rows):
        names = [name for name in names if name != "product"]
    numeric = [any(_is_figure(row.get(name)) for row in rows) for name in names]
    cells = [[_cell(name, row.get(name), day) for name in names] for row in rows]
    return DataGrid(title, [label(name) for name in names], numeric, cells, note, empty, rows)


def newest_first(frame: pl.DataFrame) -> list[Row]:
    return sorted(frame.to_dicts(), key=lambda row: row["interval_start"], reverse=True)


def written(value: Any, day: date | None = None) -> Any:
    if isinstance(value, datetime):
        local = value.astimezone(EASTERN)
        clock = f"{local:%H:%M:%S}".removesuffix(":00")
        # Only in the hour that the clocks repeat does a time need its zone.
        repeats = local.utcoffset() != local.replace(fold=1 - local.fold).utcoffset()
        clock += f" {local:%Z}" * repeats
        return clock if local.date() == day else f"{local:%Y-%m-%d} {clock}"
    if isinstance(value, Capped):
        return f"{written(value.used)} (capped from {written(value.offered)})"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Decimal):
        return f"{value:,.2f}"
    if isinstance(value, float):
        return f"{round(value, 3) + 0:,.3f}".removesuffix("0")
    return "" if value is None else value if isinstance(value, list) else str(value)


def _cell(column: str, value: Any, day: date | None) -> Any:
    if not isinstance(value, str):
        return written(value, day)
    if column in _MESSAGE_COLUMNS:
        return in_words(value)
    if column in _NAME_COLUMNS:
        return label(value)
    if column == "step":
        return label(value) if value in LINE_ITEMS else value
    return words(value) if column in _CHOICE_COLUMNS else value


def _is_figure(value: object) -> bool:
    return isinstance(value, float | Decimal | Capped)
