"""Scores and mileage ratios for assignments that lack them, from telemetry and PJM's mileage."""

from collections.abc import Sequence

import polars as pl

from regmarket.core.clock import HOUR, in_eastern, iso
from regmarket.core.errors import InputError, warn
from regmarket.core.rulebook import Rulebook, RuleChoice, split_by_rules
from regmarket.files import pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.owner.bills.inputs import Stated
from regmarket.regulation.mileage.reference import CLOCK_HOUR, References, with_reference_mileage
from regmarket.settlement.intervals import START, cut, settlement_interval, with_ends
from regmarket.settlement.regulation.working import completed
from regmarket.settlement.tables import ASSIGNMENTS

_DAY = in_eastern(START).dt.date()
_MILEAGE = pl.col("mileage")
_HELD = pl.col("assigned_mw") > 0


def published_mileage(
    parts: Sequence[TableSource], reading: ReadOptions | None
) -> pl.DataFrame | None:
    """Each signal's `mileage` and `historic_mileage` by clock `_hour`, from reg_market_results."""
    if not parts:
        return None
    rows = pl.concat(pjm.hourly_mileage(part, reading) for part in parts)
    return (
        rows.unique(["interval_start", "product"], keep="last", maintain_order=True)
        .group_by("product", _hour=CLOCK_HOUR)
        .agg(pl.mean("mileage", "historic_mileage"))
    )


def measure(
    telemetry: Sequence[TableSource],
    assignments: pl.DataFrame | None,
    *,
    events: TableSource | None,
    stated: Stated,
    rules: RuleChoice,
    reading: ReadOptions | None,
) -> pl.DataFrame:
    """The `scores` table: each settlement interval's score and mileage."""
    from regmarket.owner.scores.measures import performance

    assigned, historic = None, stated.historic_score
    if assignments is not None:
        spans = split_by_rules(assignments, rules)
        assigned = pl.concat(with_ends(rows, book) for book, rows in spans).sort("interval_start")
        known = assigned.drop_nulls("historic_score").unique("resource", keep="first")
        if known.height and historic is not None:
            raise InputError("the assignments have a historic_score; leave out `historic_score=`")
        historic = dict(known.select("resource", "historic_score").iter_rows()) or historic
    return performance(
        list(telemetry),
        assigned=assigned,
        historic_scores=historic,
        events=events,
        resource=stated.resource,
        product=stated.product,
        assigned_mw=stated.assigned_mw,
        hold_seconds=stated.hold_seconds,
        already_running=stated.already_running,
        rules=rules,
        reading=reading,
    )


def assignments_of(scores: pl.DataFrame, participant: str | None) -> pl.DataFrame:
    """With telemetry alone, each resource holds what it says, and by default is its own owner."""
    held = scores.select(
        "interval_start",
        "interval_end",
        "resource",
        "product",
        "assigned_mw",
        participant=pl.lit(participant) if participant else "resource",
    )
    return completed(held.filter(_HELD), ASSIGNMENTS)


def filled_in(
    assignments: pl.DataFrame, scores: pl.DataFrame | None, references: References, rules: Rulebook
) -> pl.DataFrame:
    """The assignments with their blank scores, mileage and ratios filled where that can be done."""
    rows = cut(with_ends(assignments, rules), settlement_interval(rules))
    if len(rules.products) == 1:
        rows = rows.with_columns(pl.col("product").fill_null(rules.products[0].name))
    if rules.mileage.ratio == "to_rega":
        own = references.published_figure("mileage", pl.col("product"))
        rows = rows.with_columns(_MILEAGE.fill_null(own))
    if scores is not None:
        rows = _with_estimated_mileage(_with_measured(rows, scores, rules))
    return _with_ratio(rows, references, rules)


def _with_measured(rows: pl.DataFrame, scores: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Telemetry that names no product serves whichever its resource held."""
    length = settlement_interval(rules)
    by_product = ["product"] if len(rules.clearing.markets) > 1 else []
    measured = scores.select(
        "resource",
        "product",
        _slot=START,
        _score="settled_score",
        _measured=_MILEAGE * (HOUR / length),
    )
    if not by_product and measured.select("resource", "_slot").is_duplicated().any():
        by_product = ["product"]
    key = ["resource", "_slot", *by_product]
    measured = measured.select(*key, "_score", "_measured")
    rows = rows.with_columns(_slot=START.dt.truncate(length))
    rows = rows.join(measured, on=key, how="left", maintain_order="left")
    return rows.with_columns(
        pl.col("score").fill_null(pl.col("_score")), _MILEAGE.fill_null(pl.col("_measured"))
    )


def _with_estimated_mileage(rows: pl.DataFrame) -> pl.DataFrame:
    """Where the signal is missing throughout an interval, the day's mean stands in."""
    estimate = _MILEAGE.mean().over("resource", "product", _DAY)
    unknown = _HELD & _MILEAGE.is_null() & pl.col("mileage_ratio").is_null()
    estimated = rows.filter(unknown & estimate.is_not_null())
    if estimated.height:
        resource, start = estimated.select("resource", "interval_start").row(0)
        warn(
            f"the telemetry has no signal in {estimated.height:,} assigned intervals, first that "
            f"of {resource} at {iso(start)}; they take that day's mean mileage, an estimate"
        )
    return rows.with_columns(_MILEAGE.fill_null(estimate))


def _with_ratio(rows: pl.DataFrame, references: References, rules: Rulebook) -> pl.DataFrame:
    wanted = _HELD & pl.col("mileage_ratio").is_null() & _MILEAGE.is_not_null()
    rows = with_reference_mileage(rows.with_columns(_wanted=wanted), references, rules)
    warn_of_assumed_mileage(rows.filter("_wanted"), rules)
    return rows


def warn_of_assumed_mileage(rows: pl.DataFrame, rules: Rulebook) -> None:
    """Say which assumed figures these rows of `with_reference_mileage` are paid on."""
    to_rega = rules.mileage.ratio == "to_rega"
    compared, option = (
        (pl.lit("rega"), "`rega_mileage=`")
        if to_rega
        else (pl.col("product"), "`historic_mileage=`")
    )
    assumed = rows.filter(reference_source="assumed")
    figures = assumed.select("reference_mileage", product=compared).unique().sort("product")
    for figure, name in figures.iter_rows():
        warn(
            f"mileage credits rest on an assumed {name} mileage of {figure:g} an hour; "
            f"give {option}, or add PJM's reg_market_results export"
        )
