"""The one way in for every table: a file or a frame, typed and held to its schema."""

import os
import re
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl

from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW, conform, without_origin
from regmarket.core.clock import EASTERN_NAME, TIME
from regmarket.core.errors import InputError
from regmarket.core.schema import Column, Table
from regmarket.files.options import ReadOptions

TableSource: TypeAlias = str | os.PathLike[str] | pl.DataFrame | Any

SUFFIXES = (".csv", ".tsv", ".txt", ".parquet", ".xlsx", ".xls")


def find_table(folder: Path, name: str) -> Path | None:
    """The file in `folder` that holds the table `name`, whatever its format."""
    return next((p for s in SUFFIXES if (p := Path(folder) / f"{name}{s}").is_file()), None)


def source_name(source: TableSource, fallback: str = "table") -> str:
    """What a message calls the source."""
    return Path(source).name if isinstance(source, str | os.PathLike) else fallback


def read_header(source: TableSource, options: ReadOptions | None = None) -> list[str]:
    """The source's column names, in lower case with underscores, after `--column`."""
    return _load(source, options or ReadOptions()).columns


def read_table(
    source: TableSource, table: Table, options: ReadOptions | None = None, *, origin: bool = False
) -> pl.DataFrame:
    """The source in the table's columns and types. `origin` keeps each row's file and number."""
    raw = _load(source, options or ReadOptions())
    name = source_name(source, table.name)
    for column in table.columns:
        if column.name not in raw.columns:
            raw = raw.rename(
                dict.fromkeys([a for a in column.aliases if a in raw][:1], column.name)
            )
    typed = raw.select(_typed(raw[c.name], c) for c in table.columns if c.name in raw.columns)
    typed = typed.with_row_index(ORIGIN_ROW, 2).with_columns(pl.lit(name).alias(ORIGIN_FILE))
    frame = conform(typed, table, name)
    return frame if origin else without_origin(frame)


def _load(source: TableSource, options: ReadOptions) -> pl.DataFrame:
    if isinstance(source, pl.DataFrame):
        frame = source
    elif not isinstance(source, str | os.PathLike):
        frame = pl.DataFrame({str(name): source[name].tolist() for name in source}, strict=False)
    elif not Path(source).is_file():
        raise InputError(f"{source}: no such file")
    elif Path(source).suffix == ".parquet":
        frame = pl.read_parquet(Path(source))
    elif Path(source).suffix in (".xlsx", ".xls"):
        frame = pl.read_excel(Path(source))
    else:
        frame = pl.read_csv(Path(source), infer_schema=False)
    ours = {_plain(theirs): name for name, theirs in options.columns.items()}
    return frame.rename(lambda name: ours.get(_plain(name), _plain(name)))


def _plain(name: str) -> str:
    return re.sub(r"\W+", "_", name.lower()).strip("_")


def _typed(values: pl.Series, column: Column) -> pl.Series:
    if values.null_count() == len(values):
        return values.cast(column.dtype)
    if column.kind == "time":
        if values.dtype == pl.String:
            zoned = values.str.contains(r"(Z|[+-]\d\d:\d\d)$").any()
            values = values.str.to_datetime(time_zone="UTC" if zoned else None)
        if getattr(values.dtype, "time_zone", None) is None:
            values = values.dt.replace_time_zone(EASTERN_NAME)
        return values.dt.convert_time_zone("UTC").cast(TIME)
    if column.kind == "boolean" and values.dtype == pl.String:
        return values.str.to_lowercase().is_in(["true", "1", "yes"])
    if column.kind == "date" and values.dtype == pl.String:
        return values.str.to_date()
    return values.cast(column.dtype)
