"""The report of `run`."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial

import polars as pl

from regmarket.core.background import meanwhile
from regmarket.core.clock import TIME, day_bounds
from regmarket.core.errors import InputError
from regmarket.market.results.tables import STANDINGS, SUMMARY, TELEMETRY, VIOLATIONS
from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import (
    Abreast,
    Block,
    Figure,
    ReportPage,
    ReportTable,
    Section,
    Text,
)
from regmarket.report.sections.control import control_section
from regmarket.report.sections.lost_opportunity import lost_opportunity_section
from regmarket.report.sections.money import Ledger
from regmarket.report.sections.performance import PerformanceSections
from regmarket.report.sections.prices import price_section
from regmarket.report.sections.reserves import (
    congestion_section,
    reserve_section,
    violation_section,
)
from regmarket.report.sections.rules import rules_section
from regmarket.report.sections.stack import stack_section
from regmarket.report.sections.working import working_section
from regmarket.report.source import Source, streamed, weighted_mean
from regmarket.settlement.line_items import CAPABILITY, LOST_OPPORTUNITY, MILEAGE

_GAVE_WAY = {
    "unserved_load": "Load went unserved",
    "surplus": "Generation could not come down to load",
    "line": "A line was overloaded",
    "regulation": "Regulation was short",
    "reserve": "Reserves were short",
}


def page(source: Source, day: date | str | None = None) -> ReportPage:
    """Money is for all the days, and the rest for `day`: by default, regulation's costliest."""
    days = source.rows(SUMMARY).sort("date")
    if days.is_empty():
        return ReportPage("Operating day", [], "No interval was run.")
    first, last = days["date"][0], days["date"][-1]
    dates = {str(each): each for each in days["date"]}
    if day is not None and str(day) not in dates:
        raise InputError(f"these results have no {day}; give a day from {first} to {last}")
    shown = dates.get(str(day)) or days["date"][days["regulation_credits"].arg_max() or 0]
    one, ledger = source.on(shown) if days.height > 1 else source, Ledger(source)
    with meanwhile(partial(_performance, one, shown)) as wait_for_performance:
        before = [price_section(one), stack_section(one), *control_section(one)]
        after = [
            reserve_section(one),
            congestion_section(one),
            *violation_section(one),
            *lost_opportunity_section(one, "regulation_assignments"),
            *working_section(one),
        ]
        rules = days["rules"].unique(maintain_order=True)
        money, assumed = ledger.section(), rules_section(source, rules)
        detail = [*before, wait_for_performance(), *after]
    if days.height > 1:
        detail = [replace(section, when=words.long_date(shown)) for section in detail]
        sections = [_by_day(days, shown, chosen=day is not None), money, *detail]
    else:
        place = len(detail) - (detail[-1].title == "Working")
        sections = [*detail[:place], money, *detail[place:]]
    return ReportPage(
        "Operating day" if days.height == 1 else f"{days.height:,} operating days",
        [source.case_name, words.days(first, last), words.rulebooks(rules)],
        *_answer(days, ledger),
        figures=_figures(days),
        cautions=[*_cautions(source)],
        sections=[*sections, assumed],
    )


def _answer(days: pl.DataFrame, ledger: Ledger) -> tuple[str, str]:
    regulation, reserves = days["regulation_credits"].sum(), days["reserve_credits"].sum()
    over = "for the day" if days.height == 1 else f"over {days.height:,} days"
    if (hours := days["hours"].sum()) < 23:
        over = f"over {hours:g} hours" if hours != 1 else "for the hour"
    answer = (
        f"Regulation cost {words.round_dollars(regulation)} {over}, "
        f"and reserves {words.round_dollars(reserves)}."
    )
    parts = {
        "holding capability": ledger.paid(CAPABILITY),
        "moving with the signal": ledger.paid(MILEAGE),
        "costs that the price did not cover": ledger.paid(LOST_OPPORTUNITY),
    }
    whole = sum(parts.values())
    split = [
        f"{words.percent(paid / whole)} for {what}"
        for what, paid in parts.items()
        if paid and whole
    ]
    return answer, words.sentences(
        f"Of the cost of regulation, {words.listed(split).replace(' for ', ' was for ', 1)}."
        if split
        else "",
        "" if days["violation_intervals"].sum() else "Every requirement was met.",
    )


