"""A user's statement against our amounts."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import get_args

import polars as pl

from regmarket.core.errors import Fault, InputError
from regmarket.core.results import Results
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_table, source_name
from regmarket.files.stored.results import read_results
from regmarket.settlement.audit.differences import differences
from regmarket.settlement.audit.lines import statement_lines
from regmarket.settlement.audit.tables import (
    SPELLINGS,
    STATEMENT,
    TOTAL,
    Period,
    Side,
    amount_column,
)
from regmarket.settlement.regulation.working import CREDIT_WORKING, OBLIGATIONS
from regmarket.settlement.tables import CHARGES, CREDITS, SIDES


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
    """Where a statement differs from the results of `settle` or `run`, largest first."""
    _check_options(by, side, tolerance)
    results = results if isinstance(results, Results) else read_results(os.fspath(results))
    if CREDITS.name not in results:
        raise InputError("these results have no credits; audit those of `settle` or `run`")
    wanted = (*SIDES, CREDIT_WORKING.name, OBLIGATIONS.name)
    tables = {CHARGES.name: CHARGES.empty()} | {n: results[n] for n in wanted if n in results}
    items = {
        item for name in SIDES if name in tables for item in tables[name]["line_item"].unique()
    }
    items |= SPELLINGS.keys() - {TOTAL}

    file = source_name(statement, STATEMENT.name)
    layout = replace(STATEMENT, columns=(*STATEMENT.columns, *map(amount_column, sorted(items))))
    rows = read_table(statement, layout, reading, origin=True)
    for name, only in (("participant", participant), ("resource", resource)):
        if only is not None:
            rows = rows.with_columns(pl.col(name).fill_null(only)).filter(pl.col(name) == only)
    if rows.is_empty():
        whose = f" for {resource or participant}" if resource or participant else ""
        raise InputError(Fault(f"the statement has no lines{whose}", file))
    if resource is not None:
        tables[CREDITS.name] = tables[CREDITS.name].filter(resource=resource)
    lines = statement_lines(rows, items, line_items or {}, side, file)
    return differences(tables, lines, by=by, tolerance=tolerance)


def _check_options(by: str | None, side: str | None, tolerance: float) -> None:
    for option, value, choices in (("by", by, get_args(Period)), ("side", side, get_args(Side))):
        if value is not None and value not in choices:
            raise InputError(f"`{option}={value}`: give one of {', '.join(choices)}")
    if not tolerance >= 0:
        raise InputError(f"`tolerance={tolerance}`: give dollars, 0 or more")
