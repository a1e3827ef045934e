"""A workbook for each participant and month: what it is paid, what it pays, and the balance."""

import io
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any, NamedTuple, TypeAlias

import polars as pl
import xlsxwriter

from regmarket.core.clock import in_eastern
from regmarket.core.money import to_cents
from regmarket.core.results import Results, scan
from regmarket.settlement.assumptions import assumptions_of
from regmarket.settlement.line_items import in_bill_order, title_of
from regmarket.settlement.tables import SIDES

LONGEST_NAME = 60

# Each sheet's subject, and what its rows are.
_SHEETS = {
    "Summary": ("Regulation and reserves", "Line item"),
    "Resources": ("Credits by resource", "Resource"),
    "Daily credits": ("Credits by operating day", "Day"),
    "Daily charges": ("Charges by operating day", "Day"),
}
# The columns of the sheet of assumptions: each one's heading and width.
_ASSUMED = {
    "meaning": ("What is assumed", 60),
    "value": ("Value", 14),
    "dollars": ("Dollars that rest on it", 16),
    "counted": ("Which amounts", 40),
    "basis": ("Basis", 10),
    "name": ("Name", 32),
    "rules": ("Rules", 10),
}
_HEADINGS_ROW = 4
_TEXT_WIDTH = 120
_HEADING = {"bold": True, "bottom": 1, "bg_color": "#DDE6F0", "text_wrap": True}
_DOLLARS = {"num_format": "#,##0.00_);[Red](#,##0.00)"}
_STYLES: dict[str, Mapping[str, object]] = {
    "title": {"bold": True, "font_size": 14},
    "note": {"font_color": "#555555"},
    "caution": {"font_color": "#B34700", "bold": True},
    "text": {"text_wrap": True, "valign": "top"},
    "labels": _HEADING,
    "figures": {**_HEADING, "align": "right"},
    "day": {"num_format": "yyyy-mm-dd", "align": "left"},
    "dollars": _DOLLARS,
    "dollars by text": {**_DOLLARS, "valign": "top"},
    "total": {**_DOLLARS, "bold": True, "top": 1},
}
# The same bytes for the same results.
CREATED = datetime(2000, 1, 1, tzinfo=UTC)


# Cents by a row's label, and then by a column's.
Grid: TypeAlias = defaultdict[str | date, Counter[str]]
Line: TypeAlias = tuple[str | date, list[int]]


@dataclass
class _Statement:
    rules: set[str] = field(default_factory=set)
    sheets: defaultdict[str, Grid] = field(
        default_factory=lambda: defaultdict(lambda: defaultdict(Counter))
    )


class _Doubts(NamedTuple):
    """How far to trust the amounts. Both are of the whole settlement, not of one participant."""

    warnings: Sequence[str]
    assumptions: pl.DataFrame


def monthly_statements(results: Results) -> dict[str, bytes]:
    """Workbooks by file name, such as "2026-01 Ridge Power.xlsx"."""
    statements: defaultdict[tuple[str, str], _Statement] = defaultdict(_Statement)
    for name in SIDES.keys() & results.keys():
        side = SIDES[name]
        for participant, resource, day, item, rules, cents in _daily(
            scan(results, name)
        ).iter_rows():
            statement = statements[f"{day.year}-{day.month:02}", participant]
            statement.rules.add(rules)
            statement.sheets["Summary"][item][f"{side}s"] += cents
            statement.sheets[f"Daily {side}s"][day][item] += cents
            if resource is not None:
                statement.sheets["Resources"][resource][item] += cents
    doubts = _Doubts(results.warnings, assumptions_of(results))
    names = file_names({participant for _, participant in statements})
    return {
        f"{month} {names[participant]}.xlsx": _workbook(
            month, participant, statements[month, participant], doubts
        )
        for month, participant in sorted(statements)
    }


def file_names(participants: Iterable[str]) -> dict[str, str]:
    """A name for each that is safe on any system, and differs from the rest in any letter case."""
    names: dict[str, str] = {}
    taken = set()
    for participant in sorted(participants):
        plain = re.sub(r"[^\w &,()+-]+", "_", participant)[:LONGEST_NAME].strip() or "_"
        name, count = plain, 1
        while name.casefold() in taken:
            count += 1
            name = f"{plain} ({count})"
        taken.add(name.casefold())
        names[participant] = name
    return names


def _daily(amounts: pl.LazyFrame) -> pl.DataFrame:
    """Cents by day. Only the distinct times are put into Eastern time, which is the slow step."""
    start = pl.col("interval_start")
    days = amounts.select(start).unique().with_columns(day=in_eastern(start).dt.date())
    resource = (
        pl.col("resource") if "resource" in amounts.collect_schema() else pl.lit(None, pl.String)
    )
    return (
        amounts.join(days.collect(engine="streaming").lazy(), on="interval_start")
        .group_by("participant", resource.alias("resource"), "day", "line_item", "rules")
        .agg(to_cents(pl.sum("amount")))
        .collect(engine="streaming")
    )


