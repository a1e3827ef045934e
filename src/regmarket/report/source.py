"""The results that a report reads. Only what is drawn is ever held in memory."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Any

import polars as pl

from regmarket.core.clock import day_bounds
from regmarket.core.results import Results, Subtotal, scan, scan_subtotals
from regmarket.core.schema import Table
from regmarket.report.words import for_readers


@dataclass(frozen=True)
class Source:
    """Results, whose tables may be lazy frames, or the part of them within `bounds`."""

    results: Results
    bounds: tuple[datetime, datetime] | None = None

    def __contains__(self, name: str) -> bool:
        return name in self.results.tables

    def about(self, key: str) -> Any:
        return self.results.about.get(key) or ()

    @property
    def case_name(self) -> str:
        return f"Case: {self.about('case')['name']}" if self.about("case") else ""

    @property
    def notes(self) -> list[str]:
        """The notes that are not also warnings."""
        warned = {_bare(warning) for warning in self.results.warnings}
        return [for_readers(note) for note in self.about("notes") if _bare(note) not in warned]

    @property
    def warnings(self) -> list[str]:
        return [*map(for_readers, self.results.warnings)]

    def on(self, day: date) -> "Source":
        return replace(self, bounds=day_bounds(day))

    def scan(self, table: Table | str) -> pl.LazyFrame:
        """A table's rows. One that is asked for by its schema may be absent, and has none."""
        if isinstance(table, Table) and table.name not in self:
            return table.empty().lazy()
        rows = scan(self.results, table if isinstance(table, str) else table.name)
        times = {"interval_start", "time"}.intersection(rows.collect_schema())
        if self.bounds and times:
            return rows.filter(pl.col(min(times)).is_between(*self.bounds, closed="left"))
        return rows

    def subtotals(self, name: str, by: Subtotal) -> pl.LazyFrame:
        """Rows that add up as a table's amounts do, and may be far fewer."""
        return self.scan(name) if self.bounds else scan_subtotals(self.results, name, by)

    def rows(self, table: Table | str) -> pl.DataFrame:
        return self.scan(table).collect()


def _bare(sentence: str) -> str:
    return sentence.rstrip(".").lower()


def span(rows: pl.DataFrame | pl.LazyFrame) -> tuple[datetime, datetime] | None:
    """From the start of the first interval to the end of the last."""
    start, end = streamed(rows.lazy().select(pl.min("interval_start"), pl.max("interval_end"))).row(
        0
    )
    return None if start is None else (start, end)


def streamed(query: pl.LazyFrame) -> pl.DataFrame:
    return query.collect(engine="streaming")


def weighted_mean(value: str, weight: str | pl.Expr) -> pl.Expr:
    """Over the rows that have a value; null if they have no weight."""
    weights = (pl.col(weight) if isinstance(weight, str) else weight) * pl.col(value).is_not_null()
    return ((pl.col(value) * weights).sum() / weights.sum()).fill_nan(None)
