"""The reserve part of `settle`: from a folder's tables to credits, charges and working."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import polars as pl

from regmarket.core.checks import conform, without_origin
from regmarket.core.clock import iso
from regmarket.core.errors import InputError, warn
from regmarket.core.products import RESERVE_PRODUCTS
from regmarket.core.rulebook import Rulebook, RuleChoice, split_by_rules
from regmarket.core.schema import Table
from regmarket.files import pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.sources import one_or_several
from regmarket.files.reader.tables import TableSource, read_table, source_name
from regmarket.owner.bills import reserve_checks
from regmarket.owner.bills.inputs import Stated
from regmarket.settlement.intervals import with_ends
from regmarket.settlement.reserves import tables as schemas
from regmarket.settlement.reserves.bill import settle_reserves
from regmarket.settlement.tables import BILATERALS, LOADS, OWNERS, TOTALS

# Takes assignments that have their ends, and fills the costs that they leave blank.
FillOpportunity: TypeAlias = Callable[[pl.DataFrame, Rulebook], pl.DataFrame]

# As read, a blank opportunity cost stays blank, so that it can be worked out.
_ASSIGNMENTS = replace(
    schemas.RESERVE_ASSIGNMENTS,
    columns=tuple(
        column.as_optional() if column.name == "lost_opportunity" else column
        for column in schemas.RESERVE_ASSIGNMENTS.columns
    ),
)
RESERVE_INPUTS = (
    _ASSIGNMENTS,
    schemas.RESERVE_PRICES,
    schemas.RESERVE_DAY_AHEAD,
    schemas.RESERVE_EVENTS,
    schemas.RESERVE_RESPONSES,
    schemas.RESERVE_HISTORY,
    schemas.RESERVE_FAILURES,
    schemas.RESERVE_LOADS,
    schemas.RESERVE_BILATERALS,
)
_PUBLISHED = {"reserve_prices": pjm.reserve_prices, "reserve_events": pjm.reserve_events}
# What is settled, and the column that dates it.
_DATED = {
    "reserve_assignments": "interval_start",
    "reserve_day_ahead": "interval_start",
    "reserve_responses": "event_start",
}


def holds_reserve(sources: Mapping[str, object]) -> bool:
    return bool(sources.keys() & _DATED.keys())


def settle_reserve_tables(
    sources: Mapping[str, TableSource | Sequence[TableSource]],
    *,
    stated: Stated | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
    fill_opportunity: FillOpportunity | None = None,
) -> dict[str, pl.DataFrame]:
    """The tables of `settlement.reserves.settle_reserves`; none if there is no reserve to settle.

    `sources` has each table's files or frames. Each row is settled under the rules of its date.
    """
    if not holds_reserve(sources):
        if unused := [table.name for table in RESERVE_INPUTS if table.name in sources]:
            warn(f"not used, since there are no reserve_assignments: {', '.join(unused)}")
        return {}
    if "reserve_prices" not in sources:
        raise InputError("there is reserve to settle but no reserve_prices table; add one")
    stated = stated or Stated()
    read = (*map(stated.naming, (*RESERVE_INPUTS, LOADS)), OWNERS, BILATERALS)
    given = {
        table.name: _read_parts(sources[table.name], table, reading)
        if table.name in sources
        else None
        for table in read
    }
    given |= {
        name: stated.ended(given[name]) for name in ("reserve_assignments", "reserve_history")
    }
    loads = _loads(given, partial=TOTALS.name in sources)
    tables = {
        table.name: table.empty() if (found := given[table.name]) is None else found
        for table in RESERVE_INPUTS
    }
    bilaterals = _all_bilaterals(tables["reserve_bilaterals"], given["bilaterals"])
    history = _with_ends(tables["reserve_history"], rules)
    reserve_checks.check_earlier_days(tables, history)
    failures, settled = tables["reserve_failures"], []
    for book, rows in _by_rules(tables, rules):
        assignments = with_ends(rows["reserve_assignments"], book)
        reserve_checks.check_responses(rows["reserve_responses"], assignments, book)
        reserve_checks.check_costs(assignments)
        assignments = reserve_checks.with_capped_offers(assignments, book)
        if fill_opportunity is not None:
            assignments = fill_opportunity(assignments, book)
        result = settle_reserves(
            assignments,
            tables["reserve_prices"],
            book,
            loads=loads,
            day_ahead=rows["reserve_day_ahead"],
            events=tables["reserve_events"],
            responses=rows["reserve_responses"],
            owners=given["owners"],
            bilaterals=bilaterals,
            earlier_assignments=history,
            last_failures=failures,
        )
        history = pl.concat([history, assignments], how="diagonal_relaxed")
        failures = result.pop("reserve_failures")
        settled.append(result)
    if not settled:
        warn("the reserve tables have no rows to settle")
        return {}
    results = {name: pl.concat(part[name] for part in settled) for name in settled[0]}
    _warn_of_short_history(results["reserve_shortfalls"])
    details = results["reserve_credit_details"]
    reserve_checks.check_payers(loads, bilaterals, tables["reserve_prices"], details)
    return results | {"reserve_failures": failures}


def read_reserve_table(
    source: TableSource, table: Table, reading: ReadOptions | None
) -> pl.DataFrame:
    """One of our tables, or for prices and events, PJM's own file of them."""
    if table.name in _PUBLISHED and pjm.pjm_layout(source, reading):
        return conform(_PUBLISHED[table.name](source, reading), table, source_name(source))
    return read_table(source, table, reading, origin=True)


