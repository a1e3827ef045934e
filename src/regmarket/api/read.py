"""`read`: a PJM file as a tidy table."""

import polars as pl

from regmarket.core.public import public
from regmarket.files.pjm import read_pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource


@public
def read(file: TableSource, *, reading: ReadOptions | None = None) -> pl.DataFrame:
    """Read a file of PJM's, or a table of gridstatus's, as a tidy table of intervals.

    The layout is told from the content, and only current versions are kept. Missing, repeated and
    unapproved intervals each raise a `DataWarning`.

    Parameters
    ----------
    file
        An export of Data Miner or gridstatus, a signal file, a list of reserve events, or any
        other table with a column of times.
    reading
        What the file does not say itself, such as the zone of its times.

    Returns
    -------
    polars.DataFrame
        `interval_start` and `interval_end` in UTC, and the values under PJM's own column names.

    Examples
    --------
    >>> regmarket.read("demo/pjm_prices.csv").columns[:4]
    ['interval_start', 'interval_end', 'rmccp', 'rmpcp']
    """
    return read_pjm(file, reading)
