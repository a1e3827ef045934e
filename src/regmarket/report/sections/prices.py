"""A day's prices, and who set them."""

from collections.abc import Iterator

import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL
from regmarket.core.products import PRODUCTS
from regmarket.explanation.steps import Row
from regmarket.market.results.tables import (
    DISPATCH,
    LMPS,
    REGULATION_ASSIGNMENTS,
    REGULATION_AWARDS,
    REGULATION_PRICES,
    SYSTEM,
)
from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import Abreast, Block, Chart, ReportTable, Section
from regmarket.report.html.thinning import by_period, coarse_enough
from regmarket.report.source import Source, streamed
from regmarket.report.words import PER_MW, PER_MWH

MARKET = pl.col("product").replace({name: product.market for name, product in PRODUCTS.items()})
SETTERS_IN_COLOUR = 5
SETTERS_SHOWN = 5
PEAKS_SHOWN = 5
MOST_PRICES = 900
NOBODY = "No resource"

_MILEAGE_PART = pl.col("mileage_offer") * pl.col("historic_mileage")


def market_prices(source: Source) -> pl.DataFrame:
    """One row for each interval and market."""
    rows = source.rows(REGULATION_PRICES).with_columns(market=MARKET)
    return rows.unique(["interval_start", "market"]).sort(
        "interval_start", -pl.col("market").rank()
    )


def highest_prices(source: Source) -> pl.DataFrame:
    """The highest price of each hour and market, highest first, with its setter's assignment."""
    prices = market_prices(source).drop_nulls("rmcp_set_by").filter(pl.col("rmcp") > 0)
    ordered = prices.sort(-pl.col("rmcp"), "interval_start", "market")
    hour = pl.col("interval_start").dt.truncate("1h")
    peaks = ordered.filter(pl.struct(hour, "market").is_first_distinct())
    key = ["interval_start", "market", "resource"]
    setters = (
        source.scan(REGULATION_ASSIGNMENTS).with_columns(market=MARKET).drop_nulls("rank_price")
    )
    rows = peaks.lazy().select("interval_start", "market", "rmcp", resource="rmcp_set_by")
    return (
        rows.join(setters, key)
        .with_columns(offer=pl.col("capability_offer") + _MILEAGE_PART)
        .sort(-pl.col("rmcp"), "interval_start", "market", -pl.col("rank_price"))
        .unique(key, keep="first", maintain_order=True)
        .collect()
    )


def _why(peak: Row) -> str:
    """The highest price as a sum."""
    at_lmp = f" at an LMP of {words.dollars(peak['lmp'])}" if peak["loc_per_mw"] else ""
    factor = peak["benefits_factor"]
    return (
        f"{peak['resource']} then offered "
        f"{words.dollars(peak['offer'])} and lost {words.dollars(peak['loc_per_mw'])} of energy "
        f"profit on each MW{at_lmp}; the sum is divided by its score of "
        f"{words.number(peak['historic_score'], 3)}"
        + ("." if factor == 1 else f" and its benefits factor of {words.number(factor, 3)}.")
    )


def _peaks_table(peaks: pl.DataFrame, *, several_markets: bool) -> ReportTable:
    when = [
        words.clock(start) + f", {words.title(market)}" * several_markets
        for start, market in peaks.select("interval_start", "market").rows()
    ]
    factor = fields.numbers("÷ Benefits factor", peaks["benefits_factor"], "", 3)
    columns = [
        fields.texts(
            "Set by", (f"{who}, {at}" for who, at in zip(peaks["resource"], when, strict=True))
        ),
        fields.numbers("(Offer", peaks["offer"], PER_MW, 2),
        fields.numbers("+ LOC)", peaks["loc_per_mw"], PER_MW, 2),
        fields.numbers("÷ Score", peaks["historic_score"], "historic", 3),
        *([factor] if (peaks["benefits_factor"] != 1).any() else []),
        fields.numbers("= RMCP", peaks["rmcp"], PER_MW, 2),
        fields.numbers("Its LMP", peaks["lmp"], PER_MWH, 2),
    ]
    caption = (
        "Each is the highest of its hour. The offer includes mileage at its historic figure. LOC "
        "is the energy profit that the resource gives up to regulate, at its LMP."
    )
    return ReportTable("Why the highest prices were high", columns, caption)


def price_section(source: Source) -> Section:
    prices, system = market_prices(source), source.rows(SYSTEM).sort("interval_start")
    markets = prices.partition_by("market")
    auctions = source.scan(REGULATION_AWARDS).group_by(
        "interval_start", "interval_end", market=MARKET
    )
    cleared = auctions.agg(pl.max("rmcp")).sort("interval_start").collect()
    setters = _setters(prices, "rmcp_set_by", "rmcp", system.height)["name"].unique(
        maintain_order=True
    )
    colours = dict(zip(setters, charts.COLOURS[:SETTERS_IN_COLOUR], strict=False))
    blocks: list[Block] = [_regulation_chart(own, cleared, colours) for own in markets]
    peaks = highest_prices(source).head(PEAKS_SHOWN)
    if peaks.height:
        blocks.append(_peaks_table(peaks, several_markets=len(markets) > 1))
    marginal = (
        source.scan(DISPATCH)
        .filter("marginal")
        .select("interval_start", "resource", "lmp")
        .collect()
    )
    if system.height:
        blocks.append(_energy_chart(source, system, marginal))
    tables = list(_setter_tables(markets, marginal, system.height))
    blocks += [Abreast(tables[first : first + 2]) for first in range(0, len(tables), 2)]
    finding = words.sentences(*map(_finding, markets), *map(_why, peaks.head(1).to_dicts()))
    return Section("Prices", finding or "No regulation was priced.", blocks)


