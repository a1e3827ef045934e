"""A case as a folder: `case.toml`, and a file for each table."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import polars as pl
import tomli_w
from pydantic import ValidationError

from regmarket.cases.case import FORMAT, TABLES, Case, Settings
from regmarket.cases.checks import case_faults, check_case, did_you_mean
from regmarket.core.background import meanwhile
from regmarket.core.checks import conform, without_origin
from regmarket.core.errors import Fault, InputError, refuse, warn
from regmarket.core.paths import AnyPath, as_path
from regmarket.core.schema import Table
from regmarket.core.toml import check_format, read_toml
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import SUFFIXES, TableSource, find_table, read_table
from regmarket.files.stored.atomic import move_in, staging
from regmarket.files.stored.writing import write_in_place

SETTINGS_FILE = "case.toml"
FORMATS = ("csv", "parquet", "xlsx")


def read_case(folder: AnyPath, options: ReadOptions | None = None) -> Case:
    """The case in a folder; or an error that lists every fault of every table."""
    home = _case_folder(as_path(folder))
    stated = {"name": home.resolve().name or "case"} | read_toml(home / SETTINGS_FILE)
    settings, faults = settings_from(stated, SETTINGS_FILE)
    paths, doubled = {}, set()
    for name in TABLES:
        try:
            if path := find_table(home, name):
                paths[name] = path
        except InputError as error:
            faults += error.faults
            doubled.add(name)
    faults += _stray_files(home, set(paths.values()), present=doubled.union(paths))
    return assemble_case(settings, paths, options, faults, doubled)


def assemble_case(
    settings: Settings,
    sources: Mapping[str, TableSource],
    options: ReadOptions | None,
    faults: Sequence[Fault],
    unreadable: Collection[str] = (),
) -> Case:
    """A sound case from its tables' files or frames; or an error with `faults` and all theirs."""
    tables, in_tables = read_tables(sources, options)
    unreadable = {*unreadable, *sources.keys() - tables.keys()}
    if "buses" not in unreadable.union(tables) and "lines" not in tables:
        if "resources" in unreadable:
            unreadable.add("buses")
        elif "resources" in tables and tables["resources"]["bus"].n_unique() == 1:
            tables["buses"] = conform(tables["resources"][:1, ["bus"]], TABLES["buses"])
    refuse([*faults, *in_tables, *case_faults(Case(settings, tables), unreadable)])
    return Case(settings, {name: without_origin(frame) for name, frame in tables.items()})


def read_tables(
    sources: Mapping[str, TableSource], options: ReadOptions | None
) -> tuple[dict[str, pl.DataFrame], list[Fault]]:
    """The tables that can be read, with their rows' origins, and the faults of the others."""

    def read(names: Sequence[str]) -> tuple[dict[str, pl.DataFrame], list[Fault]]:
        tables: dict[str, pl.DataFrame] = {}
        faults: list[Fault] = []
        for name in names:
            try:
                tables[name] = read_table(sources[name], TABLES[name], options, origin=True)
            except InputError as error:
                faults += error.faults
        return tables, faults

    names, half = list(sources), len(sources) // 2
    with meanwhile(lambda: read(names[half:])) as wait:
        (tables, faults), (later, later_faults) = read(names[:half]), wait()
    return tables | later, faults + later_faults


def write_case(case: Case, folder: AnyPath, format: str = "csv") -> None:
    """Write a case whole or not at all. It replaces a case in the folder, and nothing else."""
    if format not in FORMATS:
        raise InputError(f"'{format}' is not one of the formats: {', '.join(FORMATS)}")
    case, home = check_case(case), as_path(folder)
    with staging(home) as stage:
        earlier = [path.name for path in _earlier_tables(home)]
        # The settings come last, so that half a case is never taken for one.
        move_in(stage, home, list(_write_files(case, stage, format)), earlier)


def _case_folder(path: Path) -> Path:
    if path.name == SETTINGS_FILE and path.is_file():
        return path.parent
    if (path / SETTINGS_FILE).is_file():
        return path
    if not path.exists():
        message = "no such folder; `regmarket example DIR` writes a case to start from"
    elif path.is_file():
        message = "a case is a folder; `regmarket import` makes one from a test system"
    elif inner := sorted(path.glob(f"*/{SETTINGS_FILE}")):
        message = f"has no {SETTINGS_FILE}; did you mean {inner[0].parent}?"
    else:
        message = f"has no {SETTINGS_FILE}; a case needs one that says at least: format = {FORMAT}"
    raise InputError(Fault(message, str(path)))


def settings_from(stated: Mapping[str, Any], file: str) -> tuple[Settings, list[Fault]]:
    """The settings; or the defaults, and what is wrong with those stated."""
    check_format(stated.get("format"), FORMAT, file)
    try:
        return Settings.model_validate(stated), []
    except ValidationError as invalid:
        faults = []
        for error in invalid.errors():
            key = ".".join(str(part) for part in error["loc"] if part != "[key]")
            message = f"{error['input']!r:.60} will not do: {error['msg']}"
            if error["type"] == "extra_forbidden":
                known = Settings.model_fields
                message = "no such setting" + (
                    did_you_mean(key, known) or f"; use {', '.join(known)}"
                )
            faults.append(Fault(message, file, column=key))
        return Settings(), faults


def _table_files(home: Path) -> list[Path]:
    """Files that could hold a table, leaving out hidden ones and Excel's locks."""
    return sorted(
        path
        for path in home.iterdir()
        if path.is_file() and not path.name.startswith((".", "~$")) and _suffix(path)
    )


def _suffix(path: Path) -> str:
    return next((suffix for suffix in SUFFIXES if path.name.lower().endswith(suffix)), "")


def _table_name(path: Path) -> str:
    return path.name.lower().removesuffix(_suffix(path))


def _stray_files(home: Path, used: set[Path], present: set[str]) -> Iterator[Fault]:
    """A misspelt table would be left out in silence, and the day would run without it."""
    for path in _table_files(home):
        if any(path.samefile(other) for other in used):
            continue
        name = _table_name(path)
        if name in present:
            if any(_table_name(other) == name for other in used):
                yield Fault(f"a second file for the table {name}; keep one", path.name)
        elif cure := did_you_mean(name.split(".")[0], TABLES.keys() - present):
            yield Fault(f"a case has no such table{cure}", path.name)
        elif _suffix(path) != ".txt":
            warn(f"{path.name} is not one of a case's tables, so it was not read")


def _earlier_tables(home: Path) -> list[Path]:
    """The tables of the case that is in the folder now."""
    tables = [path for path in _table_files(home) if _table_name(path) in TABLES]
    if tables and not (home / SETTINGS_FILE).exists():
        message = f"holds {tables[0].name} but no {SETTINGS_FILE}, so it is no case to replace"
        raise InputError(Fault(f"{message}; choose another folder", str(home)))
    return tables


def _write_files(case: Case, folder: Path, format: str) -> Iterator[str]:
    for name, frame in case.tables.items():
        if not frame.is_empty():
            write_in_place(_telling_columns(frame, TABLES[name]), folder / f"{name}.{format}")
            yield f"{name}.{format}"
    settings = {"format": FORMAT, "name": case.settings.name}
    settings |= case.settings.model_dump(exclude_defaults=True)
    (folder / SETTINGS_FILE).write_bytes(tomli_w.dumps(settings).encode())
    yield SETTINGS_FILE


def _telling_columns(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """The frame without the columns that hold nothing but their default."""
    return frame.select(
        column.name
        for column in table.columns
        if column.required or frame[column.name].ne_missing(column.default).any()
    )
