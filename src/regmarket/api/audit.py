"""A user's statement against our amounts."""

import os
from collections.abc import Mapping

import polars as pl

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.owner import audit as work
from regmarket.settlement.audit.tables import (
    Period,
    Side,
)


@public
def audit(
    results: Results | str | os.PathLike[str],
    statement: TableSource,
    *,
    by: Period | None = None,
    side: Side | None = None,
    participant: str | None = None,
    resource: str | None = None,
    line_items: Mapping[str, str] | None = None,
    tolerance: float = 0.0,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Where a statement differs from the results of `settle` or `run`, largest first.

    The statement's lines may be `by` interval, hour, day or month; that is told from their times
    unless given. `side`, `participant` and `resource` say what the statement does not.
    `line_items` maps our names to the statement's. A difference of `tolerance` dollars or less is
    left out. The table is empty if all agrees.
    """
    return work.audit(
        results,
        statement,
        by=by,
        side=side,
        participant=participant,
        resource=resource,
        line_items=line_items,
        tolerance=tolerance,
        reading=reading,
    )
