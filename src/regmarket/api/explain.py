"""The working behind an award, a price, a credit or a charge, read from the results."""

from datetime import datetime

import polars as pl

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.explanation import topics as work
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource


@public
def explain(
    results: Results | TableSource,
    name: str,
    time: datetime | str | None = None,
    *,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Show the working behind a resource's award, price, score and credits, or a payer's charges.

    Parameters
    ----------
    results
        Those of `settle` or `run`, or their folder, or a table from `clear` or `score`.
    name
        A resource, or a participant.
    time
        Any time within the interval; Eastern unless it says otherwise. A clock time is enough
        for results of one day, and an auction from `clear` needs none.
    reading
        How to read a saved table, and the date or zone of `time`.

    Returns
    -------
    polars.DataFrame
        The table `steps`, in order. It prints as working, in a notebook too.

    Examples
    --------
    >>> steps = regmarket.explain(regmarket.settle("demo/settle"), "BESS_1", "14:25")
    >>> steps.filter(step="regulation_capability")["formula"].item()
    'assigned_mw × score × capability_price × hours'
    """
    return work.explain(results, name, time, reading=reading)
