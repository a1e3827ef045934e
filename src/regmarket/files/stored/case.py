"""A case as a folder: `case.toml`, and a file for each table."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import polars as pl
import tomli_w
from pydantic import ValidationError

from regmarket.cases.case import FORMAT, TABLES, Case, Settings
from regmarket.cases.checks import case_faults, check_case, did_you_mean
from regmarket.core.checks import without_origin
from regmarket.core.errors import Fault, InputError, refuse, warn
from regmarket.core.schema import Table
from regmarket.core.toml import check_format, read_toml
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import SUFFIXES, find_table, read_table
from regmarket.files.stored.writing import write_table

SETTINGS_FILE = "case.toml"
FORMATS = ("csv", "parquet", "xlsx")


def read_case(folder: str | os.PathLike[str], options: ReadOptions | None = None) -> Case:
    """The case in a folder; or an error that lists every fault of every table."""
    home = _case_folder(Path(folder))
    settings, faults = _read_settings(home)
    tables, unreadable, used = {}, set(), set()
    for name, table in TABLES.items():
        try:
            if path := find_table(home, name):
                used.add(path)
                tables[name] = read_table(path, table, options, origin=True)
        except InputError as error:
            faults += error.faults
            unreadable.add(name)
    faults += _stray_files(home, used, present=unreadable.union(tables))
    if "buses" not in unreadable.union(tables) and "lines" not in tables:
        if "resources" in unreadable:
            unreadable.add("buses")
        elif "resources" in tables and tables["resources"]["bus"].n_unique() == 1:
            tables |= Case(settings, {}).with_tables(buses=tables["resources"][:1, ["bus"]]).tables
    refuse([*faults, *case_faults(Case(settings, tables), unreadable)])
    return Case(settings, {name: without_origin(frame) for name, frame in tables.items()})


def write_case(case: Case, folder: str | os.PathLike[str], format: str = "csv") -> None:
    """Write a case whole or not at all. It replaces a case in the folder, and nothing else."""
    if format not in FORMATS:
        raise InputError(f"'{format}' is not one of the formats: {', '.join(FORMATS)}")
    case, home = check_case(case), Path(folder)
    try:
        replaced = _earlier_case(home)
        home.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=home) as scratch:
            new, old = Path(scratch, "new"), Path(scratch, "old")
            new.mkdir()
            old.mkdir()
            written = list(_write_files(case, new, format))
            # The settings go first and come last, so that half a case is never taken for one.
            _move_all_or_none(
                [(path, old / path.name) for path in replaced]
                + [(path, home / path.name) for path in written]
            )
    except OSError as error:
        message = f"cannot be written: {error.strerror or error}"
        raise InputError(Fault(message, str(home))) from None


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


def _read_settings(home: Path) -> tuple[Settings, list[Fault]]:
    stated = read_toml(home / SETTINGS_FILE)
    check_format(stated.get("format"), FORMAT, SETTINGS_FILE)
    try:
        return Settings.model_validate({"name": home.resolve().name or "case"} | stated), []
    except ValidationError as invalid:
        faults = []
        for error in invalid.errors():
            key = ".".join(str(part) for part in error["loc"] if part != "[key]")
            message = f"{error['input']!r} will not do: {error['msg']}"
            if error["type"] == "extra_forbidden":
                known = Settings.model_fields
                message = "no such setting" + (
                    did_you_mean(key, known) or f"; use {', '.join(known)}"
                )
            faults.append(Fault(message, SETTINGS_FILE, column=key))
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


def _earlier_case(home: Path) -> list[Path]:
    """The files of the case that is in the folder now, its settings first."""
    if not home.exists():
        return []
    tables = [path for path in _table_files(home) if _table_name(path) in TABLES]
    if (home / SETTINGS_FILE).exists():
        return [home / SETTINGS_FILE, *tables]
    if tables:
        message = f"holds {tables[0].name} but no {SETTINGS_FILE}, so it is no case to replace"
        raise InputError(Fault(f"{message}; choose another folder", str(home)))
    return []


def _write_files(case: Case, folder: Path, format: str) -> Iterator[Path]:
    for name, frame in case.tables.items():
        if not frame.is_empty():
            path = folder / f"{name}.{format}"
            write_table(_telling_columns(frame, TABLES[name]), path)
            yield path
    settings = {"format": FORMAT, "name": case.settings.name}
    settings |= case.settings.model_dump(exclude_defaults=True)
    (folder / SETTINGS_FILE).write_bytes(tomli_w.dumps(settings).encode())
    yield folder / SETTINGS_FILE


def _telling_columns(frame: pl.DataFrame, table: Table) -> pl.DataFrame:
    """The frame without the columns that hold nothing but their default."""
    return frame.select(
        column.name
        for column in table.columns
        if column.required or frame[column.name].ne_missing(column.default).any()
    )


def _move_all_or_none(moves: list[tuple[Path, Path]]) -> None:
    done = []
    try:
        for source, target in moves:
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise
