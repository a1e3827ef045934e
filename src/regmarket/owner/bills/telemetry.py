"""Scores and mileage ratios for assignments that lack them, from telemetry and PJM's mileage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import polars as pl

from regmarket.core.clock import HOUR, in_eastern, iso
from regmarket.core.errors import InputError, warn
from regmarket.core.products import PRODUCT_NAMES
from regmarket.core.rulebook import Rulebook, RuleChoice, split_by_rules
from regmarket.files import pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.owner.bills.inputs import Stated
from regmarket.regulation.mileage.measures import mileage_ratio
from regmarket.settlement.intervals import START, cut, settlement_interval, with_ends
from regmarket.settlement.regulation.working import completed
from regmarket.settlement.tables import ASSIGNMENTS

HistoricMileage: TypeAlias = float | Mapping[str, float] | None

_HOUR = START.dt.truncate(HOUR)
_DAY = in_eastern(START).dt.date()
_MILEAGE = pl.col("mileage")
_HELD = pl.col("assigned_mw") > 0


@dataclass(frozen=True)
class References:
    """What a signal's mileage is compared with: figures given, else PJM's published ones."""

    historic: HistoricMileage
    rega: float | None
    published: pl.DataFrame | None

    def __post_init__(self) -> None:
        by_product = self.historic if isinstance(self.historic, Mapping) else {}
        if unknown := sorted(set(by_product) - set(PRODUCT_NAMES)):
            raise InputError(f"`historic_mileage=`: there is no product '{unknown[0]}'")
        alone = [] if isinstance(self.historic, Mapping) else [self.historic]
        for figure in (*by_product.values(), *alone, self.rega):
            if figure is not None and not 0 < figure < np.inf:
                raise InputError(f"a mileage of {figure} cannot be used; give ΔMW/MW per hour")


def published_mileage(
    parts: Sequence[TableSource], reading: ReadOptions | None
) -> pl.DataFrame | None:
    """Each signal's `mileage` and `historic_mileage` by clock `_hour`, from reg_market_results."""
    if not parts:
        return None
    rows = pl.concat(pjm.hourly_mileage(part, reading) for part in parts)
    return (
        rows.unique(["interval_start", "product"], keep="last", maintain_order=True)
        .group_by("product", _hour=_HOUR)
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
    rows = cut(with_ends(assignments, rules), settlement_interval(rules)).with_columns(_hour=_HOUR)
    if len(rules.products) == 1:
        rows = rows.with_columns(pl.col("product").fill_null(rules.products[0].name))
    if rules.mileage.ratio == "to_rega":
        rows = _published(rows, references, "mileage", pl.col("product"), "_own")
        rows = rows.with_columns(_MILEAGE.fill_null(pl.col("_own")))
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
    rate = pl.col("_measured")
    if rules.mileage.ratio == "to_rega":
        # The ratio is the clock hour's; the intervals that were measured stand for all of it.
        rate = rate.mean().over("resource", "product", "_hour")
    return rows.with_columns(pl.col("score").fill_null(pl.col("_score")), _MILEAGE.fill_null(rate))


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
    if rules.mileage.ratio == "to_rega":
        rows = _published(rows, references, "mileage", pl.lit("rega"), "_reference")
        own = pl.when(pl.col("product") == "rega").then(_MILEAGE)
        known = pl.coalesce(own, pl.lit(references.rega, pl.Float64), "_reference")
        compared, option = pl.lit("rega"), "`rega_mileage=`"
    else:
        rows = _published(rows, references, "historic_mileage", pl.col("product"), "_reference")
        known = pl.coalesce("historic_mileage", _given(references.historic), "_reference")
        compared, option = pl.col("product"), "`historic_mileage=`"
    rows = rows.with_columns(_reference=known, _compared=compared)
    assumed = {str(name): float(figure) for name, figure in rules.mileage.initial.items()}
    unknown = rows.filter(wanted, pl.col("_reference").is_null())["_compared"].drop_nulls()
    for name in sorted(set(unknown) & set(assumed)):
        warn(
            f"mileage credits rest on an assumed {name} mileage of {assumed[name]:g} an hour; "
            f"give {option}, or add PJM's reg_market_results export"
        )
    reference = rows.select(pl.col("_reference").fill_null(_by_product("_compared", assumed)))
    minutes = rules.settlement.interval_minutes if rules.mileage.ratio == "to_historic" else 60
    miles = rows["mileage"].to_numpy() * (minutes / 60)
    ratio = mileage_ratio(miles, minutes, reference.to_series().to_numpy(), rules.mileage)
    filled = pl.col("mileage_ratio").fill_null(pl.Series(ratio, nan_to_null=True))
    return rows.with_columns(filled).drop("_hour", "_reference", "_compared")


def _published(
    rows: pl.DataFrame, references: References, column: str, product: pl.Expr, name: str
) -> pl.DataFrame:
    """Add as `name` what PJM published in `column` for each row's hour and `product`."""
    if references.published is None:
        return rows.with_columns(pl.lit(None, pl.Float64).alias(name))
    figures = references.published.select("_hour", pl.col(column).alias(name), _signal="product")
    keyed = rows.with_columns(_signal=product)
    return keyed.join(figures, ["_hour", "_signal"], "left", maintain_order="left").drop("_signal")


def _given(historic: HistoricMileage) -> pl.Expr:
    if isinstance(historic, Mapping):
        return _by_product("product", historic)
    return pl.lit(historic, pl.Float64)


def _by_product(column: str, figures: Mapping[str, float]) -> pl.Expr:
    floats = {name: float(figure) for name, figure in figures.items()}
    return pl.col(column).replace_strict(floats, default=None, return_dtype=pl.Float64)
