"""Scores and mileage ratios for assignments that lack them, from telemetry and PJM's mileage."""

from collections.abc import Sequence

import polars as pl

from regmarket.core.checks import faults_where, shown
from regmarket.core.clock import in_eastern, iso
from regmarket.core.errors import InputError, refuse, warn
from regmarket.core.rulebook import Rulebook
from regmarket.files import pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.owner.bills.folder import Folder
from regmarket.owner.scores.performance import (
    SETTLED_SCORES,
    MeasuredPerformance,
    measured_performance,
    schedules_of,
)
from regmarket.owner.scores.scoring import HistoricScores, Scoring, warn_of_each
from regmarket.owner.scores.selection import Selection
from regmarket.regulation.mileage.reference import CLOCK_HOUR, References, with_reference_mileage
from regmarket.regulation.offers.products import with_assigned_products
from regmarket.settlement.intervals import START, cut, settlement_interval
from regmarket.settlement.regulation.performance import PERFORMANCE_WORKING, SCORE_SOURCE
from regmarket.settlement.regulation.working import completed
from regmarket.settlement.tables import ASSIGNMENTS

MOST_NAMED = 10

_DAY = in_eastern(START).dt.date()
_MILEAGE = pl.col("mileage")
_HELD = pl.col("assigned_mw") > 0


def published_mileage(
    parts: Sequence[TableSource], reading: ReadOptions | None
) -> pl.DataFrame | None:
    """Each signal's `mileage` and `historic_mileage` by clock `_hour`, from reg_market_results."""
    if not parts:
        return None
    key = ["interval_start", "product"]
    rows = pl.concat(pjm.hourly_mileage(part, reading) for part in parts)
    rows = rows.unique(keep="last", maintain_order=True)
    if (disputed := rows.filter(pl.struct(key).is_duplicated())).height:
        first = iso(disputed["interval_start"].sort()[0])
        warn(f"the mileage files disagree, first at {first}; the last of them stands")
    return (
        rows.unique(key, keep="last", maintain_order=True)
        .group_by("product", _hour=CLOCK_HOUR)
        .agg(pl.mean("mileage", "historic_mileage"))
    )


def measure(
    folder: Folder, assignments: pl.DataFrame | None, events: pl.DataFrame
) -> MeasuredPerformance:
    """Score the folder's telemetry. `assignments` have ends, and give the MW where it has none."""
    stated = folder.stated
    selection = Selection(
        resource=stated.resource,
        product=stated.product,
        assigned_mw=stated.assigned_mw,
        hold_seconds=stated.hold_seconds,
        rules=folder.rules,
        reading=folder.reading,
        schedules={} if assignments is None else schedules_of(assignments),
        file_resources=folder.telemetry_resources(assignments),
    )
    scoring = Scoring(
        folder.sources["telemetry"],
        selection,
        historic_score=_historic_scores(assignments, stated.historic_score),
        events=events,
        already_running=bool(stated.already_running),
        with_mileage=True,
    )
    return measured_performance(scoring)


def _historic_scores(assignments: pl.DataFrame | None, stated: HistoricScores) -> HistoricScores:
    """Those stated, or else each resource's first in the assignments."""
    if assignments is None or not assignments["historic_score"].count():
        return stated
    if stated is not None:
        raise InputError("the assignments have a historic_score; leave out `historic_score=`")
    known = assignments.drop_nulls("historic_score").sort(START, "product")
    first = pl.first("historic_score")
    by_resource = known.group_by("resource", maintain_order=True).agg(
        first, varies=(pl.col("historic_score") != first).any()
    )
    if varying := by_resource.filter("varies")["resource"].to_list():
        warn(
            f"only the first historic_score of {', '.join(varying)} is used; from then on the "
            "historic score follows the telemetry"
        )
    return dict(by_resource.select("resource", "historic_score").iter_rows())


def assignments_of(held: pl.DataFrame, participant: str | None) -> pl.DataFrame:
    """With telemetry alone, each resource holds what it says, and by default is its own owner."""
    paid = pl.lit(participant) if participant else "resource"
    return completed(held.filter(_HELD).with_columns(participant=paid), ASSIGNMENTS)


