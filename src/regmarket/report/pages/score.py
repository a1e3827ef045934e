"""The report of `score`."""

from collections.abc import Iterator

import polars as pl

from regmarket.regulation.scoring.review import HISTORIC_SCORES, SAMPLES
from regmarket.report import words
from regmarket.report.html import fields
from regmarket.report.html.document import (
    Abreast,
    Block,
    Figure,
    ReportPage,
    ReportTable,
    Section,
    Text,
)
from regmarket.report.sections.performance import PerformanceSections, reason
from regmarket.report.sections.rules import rules_section
from regmarket.report.source import Source

_KEY = ["resource", "product"]


def page(source: Source) -> ReportPage:
    performance = PerformanceSections(source)
    if performance.span is None:
        return ReportPage(
            "Performance scores", [], "No interval had an assignment, so none was scored."
        )
    latest = pl.col("historic_score", "standing").sort_by("time", maintain_order=True).last()
    standings = source.scan(HISTORIC_SCORES).group_by(_KEY).agg(latest).collect().sort(_KEY)
    rules = performance.by_cause.sort("interval_start")["rules"].unique(maintain_order=True)
    overall, names = performance.overall, performance.fleet["resource"].unique()
    who = names[0] or "The resource" if len(names) == 1 else f"The {len(names):,} resources"
    answer = f"{who} scored {words.number(overall['score'], 3)} on average."
    alone = Text("Unless one was given for the start, a historic score is of these hours alone.")
    tables: list[Block] = [
        performance.table(standings),
        alone,
        Abreast([*_reasons(performance.by_cause)]),
    ]
    sections = [
        Section("Signal and response", "", [*performance.panels(source.scan(SAMPLES))]),
        Section("Scores", "", tables),
    ]
    return ReportPage(
        "Performance scores",
        [words.period(*performance.span), words.rulebooks(rules)],
        answer if overall["score"] is not None else "No interval could be scored.",
        words.sentences(performance.weakest(), performance.poor_intervals()),
        [*_figures(performance, standings)],
        [*_disqualified(performance, standings), *source.notes],
        [
            *(sections if len(names) == 1 else reversed(sections)),
            rules_section(source, rules, notes=False),
        ],
    )


def _figures(performance: PerformanceSections, standings: pl.DataFrame) -> Iterator[Figure]:
    overall = performance.overall
    yield Figure("Mean score", words.number(overall["score"], 3), "1 is perfect")
    if standings.height == 1:
        historic, standing = standings.select("historic_score", "standing").row(0)
        yield Figure(
            "Historic score",
            words.number(historic, 3),
            f"at the end; {words.title(standing).lower()}",
        )
    yield Figure(
        "Scored", f"{overall['scored']:,}", f"of {words.counted(overall['intervals'], 'interval')}"
    )
    yield Figure("Poor", f"{overall['poor']:,}", "would fail a test")
    assigned = f"{words.number(overall['assigned_mw'], 1)} MW"
    yield Figure(
        "Assigned", assigned, "on average" if performance.fleet.height == 1 else "each, on average"
    )


def _disqualified(performance: PerformanceSections, standings: pl.DataFrame) -> Iterator[str]:
    if names := [*map(performance.name, standings.filter(standing="disqualified").to_dicts())]:
        verb = "is" if len(names) == 1 else "are"
        yield f"On these scores, {words.listed(names)} {verb} disqualified."


def _reasons(counts: pl.DataFrame) -> Iterator[ReportTable]:
    scored = pl.col("status") == "scored"
    for title, column, rows in (
        ("Why intervals were poor", "cause", counts.filter(scored).drop_nulls("cause")),
        ("Why intervals were not scored", "status", counts.filter(~scored)),
    ):
        sums = (
            rows.group_by(column)
            .agg(pl.sum("intervals"))
            .sort("intervals", column, descending=[True, False])
        )
        reasons = fields.texts("Reason", sums[column], reason)
        if sums.height:
            yield ReportTable(
                title,
                [
                    reasons,
                    fields.with_bars(
                        fields.numbers("Intervals", sums["intervals"]), sums["intervals"]
                    ),
                ],
            )
