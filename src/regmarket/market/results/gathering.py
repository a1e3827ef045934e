"""Putting a day's tables together."""

from functools import partial
from typing import Any

import polars as pl

from regmarket.core.background import meanwhile
from regmarket.core.results import Results
from regmarket.core.rulebook.listing import assumptions
from regmarket.market.after_day import movement, performance, regulation, reserves
from regmarket.market.after_day.bill import both_markets, regulation_bill, reserve_bill
from regmarket.market.after_day.closing import closing_standings, standings_table
from regmarket.market.after_day.elapsed import Elapsed
from regmarket.market.after_day.frequency import ControlPerformance
from regmarket.market.inputs.reserve_offers import OFFER_NOTES
from regmarket.market.results import reserve_postings as postings
from regmarket.market.results import system
from regmarket.market.results import tables as schemas
from regmarket.market.results.economics import Costs, profits_table
from regmarket.market.results.notes import day_notes
from regmarket.market.results.summary import summary_table
from regmarket.market.results.violations import violations_table
from regmarket.regulation.loc.tables import LOC_CURVES, LOC_SHOULDERS
from regmarket.regulation.scoring.qualification import Standing
from regmarket.regulation.scoring.table import SCORES
from regmarket.reserves.response import RESPONSES
from regmarket.settlement.regulation import working
from regmarket.settlement.reserves import tables as reserve_tables
from regmarket.settlement.tables import CHARGES, CREDITS

TABLES = (
    schemas.SUMMARY,
    schemas.PROFITS,
    schemas.REGULATION_AWARDS,
    schemas.REGULATION_PRICES,
    schemas.REGULATION_ASSIGNMENTS,
    LOC_SHOULDERS,
    LOC_CURVES,
    schemas.DISPATCH,
    schemas.LMPS,
    schemas.SYSTEM,
    schemas.CONGESTION,
    schemas.REQUIREMENTS,
    schemas.VIOLATIONS,
    schemas.RESERVE_PRICES,
    reserve_tables.RESERVE_ASSIGNMENTS,
    OFFER_NOTES,
    postings.RESERVE_POSTINGS,
    postings.RESERVE_AWARDS,
    reserve_tables.RESERVE_EVENTS,
    RESPONSES,
    SCORES,
    schemas.STANDINGS,
    schemas.MILEAGE,
    schemas.TELEMETRY,
    schemas.SIGNAL,
    schemas.ACE,
    schemas.CONTROL_PERFORMANCE,
    CREDITS,
    CHARGES,
    working.CREDIT_WORKING,
    working.OBLIGATIONS,
    working.CHARGE_WORKING,
    working.DETERMINANTS,
    reserve_tables.RESERVE_CREDIT_DETAILS,
    reserve_tables.RESERVE_OBLIGATIONS,
    reserve_tables.RESERVE_CHARGE_DETAILS,
    reserve_tables.RESERVE_SHORTFALLS,
    reserve_tables.RESERVE_FAILURES,
)


def gather(day: Elapsed, uploaded: pl.DataFrame | None) -> tuple[Results, list[Standing]]:
    """The results so far, and each regulation offer's standing after them."""
    moved, control = movement.movements(day), ControlPerformance.of(day)
    with meanwhile(partial(_unscored, day, moved, control)) as wait:
        measured = performance.measure(day, uploaded)
        assignments, tables = regulation.real_time(day, moved, measured.settled_score)
        prices = tables["regulation_prices"]
        regulation_billed = regulation_bill(day.inputs, len(day), assignments, prices)
        standings = closing_standings(day, measured.hours)
        unscored, reserves_billed, costs = wait()
    tables |= unscored | {
        "regulation_assignments": schemas.REGULATION_ASSIGNMENTS.select(assignments),
        "scores": measured.scores,
        "standings": standings_table(day, standings),
        "telemetry": measured.telemetry,
    }
    tables |= regulation_billed | reserves_billed | both_markets(regulation_billed, reserves_billed)
    tables["summary"] = summary_table(day, tables, control.figures(day))
    tables["profits"] = profits_table(day, costs, tables)
    in_order = {table.name: tables[table.name] for table in TABLES}
    return Results("run", in_order, _about(day, control)), standings


def _unscored(
    day: Elapsed, moved: dict[str, movement.Movement], control: ControlPerformance
) -> tuple[dict[str, pl.DataFrame], dict[str, pl.DataFrame], Costs]:
    """What needs no score: its tables, the reserves' part of the bill, and the day's costs."""
    events, responses = reserves.event_tables(day)
    costs, cleared = Costs.of(day, moved), len(day.auctions) * day.inputs.period_length
    limits = system.line_limits(day)
    tables = {
        "regulation_awards": regulation.awards_table(day),
        "congestion": schemas.CONGESTION.select(limits),
        "requirements": system.requirements_table(day),
        "violations": violations_table(day, limits),
        "mileage": movement.mileage_table(day, moved),
        **movement.control_tables(day, control.by_step()),
        "control_performance": control.minutes,
        "reserve_prices": reserves.prices_table(day),
        "reserve_assignments": reserves.assignments_table(day),
        "reserve_events": events,
        "reserve_responses": responses,
        "reserve_offer_notes": day.reserves.supply.book.notes(cleared),
        "reserve_postings": postings.postings_table(day),
        "reserve_awards": postings.awards_table(day),
        "dispatch": system.dispatch_table(day),
        "lmps": system.lmps_table(day),
        "system": system.system_table(day, costs.by_interval()),
    }
    return tables, reserve_bill(day, tables), costs


def _about(day: Elapsed, control: ControlPerformance) -> dict[str, Any]:
    inputs, rules = day.inputs, day.rules
    return {
        "case": inputs.case.settings.model_dump(mode="json"),
        "date": inputs.day.isoformat(),
        "rules": [rules.name],
        "historic_mileage": inputs.historic_mileage,
        "citations": {rules.name: working.citations(rules)},
        "assumptions": {rules.name: assumptions(rules)},
        "notes": [*day_notes(day), *control.notes(day)],
    }
