"""The regulation part of `settle`: from a folder's tables to credits, charges and working."""

from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import day_bounds, operating_day
from regmarket.core.errors import InputError, refuse, warn
from regmarket.core.results import OnFirstUse, stacked
from regmarket.core.rulebook import RuleChoice, rule_spans
from regmarket.core.rulebook.calendar import Span
from regmarket.files.telemetry.events import INTERRUPTIONS, across_the_rto, read_events
from regmarket.owner.bills import awards, checks, telemetry
from regmarket.owner.bills.folder import Folder
from regmarket.owner.bills.inputs import Inputs
from regmarket.owner.bills.reserves import read_reserve_table
from regmarket.owner.bills.suspensions import through_suspensions, without_suspended
from regmarket.owner.loc.filling import OwnerLoc
from regmarket.owner.scores.performance import MeasuredPerformance
from regmarket.regulation.mileage.reference import References
from regmarket.settlement.intervals import END, START, cut, settlement_interval, with_ends
from regmarket.settlement.regulation.bill import settle_regulation
from regmarket.settlement.regulation.deassignments import after_deassignments
from regmarket.settlement.regulation.performance import PERFORMANCE_WORKING
from regmarket.settlement.regulation.reconciliation import reconcile
from regmarket.settlement.regulation.working import DETERMINANTS
from regmarket.settlement.reserves.tables import RESERVE_EVENTS
from regmarket.settlement.tables import ASSIGNMENTS, PRICES

Tables = dict[str, pl.DataFrame]


def settle_regulation_tables(folder: Folder, inputs: Inputs, loc: OwnerLoc | None) -> OnFirstUse:
    """Each row is settled under the rules of its date."""
    events = folder_events(folder)
    assignments, tables = paid_assignments(folder, inputs, events, loc)
    if assignments.height and inputs.prices is None:
        raise InputError("there are assignments but no prices; add a prices table or a PJM export")
    checks.check_charges(inputs, assignments)
    settled = stacked(list(_each_rulebook(inputs, assignments, events, folder.rules)))
    if inputs.reconciliation is not None:
        tables = reconcile(inputs.reconciliation, settled[DETERMINANTS.name]) | tables
    return stacked([settled, tables])


def paid_assignments(
    folder: Folder,
    inputs: Inputs,
    events: pl.DataFrame,
    loc: OwnerLoc | None,
    *,
    scored: bool = True,
) -> tuple[pl.DataFrame, Tables]:
    """The assignments with ends, less de-assignments, with LOC and, if `scored`, performance.

    The tables are the working of that: any of `scores`, `performance_working` and
    `award_differences`.
    """
    stated, tables = folder.stated, {}
    awarded = _awarded(inputs, folder)
    measured = _measured(folder, awarded, events)
    scores = None if measured is None else measured.scores
    if measured is not None:
        tables["scores"] = measured.scores
        if awarded is None:
            held = (
                cut(rows, settlement_interval(span.rules))
                for span, rows in _by_rules(measured.held, folder.rules)
            )
            awarded = telemetry.assignments_of(pl.concat(held), stated.participant)
        else:
            differences = awards.award_differences(awarded, measured.held, events)
            awards.warn_of_differences(differences)
            tables[awards.AWARD_DIFFERENCES.name] = differences
    if awarded is None:
        return ASSIGNMENTS.empty(), tables
    checks.check_offers(awarded, loc_is_worked_out=loc is not None)
    checks.check_events(events, awarded, measured=measured is not None)

    published = telemetry.published_mileage(folder.sources.get("mileage", ()), folder.reading)
    references = References(stated.historic_mileage, stated.rega_mileage, published)
    parts, workings = [], []
    for span, given in _by_rules(awarded, folder.rules):
        checks.check_fields(given, span.rules)
        scores_zero = span.rules.score.zero_if_self_deassigned
        rows = after_deassignments(given, events, self_scores_zero=scores_zero)
        rows = without_suspended(rows, events)
        if scored and _lacks_performance(rows):
            rows, working = telemetry.filled_in(rows, scores, references, span.rules)
            workings.append(working)
        parts.append(rows)
    if workings:
        tables[PERFORMANCE_WORKING.name] = pl.concat(workings)
    paid = pl.concat(parts)
    return paid if loc is None else loc.fill_regulation(paid, scores, events, folder.rules), tables


def folder_events(folder: Folder) -> pl.DataFrame:
    """The `events` table; with telemetry, also the `reserve_events`, which excuse its scores."""
    events = read_events(folder.sources.get("events", [None])[0], folder.reading)
    if not {"telemetry", RESERVE_EVENTS.name} <= folder.sources.keys():
        return events
    source = folder.sources[RESERVE_EVENTS.name][0]
    called = across_the_rto(read_reserve_table(source, RESERVE_EVENTS, folder.reading))
    return INTERRUPTIONS.select(pl.concat([events, called]))


