"""A user's statement against our amounts."""

from __future__ import annotations

from collections.abc import Mapping

import polars as pl

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.sources import TableSource
from regmarket.files.stored.results import ResultsSource
from regmarket.owner import audit as work
from regmarket.settlement.audit.tables import Period, Side


@public
def audit(
    results: ResultsSource,
    statement: TableSource,
    *,
    claims: bool = False,
    by: Period | None = None,
    side: Side | None = None,
    participant: str | None = None,
    resource: str | None = None,
    line_items: Mapping[str, str] | None = None,
    tolerance: float | Mapping[str, float] = 0.0,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Find where a statement differs from our amounts, and why.

    Parameters
    ----------
    results
        Those of `settle` or `run`, or their folder.
    statement
        A time, and either `line_item` and `amount` or a column for each amount, in dollars.
        Factors such as `score` or `capability_price` let the causes be named.
    claims
        Group the differences into claims, with the dollars due to each factor.
    by
        What each line covers. By default, this is told from the times.
    side
        Whether the amounts are credits or charges, where the statement does not say.
    participant, resource
        Whose statement it is, or whose lines to audit.
    line_items
        The statement's name for each of our line items.
    tolerance
        The differences to set aside: dollars a line, or a gap for each factor, such as
        `{"score": 0.005, "dollars": 0.02}`. A warning gives their total.
    reading
        What the file does not say itself, such as its column names.

    Returns
    -------
    polars.DataFrame
        The table `differences`, or `claims`, largest first. It is empty if all agrees.

    Examples
    --------
    >>> bill = regmarket.settle("demo/settle")
    >>> regmarket.audit(bill, "demo/statement.csv", claims=True)["factor"].to_list()
    ['capability_price', 'score']
    """
    options = work.AuditOptions(by, side, participant, resource, line_items, tolerance, reading)
    return work.audit_table(results, statement, options, claims=claims)


@public
def audit_details(
    results: ResultsSource,
    statement: TableSource,
    *,
    by: Period | None = None,
    side: Side | None = None,
    participant: str | None = None,
    resource: str | None = None,
    line_items: Mapping[str, str] | None = None,
    tolerance: float | Mapping[str, float] = 0.0,
    reading: ReadOptions | None = None,
) -> Results:
    """Gather all that a dispute needs. `write_report` makes a page or a workbook of it.

    Parameters
    ----------
    results, statement, by, side, participant, resource, line_items, tolerance, reading
        As in `audit`.

    Returns
    -------
    Results
        `claims`, their lines in `differences`, the totals `set_aside`, and our working in the
        hour of each claim's largest line.

    Examples
    --------
    >>> dispute = regmarket.audit_details(regmarket.settle("demo/settle"), "demo/statement.csv")
    >>> regmarket.write_report(dispute, "dispute.xlsx")
    >>> dispute["claims"].height
    2
    """
    options = work.AuditOptions(by, side, participant, resource, line_items, tolerance, reading)
    return work.audit_details(results, statement, options)
