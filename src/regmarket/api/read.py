"""`read`: a PJM file as a tidy table."""

import polars as pl

from regmarket.core.public import public
from regmarket.files.pjm import read_pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource


@public
def read(file: TableSource, *, reading: ReadOptions | None = None) -> pl.DataFrame:
    """A file of PJM's, or a table of gridstatus's, with `interval_start` and `interval_end`.

    The layout is told from the content, and the values keep PJM's column names. Only current
    versions are kept. Missing, repeated and unapproved intervals each raise a `DataWarning`.
    """
    return read_pjm(file, reading)
