"""Who was paid and who was charged, and for what."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import cycle

import polars as pl

from regmarket.core.clock import HOUR
from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import Block, Chart, Choice, ReportTable, Section
from regmarket.report.html.thinning import by_period, coarse_enough
from regmarket.report.source import Source, span, streamed
from regmarket.settlement.intervals import LENGTH
from regmarket.settlement.line_items import CREDIT_COLUMNS, bill_order, in_market
from regmarket.settlement.tables import CREDITS, SIDES

MOST_ROWS = 1500
MOST_BARS = 100

# A chart has a colour for each regulation credit, and one for all the reserves.
ITEM_COLOURS = dict(zip(CREDIT_COLUMNS, cycle((charts.BLUE, charts.SKY, charts.ORANGE))))
_RESERVES = "reserves"
_ITEM, _AMOUNT = pl.col("line_item"), pl.col("amount")


class Ledger:
    """Credits and charges, added up over the whole period."""

    def __init__(self, source: Source) -> None:
        self._source = source
        sums = [_sums(CREDITS.empty().lazy(), "credit")]
        sums += [
            _sums(source.subtotals(name, "payee"), side)
            for name, side in SIDES.items()
            if name in source
        ]
        self.sums = pl.concat(sums, how="diagonal").sort(bill_order(), _ITEM)
        self.credits, self.charges = (self.sums.filter(side=s) for s in ("credit", "charge"))
        self.span = span(self.sums)
        self.rules = self.sums.sort("interval_start", "rules")["rules"].unique(maintain_order=True)

    def paid(self, *items: str) -> Decimal:
        """The credits of these line items, or all."""
        return total(self.credits.filter(_ITEM.is_in(items)) if items else self.credits)

    def section(self) -> Section:
        if self.sums.is_empty():
            return Section("Money", "Nothing earned a credit or a charge.")
        blocks: list[Block] = [*self._through_time()]
        blocks += [
            self._both_sides("line_item", "Line item"),
            self._both_sides("participant", "Participant"),
        ]
        grids = [
            (f"{side} by {whose}", rows, whose)
            for side, rows, whose in (
                ("Credits", self.credits, "participant"),
                ("Credits", self.credits, "resource"),
                ("Charges", self.charges, "participant"),
            )
            if rows.height
        ]
        blocks.append(
            Choice("Show", [(name, [_grid(name, rows, whose)]) for name, rows, whose in grids])
        )
        return Section("Money", self._finding(), blocks)

    def _finding(self) -> str:
        paid, charged = self.paid(), total(self.charges)
        if self.charges.is_empty():
            balance = f"Credits come to {words.dollars(paid)}. There are no loads to charge."
        elif paid == charged and not self._source.warnings:
            balance = f"Credits come to {words.dollars(paid)}, and charges match them to the cent."
        else:
            balance = (
                f"Credits come to {words.dollars(paid)} and charges to {words.dollars(charged)}."
            )
        return words.sentences(
            balance, leader(self.credits, "was paid"), leader(self.charges, "was charged")
        )

    def _through_time(self) -> Iterator[Chart]:
        if self.span and self.credits.height:
            yield credits_chart(self._source.subtotals(CREDITS.name, "interval"), *self.span)

    def _both_sides(self, key: str, heading: str) -> ReportTable:
        sides = {side: _AMOUNT.filter(side=side).sum() for side in ("credit", "charge")}
        rows = self.sums.group_by(key, maintain_order=True).agg(**sides)
        rows = rows.with_columns(net=pl.col("credit") - pl.col("charge"))
        if key == "participant":
            rows = _cut(rows.sort(-pl.col("net").abs(), key))
        names = fields.texts(heading, rows[key], words.title if key == "line_item" else str)
        columns = {"Credits": "credit"} if self.credits.height else {}
        columns |= {"Charges": "charge"} if self.charges.height else {}
        columns |= {"Net": "net"} if len(columns) > 1 and key == "participant" else {}
        amounts = [fields.money(name, rows[column]) for name, column in columns.items()]
        shown = list(columns.values())[-1] if key == "participant" else next(iter(columns.values()))
        place = list(columns.values()).index(shown)
        amounts[place] = fields.with_bars(amounts[place], rows[shown])
        caption = "Net is credits less charges." if "Net" in columns else ""
        return ReportTable(f"By {heading.lower()}", [names, *amounts], caption)


def total(rows: pl.DataFrame) -> Decimal:
    return Decimal(rows["amount"].sum())


def leader(rows: pl.DataFrame, verb: str, whose: str = "participant") -> str:
    """Who had the most of these amounts, where there are several."""
    sums = rows.group_by(whose).agg(_AMOUNT.sum()).sort(-_AMOUNT, whose)
    if sums.height < 2 or sums["amount"][0] <= 0:
        return ""
    name, amount = sums.row(0)
    return f"{name} {verb} the most, {words.dollars(amount)}."


def credits_chart(credits: pl.LazyFrame, start: datetime, end: datetime) -> Chart:
    # Resources are summed first, which leaves few rows to put into Eastern days.
    by_item = credits.group_by("interval_start", "line_item")
    summed = streamed(by_item.agg(_AMOUNT.sum(), length=LENGTH.max()))
    longest = summed.select(pl.max("length")).item()
    every, period = coarse_enough(start, end, MOST_BARS, min(longest, HOUR))
    group = pl.when(in_market("regulation")).then(_ITEM).otherwise(pl.lit(_RESERVES))
    rows = by_period(summed.lazy().with_columns(group), every, ["line_item"], amount=_AMOUNT.sum())
    series = [
        charts.intervals("bars", words.title(item), own, "amount", colour)
        for item, colour in (ITEM_COLOURS | {_RESERVES: charts.GREEN}).items()
        if (own := rows.filter(line_item=item)).height
    ]
    return charts.chart(f"Credits in each {period}", "Credits", "$", series)


def _sums(rows: pl.LazyFrame, side: str) -> pl.DataFrame:
    keys = ["participant", "line_item", "rules", *["resource"] * (side == "credit")]
    sums = rows.group_by(keys).agg(_AMOUNT.sum(), pl.min("interval_start"), pl.max("interval_end"))
    return streamed(sums).with_columns(side=pl.lit(side))


def _grid(name: str, sums: pl.DataFrame, whose: str) -> ReportTable:
    """A row for each name, and a column for each line item that has any money in it."""
    items = sums.filter(_AMOUNT != 0)["line_item"].unique(maintain_order=True)
    cells = {item: _AMOUNT.filter(line_item=item).sum() for item in items}
    rows = sums.group_by(whose).agg(**cells, total=_AMOUNT.sum())
    rows = _cut(rows.sort(-pl.col("total").abs(), whose))
    amounts = [fields.money(words.title(item), rows[item]) for item in (*items, "total")]
    return ReportTable(
        f"{name} and line item", [fields.texts(whose.title(), rows[whose]), *amounts]
    )


def _cut(rows: pl.DataFrame) -> pl.DataFrame:
    """So many rows and no more, with the same totals. The first column holds the names."""
    if rows.height <= MOST_ROWS:
        return rows
    rest, name = rows.slice(MOST_ROWS - 1), rows.columns[0]
    others = rest.select(pl.lit(f"{rest.height:,} others").alias(name), pl.exclude(name).sum())
    return pl.concat([rows.head(MOST_ROWS - 1), others], how="vertical_relaxed")
