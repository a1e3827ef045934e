"""Making, reading and writing cases."""

import datetime
from typing import Literal

from regmarket.core.paths import AnyPath
from regmarket.core.public import public
from regmarket.files.from_frames import EditableCase as Case
from regmarket.files.from_frames import editable
from regmarket.files.reader.options import ReadOptions
from regmarket.files.stored import case as folders
from regmarket.studies.runner import case_sources
from regmarket.studies.runner.case_sources import SourceKind

__all__ = ["Case", "built_in_case", "import_case", "read_case", "write_case"]


@public
def built_in_case(date: datetime.date | str | None = None, *, days: int = 1, seed: int = 0) -> Case:
    """Generate the built-in case: an invented system a tenth of PJM's size.

    A day is the same in any span of days.

    Parameters
    ----------
    date
        The first operating day; 2026-07-15 by default.
    days
        How many days of load and weather to generate.
    seed
        The seed that draws the offers, the weather, its forecast's errors and forced outages.

    Returns
    -------
    Case

    Examples
    --------
    >>> regmarket.built_in_case("2026-01-20", days=2)["buses"].height
    8
    """
    return editable(case_sources.built_in_case(date, days=days, seed=seed))


@public
def read_case(folder: AnyPath, *, reading: ReadOptions | None = None) -> Case:
    """Read and check the case in a folder.

    Parameters
    ----------
    folder
        A folder with `case.toml` and a file for each table.
    reading
        What the files do not say themselves, such as the zone of their times.

    Returns
    -------
    Case
        A sound case. Otherwise an `InputError` lists every fault by file, row and column.

    Examples
    --------
    >>> regmarket.read_case("demo/case").settings.date
    datetime.date(2026, 7, 15)
    """
    return editable(folders.read_case(folder, reading))


@public
def write_case(
    case: Case, folder: AnyPath, *, format: Literal["csv", "parquet", "xlsx"] = "csv"
) -> None:
    """Check a case and write it as a folder, whole or not at all.

    Parameters
    ----------
    case
        The case to write.
    folder
        Where `case.toml` and a file for each table go. A case that is already there is replaced,
        and any other file is left alone.
    format
        The format of the tables.

    Examples
    --------
    >>> regmarket.write_case(regmarket.read_case("demo/case"), "my_case", format="parquet")
    """
    folders.write_case(case, folder, format)


@public
def import_case(
    kind: SourceKind,
    source: AnyPath,
    *,
    date: datetime.date | str | None = None,
    days: int | None = None,
    seed: int = 0,
    ignore_code: bool = False,
) -> Case:
    """Make a case from a public test system.

    Parameters
    ----------
    kind
        The source's format: `rts-gmlc`, `pglib-uc` or `matpower`.
    source
        RTS-GMLC's folder, a PGLib-UC `.json` file, or a MATPOWER `.m` or `.mat` file.
    date
        The first operating day. By default the source's own, or 2026-07-15 for MATPOWER.
    days
        How many days. By default one, or all that a PGLib-UC file holds.
    seed
        The seed of everything that is made up.
    ignore_code
        Read a MATPOWER file's matrices as written. Otherwise code that could change them is
        refused.

    Returns
    -------
    Case
        Its `settings.synthetic` says what was made up and how, and what was left out.

    Examples
    --------
    >>> regmarket.import_case("matpower", "demo/network.m").settings.name
    'network'
    """
    return editable(
        case_sources.import_case(
            kind, source, date=date, days=days, seed=seed, ignore_code=ignore_code
        )
    )
