"""What a report is made of. Every string in these is plain text, but for one SVG."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

Block: TypeAlias = (
    "Text | Items | ReportTable | Chart | Drawing | Stack | Abreast | Choice | Working"
)


@dataclass(frozen=True)
class Text:
    """A remark, and a command that goes with it."""

    text: str
    command: str = ""
    is_finding: bool = False


@dataclass(frozen=True)
class Items:
    title: str
    items: Sequence[str]


@dataclass(frozen=True)
class Figure:
    label: str
    value: str
    unit: str = ""


@dataclass(frozen=True)
class TableColumn:
    """A column of a table. `bars` are fractions of the column's width, from −1 to 1."""

    title: str
    cells: Sequence[str]
    unit: str = ""
    is_number: bool = False
    is_aside: bool = False
    total: str = ""
    bars: Sequence[float] = ()


@dataclass(frozen=True)
class ReportTable:
    """The rows after the first `shown` stay folded until the reader asks."""

    title: str
    fields: Sequence[TableColumn]
    caption: str = ""
    shown: int = 12

    @property
    def length(self) -> int:
        return len(self.fields[0].cells)

    @property
    def folds(self) -> bool:
        """A row or two more take no more room than the button that would show them."""
        return self.length > self.shown + 2


@dataclass(frozen=True)
class Chart:
    """`drawing` is what assets/charts.js draws."""

    title: str
    drawing: Mapping[str, Any]
    caption: str = ""


@dataclass(frozen=True)
class Drawing:
    """`svg` goes into the page as it is, so it may hold no text of the user's."""

    title: str
    svg: str
    caption: str


@dataclass(frozen=True)
class Stack:
    """The auctions that assets/stack.js draws, one at a time."""

    drawing: Mapping[str, Any]
    caption: str = ""


@dataclass(frozen=True)
class Abreast:
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Choice:
    """Panels by name, of which the reader sees one."""

    label: str
    panels: Sequence[tuple[str, Sequence[Block]]]


@dataclass(frozen=True)
class Line:
    """One step of some working."""

    name: str
    result: str
    formula: str
    working: str
    source: str


@dataclass(frozen=True)
class Working:
    title: str
    lines: Sequence[Line]


@dataclass(frozen=True)
class Section:
    """`finding` says in a sentence or two what the blocks show; `when`, if not the whole period."""

    title: str
    finding: str
    blocks: Sequence[Block] = ()
    when: str = ""


@dataclass(frozen=True)
class ReportPage:
    """`answer` is the headline. `cautions` say what went wrong, and `caveats` what it rests on.

    `warnings` are those of the results, about their input. They come before all else.
    """

    kind: str
    scope: Sequence[str]
    answer: str
    detail: str = ""
    figures: Sequence[Figure] = ()
    cautions: Sequence[str] = ()
    sections: Sequence[Section] = ()
    caveats: Sequence[str] = ()
    warnings: Sequence[str] = ()