def filled_in(
    assignments: pl.DataFrame, scores: pl.DataFrame | None, references: References, rules: Rulebook
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The assignments with blank scores, mileage and ratios filled, and where each came from.

    `assignments` have ends. `scores` is `SETTLED_SCORES`, and the second table returned is
    `PERFORMANCE_WORKING`.
    """
    length = settlement_interval(rules)
    rows = cut(with_assigned_products(assignments, rules), length)
    rows = rows.with_columns(_slot=START.dt.truncate(length))
    columns = [name for name in rows.columns if name != "_slot"]
    rows = _with_measured(rows, SETTLED_SCORES.empty() if scores is None else scores, rules)
    rows = _with_ratio(_with_mileage(rows, references, rules), references, rules)
    working = rows.filter(_HELD).with_columns(interval_start="_slot", rules=pl.lit(rules.name))
    if scores is not None:
        _refuse_unscored(rows, scores)
        _warn_of_outages(working)
    working = working.unique(PERFORMANCE_WORKING.key, keep="first").sort(PERFORMANCE_WORKING.key)
    return rows.select(columns), PERFORMANCE_WORKING.select(working)


def _with_measured(rows: pl.DataFrame, scores: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Telemetry that names no product serves whichever its resource held."""
    measured = scores.select(
        "resource",
        "product",
        *("status", "correlation", "samples", "missing_samples", "settled_score"),
        *("mileage_per_hour", "hourly_mileage", "measured_historic_mileage"),
        _slot=START,
        score_source=SCORE_SOURCE,
        stand_in_score="historic_score",
    )
    key = ["resource", "_slot"]
    if len(rules.clearing.markets) > 1 or measured.select(key).is_duplicated().any():
        key.append("product")
    else:
        measured = measured.drop("product")
    given = pl.col("score").is_not_null()
    return rows.join(measured, on=key, how="left", maintain_order="left").with_columns(
        pl.col("score").fill_null(pl.col("settled_score")),
        pl.when(~given).then(pl.col("status", "correlation", "stand_in_score")),
        score_source=pl.when(given).then(pl.lit("given")).otherwise("score_source"),
    )


def _with_mileage(rows: pl.DataFrame, references: References, rules: Rulebook) -> pl.DataFrame:
    """Where the signal is missing throughout an interval, the day's mean stands in."""
    measured, series = pl.col("mileage_per_hour"), ("resource", "product")
    figures = {"given": _MILEAGE}
    if rules.mileage.ratio == "to_rega":
        figures["published"] = references.published_figure("mileage", pl.col("product"))
    known = pl.coalesce(*figures.values(), measured)
    estimate = pl.coalesce(known.mean().over(*series, _DAY), known.mean().over(series))
    figures["measured"] = measured
    figures["estimated"] = pl.when(pl.col("missing_samples").is_not_null()).then(estimate)
    source = pl.coalesce(
        pl.when(figure.is_not_null()).then(pl.lit(name)) for name, figure in figures.items()
    )
    rows = rows.with_columns(mileage=pl.coalesce(figures.values()), mileage_source=source)
    from_signal = pl.col("mileage_source").is_in(["measured", "estimated"])
    estimated = rows.filter(_HELD, pl.col("mileage_ratio").is_null(), mileage_source="estimated")
    if estimated.height:
        resource, start = estimated.select("resource", "interval_start").row(0)
        warn(
            f"the telemetry has no signal in {estimated.height:,} assigned intervals, first that "
            f"of {resource} at {iso(start)}; they take that day's mean mileage, an estimate"
        )
    return rows.with_columns(pl.when(from_signal).then("hourly_mileage"))


def _with_ratio(rows: pl.DataFrame, references: References, rules: Rulebook) -> pl.DataFrame:
    """Only a ratio that is worked out here has a reference."""
    rows = rows.with_columns(
        _wanted=_HELD & pl.col("mileage_ratio").is_null() & _MILEAGE.is_not_null(),
        _own_historic=pl.col("historic_mileage").is_not_null(),
    )
    to_rega = rules.mileage.ratio == "to_rega"
    reference = "rega" if to_rega else "historic"
    floored = (pl.col("reference_mileage") < rules.mileage.rega_floor) & to_rega
    constant = (pl.col("reference_source") == "given") & (~pl.col("_own_historic") | to_rega)
    rows = with_reference_mileage(rows, references, rules).with_columns(
        reference=pl.when(floored).then(pl.lit("rega_floor")).otherwise(pl.lit(reference)),
        reference_source=pl.when(constant).then(pl.lit("stated")).otherwise("reference_source"),
    )
    working = ("mileage_source", "reference", "reference_mileage", "reference_source")
    rows = rows.with_columns(pl.when("_wanted").then(pl.col(working)))
    warn_of_assumed_mileage(rows, rules)
    return rows


def warn_of_assumed_mileage(rows: pl.DataFrame, rules: Rulebook) -> None:
    """`rows` are those of `with_reference_mileage` whose ratio is paid on."""
    compared, option = pl.col("product"), "`historic_mileage=`"
    if rules.mileage.ratio == "to_rega":
        compared, option = pl.lit("rega"), "`rega_mileage=`"
    assumed = rows.filter(reference_source="assumed").with_columns(product=compared)
    for name, figure in sorted(assumed.select("product", "reference_mileage").unique().rows()):
        warn(
            f"mileage credits rest on an assumed {name} mileage of {figure:g} an hour; "
            f"give {option}, or add PJM's reg_market_results export"
        )


def _refuse_unscored(rows: pl.DataFrame, scores: pl.DataFrame) -> None:
    names = scores["resource"].unique().sort()
    stranger = ~pl.col("resource").is_in(names.implode())
    blank, missing = pl.col("score").is_null(), pl.col("status") == "missing_data"
    checks = {
        "blank, and the telemetry has no {resource}, only {known}; correct the name": (
            blank & stranger
        ),
        "blank, but {resource} holds {assigned_mw} MW at {interval_start}, and its telemetry "
        "covers none of its assignments; is it of another period?": (
            missing & (pl.col("samples").sum().over("resource") == 0)
        ),
        "blank, and {resource} has no telemetry at {interval_start}; give the score, or "
        "`historic_score=` to settle on": blank & pl.col("status").is_not_null(),
    }
    held = rows.filter(_HELD).with_columns(known=pl.lit(", ".join(names.head(MOST_NAMED))))
    for message, wrong in checks.items():
        first = held.filter(wrong).unique("resource", keep="first", maintain_order=True)
        refuse(faults_where(first, _HELD, "score", message, ASSIGNMENTS.name))


def _warn_of_outages(working: pl.DataFrame) -> None:
    outages = (
        working.filter(status="missing_data", score_source="historic")
        .group_by("resource", maintain_order=True)
        .agg(START.n_unique(), first=START.min(), score=pl.first("stand_in_score").round(4))
    )
    warn_of_each(
        f"{resource}: telemetry is missing in {count:,} of its intervals, which settle on the "
        f"historic score; the first, at {iso(first)}, on {shown(score)}"
        for resource, count, first, score in outages.iter_rows()
    )
