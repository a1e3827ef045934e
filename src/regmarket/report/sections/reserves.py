"""Reserves against their requirements, congestion, and whatever had to give way."""

from collections.abc import Iterator

import polars as pl

from regmarket.core.products import PRODUCTS, RESERVE_PRODUCTS, RTO
from regmarket.market.results.tables import (
    CONGESTION,
    REQUIREMENTS,
    RESERVE_PRICES,
    SYSTEM,
    VIOLATIONS,
)
from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import Abreast, Block, Chart, Choice, ReportTable, Section
from regmarket.report.source import Source, span
from regmarket.report.words import PER_MWH
from regmarket.reserves.requirements import SERVICE_OF_PRODUCT

LINES_DRAWN = 5
MOST_ROWS = 300


def reserve_section(source: Source) -> Section:
    required = source.rows(REQUIREMENTS).filter(~pl.col("product").is_in(list(PRODUCTS)))
    prices = source.rows(RESERVE_PRICES).sort("interval_start")
    if required.is_empty():
        return Section("Reserves", "No reserve was required.")
    zones = sorted(required["zone"].unique(), key=lambda zone: (zone != RTO, zone))
    panels: list[tuple[str, list[Block]]] = [
        (
            zone,
            [
                Abreast([*_services(required.filter(zone=zone))]),
                _prices(prices.filter(zone=zone), zone),
            ],
        )
        for zone in zones
    ]
    short = source.rows(VIOLATIONS).filter(kind="reserve")["interval_start"].n_unique()
    met = (
        f"Reserves fell short in {words.counted(short, 'five-minute interval')}."
        if short
        else "Every reserve requirement was met."
    )
    finding = words.sentences(met, _price_finding(prices.filter(zone=RTO, product="synchronized")))
    return Section("Reserves", finding, [Choice("Zone", panels)])


def held_chart(title: str, rows: pl.DataFrame, unit: str = "MW") -> Chart:
    rows = rows.sort("interval_start")
    series = [
        charts.intervals("steps", "Held", rows, "held_mw", charts.BLUE, filled=True),
        charts.intervals("steps", "Required", rows, "requirement_mw", charts.INK, dashed=True),
    ]
    if rows["transferred_mw"].sum():
        series.append(
            charts.intervals("steps", "From outside", rows, "transferred_mw", charts.GREEN)
        )
    return charts.chart(title, "", unit, series, digits=1, size="short")


def _services(required: pl.DataFrame) -> Iterator[Chart]:
    for service in SERVICE_OF_PRODUCT.values():
        if (rows := required.filter(product=service)).height:
            yield held_chart(f"{words.title(service)} reserve, {rows['zone'][0]}", rows)


def _prices(prices: pl.DataFrame, zone: str) -> Chart:
    series = [
        charts.intervals("steps", words.title(product), rows, "price", colour, width=width)
        for product, colour, width in zip(
            RESERVE_PRODUCTS, charts.COLOURS, (2.6, 1.8, 1), strict=False
        )
        if (rows := prices.filter(product=product)).height
    ]
    return charts.chart(f"Reserve prices, {zone}", "Price", PER_MWH, series, size="short")


def _price_finding(prices: pl.DataFrame) -> str:
    if not prices["price"].count():
        return ""
    mean, peak = prices.select(pl.mean("price"), peak=pl.max("price")).row(0)
    if not peak:
        return "Synchronized Reserve was priced at zero throughout."
    when = words.clock(prices.filter(price=peak)["interval_start"][0])
    return (
        f"Synchronized Reserve averaged {words.dollars(mean)} per MWh, and peaked at "
        f"{words.dollars(peak)} at {when}."
    )


def congestion_section(source: Source) -> Section:
    rows, system = source.rows(CONGESTION), source.rows(SYSTEM)
    if rows.is_empty():
        return Section("Congestion", "No line limit bound the dispatch.")
    name = pl.col("line") + (" after losing " + pl.col("contingency")).fill_null("")
    rows = rows.with_columns(pl.col("shadow_price").abs(), name=name).sort("interval_start")
    price = pl.col("shadow_price")
    limits = rows.group_by("name").agg(
        pl.max("limit_mw"), count=pl.len(), mean=price.mean(), peak=price.max(), weight=price.sum()
    )
    limits = limits.sort(-pl.col("weight").round(6), "name")
    series = [
        charts.intervals("steps", line, rows.filter(name=line), "shadow_price", colour, width=2)
        for line, colour in zip(limits["name"], charts.COLOURS[:LINES_DRAWN], strict=False)
    ]
    title = f"Shadow price of {limits['name'][0] if len(series) == 1 else 'the costliest limits'}"
    caption = "A shadow price is what one more MW of the limit would save."
    shown = limits.head(MOST_ROWS)
    columns = [
        fields.texts("Line", shown["name"]),
        fields.numbers("Limit", shown["limit_mw"], "MW"),
        fields.with_bars(fields.numbers("Bound", shown["count"], "intervals"), shown["count"]),
        fields.numbers("Mean shadow price", shown["mean"], PER_MWH, 2),
        fields.numbers("Highest", shown["peak"], PER_MWH, 2),
    ]
    blocks: list[Block] = [
        charts.chart(title, "Price", PER_MWH, series, caption, size="short", within=span(system)),
        ReportTable("Limits that bound, costliest first", columns, _left_out(limits), shown=6),
    ]
    finding = (
        f"{words.counted(limits.height, 'line limit')} bound the dispatch, in "
        f"{rows['interval_start'].n_unique():,} of {words.counted(system.height, 'interval')}."
    )
    costliest = f"The costliest was {limits['name'][0]}." if limits.height > 1 else ""
    return Section("Congestion", words.sentences(finding, costliest), blocks)


def violation_section(source: Source) -> Iterator[Section]:
    rows = source.rows(VIOLATIONS).sort("interval_start")
    if rows.is_empty():
        return
    each = rows.group_by("constraint", "cause").agg(
        pl.max("mw", "price"), first=pl.min("interval_start"), count=pl.len()
    )
    each = each.sort(
        "price",
        "count",
        "constraint",
        "cause",
        descending=[True, True, False, False],
        nulls_last=True,
    )
    shown = each.head(MOST_ROWS)
    columns = [
        fields.texts("What gave way", shown["constraint"]),
        fields.texts("Why", shown["cause"]),
        fields.texts("First at", shown["first"], words.clock),
        fields.numbers("Intervals", shown["count"]),
        fields.numbers("Most", shown["mw"], "MW", 1),
        fields.numbers("Highest price", shown["price"], PER_MWH),
    ]
    count = words.counted(rows["interval_start"].n_unique(), "five-minute interval")
    finding = f"A requirement or a limit gave way in {count}."
    yield Section("Shortages", finding, [ReportTable("", columns, _left_out(each), shown=8)])


def _left_out(rows: pl.DataFrame) -> str:
    return f"These are the first {MOST_ROWS} of {rows.height:,}." if rows.height > MOST_ROWS else ""
