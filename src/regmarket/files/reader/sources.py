"""Opening a path or a frame as a sheet. A file's kind is told by its content, not its name."""

import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

import polars as pl

from regmarket.core.checks import ORIGIN_ROW
from regmarket.core.errors import Fault, InputError, warn
from regmarket.core.paths import as_input, as_path
from regmarket.files import limits
from regmarket.files.reader.columns import COMMON_NAMES
from regmarket.files.reader.day_rows import row_for_each_hour
from regmarket.files.reader.delimited import open_delimited
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.sheet import Body, Sheet, name_columns, squashed
from regmarket.files.telemetry.historian import side_by_side


@runtime_checkable
class PandasFrame(Protocol):
    """A pandas frame, known by its shape so that pandas need not be installed."""

    @property
    def iloc(self) -> Any: ...

    def itertuples(self, *options: Any, **named: Any) -> Any: ...


TableSource: TypeAlias = str | os.PathLike[str] | pl.DataFrame | pl.LazyFrame | PandasFrame

_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_OTHER_KINDS = {
    b"\x1f\x8b": "it is compressed; unpack it first",
    b"%PDF": "it is a PDF; export the table as CSV or xlsx",
    b"<": "it is a web page or XML; export the table as CSV or xlsx",
    b"{": "it is JSON; export the table as CSV or xlsx",
    b"[{": "it is JSON; export the table as CSV or xlsx",
}


def one_or_several(sources: TableSource | Sequence[TableSource]) -> Sequence[TableSource]:
    return sources if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]


def source_name(source: TableSource, fallback: str = "table") -> str:
    """What a message calls the source."""
    return Path(source).name if isinstance(source, str | os.PathLike) else fallback


def open_sheet(
    source: TableSource, options: ReadOptions, name: str = "table", words: Collection[str] = ()
) -> Sheet:
    """The source's one table. `words` are column names that help to find its header."""
    sheet = one_sheet(open_sheets(source, options, name, words), name, source_name(source, name))
    is_export = sheet.separator or sheet.title  # Text or a workbook, not Parquet or a frame.
    return side_by_side(sheet, options) if is_export and "time" in words else sheet


def open_sheets(
    source: TableSource, options: ReadOptions, name: str = "table", words: Iterable[str] = ()
) -> list[Sheet]:
    """The source's table; for a workbook, the sheet chosen, or else all that are as likely."""
    if not isinstance(source, str | os.PathLike):
        return [row_for_each_hour(_frame_sheet(_as_polars(source, name), name), options)]
    path = as_path(source)
    known = {squashed(word) for word in (*words, *COMMON_NAMES, *options.columns.values())}
    with _reading(path):
        sheets = _file_sheets(path, options, name, known)
        return [_from_file(row_for_each_hour(sheet, options), path) for sheet in sheets]


def _file_sheets(path: Path, options: ReadOptions, name: str, known: set[str]) -> list[Sheet]:
    mark = _first_bytes(path)
    if mark.startswith(b"PAR1"):
        return [_parquet_sheet(path)]
    if mark.startswith(_WORKBOOK_MARKS):
        from regmarket.files.reader.workbooks import open_workbook

        return _likely_sheets(open_workbook(path, known), options.sheet, name, path.name)
    for other, message in _OTHER_KINDS.items():
        if mark.startswith(other):
            raise InputError(Fault(message, path.name))
    return [open_delimited(path, options, known)]


def _from_file(sheet: Sheet, path: Path) -> Sheet:
    """A file counts as an input once its rows are read, and not for a look at its header."""

    def read(wanted: Collection[str], numbers: Collection[str]) -> Body:
        with _reading(as_input(path)):
            return sheet.read(wanted, numbers)

    def parts(wanted: Collection[str], numbers: Collection[str]) -> Iterator[Body]:
        with _reading(as_input(path)):
            yield from sheet.parts(wanted, numbers) if sheet.parts else ()

    return replace(sheet, read=read, parts=parts if sheet.parts else None)


def one_sheet(sheets: list[Sheet], name: str, file: str) -> Sheet:
    if len(sheets) > 1:
        titles = ", ".join(sheet.title for sheet in sheets)
        raise InputError(
            Fault(f"the {name} could be on any of {titles}; choose a `ReadOptions.sheet=`", file)
        )
    return sheets[0]


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or "it cannot be read"
        raise InputError(Fault(reason[0].lower() + reason[1:], str(path))) from error
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(Fault("it is damaged or cut short; save it again", path.name)) from error


def _first_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError(Fault("it is a folder, where a file is needed", str(path)))
    if not path.is_file():
        reason = "it is not a plain file; save it as one" if path.exists() else "no such file"
        raise InputError(Fault(reason, str(path)))
    limits.refuse_above(path.stat().st_size, limits.MOST_FILE_BYTES, "bytes", path.name, "split it")
    with path.open("rb") as stream:
        return stream.read(8)


