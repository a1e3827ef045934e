"""Scenarios side by side: means over the seeds, and 95% intervals of the paired differences."""

from collections.abc import Mapping

import polars as pl
import polars.selectors as cs
from scipy.special import stdtrit

from regmarket.core.frames import root_mean_square
from regmarket.core.money import to_amount, to_cents
from regmarket.core.results import Results
from regmarket.studies.comparison import tables
from regmarket.studies.comparison.measures import TRIAL, ratio, totals

CONFIDENCE = 0.95


def side_by_side(
    scenarios: Mapping[str, Mapping[int, Results]], baseline: str, kinds: pl.DataFrame
) -> dict[str, pl.DataFrame]:
    """The comparison's tables from the digests by scenario and seed. No baseline, no changes."""
    trials = pl.DataFrame(
        [(name, seed) for name, by_seed in scenarios.items() for seed in by_seed],
        TRIAL,
        orient="row",
    )
    seeds = trials["seed"].n_unique()

    def stacked(name: str) -> pl.DataFrame:
        return pl.concat(
            scenarios[scenario][seed][name].with_columns(
                scenario=pl.lit(scenario), seed=pl.lit(seed, pl.Int64)
            )
            for scenario, seed in trials.iter_rows()
        )

    def filled(rows: pl.DataFrame, *key: str) -> pl.DataFrame:
        """Sums for every trial and key, since to be paid nothing is a result too."""
        keys = rows.select(key).unique().sort(key)
        grid = trials.join(keys, how="cross", maintain_order="left_right")
        sums = rows.group_by(*TRIAL, *key, maintain_order=True).sum()
        return grid.join(sums, [*TRIAL, *key], "left", maintain_order="left").fill_null(
            strategy="zero"
        )

    def changed(rows: pl.DataFrame, amount: str, *key: str, into: str = "change") -> pl.DataFrame:
        before = rows.filter(scenario=baseline).select("seed", *key, before=amount)
        paired = rows.join(before, ["seed", *key], "left", maintain_order="left")
        return paired.with_columns((pl.col(amount) - pl.col("before")).alias(into)).drop("before")

    def over_seeds(rows: pl.DataFrame, *key: str) -> pl.DataFrame:
        groups = rows.drop("seed").group_by("scenario", *key, maintain_order=True)
        return groups.agg(*_means(rows, *key), **_interval("change", seeds))

    items = filled(stacked("line_items"), "participant", "side", "line_item")
    participants = (
        items.group_by(*TRIAL, "participant", maintain_order=True)
        .agg(
            credits=pl.col("amount").filter(side="credit").sum(),
            charges=pl.col("amount").filter(side="charge").sum(),
        )
        .with_columns(net=pl.col("credits") - pl.col("charges"))
    )
    parts = [stacked(name) for name in ("held", "paid", "profits")]
    earned = changed(filled(pl.concat(parts, how="diagonal"), "resource"), "credits", "resource")
    earned = over_seeds(changed(earned, "profit", "resource", into="profit_change"), "resource")
    draws = tables.DRAWS.select(totals(stacked("days"), stacked("hours"), stacked("awards")))
    item = "participant", "side", "line_item"
    made = {
        "scenarios": draws.group_by("scenario", maintain_order=True).agg(_means(draws)),
        "differences": _differences(draws, baseline, seeds),
        "draws": draws,
        "days": stacked("days"),
        "hours": _hours(stacked("hours"), seeds),
        "participants": over_seeds(changed(participants, "net", "participant"), "participant"),
        "line_items": over_seeds(changed(items, "amount", *item), *item),
        "resources": earned.join(kinds, "resource", "left", maintain_order="left"),
    }
    return {table.name: table.select(made[table.name]) for table in tables.TABLES[:-1]}


def _means(rows: pl.DataFrame, *key: str) -> list[pl.Expr]:
    """Of every figure. Money stays in whole cents, and a count stays whole."""
    figures = rows.drop(*TRIAL, *key)
    return [
        *(to_amount(to_cents(_mean(name))) for name in figures.select(cs.decimal()).columns),
        *(_mean(name).round().cast(pl.Int64) for name in figures.select(cs.integer()).columns),
        *map(_mean, figures.select(cs.float()).columns),
    ]


def _mean(column: str) -> pl.Expr:
    return pl.col(column).cast(pl.Float64).mean()


def _interval(column: str, seeds: int, prefix: str = "") -> dict[str, pl.Expr]:
    """Student's t interval for a mean, which is blank with fewer than two values."""
    values, count = pl.col(column).cast(pl.Float64), pl.col(column).count()
    quantiles = {
        n: float(stdtrit(n - 1, (1 + CONFIDENCE) / 2)) for n in range(2, max(seeds, 2) + 1)
    }
    t = count.replace_strict(quantiles, default=None, return_dtype=pl.Float64)
    reach = t * values.std() / count.sqrt()
    return {f"{prefix}low": values.mean() - reach, f"{prefix}high": values.mean() + reach}


def _hours(hours: pl.DataFrame, seeds: int) -> pl.DataFrame:
    return hours.group_by("scenario", "interval_start", maintain_order=True).agg(
        *_means(hours, "interval_start", "ace_rms_mw"),
        ace_rms_mw=root_mean_square("ace_rms_mw"),
        **_interval("rmcp", seeds, "rmcp_"),
    )


def _differences(draws: pl.DataFrame, baseline: str, seeds: int) -> pl.DataFrame:
    before = draws.filter(scenario=baseline).drop("scenario")
    paired = draws.filter(pl.col("scenario") != baseline).join(
        before, "seed", "left", suffix="_before", maintain_order="left"
    )
    measures = pl.concat(
        paired.with_row_index()
        .select(
            "index",
            "scenario",
            topic=pl.lit(topic),
            measure=pl.lit(column.name),
            unit=pl.lit(column.unit or None, pl.String),
            baseline=f"{column.name}_before",
            value=column.name,
        )
        # Money is subtracted while it is still exact.
        .with_columns(change=pl.col("value") - pl.col("baseline"))
        .with_columns(pl.col("baseline", "value", "change").cast(pl.Float64))
        for topic, columns in tables.MEASURES.items()
        for column in columns
    )
    return (
        measures.sort("index", maintain_order=True)
        .group_by("scenario", "topic", "measure", "unit", maintain_order=True)
        .agg(
            pl.mean("baseline", "value", "change"),
            mean=pl.mean("change"),
            seeds=pl.col("change").count(),
            **_interval("change", seeds),
        )
        .with_columns(change_share=ratio(pl.col("change"), pl.col("baseline").abs()))
    )
