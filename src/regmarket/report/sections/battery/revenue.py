"""What a backtest's battery earned: by market, by month and by line item."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import polars as pl

from regmarket.core.clock import HOUR
from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import Block, ReportTable, TableColumn
from regmarket.report.html.thinning import by_period, coarse_enough
from regmarket.report.sections.money import ITEM_COLOURS, MOST_BARS
from regmarket.report.source import Source
from regmarket.settlement.line_items import REGULATION_CREDITS
from regmarket.studies.battery.tables import HOURS, INTERVALS, MONTHS

Scenario: TypeAlias = Mapping[str, Any]

MARKET_COLOURS = {"regulation": charts.BLUE, "energy": charts.PINK, "reserve": charts.GREEN}

_CREDITS = {item.column: item.short_title for item in REGULATION_CREDITS}
_MOST_BARS_BY_MARKET = 45


def by_market(source: Source, battery: Scenario, whole: charts.Span) -> Iterator[Block]:
    name = battery["scenario"]
    every, period = coarse_enough(*whole, _MOST_BARS_BY_MARKET, HOUR)
    markets = [market for market in MARKET_COLOURS if battery[f"{market}_revenue"]]
    parts = {market: pl.col(f"{market}_revenue") for market in markets}
    rows = _summed(source, name, every, parts | {"planned": pl.col("planned_revenue")})
    series = [
        charts.intervals("bars", market.title(), rows, market, MARKET_COLOURS[market])
        for market in markets
    ]
    if rows["planned"].count():
        series.append(_benchmark("Net, as planned", rows, "planned"))
    if series:
        yield charts.chart(f"{name}: revenue in each {period}", "Earned", "$", series)

    months = source.rows(MONTHS).filter(scenario=name).sort("month")
    money = {f"{market}_revenue": market.title() for market in markets} | {"net_revenue": "Net"}
    if battery["wear_cost"]:
        money |= {"wear": "Wear", "net_of_wear": "After wear"}
    money["planned_revenue"] = "Net, as planned"
    columns = [
        fields.texts("Month", months["month"], words.month),
        *(_whole_dollars(title, months[n]) for n, title in money.items() if months[n].count()),
    ]
    if months["net_per_kw_month"].count():
        columns.append(fields.numbers("Per kW", months["net_per_kw_month"], "$/kW-month", 2))
    caption = "Energy is sold less bought, and includes the energy of following the signal."
    yield ReportTable("By month and market", columns, caption)


def by_line_item(source: Source, battery: Scenario, whole: charts.Span) -> Iterator[Block]:
    """With several markets, regulation's credits alone; otherwise the cost of energy too."""
    name, with_energy = battery["scenario"], not battery["stacked"]
    every, period = coarse_enough(*whole, MOST_BARS, HOUR)
    parts = {column: pl.col(column) for column in (*_CREDITS, "perfect_revenue")}
    rows = _summed(source, name, every, parts | {"energy": -pl.col("energy_cost")})
    titles = _CREDITS | ({"energy": "Energy"} if with_energy else {})
    colours = [*ITEM_COLOURS.values(), MARKET_COLOURS["energy"]]
    series = [
        charts.intervals("bars", title, rows, key, colour)
        for (key, title), colour in zip(titles.items(), colours, strict=False)
        if rows[key].abs().sum()
    ]
    series.append(_benchmark("Perfect tracking", rows, "perfect_revenue"))
    yield charts.chart(f"{name}: earnings in each {period}", "Earned", "$", series)

    months = source.rows(MONTHS).filter(scenario=name).sort("month")
    totals = {"revenue": "Credits"}
    if with_energy and battery["net_revenue"] is not None:
        totals = {"energy_cost": "Energy cost", "net_revenue": "Net"}
    money = _CREDITS | totals | {"tracking_gap": "Gap to perfect"}
    columns = [
        fields.texts("Month", months["month"], words.month),
        *(fields.money(title, months[column]) for column, title in money.items()),
        fields.numbers("Score", months["score"], "", 3),
        fields.numbers("Cycles", months["cycles"], "", 1),
    ]
    yield ReportTable("By month and line item", columns)
    yield from _largest_credit(source.scan(INTERVALS).filter(scenario=name))


def _summed(source: Source, name: str, every: str, parts: Mapping[str, pl.Expr]) -> pl.DataFrame:
    sums = {
        key: pl.when(part.count() > 0).then(part.cast(pl.Float64).sum())
        for key, part in parts.items()
    }
    return by_period(source.scan(HOURS).filter(scenario=name), every, [], **sums)


def _benchmark(title: str, rows: pl.DataFrame, column: str) -> charts.Series:
    return charts.intervals("steps", title, rows, column, charts.INK, dashed=True, width=1.2)


def _whole_dollars(title: str, amounts: pl.Series) -> TableColumn:
    return replace(fields.numbers(title, amounts, "$"), total=words.number(amounts.sum()))


def _largest_credit(intervals: pl.LazyFrame) -> Iterator[ReportTable]:
    ranked = intervals.filter(pl.col("capability_credit") > 0).sort(
        -pl.col("capability_credit"), "interval_start"
    )
    if (rows := ranked.head(3).collect()).height:
        columns = [
            fields.texts("Interval", rows["interval_start"], words.moment),
            fields.texts("Product", rows["product"], words.title),
            fields.numbers("Assigned", rows["assigned_mw"], "MW", 1),
            fields.numbers("Score", rows["settled_score"], "", 4),
            fields.numbers("Capability price", rows["capability_price"], words.PER_MW, 2),
            fields.numbers("Mileage ratio", rows["mileage_ratio"], "", 3),
            fields.numbers("Mileage price", rows["mileage_price"], words.PER_MW, 2),
            fields.numbers("Capability", rows["capability_credit"], "$", 2),
            fields.numbers("Mileage", rows["mileage_credit"], "$", 2),
        ]
        caption = "The intervals table has these factors for every interval."
        yield ReportTable("The working of its largest credits", columns, caption)
