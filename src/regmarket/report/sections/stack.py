"""The supply stack of every regulation auction, for assets/stack.js."""

from collections.abc import Mapping
from typing import Any

import polars as pl
import polars.selectors as cs

from regmarket.core.arrays import NEGLIGIBLE_MW
from regmarket.core.products import PRODUCTS, RTO
from regmarket.market.results.tables import REGULATION_AWARDS, REQUIREMENTS
from regmarket.report import words
from regmarket.report.html import charts
from regmarket.report.html.document import Abreast, Block, Section, Stack
from regmarket.report.sections.prices import MARKET, highest_prices
from regmarket.report.sections.reserves import held_chart
from regmarket.report.source import Source

# Supply is drawn up to this many times the requirement, and its price up to this many RMCPs.
WIDEST, TALLEST = 3.0, 4.0
_ROOM = 1.06

_AUCTION = ["market", "interval_start"]
_MITIGATED = (pl.col("tps_result") == "fail").fill_null(False)
_CAPTION = (
    "Each block is an offer: its width is MW × historic score (× the benefits factor, for RegD), "
    "and its height is the price it was ranked at. A mitigated offer is one whose supplier failed "
    "the three pivotal supplier test, so that it could ask no more than its cost. The dearest "
    "offers may run off the chart."
)


def stack_section(source: Source) -> Section:
    awards = source.rows(REGULATION_AWARDS).with_columns(market=MARKET)
    if awards.is_empty():
        return Section("Supply", "No resource offered regulation.")
    offers = _blocks(awards)
    auctions = _auctions(awards, offers)
    markets = auctions.sort("market", descending=True, maintain_order=True).partition_by("market")
    (names, name), (reasons, reason) = (charts.coded(offers[c]) for c in ("resource", "reason"))
    drawing = {
        "unit": words.PER_MW,
        "markets": [
            {"name": words.title(own["market"][0]), "auctions": [*map(_auction, own.to_dicts())]}
            for own in markets
        ],
        "opening": _auction_of_peak(source, markets),
        "names": names,
        "reasons": reasons,
        "offers": {
            **{key: charts.packed(charts.floats(offers[key])) for key in ("mw", "end", "price")},
            "kind": charts.packed(offers["kind"], "u2"),
            "name": name,
            "reason": reason,
        },
    }
    required = source.rows(REQUIREMENTS).filter(pl.col("product").is_in(list(PRODUCTS)), zone=RTO)
    held = [
        held_chart(
            f"{words.title(own['product'][0])} held against the requirement", own, "effective MW"
        )
        for own in required.sort("product", descending=True).partition_by("product")
    ]
    blocks: list[Block] = [Stack(drawing, _CAPTION), Abreast(held)]
    return Section("Supply", _finding(awards, auctions), blocks)


def _auction_of_peak(source: Source, markets: list[pl.DataFrame]) -> dict[str, int]:
    """The places of the market and the auction behind the highest five-minute price."""
    for peak in highest_prices(source).head(1).to_dicts():
        for place, own in enumerate(markets):
            if own["market"][0] == peak["market"]:
                begun = int((own["interval_start"] <= peak["interval_start"]).sum())
                return {"market": place, "auction": max(begun - 1, 0)}
    return {"market": 0, "auction": 0}


