"""What every kind of source becomes: named columns of cells, with the user's row numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

import polars as pl

from regmarket.core.checks import ORIGIN_ROW, faults_where
from regmarket.core.errors import Fault
from regmarket.files.limits import MOST_COLUMNS

# Marks the second and later columns of one name: "price#2".
TWIN = "#"


@dataclass(frozen=True)
class Body:
    """The rows of data. Those that could not be split into cells are `faults` instead."""

    cells: pl.DataFrame
    faults: list[Fault] = field(default_factory=list)


@dataclass(frozen=True)
class Sheet:
    """A source whose header has been found, and whose body is read on request.

    `headers` maps each column's plain name to its text as written. `read` takes the columns
    wanted and, as a hint that saves time, those among them that should hold numbers. A long text
    file has `parts`, which reads the same a block at a time.

    Of a source with a row for each day, `by_hour` is the column made of its hours, if nothing says
    what they hold, and `by_day` are the columns whose cells repeat in each hour.
    """

    file: str
    headers: dict[str, str]
    read: Callable[[Collection[str], Collection[str]], Body]
    separator: str | None = None
    title: str = ""
    preamble: str = ""
    counts_from_1904: bool = False
    by_hour: str | None = None
    by_day: Collection[str] = ()
    parts: Callable[[Collection[str], Collection[str]], Iterator[Body]] | None = None

    @cached_property
    def by_header(self) -> dict[str, str]:
        """The first column under each header, as it is written."""
        return {written: name for name, written in reversed(self.headers.items())}


@dataclass(frozen=True)
class Place:
    """One column of a source. It gathers the faults found there."""

    file: str
    column: str
    rows: pl.Series
    faults: list[Fault] = field(default_factory=list)

    def blame(self, values: pl.Series, wrong: pl.Series, message: str) -> None:
        """Note a fault for each `wrong` row. "{value}" in the message stands for its cell."""
        if not wrong.any():
            return
        cells = pl.DataFrame({"value": values, "wrong": wrong, ORIGIN_ROW: self.rows})
        if values.dtype == pl.String:
            cells = cells.with_columns(pl.col("value").str.replace(r"(?s)^(.{60}).+", "${1}..."))
        template = "{value}".join(
            part.replace("{", "{{").replace("}", "}}") for part in message.split("{value}")
        )
        self.faults.extend(faults_where(cells, pl.col("wrong"), self.column, template, self.file))

    def fault(self, message: str) -> None:
        self.faults.append(Fault(message, self.file, column=self.column))

    def __str__(self) -> str:
        return f"{self.file}, {self.column}"


def plain(name: str) -> str:
    """A name in lower case with underscores: "Offer (MW)" is "offer_mw"."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


@lru_cache(maxsize=4 * MOST_COLUMNS)
def squashed(name: str) -> str:
    """A name without case or spacing, for comparing: "OfferMW" and "offer_mw" are the same."""
    return plain(name).replace("_", "")


def name_columns(written: Iterable[str]) -> dict[str, str]:
    """A plain name, unlike any other, for each header cell."""
    seen: Counter[str] = Counter()
    headers = {}
    for number, text in enumerate(written, 1):
        name = plain(text) or unnamed(number)
        seen[name] += 1
        headers[name if seen[name] == 1 else f"{name}{TWIN}{seen[name]}"] = text.strip()
    return headers


def unnamed(number: int) -> str:
    return f"column_{number}"


def trimmed(text: pl.Expr) -> pl.Expr:
    """Text without the padding around it; null where nothing is left."""
    kept = text.str.strip_chars(" \t\r\n\0\u00a0\u202f\u3000\u200b\ufeff")
    return pl.when(kept != "").then(kept)


def trim(values: pl.Series) -> pl.Series:
    return values.to_frame("text").select(trimmed(pl.col("text").cast(pl.String))).to_series()
