"""`example`: the built-in case, and a sample input for every other command."""

import os
from pathlib import Path

from regmarket.core.public import public
from regmarket.samples import writing as work


@public
def example(folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Write the built-in case and the samples as editable CSV, and return the files' paths.

    A file that is already there and differs from ours is kept, with a warning, unless
    `overwrite` is true.
    """
    return work.example(folder, overwrite=overwrite)
