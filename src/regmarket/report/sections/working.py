"""The working behind the largest amounts, as `explain` tells it."""

from collections.abc import Iterator
from datetime import datetime
from itertools import groupby

import polars as pl

from regmarket.core.clock import HOUR, iso
from regmarket.core.results import Results
from regmarket.explanation.drawing import as_svg
from regmarket.explanation.steps import Row, figure
from regmarket.explanation.topics import explain
from regmarket.report import words
from regmarket.report.html.document import Block, Choice, Drawing, Line, Section, Text, Working
from regmarket.report.source import Source, streamed
from regmarket.settlement.line_items import (
    REGULATION_CREDITS,
    RESERVE_CREDITS,
    bill_order,
    title_of,
)
from regmarket.settlement.regulation.working import CREDIT_WORKING
from regmarket.settlement.tables import CHARGES, CREDITS

# `explain` reads none of these, and they are the largest.
_NOT_WORKING = ("telemetry", "samples", "signal", "ace", "lmps")
_SIZE = pl.col("amount").abs()
# A mileage credit is worked beside the capability credit.
_KIND_OF_CREDIT = pl.col("line_item").replace_strict(
    {item.name: "price" if item.rate else item.name for item in REGULATION_CREDITS}
    | {item.name: item.name for item in RESERVE_CREDITS if item.section == "shortfall"},
    default="reserve",
)


def working_section(source: Source) -> Iterator[Section]:
    credits = _largest(source.scan(CREDITS), "resource", _KIND_OF_CREDIT)
    charges = _largest(source.scan(CHARGES), "participant", pl.lit("charge"))
    wanted = [
        *((row, _amount(row, "credit")) for row in credits),
        *((row, f"Credits forfeited: {row['name']}") for row in _largest_forfeit(source)),
        *((row, _amount(row, "charge")) for row in charges),
    ]
    if not wanted:
        return
    hours = _hours_of(source, [row["interval_start"] for row, _ in wanted])
    told: dict[tuple[str, datetime], list[Block]] = {}
    panels = []
    for row, label in wanted:
        name, start = key = row["name"], row["interval_start"]
        if key not in told:
            told[key] = list(steps_of(hours, name, start))
        lead = Text(f"{label}, {words.interval(start, row['interval_end'])}.", is_finding=True)
        panels.append((label, [lead, *told[key]]))
    command = f"regmarket explain RESULTS NAME {iso(wanted[0][0]['interval_start'])}"
    hint = Text("For any other resource, participant or time:", command)
    blocks: list[Block] = [Choice("Amount", panels), hint]
    finding = "The largest amount of each kind, step by step, with the source of each rule."
    yield Section("Working", finding, blocks)


def _amount(row: Row, side: str) -> str:
    return f"{title_of(row['line_item'])} {side} of {words.dollars(row['amount'])}: {row['name']}"


def _largest_forfeit(source: Source) -> list[Row]:
    """The interval, if any, in which a low score forfeited the most valuable MW."""
    forfeited = source.scan(CREDIT_WORKING).filter(pl.col("assigned_mw") > 0, ~pl.col("earns"))
    at_stake = pl.col("assigned_mw") * pl.col("capability_price")
    first = forfeited.sort(-at_stake, "interval_start", "resource").head(1)
    return list(
        first.select("interval_start", "interval_end", name="resource").collect().to_dicts()
    )


def _largest(amounts: pl.LazyFrame, whose: str, kind: pl.Expr) -> list[Row]:
    """The largest row of each kind, regulation's first."""
    by_item = streamed(amounts.group_by("line_item").agg(size=_SIZE.max()))
    peaks = by_item.with_columns(kind=kind).group_by("kind").agg(pl.max("size"))
    peaks = peaks.filter(pl.col("size") > 0)
    rows = streamed(amounts.filter(_SIZE.is_in(peaks["size"].implode())))
    largest = rows.with_columns(size=_SIZE, name=whose, kind=kind).join(peaks, ["kind", "size"])
    ordered = largest.sort(bill_order(), "interval_start", "name", "line_item", "product")
    return list(ordered.unique("kind", keep="first", maintain_order=True).to_dicts())


def _hours_of(source: Source, times: list[datetime]) -> Results:
    """The results of those hours alone, so that `explain` has little to look through."""
    hours = {time.replace(minute=0, second=0) for time in times}
    start = pl.col("interval_start")
    within = pl.any_horizontal(start.is_between(hour, hour + HOUR, "left") for hour in hours)
    scans = {name: source.scan(name) for name in source.results if name not in _NOT_WORKING}
    dated = {
        n: rows.filter(within)
        for n, rows in scans.items()
        if "interval_start" in rows.collect_schema()
    }
    tables = dict(zip(dated, pl.collect_all(dated.values()), strict=True))
    return Results(source.results.command, tables, source.results.about)


def steps_of(results: Results, name: str, time: datetime) -> Iterator[Block]:
    steps = explain(results, name, time)
    several = steps["product"].drop_nulls().n_unique() > 1
    for topic, rows in groupby(steps.to_dicts(), lambda step: step["topic"]):
        yield Working(topic, [_line(step, several) for step in rows])
    if steps.figure:
        yield Drawing("Offer curve", as_svg(steps.figure), steps.figure.caption)


def _line(step: Row, with_product: bool) -> Line:
    name, product = step["step"], step["product"]
    # A line item is one of our own names, and may be followed by a user's.
    ours, space, rest = name.partition(" ")
    label = words.title(ours) + space + rest
    if with_product and product and not name.startswith(product):
        label += f" ({words.title(product)})"
    told = (step[part] or "" for part in ("formula", "working", "source"))
    return Line(label, _result(step["value"], step["unit"] or ""), *told)


def _result(value: float | None, unit: str) -> str:
    if value is None:
        return ""
    digits = len(figure(value).partition(".")[2])
    if unit.startswith("$"):
        return words.dollars(value, max(digits, 2)) + unit[1:]
    return f"{words.number(value, digits)} {unit}".rstrip()
