"""A folder of results: a file for each table, and a manifest that says what they are."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

import polars as pl
import polars.selectors as cs

from regmarket.core.background import meanwhile
from regmarket.core.errors import Fault, InputError, refuse
from regmarket.core.paths import AnyPath, as_input, as_path, refuse_inputs
from regmarket.core.results import Results, is_in_memory, scan
from regmarket.core.schema import DTYPES
from regmarket.core.toml import check_format
from regmarket.files.formulas import guarded_names, unguarded
from regmarket.files.limits import MEGABYTE
from regmarket.files.stored.atomic import file_stamp, is_inside, move_in, reserve, staging
from regmarket.files.stored.writing import FORMATS, ISO_FORMAT, write_in_place

ResultsSource: TypeAlias = Results | AnyPath

MANIFEST = "results.json"
FORMAT_VERSION = 1

# A table above this size is read when it is first used.
_LARGE_BYTES = 32 * MEGABYTE
_CHANGED = "it is missing, or was changed after it was written; write the results again"
_TYPES: dict[str, pl.DataType] = {
    **{str(kind): dtype for kind, dtype in DTYPES.items()},
    "seconds": pl.Duration("us"),
    "null": pl.Null(),
    **{f"int{bits}": getattr(pl, f"Int{bits}")() for bits in (8, 16, 32)},
    **{f"uint{bits}": getattr(pl, f"UInt{bits}")() for bits in (8, 16, 32, 64)},
    "float32": pl.Float32(),
}


@dataclass(frozen=True)
class _Manifest:
    """`tables` gives each table's column types, and `files` the size of each file written."""

    format_version: int
    command: str
    about: dict[str, Any]
    format: str
    tables: dict[str, dict[str, str]]
    files: dict[str, int]


def write_results(
    results: Results,
    folder: AnyPath,
    format: str = "parquet",
    extras: Mapping[str, bytes] | None = None,
) -> None:
    """Write each table and each of `extras`, whole or not at all. A lazy table is streamed."""
    with writing_results(results, folder, format, extras):
        pass


@contextmanager
def writing_results(
    results: Results, folder: AnyPath, format: str, extras: Mapping[str, bytes] | None
) -> Iterator[dict[str, bytes]]:
    """As `write_results`, with any further extras that the block adds to the ones it is given.

    Tables that are held in memory are written as Parquet while the block runs.
    """
    folder, files = as_path(folder), dict(extras or {})
    if format not in FORMATS:
        raise InputError(f"no format {format}; choose one of {', '.join(FORMATS)}")
    tables = [f"{name}.{format}" for name in results]
    names = [*tables, *files]
    refuse(Fault("this cannot be a file's name", name) for name in names if not is_inside(name))
    with staging(folder) as stage:
        _replaceable(folder, names)

        def write_tables() -> None:
            for name, file in zip(results, tables, strict=True):
                write_in_place(scan(results, name), stage / file)

        if format == "parquet" and is_in_memory(results):
            with meanwhile(write_tables) as wait:
                yield files
                wait()
        else:
            yield files
            write_tables()
        for name, content in files.items():
            (stage / name).parent.mkdir(parents=True, exist_ok=True)
            (stage / name).write_bytes(content)
        names = [*tables, *files]
        earlier = _replaceable(folder, names)
        _write_manifest(results, format, names, stage)
        # A file that the user has changed since is theirs now.
        stale = [n for n, size in earlier.items() if n not in names and _size(folder / n) == size]
        move_in(stage, folder, [*names, MANIFEST], stale)


def check_destination(folder: Path, names: Sequence[str]) -> None:
    """Refuse now if results with these files could not be written there; else reserve it."""
    reserve(folder)
    with staging(folder):
        refuse_inputs(folder / name for name in (*names, *_replaceable(folder, names)))


def stored_command(folder: Path) -> str | None:
    """The command whose results are in the folder, if any are."""
    return _read_manifest(folder / MANIFEST).command if (folder / MANIFEST).is_file() else None


def scan_results(folder: Path) -> Results:
    """Parquet results as lazy frames, if each file still has the size that it was written with."""
    manifest = _read_manifest(folder / MANIFEST)
    refuse(
        Fault(_CHANGED, str(folder / name))
        for name, size in manifest.files.items()
        if _size(folder / name) != size
    )
    scans: dict[str, Any] = {
        name: pl.scan_parquet(folder / f"{name}.parquet", glob=False, hive_partitioning=False)
        for name in manifest.tables
    }
    return Results(manifest.command, scans, manifest.about)


