"""Making, reading and writing cases."""

import datetime
import os
from typing import Literal

from regmarket.cases.case import Case
from regmarket.core.public import public
from regmarket.files.reader.options import ReadOptions
from regmarket.studies.runner import case_sources as work
from regmarket.studies.runner.case_sources import SourceKind


@public
def built_in_case(date: datetime.date | str | None = None, *, days: int = 1, seed: int = 0) -> Case:
    """An invented system a tenth of PJM's size, with load and weather for `days` from `date`.

    A day is the same in any span of days. The seed draws the offers and the weather.
    """
    return work.built_in_case(date, days=days, seed=seed)


@public
def read_case(folder: str | os.PathLike[str], *, reading: ReadOptions | None = None) -> Case:
    """The case in a folder. An `InputError` lists every fault by file, row and column."""
    return work.read_case(folder, reading=reading)


@public
def write_case(
    case: Case,
    folder: str | os.PathLike[str],
    *,
    format: Literal["csv", "parquet", "xlsx"] = "csv",
) -> None:
    """Write a case as `case.toml` and a file for each table, whole or not at all.

    A case that is already in the folder is replaced; any other file there is left alone.
    """
    work.write_case(case, folder, format=format)


@public
def import_case(
    kind: SourceKind,
    source: str | os.PathLike[str],
    *,
    date: datetime.date | str | None = None,
    days: int | None = None,
    seed: int = 0,
) -> Case:
    """A case from a public test system. `settings.synthetic` says what was made up, and how.

    `date` is by default the source's own, and `days` is 1, or all that a PGLib-UC file holds.
    """
    return work.import_case(kind, source, date=date, days=days, seed=seed)
