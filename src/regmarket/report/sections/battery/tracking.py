"""How a backtest's battery followed the signal, and how its time was spent."""

from collections.abc import Iterator

import polars as pl

from regmarket.core.clock import HOUR, operating_day
from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import Block, Chart, ReportTable
from regmarket.report.html.thinning import by_period, coarse_enough, thinned
from regmarket.report.sections.battery.revenue import Scenario
from regmarket.report.sections.tracking import following
from regmarket.report.source import Source, streamed
from regmarket.studies.battery.tables import HOURS, INTERVALS, WORST_DAY

MOST_POINTS = 800
WORST_MARKED = 3

_OUTCOMES = {
    "assigned": "Regulating",
    "priced_out": "Its offer was above the price",
    "not_offered": "No regulation offered",
    "ineligible": "Ineligible",
    "paused": "Paused to recharge",
    "disqualified": "Disqualified",
    "no_price": "Left out: no price",
    "no_signal": "Left out: no signal",
    "no_lmp": "Left out: no LMP",
    "no_reserve_price": "Left out: no reserve price",
}


def limits(best: Scenario, count: int) -> str:
    who = "The best battery" if count > 1 else "The battery"
    if not best["limited_hours"]:
        return f"{who} never ran empty or full while it was regulating."
    share = words.percent(best["limited_hours"] / best["assigned_hours"])
    return f"{who} was too empty or too full to follow the signal for {share} of its assigned time."


def tracking(source: Source, name: str, whole: charts.Span, most: int) -> Iterator[Block]:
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
