"""Telemetry files, read a batch at a time so that a long one is never loaded whole."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

import polars as pl

from regmarket.core.checks import ORIGIN_ROW
from regmarket.core.errors import (
    Fault,
    InputError,
    collected_warnings,
    column_mapping,
    refuse,
    warn,
)
from regmarket.core.paths import as_input, as_path
from regmarket.core.products import PRODUCT_NAMES
from regmarket.core.schema import RESOURCE, Column, Table
from regmarket.files.reader.columns import column_faults, date_column, match_columns
from regmarket.files.reader.options import ReadOptions, options_for
from regmarket.files.reader.sheet import Body, plain
from regmarket.files.reader.sources import one_or_several, open_sheet
from regmarket.files.reader.tables import SUFFIXES, TableSource, read_sheet
from regmarket.files.reader.unused import warn_of_unused
from regmarket.files.telemetry.parts import (
    added_up,
    options_for_parts,
    parquet_parts,
    sole_row,
    uncut_in_autumn,
)

TelemetrySource: TypeAlias = TableSource | Sequence[TableSource]

BATCH_ROWS = 1 << 20
LARGEST_MW = 1e9


def _channel(name: str, meaning: str, unit: str = "MW") -> Column:
    return Column(
        name, "number", meaning, unit, optional=True, minimum=-LARGEST_MW, maximum=LARGEST_MW
    )


TELEMETRY = Table(
    "telemetry",
    "What was asked of a resource and what it did. A blank cell keeps the value before it.",
    (
        Column("time", "time", "When it was measured"),
        RESOURCE.as_optional(),
        Column("product", "text", "The regulation product", optional=True, choices=PRODUCT_NAMES),
        _channel("signal_mw", "Regulation asked for; positive is more output"),
        _channel("signal", "The signal, in place of `signal_mw`", "per unit of the assignment"),
        _channel("response_mw", "Regulation given"),
        _channel("output_mw", "Output; less `basepoint_mw`, it stands for `response_mw`"),
        _channel("basepoint_mw", "The output that the resource regulates around"),
        replace(_channel("assigned_mw", "The assignment; 0 when there is none"), minimum=0),
    ),
)

LABELS = ("resource", "product")
# What a historian adds to each reading.
_OF_READINGS = ("quality", "status")
SIGNAL_CHOICES = (("signal_mw",), ("signal",))
RESPONSE_CHOICES = (("response_mw",), ("output_mw", "basepoint_mw"))


def each_source(sources: TelemetrySource) -> list[TableSource]:
    """One source or several, with each folder and wildcard replaced by its files."""
    found: list[TableSource] = []
    for source in one_or_several(sources):
        found += _files_at(as_path(source)) if isinstance(source, str | os.PathLike) else [source]
    if not found:
        raise InputError("no telemetry was given")
    return found


def _files_at(path: Path) -> list[Path]:
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a very long name)
        files = sorted(p for p in path.iterdir() if p.suffix.lower() in SUFFIXES)
        if not files:
            raise InputError(f"{path}: the folder holds no {', '.join(SUFFIXES)} file")
        return files
    if "*" in path.name and "**" not in path.name:  # Windows leaves wildcards to the program.
        return sorted(path.parent.glob(path.name)) or [path]
    return [path]


class TelemetryFile:
    """One source of telemetry, and which of the alternative columns it uses.

    `resource` is that of its rows, if they name none.
    """

    def __init__(
        self,
        source: TableSource,
        options: ReadOptions | None,
        *,
        with_response: bool = True,
        with_assignment: bool = True,
        resource: str | None = None,
    ) -> None:
        self.resource = resource
        self.source, self._options = source, options_for(source, options)
        self._sheet = open_sheet(source, self._options, TELEMETRY.name, TELEMETRY.names)
        self._mapping = {plain(ours): theirs for ours, theirs in self._options.columns.items()}
        self.name = self._sheet.file
        self.columns = match_columns(self._sheet, TELEMETRY, self._mapping)
        self.labels = tuple(name for name in LABELS if name in self.columns)
        self.channels = self._choose(SIGNAL_CHOICES if with_response else SIGNAL_CHOICES[::-1])
        if with_response:
            self.channels += self._choose(RESPONSE_CHOICES)
        if with_assignment and "assigned_mw" in self.columns:
            self.channels += ("assigned_mw",)
        # A misspelt label would merge resources, so it is pointed out.
        labels = replace(TELEMETRY, columns=tuple(TELEMETRY[name] for name in LABELS))
        refuse(column_faults(self._sheet, labels, self.columns, self._mapping))
        self._parquet = self._long_parquet()
        self._kept: pl.DataFrame | None = None
        self._was_read = False
        self._labels_read: dict[tuple[object, ...], dict[str, str | None]] = {}

    def warn_of_unused(self, readers: Sequence["TelemetryFile"]) -> None:
        """Name the columns that no reader of this source takes."""
        used = {theirs for reader in readers for theirs in reader.columns.values()}
        warn_of_unused(self._sheet, used | set(_OF_READINGS), self._options)

    def batches(self, with_channels: bool = True) -> Iterator[pl.DataFrame]:
        """Its rows in their order: `time`, the labels, the channels, and their origin."""
        if parts := self._in_parts(self.channels if with_channels else ()):
            yield from parts
        else:
            whole = self._whole() if self._kept is None else self._kept
            # Rows that are out of order are sorted together.
            yield from whole.iter_slices(BATCH_ROWS) if whole["time"].is_sorted() else [whole]

    def span(self, keep_rows: int) -> tuple[datetime, datetime, int]:
        """Its first and last times, and how many rows stay in memory to save a second reading."""
        if self._in_parts(()) is None:
            self._kept = self._whole()
        ends: list[datetime] = []
        for batch in self.batches(with_channels=False):
            ends += batch.select(first=pl.col("time").min(), last=pl.col("time").max()).row(0)
        if self._kept is not None and self._kept.height > keep_rows:
            self._kept = None
        return min(ends), max(ends), 0 if self._kept is None else self._kept.height

    def row_at(self, time: datetime) -> int | None:
        """The number of its first row at a time, for a message."""
        for batch in self.batches(with_channels=False):
            if (rows := batch.filter(pl.col("time") == time)).height:
                return int(rows[ORIGIN_ROW][0])
        return None

    def _choose(self, choices: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
        """The first alternative that it has, or the one that the user has mapped."""
        mapped = [names for names in choices if self._mapping.keys() & names]
        for names in mapped or choices:
            if self.columns.keys() >= set(names):
                return names
        wanted = ", or ".join(" and ".join(names) for names in mapped or choices)
        found = ", ".join(written[:40] for written in list(self._sheet.headers.values())[:12])
        cure = f"name yours with {column_mapping(choices[0][0])}"
        cure = "check `ReadOptions.columns=`" if mapped else cure
        raise InputError(Fault(f"no column {wanted}; the columns are {found}; {cure}", self.name))

    def _table(self, channels: Sequence[str]) -> Table:
        names = ("time", *self.labels, *channels)
        columns = (RESOURCE if name == "resource" else TELEMETRY[name] for name in names)
        return replace(TELEMETRY, columns=tuple(columns))

    def _whole(self) -> pl.DataFrame:
        with collected_warnings(silent=self._was_read):
            frame = read_sheet(self._sheet, self._table(self.channels), self._options)
        self._was_read = True
        if frame.is_empty():
            raise InputError(Fault("it has no rows", self.name))
        return frame

    def _long_parquet(self) -> pl.LazyFrame | None:
        """A scan under the sheet's names, if the times need no parsing and so can be sliced."""
        if not isinstance(self.source, Path) or self.source.suffix.lower() != ".parquet":
            return None
        scan = pl.scan_parquet(as_input(self.source), glob=False, hive_partitioning=False)
        scan = scan.select(pl.nth(n).alias(name) for n, name in enumerate(self._sheet.headers))
        try:
            typed = scan.collect_schema().get(self.columns.get("time", "")) == pl.Datetime
            return scan if typed and scan.select(pl.len()).collect().item() > BATCH_ROWS else None
        except pl.exceptions.PolarsError:  # It is something else, under Parquet's name.
            return None

    def _in_parts(self, channels: Sequence[str]) -> Iterator[pl.DataFrame] | None:
        """The rows a part at a time, unless the source is short or can only be read whole."""
        sheet, table, options = self._sheet, self._table(channels), self._options
        wanted, clock = [self.columns.get(name) for name in table.names], self.columns.get("time")
        names = list(dict.fromkeys(filter(None, wanted)))
        if clock is None or None in wanted:
            return None
        if self._parquet is not None:
            if self._sole_labels is not None:
                names = list(dict.fromkeys(self.columns[name] for name in ("time", *channels)))
            parts = parquet_parts(self._parquet.select(names), BATCH_ROWS, self.name)
        elif sheet.parts and (settled := self._options_for_parts):
            numbers = [self.columns[name] for name in self.channels]
            timing = filter(None, [date_column(sheet)])
            parts, options = sheet.parts([*names, *timing], numbers), settled
        else:
            return None
        return self._typed(uncut_in_autumn(parts, sheet, clock, options), table, options)

    @cached_property
    def _sole_labels(self) -> pl.DataFrame | None:
        """The label cells of a long Parquet file's first row, if every row has the same."""
        if self._parquet is None or not self.labels:
            return None
        theirs = dict.fromkeys(self.columns[name] for name in self.labels)
        return sole_row(self._parquet.select(*theirs))

    @cached_property
    def _options_for_parts(self) -> ReadOptions | None:
        numbers = [self.columns[name] for name in self.channels]
        return options_for_parts(self._sheet, self.columns["time"], numbers, self._options)

    def _typed(
        self, parts: Iterator[Body], table: Table, options: ReadOptions
    ) -> Iterator[pl.DataFrame]:
        """Each part's warnings are held back, so that each kind is given once for the file."""
        messages: list[str] = []
        while True:
            with collected_warnings(silent=True) as said:
                part = next(parts, None)
                rows = None if part is None else self._read_part(part, table, options)
            messages += said
            if rows is None:
                break
            if rows.height:
                yield rows
        if not self._was_read and len(table.names) > 1 + len(self.labels):
            self._was_read = True
            for message in added_up(messages):
                warn(message)

    def _read_part(self, part: Body, table: Table, options: ReadOptions) -> pl.DataFrame:
        """A label that is the same throughout, as most are, is read from its first row alone."""

        def read(body: Body, names: Sequence[str]) -> pl.DataFrame:
            some = replace(table, columns=tuple(table[name] for name in names))
            return read_sheet(replace(self._sheet, read=lambda *_: body), some, options)

        cells, theirs = part.cells, [self.columns[name] for name in self.labels]
        if (first := self._sole_labels) is None:
            if not theirs or cells.is_empty() or not all(is_uniform(cells[n]) for n in theirs):
                return read(part, table.names)
            first = cells.head(1)
        if (written := first.select(*dict.fromkeys(theirs)).row(0)) not in self._labels_read:
            self._labels_read[written] = read(Body(first), self.labels).row(0, named=True)
        labels = self._labels_read[written]
        others = [name for name in table.names if name not in self.labels]
        unneeded = set(theirs) - {self.columns[name] for name in others}
        rows = read(replace(part, cells=cells.drop(unneeded, strict=False)), others)
        return rows.with_columns(pl.lit(labels[n], pl.String).alias(n) for n in self.labels)


def is_uniform(values: pl.Series) -> bool:
    return not values.dtype.is_nested() and bool(values.eq_missing(values.head(1)).all())
