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
    """The steps behind a resource's award, price, score and credits, or a participant's charges.

    `results` are those of `settle` or `run`, or their folder, or a table from `clear` or `score`.
    `time` is any time within the interval, and Eastern unless it says otherwise. A clock time is
    enough for results of one day, and an auction from `clear` needs none.
    """
    return work.explain(results, name, time, reading=reading)
