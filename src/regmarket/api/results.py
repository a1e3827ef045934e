"""Storing results, and opening them again."""

from __future__ import annotations

from collections.abc import Mapping

from regmarket.core.paths import AnyPath
from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.files.stored import results as stored


@public
def write_results(
    results: Results,
    folder: AnyPath,
    format: str = "parquet",
    extras: Mapping[str, bytes] | None = None,
) -> None:
    """Write results to a folder, whole or not at all.

    They replace earlier results there, and never a file of your own.

    Parameters
    ----------
    results
        What `run`, `settle` or another function returned. Each table becomes a file.
    folder
        Where to write. It is made if it is not there.
    format
        `parquet`, `csv` or `xlsx`.
    extras
        Further files, as bytes by name.

    Examples
    --------
    >>> regmarket.write_results(regmarket.settle("demo/settle"), "bill", "csv")
    """
    stored.write_results(results, folder, format, extras)


@public
def read_results(folder: AnyPath) -> Results:
    """Open the results that `write_results` or a command stored.

    Parameters
    ----------
    folder
        Their folder. A table is read when it is first used.

    Returns
    -------
    Results
        The tables in their own types, whatever the files' format, with the warnings.

    Examples
    --------
    >>> regmarket.write_results(regmarket.settle("demo/settle"), "bill")
    >>> regmarket.read_results("bill").command
    'settle'
    """
    return stored.read_results(folder)
