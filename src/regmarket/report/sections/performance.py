"""How well each resource followed its signal."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any, TypeAlias

import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL
from regmarket.regulation.scoring.table import SCORES
from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import Block, Chart, Choice, ReportTable, Text
from regmarket.report.html.thinning import by_period, coarse_enough
from regmarket.report.sections.tracking import Tracking, by_key
from regmarket.report.source import Source, span, streamed, weighted_mean

Row: TypeAlias = Mapping[str, Any]

WORST_MARKED = 3
MOST_PANELS = 400
# Scores are drawn by the hour, day or month where they would be more than this.
MOST_POINTS, MOST_POINTS_IN_ALL = 800, 80_000

CAUSES = {
    "lag": "a late response",
    "gain": "a response of the wrong size",
    "offset": "a steady offset",
    "saturation": "running into a limit",
    "no_response": "no response",
    "erratic": "an erratic response",
    "missing_data": "missing data",
}
STATUSES = {
    "low_signal": "the signal was too small",
    "warm_up": "the start of an assignment",
    "short_run": "too short an assignment",
    "missing_data": "missing data",
    "reserve_event": "a reserve event",
    "pjm_deassigned": "de-assigned by PJM",
    "self_deassigned": "de-assigned by its owner",
}
_KEY = ["resource", "product"]
_SCORED = pl.col("status") == "scored"
_SCORE = pl.col("score")


class PerformanceSections:
    """Scores by resource and product, weakest first."""

    def __init__(self, source: Source) -> None:
        self._source, self._scores = source, source.scan(SCORES)
        self.by_cause = streamed(
            self._scores.group_by(*_KEY, "status", "cause", "rules").agg(
                pl.min("interval_start"),
                pl.max("interval_end"),
                pl.sum("samples", "assigned_mw"),
                intervals=pl.len(),
                points=(_SCORE * pl.col("samples")).sum(),
            )
        ).with_columns(score=(pl.col("points") / pl.col("samples")).fill_nan(None))
        self.span = span(self.by_cause)
        self.overall = self.by_cause.select(**_measures()).row(0, named=True)
        fleet = self.by_cause.group_by(_KEY).agg(**_measures())
        self.fleet = fleet.sort(_SCORE.round(9), *_KEY, nulls_last=True)
        self._several_products = self.fleet["product"].n_unique() > 1

    def name(self, row: Row) -> str:
        product = self._several_products and row["product"]
        return str(row["resource"]) + (f" ({words.title(product)})" if product else "")

    def poor_intervals(self) -> str:
        poor, scored = self.overall["poor"], self.overall["scored"]
        if not poor:
            return "No interval was poor." if scored else ""
        count = f"Of {words.counted(scored, 'scored interval')}, {poor:,}"
        rows = self._scores.filter(_SCORED).drop_nulls("cause")
        worst = (
            rows.bottom_k(1, by=[_SCORE, "interval_start", "resource"]).collect().row(0, named=True)
        )
        if poor == 1:
            return f"{count} was poor, because of {CAUSES[worst['cause']]}."
        commonest = self.overall["cause"]
        most = int(self.by_cause.filter(_SCORED, cause=commonest)["intervals"].sum())
        others = f"The commonest cause, in {most:,}, was {CAUSES[commonest]}."
        if commonest == worst["cause"]:
            others = f"That was the cause in {'all' if most == poor else f'{most:,}'} of them."
        return (
            f"{count} were poor. The worst scored {words.number(worst['score'], 3)}, because of "
            f"{CAUSES[worst['cause']]}. {others}"
        )

    def weakest(self) -> str:
        if self.fleet["score"].count() < 2:
            return ""
        row = self.fleet.row(0, named=True)
        return f"{self.name(row)} was the weakest, at {words.number(row['score'], 3)}."

    def table(self, standings: pl.DataFrame) -> ReportTable:
        """`standings` has each resource and product's historic_score and standing at the end."""
        rows = self.fleet.join(standings, _KEY, "left", nulls_equal=True, maintain_order="left")
        columns = [
            fields.texts("Resource", map(self.name, rows.to_dicts())),
            fields.numbers("Assigned", rows["assigned_mw"], "MW", 1),
            fields.with_bars(fields.numbers("Score", rows["score"], "", 3), rows["score"], 1),
            fields.numbers("Scored", rows["scored"], "intervals"),
            fields.numbers("Poor", rows["poor"], "intervals"),
            fields.texts("Commonest cause", rows["cause"], reason),
            fields.numbers("Historic score", rows["historic_score"], "at the end", 3),
            fields.texts("Standing", rows["standing"], words.title),
        ]
        caption = (
            "Score and MW are means. An interval is poor when its score, or the precision part "
            "of it, would fail a qualification test."
        )
        return ReportTable("Each resource, weakest first", columns, caption, shown=10)

    def panels(self, samples: pl.LazyFrame) -> Iterator[Block]:
        """For each resource, its scores, and its response against the signal."""
        if self.span is None:
            return
        fleet = self.fleet.head(MOST_PANELS)
        scores = self._scores.join(fleet.lazy(), _KEY, "semi", nulls_equal=True)
        worst = _worst(scores)
        tracking = Tracking(samples, fleet, worst, self.span)
        most = min(MOST_POINTS, MOST_POINTS_IN_ALL // fleet.height)
        every, period = coarse_enough(*self.span, most, DISPATCH_INTERVAL)
        of_each = by_key(_each_interval(scores) if every == "5m" else _gathered(scores, every))
        panels = []
        for row in fleet.to_dicts():
            key, name = (row["resource"], row["product"]), self.name(row)
            blocks = [*tracking.blocks(key, name)]
            blocks.append(_score_chart(name, of_each[key], period, tracking.marks(key)))
            panels.append((f"{name}: score {words.number(row['score'], 3)}", blocks))
        yield Choice("Resource", panels)
        if self.fleet.height > MOST_PANELS:
            yield Text(f"The weakest {MOST_PANELS} of {self.fleet.height:,} have charts.")


def reason(name: str) -> str:
    """A cause or a status in words."""
    return words.title((CAUSES | STATUSES)[name])


def _measures() -> dict[str, pl.Expr]:
    intervals, is_poor = pl.col("intervals"), _SCORED & pl.col("cause").is_not_null()
    causes = pl.col("cause").filter(is_poor).repeat_by(intervals.filter(is_poor)).explode()
    return {
        "score": weighted_mean("score", pl.col("samples") * _SCORED),
        "assigned_mw": pl.sum("assigned_mw") / intervals.sum(),
        "intervals": intervals.sum(),
        "scored": intervals.filter(_SCORED).sum(),
        "poor": intervals.filter(is_poor).sum(),
        "cause": causes.drop_nulls().mode().sort().first(),
        "interval_start": pl.min("interval_start"),
        "interval_end": pl.max("interval_end"),
    }


def _worst(scores: pl.LazyFrame) -> pl.DataFrame:
    """Each resource's lowest scored intervals, lowest first."""
    order = [_SCORE, pl.col("interval_start")]
    wanted = ["interval_start", "interval_end", "score", "cause", "cause_size"]
    lowest = pl.col(wanted).bottom_k_by(order, WORST_MARKED)
    rows = scores.filter(_SCORED, _SCORE.is_not_null()).group_by(_KEY).agg(lowest).explode(wanted)
    return rows.collect().sort(order)


def _each_interval(scores: pl.LazyFrame) -> pl.DataFrame:
    reasons = {name: reason(name) for name in CAUSES | STATUSES}
    columns = {
        "score": pl.when(_SCORED).then(_SCORE),
        "stand_in": pl.when(~_SCORED).then("settled_score"),
        "note": pl.when(_SCORED).then("cause").otherwise("status").replace(reasons),
    }
    times = ("interval_start", "interval_end")
    return scores.select(*_KEY, *times, **columns).collect().sort(*_KEY, "interval_start")


def _gathered(scores: pl.LazyFrame, every: str) -> pl.DataFrame:
    rows = scores.with_columns(score=pl.when(_SCORED).then(_SCORE))
    mean = weighted_mean("score", "samples")
    return by_period(rows, every, _KEY, score=mean, lowest=_SCORE.min(), highest=_SCORE.max())


def _score_chart(
    name: str, rows: pl.DataFrame, period: str, marks: list[tuple[str, tuple[datetime, datetime]]]
) -> Chart:
    if "lowest" in rows.columns:
        title = f"{name}: score in each {period}"
        series = [
            charts.intervals(
                "band", "Lowest to highest", rows, "highest", charts.SKY, low="lowest"
            ),
            charts.intervals("steps", "Mean", rows, "score", charts.BLUE),
        ]
    else:
        title = f"{name}: score in each interval"
        series = [charts.intervals("steps", "Scored", rows, "score", charts.BLUE, label="note")]
        if rows["stand_in"].count():
            label = "Not scored: what it settles on"
            series.append(
                charts.intervals(
                    "steps", label, rows, "stand_in", charts.GREY, label="note", width=3
                )
            )
    return charts.chart(
        title,
        "Score, 0 to 1",
        "",
        series,
        digits=3,
        size="short",
        marks=marks,
        limits=[-0.02, 1.04],
    )
