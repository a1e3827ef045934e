"""A workbook for each participant and month: what it is paid, what it pays, and the balance."""

import io
import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

import polars as pl
import xlsxwriter

from regmarket.core.clock import in_eastern
from regmarket.core.results import Results
from regmarket.settlement.tables import CAPABILITY, LOST_OPPORTUNITY, MILEAGE, SIDES

LONGEST_NAME = 60

_DOLLARS = "#,##0.00;[Red](#,##0.00)"
_FIRST_ITEMS = (CAPABILITY, MILEAGE, LOST_OPPORTUNITY)
# The same bytes for the same results.
_CREATED = datetime(2000, 1, 1, tzinfo=UTC)


def monthly_statements(results: Results) -> dict[str, bytes]:
    """Workbooks by file name, such as "2026-01 Ridge Power.xlsx"."""
    lines = pl.concat(
        _daily(results[name], side) for name, side in SIDES.items() if name in results
    ).with_columns(month=pl.col("day").dt.month_start())
    names = file_names(lines["participant"].unique())
    months = lines.sort("month", "participant").partition_by("month", "participant")
    return {
        f"{rows['month'][0]:%Y-%m} {names[rows['participant'][0]]}.xlsx": _workbook(rows)
        for rows in months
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


def _daily(amounts: pl.DataFrame, side: str) -> pl.DataFrame:
    """Sums by day. Only the distinct times are put into Eastern time, which is the slow step."""
    start = pl.col("interval_start")
    days = amounts.lazy().select(start.unique()).with_columns(day=in_eastern(start).dt.date())
    resource = pl.col("resource") if "resource" in amounts.columns else pl.lit(None, pl.String)
    return (
        amounts.lazy()
        .join(days, on="interval_start")
        .group_by("participant", "day", "line_item", "rules", resource=resource)
        .agg(pl.sum("amount"))
        .with_columns(side=pl.lit(side))
        .collect()
    )


def _workbook(lines: pl.DataFrame) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": _CREATED})
        pages = _Pages(book, lines)
        pages.add("Summary", "Net is credits less charges", _summary(lines))
        credits, charges = (lines.filter(side=side) for side in ("credit", "charge"))
        if credits.height:
            pages.add("Resources", "Credits by resource", _spread(credits, "resource"))
            pages.add("Daily credits", "Credits by operating day", _spread(credits, "day"))
        if charges.height:
            pages.add("Daily charges", "Charges by operating day", _spread(charges, "day"))
    return buffer.getvalue()


def _summary(lines: pl.DataFrame) -> pl.DataFrame:
    amount, side = pl.col("amount"), pl.col("side")
    sums = lines.group_by("line_item").agg(
        credits=amount.filter(side == "credit").sum(), charges=amount.filter(side == "charge").sum()
    )
    order = pl.col("line_item").cast(pl.Enum(_items(lines)))
    return sums.sort(order).with_columns(
        pl.col("line_item").replace({item: _title(item) for item in _items(lines)}),
        net=pl.col("credits") - pl.col("charges"),
    )


def _spread(lines: pl.DataFrame, by: str) -> pl.DataFrame:
    """A row for each value of `by`, and a column for each line item."""
    amount, item = pl.col("amount"), pl.col("line_item")
    sums = {name: amount.filter(item == name).sum() for name in _items(lines)}
    return lines.group_by(by).agg(**sums, total=amount.sum()).sort(by)


def _items(lines: pl.DataFrame) -> list[str]:
    present = set(lines["line_item"].unique())
    return [item for item in _FIRST_ITEMS if item in present] + sorted(present - {*_FIRST_ITEMS})


def _title(name: str) -> str:
    return name.replace("_", " ").capitalize()


class _Pages:
    """Sheets with a heading, a table and a row of totals. Text is only ever written as text."""

    TABLE_ROW = 4

    def __init__(self, book: Any, lines: pl.DataFrame) -> None:
        self.book = book
        participant, month = lines.select("participant", "month").row(0)
        self.participant = participant
        rules = ", ".join(lines["rules"].unique().sort())
        self.about = f"Regulation and reserves, {month:%Y-%m}, in dollars. Rules: {rules}."
        head = {"bold": True, "bottom": 1, "bg_color": "#DDE6F0", "text_wrap": True}
        formats: dict[str, dict[str, object]] = {
            "title": {"bold": True, "font_size": 14},
            "note": {"font_color": "#555555"},
            "label_head": head,
            "figure_head": head | {"align": "right"},
            "day": {"num_format": "yyyy-mm-dd", "align": "left"},
            "dollars": {"num_format": _DOLLARS},
            "total": {"num_format": _DOLLARS, "bold": True, "top": 1},
        }
        self.style = {name: book.add_format(format_) for name, format_ in formats.items()}

    def add(self, name: str, subject: str, table: pl.DataFrame) -> None:
        sheet = self.book.add_worksheet(name)
        sheet.write_string(0, 0, self.participant, self.style["title"])
        sheet.write_string(1, 0, self.about, self.style["note"])
        sheet.write_string(
            2, 0, f"{subject}. Worked out by regmarket; not a bill from PJM.", self.style["note"]
        )
        for column, heading in enumerate(table.columns):
            style = self.style["figure_head" if column else "label_head"]
            sheet.write_string(self.TABLE_ROW, column, _title(heading), style)
        for row, (label, *amounts) in enumerate(table.iter_rows(), self.TABLE_ROW + 1):
            if isinstance(label, date):
                sheet.write_datetime(row, 0, label, self.style["day"])
            else:
                sheet.write_string(row, 0, label)
            self._amounts(sheet, row, amounts, "dollars")
        last = self.TABLE_ROW + 1 + table.height
        sheet.write_string(last, 0, "Total", self.style["total"])
        self._amounts(sheet, last, table.drop(table.columns[0]).sum().row(0), "total")
        sheet.set_column(0, 0, 34)
        sheet.set_column(1, table.width - 1, 18)
        sheet.set_row(self.TABLE_ROW, 32)
        sheet.freeze_panes(self.TABLE_ROW + 1, 1)
        sheet.hide_gridlines(2)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)

    def _amounts(self, sheet: Any, row: int, amounts: Sequence[Decimal], style: str) -> None:
        for column, amount in enumerate(amounts, 1):
            sheet.write_number(row, column, float(amount), self.style[style])
