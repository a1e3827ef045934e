"""The report of `replay`."""

from collections.abc import Iterator

import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW
from regmarket.core.clock import HOUR, INTERVALS_PER_HOUR
from regmarket.core.results import Results
from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import Block, Figure, ReportPage, ReportTable, Section
from regmarket.report.html.thinning import by_period, coarse_enough
from regmarket.report.sections.prices import market_prices, regulation_setters
from regmarket.report.sections.rules import rules_section
from regmarket.report.source import Source, span, streamed
from regmarket.studies.replay.day import FORESIGHT
from regmarket.studies.replay.tables import HOURLY_PRICES, RANK_PRICES

MOST_HOURS = 2300

_CAVEAT = (
    "There is no dispatch: regulation does not move the LMPs or displace reserve, and scores and "
    "mileage stay at their historic figures. We assume that units are online when the LMPs pay "
    f"them to be, and that an auction foresees {FORESIGHT:.0%} of the LMP's move."
)


def page(source: Source) -> ReportPage:
    hours = source.rows(HOURLY_PRICES)
    markets = hours.partition_by("product", maintain_order=True)
    tables = [*regulation_setters(market_prices(source).partition_by("market"))]
    return ReportPage(
        "Replay",
        _scope(source),
        words.sentences(*map(_mean, markets)),
        words.sentences(*map(_spread, markets)),
        [*_figures(hours, markets)],
        [*_shortages(hours)],
        [
            Section(
                "Prices",
                words.sentences(*map(_peak, markets)),
                [*_charts(hours, markets), *tables],
            ),
            Section("Supply", _self_scheduled(hours), [_awards(source)]),
            rules_section(source, source.about("rules")),
        ],
        [_CAVEAT],
    )


def findings(results: Results) -> Iterator[str]:
    """The report's headlines, as lines for a terminal."""
    source = Source(results)
    hours = source.rows(HOURLY_PRICES)
    yield "; ".join(_scope(source)) + "\n"
    for market in hours.partition_by("product", maintain_order=True):
        yield from (_mean(market), _spread(market))
    yield from (_self_scheduled(hours), *_shortages(hours))


def _scope(source: Source) -> list[str]:
    whole, gas = span(source.scan(HOURLY_PRICES)), source.about("gas_price")
    assert whole is not None
    scope = [source.case_name, words.period(*whole), words.rulebooks(source.about("rules"))]
    return [*scope, f"Gas at {words.dollars(gas)}/MMBtu"] if gas else scope


def _mean(hours: pl.DataFrame) -> str:
    rmcp, lmp = map(words.dollars, hours.select(pl.mean("rmcp", "lmp")).row(0))
    name = words.title(hours["product"][0])
    return f"{name} averaged {rmcp} per MW per hour, at a mean LMP of {lmp}."


def _spread(hours: pl.DataFrame) -> str:
    low, median, high, top = (
        words.dollars(hours["rmcp"].quantile(share) or 0) for share in (0.05, 0.5, 0.95, 1)
    )
    return (
        f"Nine hours in ten lay between {low} and {high}; the median was {median} and the "
        f"highest {top}."
    )


def _peak(hours: pl.DataFrame) -> str:
    peak = hours.sort(-pl.col("rmcp"), "interval_start").row(0, named=True)
    when = words.interval(peak["interval_start"], peak["interval_end"])
    name, lmp = words.title(peak["product"]), words.dollars(peak["lmp"])
    return f"{name} was dearest from {when}, when the LMP was {lmp}."


def _share(hours: pl.DataFrame) -> str:
    own, held = hours.select(pl.sum("self_scheduled_mw", "assigned_mw")).row(0)
    return words.percent(own / held if held else 0)


def _self_scheduled(hours: pl.DataFrame) -> str:
    return f"{_share(hours)} of the MW awarded were self-scheduled."


def _shortages(hours: pl.DataFrame) -> Iterator[str]:
    if short := hours.filter(pl.col("deficit_mw") > NEGLIGIBLE_MW)["interval_start"].n_unique():
        yield f"Supply fell short of the requirement in {words.counted(short, 'hour')}."


def _figures(hours: pl.DataFrame, markets: list[pl.DataFrame]) -> Iterator[Figure]:
    for own in markets:
        price = words.dollars(own.select(pl.mean("rmcp")).item())
        yield Figure(words.title(own["product"][0]), price, f"mean RMCP, {words.PER_MW}")
    yield Figure("Energy", words.dollars(hours.select(pl.mean("lmp")).item()), "mean LMP, $/MWh")
    yield Figure("Self-scheduled", _share(hours), "of the MW awarded")


def _charts(hours: pl.DataFrame, markets: list[pl.DataFrame]) -> Iterator[Block]:
    whole = span(hours)
    assert whole is not None
    every, period = coarse_enough(*whole, MOST_HOURS, HOUR)

    def steps(name: str, rows: pl.DataFrame, column: str, colour: str) -> charts.Series:
        means = by_period(rows.lazy(), every, [], **{column: pl.mean(column)})
        return charts.intervals("steps", name, means, column, colour)

    for own in markets:
        series = [
            steps("RMCP", own, "rmcp", charts.BLUE),
            steps("Mileage part", own, "mileage_price", charts.ORANGE),
        ]
        title = f"{words.title(own['product'][0])} clearing price, mean of each {period}"
        yield charts.chart(title, "Price", words.PER_MW, series)
    series = [steps("LMP", hours, "lmp", charts.INK)]
    yield charts.chart(f"The LMP given, mean of each {period}", "Price", words.PER_MWH, series)


def _awards(source: Source) -> ReportTable:
    intervals = INTERVALS_PER_HOUR * source.rows(HOURLY_PRICES)["interval_start"].n_unique()
    rows = streamed(
        source.scan(RANK_PRICES)
        .group_by("resource", "product")
        .agg(
            mw=pl.sum("assigned_mw") / intervals,
            share=pl.len() / intervals,
            loc=pl.mean("loc_per_mw"),
        )
    ).sort(-pl.col("mw").round(6), "resource", "product")
    columns = [
        fields.texts("Resource", rows["resource"]),
        fields.texts("Product", map(words.title, rows["product"])),
        fields.with_bars(fields.numbers("Mean award", rows["mw"], "MW", 1), rows["mw"]),
        fields.shares("Cleared in", rows["share"], "of periods"),
        fields.numbers("Mean LOC", rows["loc"], words.PER_MW, 2),
    ]
    return ReportTable("Who regulated", columns, shown=10)
