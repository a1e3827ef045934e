"""The report of `compare`."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, TypeAlias

import polars as pl

from regmarket.core.clock import HOUR
from regmarket.core.frames import root_mean_square
from regmarket.core.schema import Column
from regmarket.report import words
from regmarket.report.html import charts, fields
from regmarket.report.html.document import (
    Abreast,
    Block,
    Chart,
    Choice,
    Figure,
    ReportPage,
    ReportTable,
    Section,
    TableColumn,
    Text,
)
from regmarket.report.html.thinning import by_period, coarse_enough
from regmarket.report.sections.intervals import intervals_section, parameters_section
from regmarket.report.sections.money import MOST_ROWS
from regmarket.report.sections.rules import rules_section
from regmarket.report.source import Source, span
from regmarket.studies.comparison import tables

Row: TypeAlias = Mapping[str, Any]

MOST_POINTS = 400
MOST_FIGURES = 5
_CIRCUMSTANCES = (
    "market_run",
    "scored",
    "mileage_measured",
    "regulation_credited",
    "regulation_charged",
    "lost_opportunity",
    "reserve_credited",
    "single_signal",
    "regd_offered",
)


def page(source: Source) -> ReportPage:
    scenarios, days = source.rows(tables.SCENARIOS), source.rows(tables.DAYS)
    failures = list(source.about("failures"))
    if scenarios.is_empty():
        return ReportPage("Comparison", [], "No scenario finished.", cautions=failures)
    changes = source.rows(tables.DIFFERENCES)
    baseline = str(source.about("baseline") or scenarios["scenario"][0])
    names = scenarios["scenario"].to_list()
    dates, seeds = days["date"].sort(), len(source.about("seeds")) or 1
    costs = changes.filter(measure="regulation_cost").to_dicts()
    sections = [
        Section("Side by side", "", [_measures(scenarios, changes, baseline)]),
        *intervals_section(changes),
        *parameters_section(source, [name for name in names if name != baseline]),
        Section("Hour by hour", "", [*_through_time(source, names)]),
        *_gains(source, baseline, [name for name in names if name != baseline]),
        rules_section(
            source, days["rules"].unique(maintain_order=True), notes=False, occurred=_CIRCUMSTANCES
        ),
    ]
    scope = [source.case_name, words.days(dates[0], dates[-1])]
    scope += [words.counted(len(names), "scenario"), words.counted(seeds, "seed")]
    return ReportPage(
        "Comparison",
        scope,
        _answer(costs, scenarios, baseline),
        words.sentences(
            *_other_effects(scenarios, changes),
            f"Figures are means of {seeds} seeds, on which every scenario ran."
            if seeds > 1
            else "Every scenario ran on the same single seed, so no difference has an interval.",
        ),
        [_figure(row, costs) for row in scenarios.head(MOST_FIGURES).to_dicts()],
        failures,
        sections,
        source.notes,
    )


def _answer(costs: Sequence[Row], scenarios: pl.DataFrame, baseline: str) -> str:
    if len(costs) == 1 and _includes_zero(costs[0]):
        under, apart = _under(costs[0]["scenario"]), _range(costs[0])
        return (
            f"These seeds cannot tell whether regulation costs more or less {under}: it is "
            f"{apart} from that {_under(baseline)}."
        )
    if len(costs) == 1 and round(costs[0]["change"] or 0, 2):
        return (
            f"Regulation costs {_difference(costs[0])} {_under(costs[0]['scenario'])} "
            f"than {_under(baseline)}."
        )
    return f"Regulation costs {_extremes(scenarios, pl.col('regulation_cost'))}."


def _includes_zero(change: Row) -> bool:
    return change.get("low") is not None and bool(change["low"] < 0 < change["high"])


def _range(change: Row) -> str:
    low, high = (
        "−+"[change[edge] > 0] + words.round_dollars(abs(change[edge])) for edge in ("low", "high")
    )
    return f"{low} to {high}"


def _extremes(scenarios: pl.DataFrame, cost: pl.Expr) -> str:
    ordered = scenarios.select("scenario", cost=cost).sort("cost", maintain_order=True)
    (cheapest, least), (dearest, most) = ordered.row(0), ordered.row(-1)
    if least == most:
        where = _under(cheapest) if scenarios.height == 1 else "in every scenario"
        return f"{words.round_dollars(least)} {where}"
    return (
        f"least {_under(cheapest)}, at {words.round_dollars(least)}, and most "
        f"{_under(dearest)}, at {words.round_dollars(most)}"
    )


def _under(scenario: str) -> str:
    rules, amended, changes = scenario.partition(" with ")
    return f"under the {rules} rules{amended}{changes}"


def _difference(change: Row) -> str:
    size = words.round_dollars(abs(change["change"]))
    if change["change_share"] is not None:
        size += f" ({words.percent(abs(change['change_share']), 1)}{_spread(change)})"
    return f"{size} {'more' if change['change'] > 0 else 'less'}"


def _spread(change: Row) -> str:
    """Half its interval, as a share of the baseline."""
    if change.get("high") is None:
        return ""
    return f" ± {words.percent((change['high'] - change['change']) / abs(change['baseline']), 1)}"


def _other_effects(scenarios: pl.DataFrame, changes: pl.DataFrame) -> Iterator[str]:
    if changes["scenario"].n_unique() != 1:
        both = pl.col("regulation_cost") + pl.col("reserve_cost")
        yield f"With reserves, the bill is {_extremes(scenarios, both)}."
        return
    for row in changes.filter(pl.col("change").round(2) != 0).to_dicts():
        if row["measure"] in ("reserve_cost", "production_cost") and not _includes_zero(row):
            what = "Reserves cost" if row["measure"] == "reserve_cost" else "Producing energy costs"
            yield f"{what} {_difference(row)}."


def _figure(scenario: Row, costs: Sequence[Row]) -> Figure:
    own = [cost for cost in costs if cost["scenario"] == scenario["scenario"]]
    note = "regulation credits" + "".join(
        f", {_signed(cost['change_share'] * 100, 1)}%{_spread(cost)}"
        for cost in own
        if cost["change_share"]
    )
    return Figure(scenario["scenario"], words.round_dollars(scenario["regulation_cost"]), note)


def _signed(value: float | None, digits: int) -> str:
    return "+" * (round(value or 0, digits) > 0) + words.number(value, digits)


def _measures(scenarios: pl.DataFrame, changes: pl.DataFrame, baseline: str) -> ReportTable:
    measures = [column for topic in tables.MEASURES.values() for column in topic]
    measures = [measure for measure in measures if measure.name in scenarios.columns]
    change = {(row["scenario"], row["measure"]): row for row in changes.to_dicts()}
    columns = [
        fields.texts("Measure", (measure.meaning for measure in measures)),
        fields.texts("Unit", ("%" if _is_share(measure) else measure.unit for measure in measures)),
    ]
    for row in scenarios.to_dicts():
        name = row["scenario"]
        values = [_value(measure, row[measure.name]) for measure in measures]
        columns.append(
            TableColumn(name, values, "baseline" if name == baseline else "", is_number=True)
        )
        if (name, measures[0].name) in change:
            cells = [_change(measure, change[name, measure.name]) for measure in measures]
            columns.append(TableColumn("Change", cells, is_number=True, is_aside=True))
    caption = f"Changes are from {baseline}. A two-way MW is a MW of regulation in each direction."
    if "low" in changes.columns and changes["low"].count():
        caption += " ± is half of the 95% interval."
    return ReportTable("", columns, caption, shown=len(measures))


def _is_share(measure: Column) -> bool:
    return measure.name.endswith("_share")


def _value(measure: Column, value: float | None) -> str:
    if _is_share(measure):
        return words.number(None if value is None else 100 * value, 1)
    digits = {"$": 0, "MWh": 1, "MW": 1, "": 0 if measure.kind == "integer" else 3}
    return words.number(value, digits.get(measure.unit, 2))


def _change(measure: Column, row: Row) -> str:
    if row["change"] is None or not round(row["change"], 6):
        return words.MISSING if row["change"] is None else ""
    reach = "" if row.get("high") is None else f" ± {_value(measure, row['high'] - row['change'])}"
    if _is_share(measure):
        return f"{_signed(100 * row['change'], 1)}{reach} points"
    if not round(row["baseline"], 2) or measure.kind == "integer":
        return "+" * bool(row["change"] > 0) + _value(measure, row["change"]) + reach
    return f"{_signed(100 * row['change_share'], 1)}%{_spread(row)}"


def _through_time(source: Source, names: Sequence[str]) -> Iterator[Block]:
    hours = source.scan(tables.HOURS).with_columns(interval_end=pl.col("interval_start") + HOUR)
    if (whole := span(hours)) is None:
        return
    every, period = coarse_enough(*whole, MOST_POINTS, HOUR)
    means = {
        name: pl.mean(name)
        for name in ("rmcp", "energy_price", "synchronized_price", "regulation_mwh")
    }
    has_bands = "rmcp_low" in hours.collect_schema() and len(source.about("seeds")) > 1
    means |= {name: pl.mean(name) for name in ("rmcp_low", "rmcp_high") if has_bands}
    rows = by_period(hours, every, ["scenario"], **means, ace=root_mean_square("ace_rms_mw"))

    def chart(title: str, column: str, unit: str, *, short: bool = True) -> Chart:
        series = [
            charts.intervals(
                "steps",
                name,
                rows.filter(scenario=name),
                column,
                colour,
                dashed=place % 2 == 1,
                width=2,
            )
            for place, (name, colour) in enumerate(zip(names, cycle((*charts.COLOURS, charts.INK))))
        ]
        caption = ""
        if has_bands and column == "rmcp":
            caption = "Each band is the 95% interval of an hour's mean over the seeds."
            bands = [
                _band(rows.filter(scenario=n), line) for n, line in zip(names, series, strict=True)
            ]
            series = [*bands, *series]
        return charts.chart(title, "", unit, series, caption, size="short" if short else "")

    yield chart(
        f"Price of a two-way MW of regulation, mean of each {period}",
        "rmcp",
        words.PER_MW,
        short=False,
    )
    yield Abreast(
        [
            chart("Two-way regulation held", "regulation_mwh", "MW"),
            chart("ACE, root mean square", "ace", "MW"),
        ]
    )
    yield Abreast(
        [
            chart("Energy price", "energy_price", words.PER_MWH),
            chart("Synchronized Reserve price", "synchronized_price", words.PER_MWH),
        ]
    )


def _band(rows: pl.DataFrame, line: charts.Series) -> charts.Series:
    return charts.intervals(
        "band", f"{line['name']}, 95%", rows, "rmcp_high", line["colour"], low="rmcp_low"
    )


def _gains(source: Source, baseline: str, names: Sequence[str]) -> Iterator[Section]:
    participants = source.rows(tables.PARTICIPANTS).drop_nulls("change")
    if not names or participants.is_empty():
        return
    resources, items = source.rows(tables.RESOURCES), source.rows(tables.LINE_ITEMS)
    items = (
        items.filter(side="credit")
        .group_by("scenario", "line_item")
        .agg(pl.sum("amount", "change"))
    )
    panels = []
    for name in names:
        blocks: list[Block] = [
            _changed(rows.filter(scenario=name), title, key, amount, (baseline, name))
            for rows, title, key, amount in (
                (participants, "Credits less charges, by participant", "participant", "net"),
                (items, "Credits by line item", "line_item", "amount"),
                (resources, "Credits by resource", "resource", "credits"),
            )
        ]
        lead = Text(_moves(participants.filter(scenario=name), name), is_finding=True)
        panels.append((name, [lead, *blocks]))
    finding = "On the regulation and reserve bill alone; energy is not in it."
    yield Section("Who gains and who loses", finding, [Choice("Scenario", panels)])


def _moves(participants: pl.DataFrame, scenario: str) -> str:
    ordered = participants.sort("change", "participant").select("participant", "change").rows()
    (loser, loss), (winner, gain) = (ordered[0], ordered[-1]) if ordered else (("", 0),) * 2
    moves = [f"{winner} gains the most, {words.round_dollars(gain)}"] * (gain > 0)
    moves += [f"{loser} loses the most, {words.round_dollars(-loss)}"] * (loss < 0)
    return f"U{_under(scenario)[1:]}, {', and '.join(moves) or 'nobody gains or loses'}."


def _changed(
    rows: pl.DataFrame, title: str, key: str, amount: str, names: tuple[str, str]
) -> ReportTable:
    rows = rows.sort(-pl.col("change").abs(), key).head(MOST_ROWS)
    change = TableColumn(
        "Change", [_signed(value, 0) for value in rows["change"]], "$", is_number=True
    )
    columns = [
        fields.texts(words.title(key), rows[key], words.title if key == "line_item" else str),
        fields.numbers(names[0], rows[amount] - rows["change"], "$"),
        fields.numbers(names[1], rows[amount], "$"),
        fields.with_bars(change, rows["change"]),
    ]
    return ReportTable(title, columns, shown=8)
