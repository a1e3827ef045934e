"""Which results are posted, and which of their rows and columns each caller may see."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from regmarket.core.results import Results


@dataclass(frozen=True)
class PostedTable:
    """A result table. A public one lists its columns, so that a new one is never let out."""

    table: str
    meaning: str
    public: tuple[str, ...] = ()


_WHEN = ("interval_start", "interval_end")
POSTED = {
    "regulation/prices": PostedTable(
        "regulation_prices",
        "Regulation's five-minute prices.",
        (*_WHEN, "product", "rmcp", "capability_price", "mileage_price", "suspended", "rules"),
    ),
    "reserve/prices": PostedTable(
        "reserve_prices",
        "Reserve prices.",
        (*_WHEN, "zone", "product", "price", "uncapped_price", "rules"),
    ),
    "reserve/postings": PostedTable(
        "reserve_postings",
        "Each reserve requirement as the ASO expects it, posted before the hour.",
        (
            *(*_WHEN, "posted", "zone", "product", "requirement_mw", "extended_mw"),
            *("transferred_mw", "available_mw", "tier1_mw", "assigned_mw", "self_scheduled_mw"),
            *("inflexible_mw", "flexible_mw", "deficit_mw", "rules"),
        ),
    ),
    "requirements": PostedTable(
        "requirements",
        "Regulation and reserve requirements.",
        (*_WHEN, "zone", "product", "requirement_mw", "rules"),
    ),
    "lmps": PostedTable(
        "lmps", "Energy prices.", (*_WHEN, "bus", "lmp", "energy", "congestion", "loss")
    ),
    "signal": PostedTable("signal", "The regulation signal so far.", ("time", "product", "signal")),
    "mileage": PostedTable(
        "mileage",
        "The signal's mileage, historic mileage and the mileage ratio.",
        (*_WHEN, "product", "mileage", "historic_mileage", "mileage_ratio"),
    ),
    "regulation/awards": PostedTable(
        "regulation_awards", "Your awards, with the offer used, validated MW and TPS result."
    ),
    "reserve/awards": PostedTable(
        "reserve_awards", "Your inflexible awards and Tier 1 estimates, posted before the hour."
    ),
    "reserve/assignments": PostedTable("reserve_assignments", "The reserve that you held."),
    "dispatch": PostedTable("dispatch", "Your energy, regulation and reserve MW in each interval."),
    "telemetry": PostedTable("telemetry", "The samples that your scores were measured on."),
    "scores": PostedTable("scores", "Your performance scores."),
    "credits": PostedTable("credits", "Your credits."),
    "charges": PostedTable("charges", "Your charges."),
}

_PUBLIC = {posted.table: posted.public for posted in POSTED.values() if posted.public}


def public_part(results: Results, table: str) -> pl.DataFrame:
    frame = results[table]
    return frame.select(column for column in _PUBLIC[table] if column in frame.columns)


def own_part(frame: pl.DataFrame, participant: str, resources: Sequence[str]) -> pl.DataFrame:
    """Money goes by participant, since owners share a resource; the rest by resource."""
    if "amount" in frame.columns or "resource" not in frame.columns:
        return frame.filter(participant=participant)
    return frame.filter(pl.col("resource").is_in(pl.Series(resources, dtype=pl.String).implode()))


def known_to(results: Results, participant: str, resources: Sequence[str]) -> Results:
    """Its own rows and the public columns. Nothing else: not who set a price, nor the notes."""
    public = {table: public_part(results, table) for table in _PUBLIC if table in results}
    own = {
        table: own_part(frame, participant, resources)
        for table, frame in results.items()
        if {"resource", "participant"} & set(frame.columns)
    }
    return Results(results.command, own | public, {"citations": results.about["citations"]})