def _likely_sheets(
    found: list[tuple[int, Sheet]], chosen: str | None, name: str, file: str
) -> list[Sheet]:
    sheets = [sheet for _, sheet in found]
    for sheet in sheets:
        if squashed(sheet.title) == squashed(chosen or name):
            return [_with_continuations(sheet, sheets)]
    if chosen and len(sheets) > 1:
        titles = ", ".join(sheet.title for sheet in sheets)
        raise InputError(Fault(f"no sheet named {chosen}, only {titles}", file))
    if chosen:
        warn(f"{file} has no sheet named {chosen}; its only sheet, {sheets[0].title}, is read")
    # A cover or a page of notes shares a word or so with the table; a rival shares most.
    most = max(known for known, _ in found)
    likely = [sheet for known, sheet in found if known == most or known > most / 2]
    if all(_continues(sheet, likely[0]) for sheet in likely[1:]):
        return [_with_continuations(likely[0], likely)]
    return likely


def _continues(sheet: Sheet, first: Sheet) -> bool:
    """A table too long for one sheet is written on: "name", "name part 2", and so on."""
    titled = re.fullmatch(rf"{re.escape(first.title)} part \d+", sheet.title)
    return bool(titled) and sheet.headers == first.headers


def _with_continuations(first: Sheet, sheets: list[Sheet]) -> Sheet:
    parts = [first, *(sheet for sheet in sheets if _continues(sheet, first))]

    def read(wanted: Collection[str], numbers: Collection[str]) -> Body:
        return Body(pl.concat(part.read(wanted, numbers).cells for part in parts))

    return replace(first, read=read)


def _parquet_sheet(path: Path) -> Sheet:
    with path.open("rb") as stream:  # The file ends with the size of its metadata, and the mark.
        stream.seek(max(path.stat().st_size - 8, 0))
        size, mark = int.from_bytes(stream.read(4), "little"), stream.read(4)
    if mark == b"PAR1":
        most = limits.MOST_PARQUET_HEADER_BYTES
        limits.refuse_above(size, most, "bytes of names and metadata", path.name, "split it")
    scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
    rows = scan.select(pl.len()).collect().item()
    limits.refuse_above(rows, limits.MOST_ROWS, "rows", path.name, "split it")
    return _frame_sheet(scan, path.name, is_file=True)


def _frame_sheet(frame: pl.DataFrame | pl.LazyFrame, file: str, *, is_file: bool = False) -> Sheet:
    # pandas gives this name to an index that had none.
    labels = frame.collect_schema().names()
    limits.refuse_above(len(labels), limits.MOST_COLUMNS, "columns", file, "split it")
    longest = max(map(len, labels), default=0)
    limits.refuse_above(longest, limits.LONGEST_TEXT, "characters in a header", file, "shorten it")
    written = [name.replace("__index_level_0__", "") for name in labels]
    headers = name_columns(written)

    def read(wanted: Collection[str], _: Collection[str]) -> Body:
        names = {name: at for at, name in enumerate(headers) if name in wanted}
        if isinstance(frame, pl.DataFrame):
            columns = (frame.to_series(at) for at in names.values())
        elif is_file:  # A column at a time, or it would be held whole twice over.
            columns = (frame.select(pl.nth(at)).collect().to_series() for at in names.values())
        else:
            columns = (each for each in frame.select(map(pl.nth, names.values())).collect())
        # Each in one piece, since Polars would later copy them all at once.
        cells = {name: each.rechunk() for name, each in zip(names, columns, strict=True)}
        return Body(pl.DataFrame(cells).with_row_index(ORIGIN_ROW, 1))

    return Sheet(file, headers, read)


def _as_polars(source: Any, name: str) -> pl.DataFrame | pl.LazyFrame:
    if isinstance(source, pl.DataFrame | pl.LazyFrame):
        return source
    if not hasattr(source, "iloc") or source.ndim != 2:
        kind = type(source).__name__
        raise InputError(Fault(f"give a path, or a Polars or pandas frame, not a {kind}", name))
    if source.index.dtype.kind in "Mm" and source.index.name is None:
        source = source.rename_axis("")
    if any(level is not None and level not in source.columns for level in source.index.names):
        source = source.reset_index(allow_duplicates=True)
    if source.columns.has_duplicates:
        raise InputError(Fault("two columns have the same name; keep one", name))
    return pl.DataFrame({str(label): _from_pandas(values) for label, values in source.items()})


def _from_pandas(values: Any) -> pl.Series:
    """One column. Polars' own conversion needs PyArrow, which pandas users may not have."""
    if getattr(values.dtype, "tz", None) is not None:
        instants = values.dt.tz_convert("UTC").dt.tz_localize(None)
        return _from_pandas(instants).dt.replace_time_zone("UTC")
    if values.dtype.kind in "Mm":
        return pl.Series(values.to_numpy().astype(f"{values.dtype.kind}8[us]"))
    if (array := values.to_numpy()).dtype.kind in "fiub":
        return pl.Series(array, nan_to_null=True)
    missing = values.isna().tolist()
    texts = [None if gap else str(value) for value, gap in zip(array, missing, strict=True)]
    return pl.Series(texts, dtype=pl.String)