def _figures(days: pl.DataFrame) -> list[Figure]:
    mean = days.with_columns(square=pl.col("ace_rms_mw") ** 2).select(
        rmcp=weighted_mean("rmcp", "hours"),
        energy=weighted_mean("energy_price", "load_mwh"),
        reserve=weighted_mean("synchronized_price", "hours"),
        score=weighted_mean("score", "regulation_mwh"),
        ace=weighted_mean("square", "hours").sqrt(),
    )
    rmcp, energy, reserve, score, ace = mean.row(0)
    return [
        Figure("Regulation price", words.dollars(rmcp), "mean, per MW per hour"),
        Figure("Energy price", words.dollars(energy), "per MWh of load"),
        Figure("Synchronized Reserve", words.dollars(reserve), "mean, per MWh"),
        Figure("Performance score", words.number(score, 3), "as settled, weighted by MW"),
        Figure("Control error (ACE)", f"{words.number(ace, 1)} MW", "root mean square"),
    ]


def _cautions(source: Source) -> Iterator[str]:
    kinds = (
        source.scan(VIOLATIONS).group_by("kind").agg(pl.n_unique("interval_start"), pl.max("mw"))
    )
    found = {kind: (count, mw) for kind, count, mw in streamed(kinds).rows()}
    for kind, what in _GAVE_WAY.items():
        if kind in found:
            count, mw = found[kind]
            intervals = words.counted(count, "five-minute interval")
            yield f"{what} in {intervals}, by up to {words.number(mw, 1)} MW."


def _performance(source: Source, day: date) -> Section:
    performance = PerformanceSections(source)
    if performance.fleet.is_empty():
        return Section("Performance", "No resource regulated.")
    standings = source.rows(STANDINGS).filter(date=day).rename({"state": "standing"})
    finding = words.sentences(
        f"{words.counted(performance.fleet['resource'].n_unique(), 'resource')} regulated.",
        performance.weakest(),
        performance.poor_intervals(),
    )
    blocks = [performance.table(standings), *performance.panels(source.scan(TELEMETRY))]
    return Section("Performance", finding, blocks)


def _by_day(days: pl.DataFrame, shown: date, *, chosen: bool) -> Section:
    starts, ends = zip(*map(day_bounds, days["date"]), strict=True)
    rows = days.with_columns(
        interval_start=pl.Series(starts, dtype=TIME), interval_end=pl.Series(ends, dtype=TIME)
    )
    pictures = [
        charts.chart(
            title,
            "",
            unit,
            [charts.intervals("steps", title, rows, column, charts.BLUE, width=2)],
            size="short",
            digits=digits,
        )
        for title, column, unit, digits in (
            ("Regulation price", "rmcp", words.PER_MW, 2),
            ("Energy price", "energy_price", words.PER_MWH, 2),
            ("ACE, root mean square", "ace_rms_mw", "MW", 1),
        )
    ]
    columns = [
        fields.texts("Day", days["date"], words.short_date),
        fields.with_bars(
            fields.money("Regulation", days["regulation_credits"]), days["regulation_credits"]
        ),
        fields.money("Reserves", days["reserve_credits"]),
        fields.numbers("RMCP", days["rmcp"], words.PER_MW, 2),
        fields.numbers("Score", days["score"], "", 3),
        fields.shares("Mitigated", days["mitigated_share"], "of MW"),
        fields.numbers("Shortages", days["violation_intervals"], "intervals"),
    ]
    why = "" if chosen else ", when regulation cost the most"
    lowest, highest = (
        words.round_dollars(days["regulation_credits"].sort()[end]) for end in (0, -1)
    )
    finding = (
        f"Regulation cost from {lowest} to {highest} a day. The sections after Money look closely "
        f"at {words.long_date(shown)}{why}."
    )
    hint = Text(
        "For another day, in Python:",
        f'regmarket.write_report(RESULTS, "day.html", day="{days["date"][0]}")',
    )
    blocks: list[Block] = [Abreast(pictures), ReportTable("Each day", columns, shown=8), hint]
    return Section("Days", finding, blocks)