def _blocks(awards: pl.DataFrame) -> pl.DataFrame:
    """What cleared, then what did not, each in order of price. `end` is its right edge."""
    left_mw = pl.col("capability_mw") - pl.col("assigned_mw")
    widths = (
        pl.col("effective_mw"),
        left_mw * pl.col("historic_score") * pl.col("benefits_factor"),
    )
    kept = (*_AUCTION, "resource", "product", "reason", "requirement_mw")
    ranked = awards.lazy().drop_nulls("rank_price")
    mitigated = _MITIGATED.cast(pl.Int32)
    # The places of these in OFFER_KINDS, in assets/stack.js.
    kinds = (mitigated, pl.when("screened").then(4).otherwise(2 + mitigated))
    parts = pl.concat(
        ranked.select(*kept, price="rank_price", mw=mw, kind=kind)
        for mw, kind in zip(widths, kinds, strict=True)
    )
    product = pl.col("product").replace_strict({"rega": " (RegA)", "regd": " (RegD)"}, default="")
    return (
        parts.filter(pl.col("mw") > NEGLIGIBLE_MW)
        .sort(*_AUCTION, pl.col("kind") // 2, "price", "resource", "product")
        .with_columns(pl.col("resource") + product, end=pl.col("mw").cum_sum().over(_AUCTION))
        .filter(pl.col("end") - pl.col("mw") <= WIDEST * pl.col("requirement_mw"))
        .collect()
    )


def _auctions(awards: pl.DataFrame, offers: pl.DataFrame) -> pl.DataFrame:
    cleared = pl.col("assigned_mw") > 0
    places = offers.with_row_index().group_by(_AUCTION)
    drawn = places.agg(
        first=pl.min("index"), count=pl.len(), end=pl.max("end"), top=pl.max("price")
    )
    outcomes = awards.group_by(_AUCTION).agg(
        pl.max("interval_end", "rmcp", "requirement_mw", "deficit_mw"),
        setter=pl.col("resource").filter("sets_rmcp").min(),
        withheld=pl.col("rmcp").is_null().all() & pl.col("eligible").any(),
        offers=pl.len(),
        cleared=cleared.sum(),
        mitigated=(cleared & _MITIGATED).sum(),
        ineligible=pl.col("rank_price").is_null().sum(),
    )
    return (
        outcomes.join(drawn, _AUCTION, "left")
        .with_columns(cs.numeric().fill_null(0))
        .sort("interval_start")
    )


def _auction(row: Mapping[str, Any]) -> dict[str, Any]:
    setter = f", set by {row['setter']}" if row["setter"] else ""
    awarded = f"{row['cleared']:,} of {words.counted(row['offers'], 'offer')}"
    if row["withheld"]:
        awarded = f"This auction was not approved and has no price. {awarded} kept earlier MW"
    elif row["cleared"]:
        awarded += f" cleared at {words.dollars(row['rmcp'])}{setter}"
    else:
        awarded = f"None of {words.counted(row['offers'], 'offer')} cleared"
    outcome = words.sentences(
        f"{awarded}, against a requirement of {words.number(row['requirement_mw'], 1)} MW.",
        f"It fell {words.number(row['deficit_mw'], 1)} MW short." if row["deficit_mw"] else "",
        f"Mitigation applied to {row['mitigated']:,} of them." if row["mitigated"] else "",
        f"Not shown: {row['ineligible']:,} ineligible." if row["ineligible"] else "",
    )
    top = min(row["top"], TALLEST * row["rmcp"]) if row["rmcp"] > 0 else row["top"]
    when = words.interval(row["interval_start"], row["interval_end"])
    return {
        "title": f"{words.title(row['market'])} offers for {when}",
        "outcome": outcome,
        "first": row["first"],
        "count": row["count"],
        "requirement": row["requirement_mw"],
        "price": row["rmcp"] if row["cleared"] and not row["withheld"] else None,
        "width": max(min(row["end"], WIDEST * row["requirement_mw"]), _ROOM * row["requirement_mw"])
        or 1,
        "top": _ROOM * max(top, row["rmcp"]) or 1,
    }


def _finding(awards: pl.DataFrame, auctions: pl.DataFrame) -> str:
    count, short = auctions.height, int((auctions["deficit_mw"] > NEGLIGIBLE_MW).sum())
    met = (
        f"Supply fell short of the requirement in {short:,} of {words.counted(count, 'auction')}."
        if short
        else "Supply met the requirement in every auction."
    )
    mitigated, awarded = awards.select(
        pl.col("assigned_mw").filter(_MITIGATED).sum(), awarded=pl.sum("assigned_mw")
    ).row(0)
    if not mitigated:
        return f"{met} No award was mitigated."
    share = words.percent(mitigated / awarded)
    return f"{met} Pivotal suppliers, whose offers are capped at cost, won {share} of the MW."
