"""`example`: the built-in case, and a sample input for every other command."""

from __future__ import annotations

from pathlib import Path

from regmarket.core.paths import AnyPath
from regmarket.core.public import public
from regmarket.samples import writing as work


@public
def example(folder: AnyPath, *, overwrite: bool = False) -> list[Path]:
    """Write the built-in case, and a sample input for every command, as editable files.

    Parameters
    ----------
    folder
        Where to write them. It is made if it is not there.
    overwrite
        Replace a file that differs from the sample. Otherwise it is kept, with a warning.

    Returns
    -------
    list of Path
        The samples' paths.

    Examples
    --------
    >>> "offers.csv" in [path.name for path in regmarket.example("samples")]
    True
    """
    return work.example(folder, overwrite=overwrite)