def _finding(prices: pl.DataFrame) -> str:
    peak = prices.sort(-pl.col("rmcp"), "interval_start", nulls_last=True).row(0, named=True)
    mean, lowest = prices.select(pl.mean("rmcp"), lowest=pl.min("rmcp")).row(0)
    name = words.title(peak["market"])
    if lowest == peak["rmcp"]:
        return f"{name} stayed at {words.dollars(mean)} per MW per hour."
    setter = f", when {peak['rmcp_set_by']} set the price" if peak["rmcp_set_by"] else ""
    return (
        f"{name} averaged {words.dollars(mean)} per MW per hour, and peaked at "
        f"{words.dollars(peak['rmcp'])} at {words.clock(peak['interval_start'])}{setter}."
    )


def _regulation_chart(
    prices: pl.DataFrame, cleared: pl.DataFrame, colours: dict[str, str]
) -> Chart:
    market, setter = prices["market"][0], pl.col("rmcp_set_by")
    nobody = pl.when("suspended").then(pl.lit("The market was suspended")).otherwise(pl.lit(NOBODY))
    others = prices.filter(~setter.is_in(list(colours)).fill_null(False))
    others = others.with_columns(note=setter.fill_null(nobody))
    series = [
        charts.intervals("bars", name, own, "rmcp", colour, breadth=1)
        for name, colour in colours.items()
        if (own := prices.filter(setter == name)).height
    ]
    noted = prices.with_columns(note="Set by " + pl.col("mileage_set_by"))
    series += [
        charts.intervals("bars", "Others", others, "rmcp", charts.GREY, label="note", breadth=1),
        charts.intervals(
            "steps", "Mileage part", noted, "mileage_price", charts.INK, label="note", width=1
        ),
        charts.intervals(
            "steps",
            "Auction's price",
            cleared.filter(market=market),
            "rmcp",
            charts.INK,
            dashed=True,
            width=1.2,
        ),
    ]
    caption = (
        "The five-minute price settles. It is worked out again in real time, so it can differ "
        "from the auction's."
    )
    title = f"{words.title(market)} clearing price (RMCP), by who set it"
    return charts.chart(title, "Price", PER_MW, series, caption)


def _energy_chart(source: Source, system: pl.DataFrame, marginal: pl.DataFrame) -> Chart:
    spread = source.scan(LMPS).group_by("interval_start").agg(low=pl.min("lmp"), high=pl.max("lmp"))
    units = marginal.group_by("interval_start").agg(pl.col("resource").sort())
    notes = pl.Series(
        [f"Marginal: {words.listed(names)}" for names in units["resource"]], dtype=pl.String
    )
    rows = system.join(streamed(spread), "interval_start", "left", maintain_order="left").join(
        units.with_columns(note=notes), "interval_start", "left", maintain_order="left"
    )
    series = [
        charts.intervals("steps", "Energy price", rows, "energy_price", charts.BLUE, label="note")
    ]
    if (rows["high"] > rows["low"]).any():
        series.append(
            charts.intervals("band", "Lowest to highest LMP", rows, "high", charts.SKY, low="low")
        )
    return charts.chart("Energy price", "Price", PER_MWH, series)


def regulation_setters(markets: list[pl.DataFrame]) -> Iterator[ReportTable]:
    for prices in markets:
        title = f"Who set the price of {words.title(prices['market'][0])}"
        yield _setter_table(title, _setters(prices, "rmcp_set_by", "rmcp", prices.height), PER_MW)


def _setter_tables(
    markets: list[pl.DataFrame], marginal: pl.DataFrame, count: int
) -> Iterator[ReportTable]:
    yield from regulation_setters(markets)
    if marginal.height:
        yield _setter_table(
            "Who was marginal for energy", _setters(marginal, "resource", "lmp", count), PER_MWH
        )


def _setters(rows: pl.DataFrame, who: str, price: str, intervals: int) -> pl.DataFrame:
    """Those who set a price, commonest first."""
    setters = (
        rows.drop_nulls(who)
        .group_by(name=who)
        .agg(share=pl.len() / intervals, price=pl.mean(price))
    )
    return setters.sort(-pl.col("share"), "name")


def _setter_table(title: str, rows: pl.DataFrame, unit: str) -> ReportTable:
    columns = [
        fields.texts("Resource", rows["name"]),
        fields.with_bars(fields.shares("Share", rows["share"], "of intervals"), rows["share"]),
        fields.numbers("Mean price", rows["price"], unit, 2),
    ]
    return ReportTable(title, columns, shown=SETTERS_SHOWN)


def credited_prices(working: pl.LazyFrame, whole: charts.Span) -> Iterator[Chart]:
    """The two prices in the working of some credits, where no market was run."""
    parts = {"capability_price": charts.BLUE, "mileage_price": charts.ORANGE}
    keys = ("interval_start", "interval_end", MARKET.fill_null("reg").alias("market"))
    prices = streamed(working.group_by(keys).agg(pl.max(*parts))).sort("interval_start")
    every, period = coarse_enough(*whole, MOST_PRICES, DISPATCH_INTERVAL)
    if every != "5m":
        prices = by_period(prices.lazy(), every, ["market"], **{p: pl.mean(p) for p in parts})
    for rows in prices.sort("market", descending=True, maintain_order=True).partition_by("market"):
        series = [
            charts.intervals("steps", words.title(part), rows, part, colour)
            for part, colour in parts.items()
        ]
        title = f"{words.title(rows['market'][0])} prices"
        title += "" if every == "5m" else f", mean of each {period}"
        yield charts.chart(title, "Price", words.PER_MW, series)