def _read_parts(
    given: TableSource | Sequence[TableSource], table: Table, reading: ReadOptions | None
) -> pl.DataFrame:
    """One table from its files, which may repeat a row but not contradict it."""
    parts = one_or_several(given)
    frames = [read_reserve_table(part, table, reading) for part in parts]
    if len(frames) == 1:
        return frames[0]
    rows = pl.concat(map(without_origin, frames))
    return conform(rows.unique(keep="first", maintain_order=True), table)


def _loads(given: Mapping[str, pl.DataFrame | None], *, partial: bool) -> pl.DataFrame | None:
    loads = given["loads"] if given["reserve_loads"] is None else given["reserve_loads"]
    if loads is not None and partial:
        warn("reserve charges are left out: `totals` says that this is only part of the market")
        return None
    if loads is not None and loads["participant"].n_unique() == 1:
        warn(f"{loads['participant'][0]} is the only load, so it is charged for all the reserve")
    return loads


def _all_bilaterals(own: pl.DataFrame, shared: pl.DataFrame | None) -> pl.DataFrame:
    """Contracts for reserve may also stand among those for regulation."""
    if shared is None:
        return own
    reserve = shared.filter(pl.col("product").is_in(RESERVE_PRODUCTS))
    return pl.concat([own, reserve], how="diagonal_relaxed")


def _with_ends(assignments: pl.DataFrame, rules: RuleChoice) -> pl.DataFrame:
    spans = [with_ends(rows, book) for book, rows in split_by_rules(assignments, rules)]
    return pl.concat(spans) if spans else assignments


def _by_rules(
    tables: Mapping[str, pl.DataFrame], rules: RuleChoice
) -> list[tuple[Rulebook, dict[str, pl.DataFrame]]]:
    times = pl.concat(tables[name].select(interval_start=time) for name, time in _DATED.items())
    spans = []
    for book, rows in split_by_rules(times.unique(), rules):
        starts = rows["interval_start"].implode()
        dated = {name: tables[name].filter(pl.col(t).is_in(starts)) for name, t in _DATED.items()}
        spans.append((book, dated))
    return spans


def _warn_of_short_history(shortfalls: pl.DataFrame) -> None:
    partial = shortfalls.filter(pl.col("days_given") < pl.col("refund_days"))
    for row in partial.iter_rows(named=True):
        warn(
            f"{row['resource']} fell short in the event of {iso(row['event_start'])} and owes a "
            f"refund for {row['refund_days']} days, but the assignments reach back "
            f"{row['days_given']}; give the rest as reserve_history"
        )
