"""Telemetry files, read a batch at a time so that a fleet's Parquet is never loaded whole."""

import os
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TypeAlias

import polars as pl

from regmarket.core.checks import ORIGIN_ROW
from regmarket.core.clock import EASTERN_NAME
from regmarket.core.errors import DataWarning, Fault, InputError
from regmarket.core.products import PRODUCT_NAMES
from regmarket.core.schema import RESOURCE, Column, Table
from regmarket.files.options import ReadOptions
from regmarket.files.tables import SUFFIXES, TableSource, read_header, read_table, source_name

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
        Column("time", "time", "When it was measured", aliases=("timestamp", "datetime")),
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

SIGNAL_CHOICES = (("signal_mw",), ("signal",))
RESPONSE_CHOICES = (("response_mw",), ("output_mw", "basepoint_mw"))


def each_source(sources: TelemetrySource) -> list[TableSource]:
    """One source or several, with each folder and wildcard replaced by its files."""
    found: list[TableSource] = []
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        found += _files_at(Path(source)) if isinstance(source, str | os.PathLike) else [source]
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
    """One source of telemetry, and which of the alternative columns it uses."""

    def __init__(
        self,
        source: TableSource,
        options: ReadOptions | None,
        *,
        with_response: bool = True,
        with_assignment: bool = True,
    ) -> None:
        self.source, self._options = source, options or ReadOptions()
        self.name = source_name(source, "telemetry")
        self._parquet = _typed_parquet(source)
        self._kept: pl.DataFrame | None = None
        self._was_read = False
        self.header = read_header(source, options)
        self.channels = self._choose(SIGNAL_CHOICES if with_response else SIGNAL_CHOICES[::-1])
        if with_response:
            self.channels += self._choose(RESPONSE_CHOICES)
        if with_assignment and "assigned_mw" in self.header:
            self.channels += ("assigned_mw",)
        self.labels = tuple(name for name in ("resource", "product") if name in self.header)

    def batches(self) -> Iterator[pl.DataFrame]:
        """Its rows in their order: `time`, the labels and the channels."""
        if self._parquet is None:
            yield self._whole()
            self._kept = None
        else:
            yield from self._slices(self._parquet, self.channels)

    def span(self, keep_rows: int) -> tuple[datetime, datetime, int]:
        """Its first and last times, and how many rows stay in memory to save a second reading."""
        if self._parquet is not None:
            lean = self._parquet.select(pl.selectors.exclude(pl.selectors.float()))
            frames: Iterator[pl.DataFrame] = self._slices(lean, ())
        else:
            whole = self._whole()
            self._kept = whole if whole.height <= keep_rows else None
            frames = iter([whole])
        ends = pl.concat(f.select(pl.col("time").min(), last=pl.col("time").max()) for f in frames)
        first, last = ends.select(pl.col("time").min(), pl.col("last").max()).row(0)
        return first, last, 0 if self._kept is None else self._kept.height

    def row_at(self, time: datetime) -> int | None:
        """The number of its first row at a time, for a message."""
        with warnings.catch_warnings(action="ignore", category=DataWarning):
            frame = read_table(self.source, self._table(()), self._options, origin=True)
        rows = frame.filter(pl.col("time") == time)[ORIGIN_ROW]
        return int(rows[0]) if len(rows) else None

    def _choose(self, choices: Sequence[tuple[str, ...]]) -> tuple[str, ...]:
        """The first alternative that it has, or the one that the user has mapped."""
        present = [names for names in choices if set(names) <= set(self.header)]
        if not present:
            wanted = ", or ".join(" and ".join(names) for names in choices)
            cure = f"name yours with --column {choices[0][0]}=THEIRS"
            message = f"no column {wanted}; it has {', '.join(self.header[:20])}; {cure}"
            raise InputError(Fault(message, self.name))
        mapped = [names for names in present if set(names) & set(self._options.columns)]
        return (mapped or present)[0]

    def _table(self, channels: Sequence[str]) -> Table:
        columns = [TELEMETRY[name] for name in ("time", *self.labels, *channels)]
        return replace(
            TELEMETRY, columns=tuple(RESOURCE if c.name == "resource" else c for c in columns)
        )

    def _whole(self) -> pl.DataFrame:
        if self._kept is not None:
            return self._kept
        with warnings.catch_warnings():
            if self._was_read:
                warnings.simplefilter("ignore", DataWarning)
            frame = read_table(self.source, self._table(self.channels), self._options)
        self._was_read = True
        if frame.is_empty():
            raise InputError(Fault("it has no rows", self.name))
        return frame

    def _slices(self, parquet: pl.LazyFrame, channels: Sequence[str]) -> Iterator[pl.DataFrame]:
        """The next slice is decoded while this one is used."""
        table, offset = self._table(channels), 0
        with ThreadPoolExecutor(1) as reader:
            coming = reader.submit(self._slice, parquet, offset)
            while not (raw := coming.result()).is_empty():
                offset += raw.height
                coming = reader.submit(self._slice, parquet, offset)
                try:
                    yield read_table(raw, table, self._options)
                except InputError:
                    self._whole()  # Raises the same faults, with the file's own row numbers.
                    raise

    def _slice(self, parquet: pl.LazyFrame, offset: int) -> pl.DataFrame:
        """A batch that does not end within autumn's repeated hour, which is read by its order."""
        zone, size = self._options.timezone or EASTERN_NAME, BATCH_ROWS
        local = pl.selectors.datetime(time_zone=None).dt.replace_time_zone(
            zone, ambiguous="null", non_existent="null"
        )
        while True:
            try:
                raw = parquet.slice(offset, size).collect()
            except (pl.exceptions.PolarsError, OSError) as error:
                raise InputError(Fault(f"the file is damaged: {error}", self.name)) from None
            if raw.height < size or None not in raw.tail(1).select(local, known=1).row(0):
                return raw
            size += size // 4 + 1


def _typed_parquet(source: TableSource) -> pl.LazyFrame | None:
    """A scan of a long Parquet file whose times need no parsing, and so can be read in slices."""
    if not isinstance(source, Path) or source.suffix.lower() != ".parquet":
        return None
    try:
        scan = pl.scan_parquet(source, glob=False)
        has_times = any(isinstance(dtype, pl.Datetime) for dtype in scan.collect_schema().dtypes())
        return scan if has_times and scan.select(pl.len()).collect().item() > BATCH_ROWS else None
    except (pl.exceptions.PolarsError, OSError):
        return None  # The common reader says what is wrong with it.
