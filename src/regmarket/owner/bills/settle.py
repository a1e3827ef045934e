"""Credits and charges from a user's own tables and PJM's exports."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import day_bounds, operating_day
from regmarket.core.errors import InputError, refuse, warn
from regmarket.core.results import Results
from regmarket.core.rulebook import Rulebook, RuleChoice, rule_spans, rules_on
from regmarket.core.rulebook.calendar import Span
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.files.stored.results import ResultsSource, as_results
from regmarket.owner.bills import telemetry as settle_telemetry
from regmarket.owner.bills.folder import SettleSource, find_sources
from regmarket.owner.bills.inputs import (
    Inputs,
    Stated,
    check_charges,
    check_offers,
    check_owners,
    read_inputs,
)
from regmarket.owner.bills.reserve_checks import check_not_regulating
from regmarket.owner.bills.reserves import RESERVE_INPUTS, settle_reserve_tables
from regmarket.regulation.mileage.reference import HistoricMileage, References
from regmarket.settlement.intervals import END, START
from regmarket.settlement.regulation.bill import settle_regulation
from regmarket.settlement.regulation.reconciliation import reconcile
from regmarket.settlement.regulation.working import DETERMINANTS, citations
from regmarket.settlement.tables import ASSIGNMENTS, CREDITS, PRICES

TABLE_NAMES = (
    "assignments",
    "prices",
    "loads",
    "totals",
    "owners",
    "bilaterals",
    "reconciliation",
    "telemetry",
    "events",
    "mileage",
    *(table.name for table in RESERVE_INPUTS),
)

Tables = dict[str, pl.DataFrame]


def settle(
    tables: SettleSource,
    *,
    resource: str | None = None,
    participant: str | None = None,
    product: str | None = None,
    assignment_minutes: int | None = None,
    assigned_mw: float | None = None,
    historic_score: float | Mapping[str, float] | None = None,
    already_running: bool = False,
    historic_mileage: HistoricMileage = None,
    rega_mileage: float | None = None,
    hold_seconds: float | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> Results:
    """Regulation and reserve `credits` and `charges`, with the working of each."""
    stated = Stated(
        resource=resource,
        participant=participant,
        product=product,
        assignment_minutes=assignment_minutes,
        assigned_mw=assigned_mw,
        historic_score=historic_score,
        hold_seconds=hold_seconds,
        already_running=already_running,
    )
    sources = find_sources(tables, TABLE_NAMES, reading)
    published = settle_telemetry.published_mileage(sources.get("mileage", ()), reading)
    references = References(historic_mileage, rega_mileage, published)
    reserves = settle_reserve_tables(
        sources,
        stated=stated,
        rules=rules,
        reading=reading,
    )
    parts = [reserves] if reserves else []
    if not reserves or sources.keys() & {"assignments", "telemetry", "totals"}:
        parts.insert(0, _regulation(sources, references, stated, rules, reading))
    settled = _stacked(parts)
    if {"reserve_credit_details", "regulation_credit_working"} <= settled.keys():
        check_not_regulating(
            settled["reserve_credit_details"], settled["regulation_credit_working"]
        )
    books = {book.name: citations(book) for book in _rulebooks(settled.values(), rules)}
    return Results("settle", settled, {"citations": books})


def statements(results: ResultsSource) -> dict[str, bytes]:
    """An xlsx statement for each participant and month, by file name."""
    from regmarket.files.stored.statements import monthly_statements

    results = as_results(results)
    if CREDITS.name not in results:
        raise InputError("these results have no credits; give those of `settle` or `run`")
    return monthly_statements(results)


def _regulation(
    sources: Mapping[str, Sequence[TableSource]],
    references: References,
    stated: Stated,
    rules: RuleChoice,
    reading: ReadOptions | None,
) -> Tables:
    inputs = read_inputs(sources, stated, reading)
    assignments, scores = inputs.assignments, None
    if assignments is not None and assignments.is_empty():
        assignments = None
    if assignments is not None and stated.assigned_mw is not None:
        raise InputError("the assignments give the MW; `assigned_mw=` is for telemetry alone")
    if "telemetry" in sources and _lacks_performance(assignments):
        scores = settle_telemetry.measure(
            sources["telemetry"],
            assignments,
            events=sources.get("events", [None])[0],
            stated=stated,
            rules=rules,
            reading=reading,
        )
    elif "telemetry" in sources:
        warn("the telemetry is not used, since the assignments give every score and mileage ratio")
    if assignments is None and scores is not None:
        assignments = settle_telemetry.assignments_of(scores, stated.participant)
    elif assignments is None:
        assignments = ASSIGNMENTS.empty()
    if assignments.height and inputs.prices is None:
        raise InputError("there are assignments but no prices; add a prices table or a PJM export")
    check_charges(inputs, assignments)
    check_offers(assignments)

    settled = _stacked(list(_each_rulebook(inputs, assignments, scores, references, rules)))
    if inputs.reconciliation is not None:
        settled |= reconcile(inputs.reconciliation, settled[DETERMINANTS.name])
    if inputs.owners is not None and assignments.height:
        check_owners(inputs.owners, assignments)
    return settled if scores is None else settled | {"scores": scores}


def _each_rulebook(
    inputs: Inputs,
    assignments: pl.DataFrame,
    scores: pl.DataFrame | None,
    references: References,
    choice: RuleChoice,
) -> Iterator[Tables]:
    totals = _totals_needed(inputs)
    dated = [rows for rows in (assignments, inputs.loads, totals) if rows is not None]
    times = [time for rows in dated if rows.height for time in _first_and_last(rows)]
    if not times:
        raise InputError(
            "there is nothing to settle; give assignments or telemetry with prices, "
            "or loads with PJM's totals"
        )
    spans = rule_spans(*_whole_days(times), choice)
    for span in spans[1:]:
        message = "the rules change within this row; split it at {_change}"
        across = START.lt(span.start) & END.gt(span.start)
        rows = assignments.with_columns(_change=pl.lit(span.start))
        refuse(faults_where(rows, across, "interval_end", message, ASSIGNMENTS.name))
    prices = PRICES.empty() if inputs.prices is None else inputs.prices
    for span in spans:
        rows = assignments if len(spans) == 1 else _within(assignments, span)
        if _lacks_performance(rows):
            rows = settle_telemetry.filled_in(rows, scores, references, span.rules)
        yield settle_regulation(
            rows,
            _prices_needed(prices, rows),
            span.rules,
            loads=None if inputs.loads is None else _within(inputs.loads, span),
            owners=inputs.owners,
            bilaterals=inputs.bilaterals,
            totals=None if totals is None else _within(totals, span),
        )


def _lacks_performance(assignments: pl.DataFrame | None) -> bool:
    if assignments is None:
        return True
    blank = pl.col("score").is_null() | pl.col("mileage_ratio").is_null()
    return bool(assignments.select((blank & (pl.col("assigned_mw") > 0)).any()).item())


def _totals_needed(inputs: Inputs) -> pl.DataFrame | None:
    """PJM's totals for the hours with something to charge or to reconcile."""
    hourly = [rows for rows in (inputs.loads, inputs.reconciliation) if rows is not None]
    if inputs.totals is None or not (hourly or inputs.bilaterals is not None):
        return None
    if not hourly:
        return inputs.totals
    hours = pl.concat(rows.select(START) for rows in hourly)
    return inputs.totals.join(hours, on="interval_start", how="semi", maintain_order="left")


