"""A user's statement against our amounts."""

import difflib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import get_args

import polars as pl

from regmarket.core.errors import Fault, InputError, warn
from regmarket.core.frames import distinct
from regmarket.core.results import Results
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.sources import TableSource, source_name
from regmarket.files.reader.unused import read_naming_unused
from regmarket.files.stored.results import ResultsSource, as_results
from regmarket.settlement.audit.claims import claims_table, with_claims
from regmarket.settlement.audit.differences import (
    differences_table,
    differing_lines,
    set_aside_table,
)
from regmarket.settlement.audit.lines import statement_lines
from regmarket.settlement.audit.tables import (
    CLAIMS,
    DIFFERENCES,
    FACTOR_NAMES,
    SET_ASIDE,
    SPELLINGS,
    STATEMENT,
    TOTAL,
    Period,
    Side,
    Tolerance,
    amount_column,
)
from regmarket.settlement.regulation.working import CHARGE_WORKING, CREDIT_WORKING, OBLIGATIONS
from regmarket.settlement.tables import CHARGES, CREDITS, SIDES

DOLLARS = "dollars"


@dataclass(frozen=True)
class AuditOptions:
    """What a statement does not say itself, and the differences to set aside."""

    by: Period | None = None
    side: Side | None = None
    participant: str | None = None
    resource: str | None = None
    line_items: Mapping[str, str] | None = None
    tolerance: float | Mapping[str, float] = 0.0
    reading: ReadOptions | None = None

    def __post_init__(self) -> None:
        for name, choices in (("by", get_args(Period)), ("side", get_args(Side))):
            if (value := getattr(self, name)) not in (None, *choices):
                raise InputError(f"`{name}={value}`: give one of {', '.join(choices)}")


def audit_table(
    results: ResultsSource, statement: TableSource, options: AuditOptions, *, claims: bool
) -> pl.DataFrame:
    """The differences, or the claims that they make up."""
    ours = as_results(results)
    lines, _ = _compare(ours, statement, options)
    citations = ours.about.get("citations", {})
    del ours  # Sorting a million lines needs the room.
    return claims_table(lines, citations) if claims else differences_table(lines)


def audit_details(results: ResultsSource, statement: TableSource, options: AuditOptions) -> Results:
    """The claims, their lines, what was set aside, and our working at each claim's largest line."""
    ours = as_results(results)
    lines, set_aside = _compare(ours, statement, options)
    citations = ours.about.get("citations", {})
    tables = {
        CLAIMS.name: claims_table(lines, citations),
        DIFFERENCES.name: differences_table(lines),
        SET_ASIDE.name: set_aside,
    }
    largest = tables[DIFFERENCES.name].filter(pl.col("claim").is_first_distinct())
    start = pl.col("interval_start")
    for table, whose in ((CREDIT_WORKING, "resource"), (OBLIGATIONS, "participant")):
        if table.name in ours:
            hours = largest.select(whose, _hour=start.dt.truncate("1h"))
            rows = ours[table.name].with_columns(_hour=start.dt.truncate("1h"))
            tables[table.name] = rows.join(hours, [whose, "_hour"], "semi").drop("_hour")
    about = {
        "statement": source_name(statement, STATEMENT.name),
        "tolerance": _in_words(_tolerance(options.tolerance)),
        "citations": citations,
    }
    return Results("audit", tables, about)


def _compare(
    results: Results, statement: TableSource, options: AuditOptions
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The differing lines with their claims, and the totals of those set aside."""
    tolerance = _tolerance(options.tolerance)
    if CREDITS.name not in results:
        raise InputError("these results have no credits; audit those of `settle` or `run`")
    for warning in results.warnings:
        warn(f"our amounts came with a warning: {warning}")
    wanted = (*SIDES, CREDIT_WORKING.name, OBLIGATIONS.name, CHARGE_WORKING.name)
    tables = {CHARGES.name: CHARGES.empty()} | {n: results[n] for n in wanted if n in results}
    items = {item for n in SIDES if n in tables for item in distinct(tables[n]["line_item"])}
    items |= SPELLINGS.keys() - {TOTAL}
    if options.resource is not None:
        tables[CREDITS.name] = tables[CREDITS.name].filter(resource=options.resource)
    lines = differing_lines(tables, _lines(statement, items, options), options.by, tolerance)
    set_aside = set_aside_table(lines.filter("set_aside"))
    for (side,), rows in set_aside.sort("side").group_by("side", maintain_order=True):
        total = rows["difference"].sum()
        warn(
            f"the tolerance sets aside {rows['lines'].sum():,} of the {side}s, in which the "
            f"statement is ${abs(total):,.2f} {'above' if total > 0 else 'below'} ours in all"
        )
    return with_claims(lines.filter(~pl.col("set_aside"))), set_aside


def _lines(statement: TableSource, items: set[str], options: AuditOptions) -> pl.DataFrame:
    file = source_name(statement, STATEMENT.name)
    layout = replace(STATEMENT, columns=(*STATEMENT.columns, *map(amount_column, sorted(items))))
    rows = read_naming_unused(statement, layout, options.reading or ReadOptions())
    for name, only in (("participant", options.participant), ("resource", options.resource)):
        if only is not None:
            rows = rows.with_columns(pl.col(name).fill_null(only)).filter(pl.col(name) == only)
    if rows.is_empty():
        whose = options.resource or options.participant
        raise InputError(
            Fault(f"the statement has no lines{f' for {whose}' if whose else ''}", file)
        )
    return statement_lines(rows, items, options.line_items or {}, options.side, file)


def _tolerance(given: float | Mapping[str, float]) -> Tolerance:
    gaps = dict(given) if isinstance(given, Mapping) else {DOLLARS: given}
    for name, most in gaps.items():
        if name not in (DOLLARS, *FACTOR_NAMES):
            near = difflib.get_close_matches(name, FACTOR_NAMES, 1) or ["score"]
            raise InputError(f"`tolerance=`: there is no factor '{name}'; did you mean {near[0]}?")
        if not most >= 0:
            raise InputError(f"`tolerance={most}`: give {name}, 0 or more")
    return Tolerance(float(gaps.pop(DOLLARS, 0)), {name: float(gaps[name]) for name in gaps})


def _in_words(tolerance: Tolerance) -> str:
    dollars = [f"${tolerance.dollars:g} a line"] if tolerance.dollars else []
    return ", ".join(
        [*dollars, *(f"{most:g} in {name}" for name, most in tolerance.factors.items())]
    )
