"""Making, reading and writing cases."""

import datetime
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Literal, TypeAlias

from regmarket.cases.built_in import case as built_in
from regmarket.cases.case import Case
from regmarket.cases.checks import check_case
from regmarket.cases.series_checks import bounds
from regmarket.core.clock import as_day
from regmarket.core.errors import Fault, InputError
from regmarket.files.importers.matpower import import_matpower
from regmarket.files.importers.pglib_uc import import_pglib_uc
from regmarket.files.importers.rts_gmlc import import_rts_gmlc
from regmarket.files.reader.options import ReadOptions
from regmarket.files.stored import case as folders

SourceKind: TypeAlias = Literal["rts-gmlc", "pglib-uc", "matpower"]

_IMPORTERS: dict[str, Callable[[Path, datetime.date | None, int | None, int], Case]] = {
    "rts-gmlc": import_rts_gmlc,
    "pglib-uc": import_pglib_uc,
    "matpower": import_matpower,
}


def built_in_case(date: datetime.date | str | None = None, *, days: int = 1, seed: int = 0) -> Case:
    """An invented system a tenth of PJM's size, with load and weather for `days` from `date`."""
    return built_in.built_in_case(as_day(date) or built_in.DEFAULT_DAY, days, as_seed(seed))


def read_case(folder: str | os.PathLike[str], *, reading: ReadOptions | None = None) -> Case:
    """The case in a folder. An `InputError` lists every fault by file, row and column."""
    return folders.read_case(folder, reading)


def write_case(
    case: Case,
    folder: str | os.PathLike[str],
    *,
    format: Literal["csv", "parquet", "xlsx"] = "csv",
) -> None:
    """Write a case as `case.toml` and a file for each table, whole or not at all."""
    folders.write_case(case, folder, format)


def import_case(
    kind: SourceKind,
    source: str | os.PathLike[str],
    *,
    date: datetime.date | str | None = None,
    days: int | None = None,
    seed: int = 0,
    ignore_code: bool = False,
) -> Case:
    """A case from a public test system. `settings.synthetic` says what was made up, and how."""
    if kind not in _IMPORTERS:
        raise InputError(f"'{kind}' is not one of: {', '.join(_IMPORTERS)}")
    if ignore_code and kind != "matpower":
        raise InputError(f"`ignore_code=True` is for MATPOWER files; {kind} has no code")
    importer = partial(import_matpower, ignore_code=True) if ignore_code else _IMPORTERS[kind]
    first_day = as_day(date)
    if days is not None:
        bounds(first_day or built_in.DEFAULT_DAY, days)
    try:
        return check_case(importer(Path(source), first_day, days, as_seed(seed)))
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", str(source))) from None


def as_seed(seed: int) -> int:
    if not 0 <= seed < 2**63:
        raise InputError(f"the seed is {seed}; give a whole number from 0 to 2^63 − 1")
    return seed
