"""Differences grouped into claims: one ground, one resource or payer, one stretch of time."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import polars as pl

from regmarket.core.checks import shown
from regmarket.core.clock import iso
from regmarket.core.money import to_amount
from regmarket.settlement.audit.factors import MOST_DECIMALS
from regmarket.settlement.audit.tables import CLAIMS, DUE_TO, FACTORS
from regmarket.settlement.keys import row_keys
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
    rows = rows.select("place_in_time", "periods_per_hour", "slight", "difference").with_columns(
        _ground=row_keys(rows, _GROUND), interval_start=rows["interval_start"]
    )
    order = row_keys(rows, ["_ground", "interval_start"]).arg_sort()
    skipped = pl.col("place_in_time").diff() - 1
    is_new = (pl.col("_ground").diff() != 0).fill_null(True) | (
        (skipped > pl.col("periods_per_hour")) & ~pl.col("slight")
    )
    rows = rows[order].with_columns(claim=is_new.cum_sum())
    by_size = (
        rows.group_by("claim")
        .agg(size=pl.sum("difference").abs())
        .sort(-pl.col("size"), "claim")["claim"]
    )
    numbers = (by_size.arg_sort().cast(pl.Int64) + 1).gather(rows["claim"] - 1)
    return lines.with_columns(claim=numbers.clone().scatter(order, numbers))


def claims_table(lines: pl.DataFrame, citations: Citations) -> pl.DataFrame:
    """A row for each claim of `with_claims`."""
    if lines.is_empty():
        return CLAIMS.empty()
    size = pl.col("difference").abs()
    numbered = lines.select("claim", "difference", "interval_start", "line_item", "product")
    tied = numbered.with_row_index("_line").filter(size == size.max().over("claim"))
    tied = tied.with_columns(_order=row_keys(tied, ("interval_start", "line_item", "product")))
    firsts = tied.filter(pl.col("_order") == pl.min("_order").over("claim"))
    largest = lines[firsts.unique("claim", keep="first").sort("claim")["_line"]]
    absent = (pl.lit(0).alias(name) for name in DUE_TO if name not in lines.columns)
    sums = (
        lines.group_by("claim")
        .agg(
            *(pl.sum(name) for name in _DOLLARS if name in lines.columns),
            start=pl.min("interval_start"),
            end=pl.max("interval_end"),
            lines=pl.len(),
            items=pl.col("line_item").unique(),
        )
        .with_columns(absent)
        .with_columns(to_amount(pl.col(name)) for name in _DOLLARS)
        .sort("claim")
    )
    told = ("interval_start", "side", "line_item", "ours", "statement", "cause", "^our_.*$")
    examples = largest.select(told).to_dicts()
    sets = [*map(frozenset, sums["items"].to_list())]
    ordered = {each: tuple(in_bill_order(each)) for each in set(sets)}
    items = [ordered[each] for each in sets]
    kinds = list(zip(largest["rules"], largest["side"], largest["ground"], items, strict=True))
    cited = {kind: _section(*kind, citations) for kind in set(kinds)}
    sections = [cited[kind] for kind in kinds]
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


def _section(
    rules: str | None, side: str, ground: str, items: Sequence[str], citations: Citations
) -> str | None:
    """The manual's sections for the line items, then for the factor."""
    books = (rules or next(iter(citations), "")).split(", ")
    cited = citations.get(rules or "") or citations.get(books[0], {})
    known = [LINE_ITEMS[name] for name in items if name in LINE_ITEMS]
    topics = [item.section for item in known] or ["capability_credit"]
    if side == "charge":
        charged = {"regulation": "charges", "reserves": "reserve_charges"}
        own = [charged[item.market] if "credit" in item.sides else item.section for item in known]
        topics = own or ["charges"]
    topics += [_TOPICS.get(name, "") for name in ground.split(" or ")]
    return "; ".join(dict.fromkeys(cited[topic] for topic in topics if topic in cited)) or None
