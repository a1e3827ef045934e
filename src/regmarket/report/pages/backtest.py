"""The report of `backtest`."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import polars as pl

from regmarket.core.clock import HOUR, operating_day
from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import (
    Block,
    Chart,
    Choice,
    Figure,
    ReportPage,
    ReportTable,
    Section,
)
from regmarket.report.html.thinning import by_period, coarse_enough, thinned
from regmarket.report.sections.money import ITEM_COLOURS, MOST_BARS
from regmarket.report.sections.prices import credited_prices
from regmarket.report.sections.rules import rules_section
from regmarket.report.sections.tracking import MOST_SAMPLES, MOST_SAMPLES_IN_ALL, following
from regmarket.report.source import Source, span, streamed
from regmarket.settlement.line_items import REGULATION_CREDITS
from regmarket.studies.battery.tables import HOURS, INTERVALS, MONTHS, SCENARIOS, WORST_DAY

Row: TypeAlias = Mapping[str, Any]

MOST_PANELS = 24
MOST_POINTS = 800
WORST_MARKED = 3

_CREDITS = {item.column: item.short_title for item in REGULATION_CREDITS}
_OUTCOMES = {
    "assigned": "Regulating",
    "priced_out": "Its offer was above the price",
    "paused": "Paused to recharge",
    "disqualified": "Disqualified",
    "no_price": "Left out: no price",
    "no_signal": "Left out: no signal",
    "no_lmp": "Left out: no LMP",
}
_BEST_FIRST = pl.coalesce("net_revenue", "revenue")


def page(source: Source) -> ReportPage:
    batteries = source.rows(SCENARIOS).sort(
        _BEST_FIRST, descending=True, nulls_last=True, maintain_order=True
    )
    whole, rules = span(source.scan(HOURS)), source.about("rules")
    failed = [f"{name} failed: {why}" for name, why in dict(source.about("failed")).items()]
    if whole is None or not batteries["revenue"].count():
        return ReportPage(
            "Battery backtest",
            [],
            "No time could be tested.",
            cautions=[*failed, *source.notes],
        )
    best, shown = batteries.row(0, named=True), batteries.head(MOST_PANELS).to_dicts()
    earnings = [(row["scenario"], [*_earnings(source, row, whole)]) for row in shown]
    most = min(MOST_SAMPLES, MOST_SAMPLES_IN_ALL // len(shown))
    tracking = [
        (row["scenario"], [*_tracking(source, row["scenario"], whole, most)]) for row in shown
    ]
    sections = [
        *_sweep(batteries),
        Section("Earnings", "", [Choice("Battery", earnings)]),
        _prices(source, best["scenario"], whole),
        Section("Tracking", _limits(best, batteries.height), [Choice("Battery", tracking)]),
        rules_section(source, rules, notes=False, occurred=_circumstances(source)),
    ]
    return ReportPage(
        "Battery backtest",
        [words.period(*whole), words.rulebooks(rules)],
        *_answer(best, batteries.height),
        figures=[*_figures(best)],
        cautions=[*failed, *_disqualified(best)],
        caveats=source.notes,
        sections=sections,
    )


def _answer(best: Row, count: int) -> tuple[str, str]:
    size = f"{best['power_mw']:,g} MW, {best['energy_mwh']:,g} MWh battery"
    net, has_energy = best["net_revenue"], best["net_revenue"] is not None
    amount = net if has_energy else best["revenue"]
    earned = f"{'lost' if amount < 0 else 'earned'} {words.round_dollars(abs(amount))}"
    earned += f" {'after' if has_energy else 'before'} the cost of energy"
    who = f"The best battery, {best['scenario']}," if count > 1 else f"This {size}"
    perfect = best["perfect_revenue"]
    return f"{who} would have {earned}.", (
        f"Its regulation credits are {words.percent(best['revenue'] / perfect)} of the "
        f"{words.round_dollars(perfect)} that perfect tracking would have earned."
        if perfect
        else ""
    )


def _figures(best: Row) -> Iterator[Figure]:
    yield Figure(
        "Regulation credits",
        words.round_dollars(best["revenue"]),
        f"in {words.number(best['assigned_hours'])} hours assigned",
    )
    if best["energy_cost"] is not None:
        yield Figure(
            "Energy cost", words.round_dollars(best["energy_cost"]), "bought less sold, at LMP"
        )
    yield Figure("Gap to perfect", words.round_dollars(best["tracking_gap"]), "credits missed")
    yield Figure("Score", words.number(best["score"], 3), "mean, as settled")
    yield Figure("Cycles", words.number(best["cycles"], 1), "full discharges")


def _disqualified(best: Row) -> Iterator[str]:
    if best["disqualified"]:
        yield f"Its score would have disqualified it from {words.long_date(best['disqualified'])}."


def _limits(best: Row, count: int) -> str:
    who = "The best battery" if count > 1 else "The battery"
    if not best["limited_hours"]:
        return f"{who} never ran empty or full while it was regulating."
    share = words.percent(best["limited_hours"] / best["assigned_hours"])
    return f"{who} was too empty or too full to follow the signal for {share} of its assigned time."


def _sweep(batteries: pl.DataFrame) -> Iterator[Section]:
    if batteries.height < 2:
        return
    money = {"Credits": "revenue", "Energy cost": "energy_cost", "Net": "net_revenue"}
    amounts = [(title, batteries[name]) for title, name in money.items() if batteries[name].count()]
    columns = [fields.numbers(title, values, "$") for title, values in amounts]
    per_mw = amounts[-1][1].cast(pl.Float64) / batteries["power_mw"]
    table = [
        fields.texts("Battery", batteries["scenario"]),
        *columns[:-1],
        fields.with_bars(columns[-1], amounts[-1][1]),
        fields.numbers("For each MW", per_mw, "$"),
        fields.numbers("Gap to perfect", batteries["tracking_gap"], "$"),
        fields.numbers("Score", batteries["score"], "", 3),
        fields.numbers("Cycles", batteries["cycles"], "", 1),
    ]
    caption = "The cost of the battery itself is not counted."
    if batteries.height > MOST_PANELS:
        caption += f" The sections below have the best {MOST_PANELS}."
    least, most = (words.round_dollars(amounts[-1][1].drop_nulls().sort()[end]) for end in (0, -1))
    spread = f"from {least} to {most}" if least != most else f"the same, {most}"
    yield Section(
        "Batteries",
        f"The {batteries.height:,} batteries earned {spread}.",
        [ReportTable("", table, caption)],
    )


def _earnings(source: Source, battery: Row, whole: charts.Span) -> Iterator[Block]:
    name = battery["scenario"]
    every, period = coarse_enough(*whole, MOST_BARS, HOUR)
    parts = {column: pl.col(column).cast(pl.Float64) for column in (*_CREDITS, "perfect_revenue")}
    parts["energy"] = -pl.col("energy_cost").cast(pl.Float64)
    sums = {key: pl.when(part.count() > 0).then(part.sum()) for key, part in parts.items()}
    rows = by_period(source.scan(HOURS).filter(scenario=name), every, [], **sums)
    names = zip(
        [*_CREDITS.items(), ("energy", "Energy")],
        [*ITEM_COLOURS.values(), charts.PINK],
        strict=True,
    )
    series = [
        charts.intervals("bars", title, rows, key, colour)
        for (key, title), colour in names
        if rows[key].abs().sum()
    ]
    series.append(
        charts.intervals(
            "steps", "Perfect tracking", rows, "perfect_revenue", charts.INK, dashed=True, width=1.2
        )
    )
    yield charts.chart(f"{name}: earnings in each {period}", "Earned", "$", series)

    months = source.rows(MONTHS).filter(scenario=name).sort("month")
    money = _CREDITS | {
        "energy_cost": "Energy cost",
        "net_revenue": "Net",
        "tracking_gap": "Gap to perfect",
    }
    if battery["net_revenue"] is None:
        money = _CREDITS | {"revenue": "Credits", "tracking_gap": "Gap to perfect"}
    columns = [
        fields.texts("Month", months["month"], words.month),
        *(fields.money(title, months[column]) for column, title in money.items()),
        fields.numbers("Score", months["score"], "", 3),
        fields.numbers("Cycles", months["cycles"], "", 1),
    ]
    yield ReportTable("By month and line item", columns)
    yield from _largest_credit(source.scan(INTERVALS).filter(scenario=name))


def _prices(source: Source, name: str, whole: charts.Span) -> Section:
    intervals = source.scan(INTERVALS).filter(scenario=name)
    blocks = [*credited_prices(intervals, whole)]
    every, period = coarse_enough(*whole, MOST_POINTS, HOUR)
    lmps = by_period(source.scan(HOURS).filter(scenario=name), every, [], lmp=pl.mean("lmp"))
    if lmps["lmp"].count():
        series = [charts.intervals("steps", "LMP", lmps, "lmp", charts.PINK)]
        blocks.append(
            charts.chart(
                f"LMP, mean of each {period}", "Price", words.PER_MWH, series, size="short"
            )
        )
    return Section("Prices", "The published prices, which the battery does not move.", blocks)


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


def _tracking(source: Source, name: str, whole: charts.Span, most: int) -> Iterator[Block]:
    intervals = source.scan(INTERVALS).filter(scenario=name)
    if (day := source.scan(WORST_DAY).filter(scenario=name).sort("time").collect()).height:
        yield from _worst_day(name, day, intervals, most)
    every, period = coarse_enough(*whole, MOST_POINTS, HOUR)
    rows = by_period(
        source.scan(HOURS).filter(scenario=name),
        every,
        [],
        score=pl.mean("score"),
        low=pl.min("lowest_charge"),
        high=pl.max("highest_charge"),
    )
    series = [
        charts.intervals(
            "band", "State of charge, lowest to highest", rows, "high", charts.GREEN, low="low"
        ),
        charts.intervals("steps", "Score", rows, "score", charts.BLUE),
    ]
    title = f"Score and state of charge in each {period}"
    yield charts.chart(title, "Share of 1", "", series, digits=3, limits=[-0.02, 1.04])
    outcomes = streamed(intervals.group_by("outcome").len()).sort("len", "outcome", descending=True)
    if outcomes.height > 1:
        shares = outcomes["len"] / outcomes["len"].sum()
        columns = [
            fields.texts("State", outcomes["outcome"], lambda key: _OUTCOMES.get(key, key)),
            fields.with_bars(fields.shares("Share of the time", shares, "", 1), shares, 1),
        ]
        yield ReportTable("How it spent the time", columns)


def _worst_day(name: str, day: pl.DataFrame, intervals: pl.LazyFrame, most: int) -> Iterator[Chart]:
    first, last = day["time"][0], day["time"][-1]
    scored = intervals.filter(pl.col("interval_start").is_between(first, last), status="scored")
    worst = (
        scored.sort("score", "interval_start")
        .head(WORST_MARKED)
        .select("interval_start", "interval_end", "score")
        .collect()
        .rows()
    )
    marks = [(str(rank), (start, end)) for rank, (start, end, _) in enumerate(worst, 1)]
    scores = "; ".join(
        f"({rank}) {words.number(score, 3)} at {words.clock(start)}"
        for rank, (start, _, score) in enumerate(worst, 1)
    )
    columns = [charts.floats(day[column]) for column in ("signal_mw", "response_mw", "charge")]
    times, (signal, response, charge) = thinned(charts.seconds(day["time"]), columns, most)
    series = following(times, signal, response)
    title = f"{name}: its worst day, {words.long_date(operating_day(first))}"
    yield charts.chart(
        title, "Regulation", "MW", series, scores and f"Its lowest scores: {scores}.", marks=marks
    )
    stored = [charts.line("State of charge", times, 100 * charge, charts.GREEN)]
    yield charts.chart(
        "State of charge on that day",
        "Charge",
        "%",
        stored,
        digits=1,
        size="short",
        marks=marks,
        limits=[-2, 104],
    )


def _circumstances(source: Source) -> set[str]:
    signs = {
        "unscored_interval": (pl.col("status") != "scored").any(),
        "regd_credited": (pl.col("product") == "regd").any(),
        "correlation_scored": pl.col("product").is_in(["rega", "regd"]).any(),
        "precision_scored": pl.col("product").is_in(["reg", "regup", "regdn"]).any(),
        "mileage_offer_made_whole": (pl.col("lost_opportunity_credit") > 0).any(),
    }
    found = {sign.name for sign in streamed(source.scan(INTERVALS).select(**signs)) if sign.any()}
    return {"scored", "mileage_measured", "regulation_credited"} | found