def _workbook(month: str, participant: str, statement: _Statement, doubts: _Doubts) -> bytes:
    buffer = io.BytesIO()
    about = f"{month}, in dollars, under the {' and '.join(sorted(statement.rules))} rules"
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": CREATED})
        styles = {name: book.add_format(style) for name, style in _STYLES.items()}
        for name, (subject, label) in _SHEETS.items():
            if grid := statement.sheets.get(name):
                sheet = book.add_worksheet(name)
                sheet.write_string(0, 0, participant, styles["title"])
                sheet.write_string(1, 0, f"{subject}, {about}", styles["note"])
                sheet.write_string(2, 0, "Worked out by regmarket; not PJM's bill", styles["note"])
                if doubts.warnings:
                    sheet.write_string(3, 0, _caution(doubts.warnings), styles["caution"])
                headings, rows = _summary(grid) if name == "Summary" else _by_line_item(grid)
                _write_table(sheet, styles, [label, *headings], rows)
        if doubts.warnings:
            sheet = book.add_worksheet("Warnings")
            sheet.set_column(0, 0, _TEXT_WIDTH)
            for row, warning in enumerate(doubts.warnings):
                sheet.write_string(row, 0, warning, styles["text"])
            sheet.activate()
        if doubts.assumptions.height:
            _write_assumptions(book.add_worksheet("Assumptions"), styles, doubts.assumptions)
    return buffer.getvalue()


def _write_assumptions(sheet: Any, styles: Mapping[str, Any], assumptions: pl.DataFrame) -> None:
    sheet.write_string(0, 0, "Assumptions", styles["title"])
    sheet.write_string(1, 0, "Dollars of every participant and month settled", styles["note"])
    sheet.write_string(2, 0, "One amount may rest on several, so do not add them", styles["note"])
    for column, (name, (heading, width)) in enumerate(_ASSUMED.items()):
        sheet.set_column(column, column, width)
        sheet.write_string(_HEADINGS_ROW, column, heading, styles["labels"])
        for row, cell in enumerate(assumptions[name], _HEADINGS_ROW + 1):
            if name == "dollars":
                sheet.write_number(row, column, float(cell), styles["dollars by text"])
            elif cell is not None:
                sheet.write_string(row, column, cell, styles["text"])
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)


def _caution(warnings: Sequence[str]) -> str:
    others = f" (and {len(warnings) - 1:,} more on the sheet Warnings)" if warnings[1:] else ""
    return f"Warning: {warnings[0]}{others}"


def _summary(grid: Grid) -> tuple[list[str], list[Line]]:
    rows = [
        (item, grid[item]["credits"], grid[item]["charges"])
        for item in in_bill_order(map(str, grid))
    ]
    lines: list[Line] = [(title_of(item), [paid, owed, paid - owed]) for item, paid, owed in rows]
    return ["Credits", "Charges", "Credits less charges"], lines


def _by_line_item(grid: Grid) -> tuple[list[str], list[Line]]:
    items = in_bill_order({item for cents in grid.values() for item in cents})
    lines = [
        (label, [*(grid[label][item] for item in items), grid[label].total()])
        for label in sorted(grid, key=str)
    ]
    return [*map(title_of, items), "Total"], lines


def _write_table(
    sheet: Any, styles: Mapping[str, Any], headings: list[str], lines: list[Line]
) -> None:
    """Headings, lines and their totals. Text is only ever written as text."""
    for column, heading in enumerate(headings):
        sheet.write_string(
            _HEADINGS_ROW, column, heading, styles["figures" if column else "labels"]
        )
    totals: Line = (
        "Total",
        [sum(column) for column in zip(*(cents for _, cents in lines), strict=True)],
    )
    for row, line in enumerate([*lines, totals], _HEADINGS_ROW + 1):
        label, cents = line
        style = styles["total" if line is totals else "dollars"]
        if isinstance(label, date):
            sheet.write_datetime(row, 0, label, styles["day"])
        else:
            sheet.write_string(row, 0, label, style)
        for column, amount in enumerate(cents, 1):
            sheet.write_number(row, column, amount / 100, style)
    sheet.set_column(0, 0, 34)
    sheet.set_column(1, len(headings) - 1, 18)
    sheet.set_row(_HEADINGS_ROW, 32)
    sheet.freeze_panes(_HEADINGS_ROW + 1, 1)
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
