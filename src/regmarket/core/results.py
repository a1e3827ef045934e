"""What a command that returns several tables gives back."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.util import find_spec
from typing import Any, Literal, get_args

import polars as pl
import polars.selectors as cs

from regmarket.core.clock import in_eastern
from regmarket.core.errors import InputError

_HEADLINE_TABLES = ("summary", "scenarios", "claims", "hourly_scores")

# By payee: each resource and participant over the whole period. By interval: all of them together.
Subtotal = Literal["payee", "interval"]


class MissingTableError(InputError, KeyError):
    """These results have no table of that name."""


class OnFirstUse(Mapping[str, pl.DataFrame]):
    """Tables of which some are lazy, so that they can be summed and written without being held.

    A long table of amounts may come with `subtotals`, by its name and then by what they keep.
    """

    def __init__(
        self,
        tables: Mapping[str, pl.DataFrame | pl.LazyFrame],
        subtotals: Mapping[str, Mapping[Subtotal, pl.LazyFrame]] | None = None,
    ) -> None:
        self._tables = dict(tables)
        self.subtotals = subtotals or {}

    def scan(self, name: str) -> pl.LazyFrame:
        return self._tables[name].lazy()

    def __getitem__(self, name: str) -> pl.DataFrame:
        table = self._tables[name]
        if isinstance(table, pl.LazyFrame):
            table = self._tables[name] = table.collect()
        return table

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


def scan(tables: Mapping[str, pl.DataFrame], name: str) -> pl.LazyFrame:
    """A table of some results as a lazy frame, without making it whole."""
    held = tables.tables if isinstance(tables, Results) else tables
    return held.scan(name) if isinstance(held, OnFirstUse) and name in held else tables[name].lazy()


def is_in_memory(results: "Results") -> bool:
    """Whether every table is whole already, so that reading it takes no more memory."""
    tables = results.tables
    return isinstance(tables, dict) and all(isinstance(t, pl.DataFrame) for t in tables.values())


def scan_subtotals(tables: Mapping[str, pl.DataFrame], name: str, by: Subtotal) -> pl.LazyFrame:
    """Rows that add up as a table's amounts do: its subtotals if it has them, or else its own."""
    held = tables.tables if isinstance(tables, Results) else tables
    if isinstance(held, OnFirstUse) and name in held.subtotals:
        return held.subtotals[name][by]
    return scan(tables, name)


def stacked(parts: Sequence[Mapping[str, pl.DataFrame]]) -> OnFirstUse:
    """The tables of several parts, those of the same name one after another."""
    names = dict.fromkeys(name for part in parts for name in part)
    holders = {name: [part for part in parts if name in part] for name in names}
    summed = {name for part in parts if isinstance(part, OnFirstUse) for name in part.subtotals}
    return OnFirstUse(
        {name: pl.concat(scan(part, name) for part in holders[name]) for name in names},
        {
            name: {
                by: pl.concat(scan_subtotals(part, name, by) for part in holders[name])
                for by in get_args(Subtotal)
            }
            for name in summed
        },
    )


@dataclass(frozen=True, eq=False)
class Results(Mapping[str, pl.DataFrame]):
    """Tables by name: `results["credits"]`.

    `command` is what made them. `about` holds plain JSON values that describe the work, such
    as the case's name and the notes that a reader of the tables should know.
    """

    command: str
    tables: Mapping[str, pl.DataFrame]
    about: Mapping[str, Any] = field(default_factory=dict)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was doubtful in the input, as it was warned of when these results were made."""
        return tuple(self.about.get("warnings", ()))

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self.tables:
            raise MissingTableError(f"these results have no {name}, only {', '.join(self)}")
        return self.tables[name]

    def __contains__(self, name: object) -> bool:
        return name in self.tables

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)

    def to_pandas(self) -> dict[str, Any]:
        """Each table as a pandas frame, with money as floats and times in Eastern prevailing time.

        This needs the extra `pandas`: pip install "regmarket[pandas]".
        """
        if missing := [name for name in ("pandas", "pyarrow") if find_spec(name) is None]:
            raise ModuleNotFoundError(
                f"to_pandas needs {' and '.join(missing)}; install the extra `pandas`",
                name=missing[0],
            )
        # By way of text, each amount becomes the float that is nearest to it.
        dollars = cs.decimal().cast(pl.String).cast(pl.Float64)
        eastern = in_eastern(cs.datetime(time_zone="*").as_expr())
        return {
            name: table.with_columns(dollars, eastern).to_pandas() for name, table in self.items()
        }

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {table.height:,} rows" for name, table in self.items())
        doubts = f"; warnings: {len(self.warnings):,}" if self.warnings else ""
        return f"<Results of {self.command}; {sizes}{doubts}>"

    def _repr_html_(self) -> str:
        """What a notebook shows: the warnings, the headline figures and the tables' sizes."""
        parts = [f"<p><b>Results of {escape(self.command)}</b></p>"]
        if self.warnings:
            items = "".join(f"<li>{escape(warning)}</li>" for warning in self.warnings)
            parts.append(f"<p><b>Warnings</b></p><ul>{items}</ul>")
        if headline := next((name for name in _HEADLINE_TABLES if name in self.tables), None):
            parts.append(self[headline]._repr_html_())
        elif "credits" in self.tables:
            by_item = self["credits"].group_by("line_item").agg(credits=pl.sum("amount"))
            parts.append(by_item.sort("line_item")._repr_html_())
        sizes = (f"<code>{escape(name)}</code> ({table.height:,})" for name, table in self.items())
        return "".join([*parts, f"<p>Tables, with their rows: {', '.join(sizes)}</p>"])