def _awarded(inputs: Inputs, folder: Folder) -> pl.DataFrame | None:
    """The assignments given, each with its end."""
    if inputs.assignments is None:
        return None
    if inputs.assignments.is_empty():
        if "telemetry" in folder.sources:
            warn("the assignments have no rows, so the telemetry gives the MW")
        return None
    if folder.stated.assigned_mw is not None:
        raise InputError("the assignments give the MW; `assigned_mw=` is for telemetry alone")
    spans = list(_by_rules(inputs.assignments, folder.rules))
    for span, rows in spans:
        message = "the rules change within this row; split it at {_change}"
        changing = rows.with_columns(_change=pl.lit(span.end))
        refuse(faults_where(changing, END.gt(span.end), "interval_end", message, ASSIGNMENTS.name))
    return pl.concat(with_ends(rows, span.rules) for span, rows in spans)


def _measured(
    folder: Folder, awarded: pl.DataFrame | None, events: pl.DataFrame
) -> MeasuredPerformance | None:
    if "telemetry" not in folder.sources:
        return None
    if awarded is None or _lacks_performance(awarded):
        return telemetry.measure(folder, awarded, events)
    given = "since the assignments give every score and mileage ratio"
    try:
        measured = telemetry.measure(folder, awarded, events)
    except InputError as error:
        warn(f"the telemetry is not used, {given}; nor can it be read: {error.faults[0]}")
        return None
    warn(f"the telemetry is not used for scores, {given}")
    return measured


def _each_rulebook(
    inputs: Inputs, assignments: pl.DataFrame, events: pl.DataFrame, choice: RuleChoice
) -> Iterator[OnFirstUse]:
    totals = _totals_needed(inputs)
    spans = spans_of(
        [rows for rows in (assignments, inputs.loads, totals) if rows is not None], choice
    )
    if not spans:
        raise InputError(
            "there is nothing to settle; give assignments or telemetry with prices, "
            "or loads with PJM's totals"
        )
    prices = PRICES.empty() if inputs.prices is None else inputs.prices
    for span in spans:
        rows = assignments if len(spans) == 1 else _within(assignments, span)
        yield settle_regulation(
            rows,
            _prices_needed(through_suspensions(prices, events, span), rows),
            span.rules,
            loads=None if inputs.loads is None else _within(inputs.loads, span),
            owners=inputs.owners,
            bilaterals=inputs.bilaterals,
            totals=None if totals is None else _within(totals, span),
        )


def _lacks_performance(assignments: pl.DataFrame) -> bool:
    blank = pl.col("score").is_null() | pl.col("mileage_ratio").is_null()
    return bool(assignments.select((blank & (pl.col("assigned_mw") > 0)).any()).item())


def _totals_needed(inputs: Inputs) -> pl.DataFrame | None:
    """PJM's totals for the hours with something to charge or to reconcile."""
    hourly = [rows for rows in (inputs.loads, inputs.reconciliation) if rows is not None]
    if inputs.totals is None:
        return None
    if not hourly:
        if inputs.bilaterals is None and not inputs.prices_are_totals:
            warn("the totals are not used, since there are no loads to take a share of them")
        return None if inputs.bilaterals is None else inputs.totals
    hours = pl.concat(rows.select(START) for rows in hourly)
    return inputs.totals.join(hours, on="interval_start", how="semi", maintain_order="left")


def _prices_needed(prices: pl.DataFrame, assignments: pl.DataFrame) -> pl.DataFrame:
    """The prices of the days assigned; an export may reach over years, and other rules."""
    if assignments.is_empty():
        return prices.clear()
    start, end = _whole_days(_first_and_last(assignments))
    return prices.filter(START.is_between(start, end, closed="left"))


def spans_of(tables: Sequence[pl.DataFrame | pl.LazyFrame], choice: RuleChoice) -> list[Span]:
    """The rules over the whole days that some tables cover; none if they have no rows."""
    times = [time for rows in tables for time in _first_and_last(rows)]
    return rule_spans(*_whole_days(times), choice) if times else []


def _by_rules(rows: pl.DataFrame, choice: RuleChoice) -> Iterator[tuple[Span, pl.DataFrame]]:
    spans = spans_of([rows], choice)
    for span in spans:
        if (within := rows if len(spans) == 1 else _within(rows, span)).height:
            yield span, within


def _whole_days(times: Sequence[datetime]) -> tuple[datetime, datetime]:
    return day_bounds(operating_day(min(times)))[0], day_bounds(operating_day(max(times)))[1]


def _first_and_last(rows: pl.DataFrame | pl.LazyFrame) -> list[datetime]:
    """The first and last instants that the rows are known to cover; none if there are no rows."""
    last = START.max()
    if "interval_end" in rows.collect_schema():
        last = pl.max_horizontal(last, END.max() - timedelta.resolution)
    edges = rows.lazy().select(first=START.min(), last=last).collect(engine="streaming").row(0)
    return [edge for edge in edges if edge is not None]


def _within(rows: pl.DataFrame, span: Span) -> pl.DataFrame:
    starts = rows["interval_start"]
    if starts.is_sorted():  # A slice is no copy.
        return rows[starts.search_sorted(span.start) : starts.search_sorted(span.end)]
    return rows.filter(START.is_between(span.start, span.end, closed="left"))
