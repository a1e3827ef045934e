"""Holding a typed frame to its schema, with faults that point at the user's own rows."""

from collections.abc import Iterator
from datetime import datetime

import polars as pl

from regmarket.core.clock import iso
from regmarket.core.errors import Fault, refuse
from regmarket.core.frames import holds
from regmarket.core.schema import Column, Table

# Where a row came from. Readers add these on request, so that later checks can name the row.
ORIGIN_FILE = "_file"
ORIGIN_ROW = "_row"

MOST_FAULTS_OF_A_KIND = 20
# No real figure comes near it, and a bill made from one would overflow its cents.
LARGEST_NUMBER = 1e13


def conform(frame: pl.DataFrame, table: Table, file: str | None = None) -> pl.DataFrame:
    """The frame in the table's columns, with defaults filled; or an error with every fault."""
    file, given = file or table.name, set(frame.columns)
    refuse(
        Fault(f"no such column; it holds: {column.meaning}", file, column=column.name)
        for column in table.columns
        if column.required and column.name not in given
    )
    origin = [name for name in (ORIGIN_FILE, ORIGIN_ROW) if name in given]
    changes = [
        _filled(column, given)
        for column in table.columns
        if column.name not in given or not _is_filled(frame[column.name], column)
    ]
    filled = frame.with_columns(changes) if changes else frame
    # Each column is checked apart from the rest, or a wide table's time would grow as a square.
    doubtful = [c for c in table.columns if c.name in given and not _is_sound(filled[c.name], c)]
    cells = filled.to_dict() if doubtful else {}
    faults = [
        fault
        for column in doubtful
        for fault in _column_faults(
            pl.DataFrame([cells[n] for n in (column.name, *origin)]), column, file
        )
    ]
    refuse([*faults, *_repeated_keys(filled, table, file)])
    return filled[[*table.names, *origin]]


def faults_where(
    frame: pl.DataFrame, wrong: pl.Expr, column: str | None, message: str, file: str | None = None
) -> list[Fault]:
    """A fault for each row that is `wrong`. `message` may name the row's values: "{resource}"."""
    if frame.is_empty() or holds(frame, ~wrong):
        return []
    if ORIGIN_ROW not in frame.columns:
        frame = frame.with_row_index(ORIGIN_ROW, offset=1)
    rows = frame.filter(wrong)
    faults = [
        Fault(
            message.format_map({name: shown(value) for name, value in row.items()}),
            row.get(ORIGIN_FILE, file),
            row[ORIGIN_ROW],
            column,
        )
        for row in rows.head(MOST_FAULTS_OF_A_KIND).iter_rows(named=True)
    ]
    if (more := rows.height - len(faults)) > 0:
        faults.append(Fault(f"and {more:,} more rows like these", faults[-1].file, column=column))
    return faults


def without_origin(frame: pl.DataFrame) -> pl.DataFrame:
    return frame[[name for name in frame.columns if name not in (ORIGIN_FILE, ORIGIN_ROW)]]


def shown(value: object) -> str:
    """A value as it reads in a message."""
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, datetime) and value.tzinfo:
        return iso(value)
    return "blank" if value is None else str(value)


def _is_filled(values: pl.Series, column: Column) -> bool:
    return values.dtype == column.dtype and (column.default is None or not values.has_nulls())


def _filled(column: Column, given: set[str]) -> pl.Expr:
    default = pl.lit(column.default, column.dtype)
    if column.name not in given:
        return default.alias(column.name)
    values = pl.col(column.name).cast(column.dtype)
    return values if column.default is None else values.fill_null(default)


def _is_sound(values: pl.Series, column: Column) -> bool:
    """Whether the column plainly has no fault, which its two extremes show at little cost."""
    if column.choices or (column.required and not column.blanks and values.has_nulls()):
        return False
    if column.kind != "number":
        return column.minimum is None and column.maximum is None
    least = -LARGEST_NUMBER if column.minimum is None else max(column.minimum, -LARGEST_NUMBER)
    most = LARGEST_NUMBER if column.maximum is None else min(column.maximum, LARGEST_NUMBER)
    numbers = values.drop_nulls().to_numpy()  # NumPy's extremes are NaN if any value is.
    return bool(numbers.min(initial=most) >= least and numbers.max(initial=least) <= most)


def _column_faults(frame: pl.DataFrame, column: Column, file: str) -> Iterator[Fault]:
    values, value = pl.col(column.name), "{" + column.name + "}"
    checks = []
    if column.required and not column.blanks:
        checks.append((values.is_null(), "blank, but a value is needed"))
    if column.kind == "number" and column.maximum is None:
        unreal = ~values.is_between(-LARGEST_NUMBER, LARGEST_NUMBER)
        checks.append((unreal, f"{value} is not a finite number within ±{LARGEST_NUMBER:g}"))
    elif column.kind == "number":
        checks.append((~values.is_finite(), f"{value} is not a finite number"))
    if column.minimum is not None:
        checks.append((values < column.minimum, f"{value} is below {column.minimum:g}"))
    if column.maximum is not None:
        checks.append((values > column.maximum, f"{value} is above {column.maximum:g}"))
    if column.choices:
        choices = ", ".join(column.choices)
        checks.append((~values.is_in(column.choices), f"'{value}' is not one of: {choices}"))
    for wrong, message in checks:
        yield from faults_where(frame, wrong, column.name, message, file)


def _repeated_keys(frame: pl.DataFrame, table: Table, file: str) -> list[Fault]:
    if not table.key or (len(table.key) == 1 and frame[table.key[0]].n_unique() == frame.height):
        return []
    named = [name for name in table.key if frame[name].null_count() < frame.height]
    key = ", ".join(f"{name} {{{name}}}" for name in named)
    repeated = ~pl.struct(table.key).is_first_distinct()
    return faults_where(frame, repeated, None, f"a second row for {key}; keep one", file)
