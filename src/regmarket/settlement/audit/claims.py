"""Differences grouped into claims: one ground, one resource or payer, one stretch of time."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import polars as pl

from regmarket.core.checks import shown
from regmarket.core.clock import iso
from regmarket.core.money import to_amount
from regmarket.settlement.audit.factors import MOST_DECIMALS
from regmarket.settlement.audit.tables import CLAIMS, DUE_TO, FACTORS
from regmarket.settlement.line_items import LINE_ITEMS, in_bill_order, in_market, title_of

Row: TypeAlias = Mapping[str, Any]
Citations: TypeAlias = Mapping[str, Mapping[str, str]]

# The topic in a rulebook that defines a factor, where that is not the credit's own section.
_TOPICS = {
    "score": "score",
    "forfeit": "settlement.forfeit_below",
    "mileage_ratio": "mileage.ratio",
    "capability_price": "pricing",
    "mileage_price": "pricing",
    "lost_opportunity": "lost_opportunity",
}
_GROUND = ["side", "participant", "resource", "_service", "ground", "evidence", "slight"]
_DOLLARS = ("ours", "statement", "difference", *DUE_TO)


def with_claims(lines: pl.DataFrame) -> pl.DataFrame:
    """Add each line's `claim`, numbered from the largest.

    A claim ends where more than an hour of the statement's lines is free of its ground. Slight
    differences, such as rounding, are one claim however they are scattered.
    """
    is_regulation = in_market("regulation") | ~pl.col("line_item").is_in(list(LINE_ITEMS))
    rows = lines.with_columns(_service=pl.when(~is_regulation).then("line_item"))
    rows = rows.sort(*_GROUND, "interval_start")
    skipped = pl.col("place_in_time").diff() - 1
    is_new = pl.struct(_GROUND).is_first_distinct() | (
        (skipped > pl.col("periods_per_hour")) & ~pl.col("slight")
    )
    rows = rows.with_columns(claim=is_new.cum_sum())
    order = (
        rows.group_by("claim")
        .agg(size=pl.sum("difference").abs())
        .sort(-pl.col("size"), "claim")["claim"]
    )
    numbers = pl.int_range(1, len(order) + 1, eager=True)
    return rows.with_columns(pl.col("claim").replace_strict(order, numbers, return_dtype=pl.Int64))


def claims_table(lines: pl.DataFrame, citations: Citations) -> pl.DataFrame:
    """A row for each claim of `with_claims`."""
    if lines.is_empty():
        return CLAIMS.empty()
    by_size = lines.sort(-pl.col("difference").abs(), "interval_start", "line_item", "product")
    largest = by_size.unique("claim", keep="first").sort("claim")
    sums = (
        lines.group_by("claim")
        .agg(
            *(to_amount(pl.sum(name)).alias(name) for name in _DOLLARS),
            start=pl.min("interval_start"),
            end=pl.max("interval_end"),
            lines=pl.len(),
            items=pl.col("line_item").unique(),
        )
        .sort("claim")
    )
    examples, items = largest.to_dicts(), [*map(in_bill_order, sums["items"].to_list())]
    sections = [_section(*each, citations) for each in zip(examples, items, strict=True)]
    return CLAIMS.select(
        sums.with_columns(
            *largest.select("participant", "resource", "side", "evidence", "slight", "rules"),
            factor=largest["ground"],
            line_items=pl.Series([", ".join(each) for each in items]),
            working=pl.Series([*map(_working, examples)]),
            section=pl.Series(sections, dtype=pl.String),
        )
    )


def _working(line: Row) -> str:
    """The claim's largest line, with our factors and both amounts."""
    ours, theirs = (
        "no line"
        if line[name] is None
        else f"{'-' * (line[name] < 0)}${abs(line[name]) / 100:,.2f}"
        for name in ("ours", "statement")
    )
    factors = ", ".join(
        f"{name} {shown(round(value, MOST_DECIMALS))}"
        for name in FACTORS.get((line["side"], line["line_item"]), ())
        if (value := line.get(f"our_{name}")) is not None
    )
    return (
        f"{title_of(line['line_item'])} {line['side']} at {iso(line['interval_start'])}: "
        f"we have {ours}{f' from {factors}' if factors else ''}; the statement has {theirs}. "
        f"Cause: {line['cause']}."
    )


def _section(line: Row, items: list[str], citations: Citations) -> str | None:
    """The manual's sections for the line items, then for the factor."""
    books = (line["rules"] or next(iter(citations), "")).split(", ")
    cited = citations.get(line["rules"]) or citations.get(books[0], {})
    known = [LINE_ITEMS[name] for name in items if name in LINE_ITEMS]
    topics = [item.section for item in known] or ["capability_credit"]
    if line["side"] == "charge":
        charged = {"regulation": "charges", "reserves": "reserve_charges"}
        own = [charged[item.market] if "credit" in item.sides else item.section for item in known]
        topics = own or ["charges"]
    topics += [_TOPICS.get(name, "") for name in line["ground"].split(" or ")]
    return "; ".join(dict.fromkeys(cited[topic] for topic in topics if topic in cited)) or None
