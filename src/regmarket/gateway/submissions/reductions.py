"""What may still change after lock-out, through the operator (Manual 11, 2025, 3.2.3)."""

from collections.abc import Iterator
from datetime import datetime

from regmarket.core.checks import shown
from regmarket.core.clock import iso
from regmarket.core.errors import Fault
from regmarket.core.rulebook import Rulebook
from regmarket.gateway.clock import steps
from regmarket.gateway.record.entries import Row
from regmarket.gateway.record.offer_book import key_of, names_of, values_of
from regmarket.gateway.refusals import ConflictError, LateError
from regmarket.gateway.submissions import deadlines
from regmarket.gateway.submissions.checking import CheckContext, invalid
from regmarket.gateway.submissions.events import next_interval
from regmarket.gateway.submissions.offer_rules import capability_of, check_limits
from regmarket.gateway.submissions.offers import REGULATION, offered
from regmarket.gateway.wording import clock_time, offer_name, span_words

_RULE = "after_lock_out"


def check_reduction(context: CheckContext, rows: list[Row]) -> list[Row]:
    """For each period, an update if its ASO has yet to run, and otherwise a de-assignment."""
    (row,), now = rows, context.now
    context.resource(row["resource"])
    rules = context.market.rules(row["interval_start"])
    length = deadlines.clearing_period(rules)
    start, end = context.span(row, length)
    if not values_of(row):
        raise invalid(None, "give a status, offer_mw, reg_min_mw or reg_max_mw")
    if start + length <= next_interval(now):
        message = f"the period from {iso(start)} has no whole interval left to change"
        raise LateError(Fault(message, column="interval_start"))
    if not deadlines.regulation_updates(end - length, rules).bars(now):
        raise ConflictError(
            f"{clock_time(end - length)} has not locked; its owner updates it directly"
        )
    return [
        change
        for own in offered(context, context.book.regulation, row)
        for period in steps(start, end, length)
        for change in _reduced(context, own, period, period + length, rules)
    ]


def describe_reduction(context: CheckContext, rows: list[Row]) -> Iterator[str]:
    for row in rows:
        if "kind" in row:
            held = f"holds at most {shown(row['mw'])} MW" if "mw" in row else "is de-assigned"
            scored = "" if "mw" in row else ", and scores 0 for any award"
            yield f"{offer_name(row)} {held}, {span_words(row['start'], row['end'])}{scored}."
        elif not row["cleared"]:
            yield from REGULATION.describe_periods(context, [row])


def _reduced(
    context: CheckContext, row: Row, start: datetime, end: datetime, rules: Rulebook
) -> Iterator[Row]:
    book, key = context.book, key_of(row)
    unit = context.market.resources[row["resource"]]
    before = (book.regulation.in_force(key, start) or {}) | book.late_reductions.at(key, start)
    _check_only_reduces(row, before, unit, rules)
    check_limits(after := before | values_of(row))
    cleared = deadlines.aso_case(start, rules).bars(context.now)
    change = row | {"interval_start": start, "interval_end": end, "cleared": cleared}
    if before.get("min_offer_mw", 0) > after["offer_mw"]:
        change["min_offer_mw"] = after["offer_mw"]
    yield change
    if cleared:
        event = names_of(key) | {"start": max(start, next_interval(context.now)), "end": end}
        capability = capability_of(after, unit, row["product"], rules)
        # Giving up the whole assignment is the owner's de-assignment, whatever it is called.
        if not capability or capability < rules.clearing.min_capability_mw:
            yield event | {"kind": "self_deassignment"}
        else:
            yield event | {"kind": "pjm_deassignment", "mw": capability}


def _check_only_reduces(row: Row, before: Row, unit: Row, rules: Rulebook) -> None:
    limits = {"reg_min_mw": unit["eco_min_mw"], "reg_max_mw": unit["eco_max_mw"]} | before
    for column, direction in (("offer_mw", 1), ("reg_max_mw", 1), ("reg_min_mw", -1)):
        if row[column] is not None and direction * (row[column] - limits[column]) > 0:
            beyond, move = ("above", "fall") if direction > 0 else ("below", "rise")
            message = (
                f"{shown(row[column])} is {beyond} the {shown(limits[column])} MW in force, and "
                f"after lock-out it may only {move} ({rules.cite(_RULE)})"
            )
            raise invalid(column, message, _RULE)