def _prices_needed(prices: pl.DataFrame, assignments: pl.DataFrame) -> pl.DataFrame:
    """The prices of the days assigned; an export may reach over years, and other rules."""
    if assignments.is_empty():
        return prices.clear()
    start, end = _whole_days(_first_and_last(assignments))
    return prices.filter(START.is_between(start, end, closed="left"))


def _whole_days(times: Sequence[datetime]) -> tuple[datetime, datetime]:
    return day_bounds(operating_day(min(times)))[0], day_bounds(operating_day(max(times)))[1]


def _first_and_last(rows: pl.DataFrame) -> tuple[datetime, datetime]:
    """The first and last instants that the rows are known to cover."""
    ends = END - timedelta.resolution if "interval_end" in rows.columns else START
    first, last = rows.select(
        first=START.min(), last=pl.max_horizontal(START.max(), ends.max())
    ).row(0)
    return first, last


def _within(rows: pl.DataFrame, span: Span) -> pl.DataFrame:
    return rows.filter(START.is_between(span.start, span.end, closed="left"))


def _stacked(parts: Sequence[Tables]) -> Tables:
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: pl.concat(part[name] for part in parts if name in part) for name in names}


def _rulebooks(tables: Iterable[pl.DataFrame], choice: RuleChoice) -> list[Rulebook]:
    dated = [rows for rows in tables if "interval_start" in rows.columns and rows.height]
    times = [time for rows in dated for time in _first_and_last(rows)]
    if not times:
        return [rules_on(None, choice)]
    return [span.rules for span in rule_spans(*_whole_days(times), choice)]