def read_results(folder: AnyPath) -> Results:
    """The results in a folder that `write_results` or a command wrote."""
    folder = as_path(folder)
    if not (folder / MANIFEST).is_file():
        message = f"no results here (no {MANIFEST}); give the folder that they were written to"
        raise InputError(Fault(message, str(folder)))
    manifest = _read_manifest(as_input(folder / MANIFEST))
    return Results(manifest.command, _StoredTables(folder, manifest), manifest.about)


def as_results(source: ResultsSource) -> Results:
    return source if isinstance(source, Results) else read_results(source)


class _StoredTables(Mapping[str, pl.DataFrame]):
    def __init__(self, folder: Path, manifest: _Manifest) -> None:
        self._types = manifest.tables
        self._paths = {
            name: as_input(folder.absolute() / f"{name}.{manifest.format}")
            for name in manifest.tables
        }
        self._stamps = {name: file_stamp(path) for name, path in self._paths.items()}
        self._read = {
            name: _read_table(path, self._types[name])
            for name, path in self._paths.items()
            if (_size(path) or 0) < _LARGE_BYTES
        }

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self._read:
            path = self._paths[name]
            if file_stamp(path) != self._stamps[name]:
                raise InputError(Fault("it has changed; read the results again", str(path)))
            self._read[name] = _read_table(path, self._types[name])
        return self._read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._paths

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


def _write_manifest(results: Results, format: str, names: list[str], stage: Path) -> None:
    tables = {
        name: {
            column: _type_name(dtype)
            for column, dtype in scan(results, name).collect_schema().items()
        }
        for name in results
    }
    sizes = {name: (stage / name).stat().st_size for name in names}
    manifest = _Manifest(FORMAT_VERSION, results.command, {**results.about}, format, tables, sizes)
    text = json.dumps(vars(manifest), indent=1, ensure_ascii=False)
    (stage / MANIFEST).write_text(text + "\n", encoding="utf-8", newline="\n")


def _type_name(dtype: pl.DataType) -> str:
    exact = (name for name, known in _TYPES.items() if known == dtype)
    alike = (name for name, known in _TYPES.items() if known.base_type() == dtype.base_type())
    return next(chain(exact, alike), "text")


def _read_manifest(path: Path) -> _Manifest:
    try:
        fields = json.loads(path.read_text(encoding="utf-8-sig"))
        check_format(fields["format_version"], FORMAT_VERSION, str(path))
        manifest = _Manifest(**fields)
        if (
            manifest.format in FORMATS
            and isinstance(manifest.about, dict)
            and all(map(is_inside, [*manifest.files.keys(), *manifest.tables]))
            and all(set(types.values()) <= set(_TYPES) for types in manifest.tables.values())
        ):
            return manifest
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        pass
    raise InputError(Fault("it is damaged, or is not regmarket's; move it", str(path)))


def _replaceable(folder: Path, names: Sequence[str]) -> dict[str, int]:
    """The files of earlier results; or an error, if one of `names` is a file of the user's."""
    earlier = _read_manifest(folder / MANIFEST).files if (folder / MANIFEST).exists() else {}
    refuse(
        Fault("this file is not from earlier results; move it, or write elsewhere", str(path))
        for path in (folder / name for name in names if name not in earlier)
        if path.exists() and not any(_same_file(path, folder / name) for name in earlier)
    )
    return earlier


def _read_table(path: Path, types: Mapping[str, str]) -> pl.DataFrame:
    try:
        if path.suffix == ".parquet":
            return pl.read_parquet(path, glob=False, hive_partitioning=False).select(types.keys())
        if path.suffix == ".csv":
            cells = pl.read_csv(path, infer_schema=False, glob=False).select(
                (
                    unguarded(cs.by_name(written)) if types[name] == "text" else cs.by_name(written)
                ).alias(name)
                for name, written in guarded_names(list(types)).items()
            )
        else:
            from regmarket.files.reader.workbooks import read_as_written

            cells = read_as_written(path)
        return cells.select(_restored(pl.col(name), kind) for name, kind in types.items())
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(Fault(_CHANGED, str(path))) from error


def _restored(text: pl.Expr, kind: str) -> pl.Expr:
    if kind == "time":
        return text.str.to_datetime(ISO_FORMAT, time_unit="us", time_zone="UTC")
    if kind == "date":
        return text.str.to_date("%Y-%m-%d")
    if kind == "boolean":
        return text.str.to_lowercase().replace_strict(
            {"true": True, "false": False}, return_dtype=pl.Boolean
        )
    if kind == "seconds":
        return (text.cast(pl.Float64) * 1e6).round().cast(pl.Int64).cast(_TYPES[kind])
    return text.cast(_TYPES[kind])


def _same_file(one: Path, other: Path) -> bool:
    """Names that differ in case are one file on Windows and macOS."""
    return other.exists() and one.samefile(other)


def _size(path: Path) -> int | None:
    return path.stat().st_size if path.is_file() else None
