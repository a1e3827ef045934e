"""The columns of a report's tables."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import polars as pl

from regmarket.report import words
from regmarket.report.html.document import TableColumn


def texts(title: str, values: Iterable[Any], write: Callable[[Any], str] = str) -> TableColumn:
    return TableColumn(
        title, [words.MISSING if value is None else write(value) for value in values]
    )


def numbers(title: str, values: pl.Series, unit: str = "", digits: int = 0) -> TableColumn:
    return TableColumn(
        title, [words.number(value, digits) for value in values], unit, is_number=True
    )


def shares(title: str, values: pl.Series, unit: str = "", digits: int = 0) -> TableColumn:
    return TableColumn(
        title, [words.percent(value, digits) for value in values], unit, is_number=True
    )


def money(title: str, amounts: pl.Series) -> TableColumn:
    """Dollars and cents, with their total."""
    return replace(numbers(title, amounts, "$", 2), total=words.number(amounts.sum(), 2))


def with_bars(field: TableColumn, values: pl.Series, full: float | None = None) -> TableColumn:
    """Beside each cell a bar, which is at its longest for `full`, or for the largest value."""
    sizes = values.cast(pl.Float64).fill_nan(0).fill_null(0).to_list()
    largest = full or max(map(abs, sizes), default=0) or 1
    return replace(field, bars=[size / largest for size in sizes])
