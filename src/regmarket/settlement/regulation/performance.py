"""The table that says where each settled score and mileage ratio came from."""

import polars as pl

from regmarket.core.schema import INTERVAL_START, RESOURCE, RULES, Column, Table
from regmarket.regulation.scoring.table import SCORES
from regmarket.settlement.tables import ASSIGNMENTS, optional


def _source(name: str, meaning: str, *choices: str) -> Column:
    return Column(name, "text", meaning, optional=True, choices=choices)


# Where the `settled_score` of each row of a `scores` table came from.
SCORE_SOURCE = (
    pl.when(pl.col("status") == "scored")
    .then(pl.lit("measured"))
    .when(pl.col("historic_score").is_not_null())
    .then(pl.lit("historic"))
    .otherwise(pl.lit("unscored"))
)

PERFORMANCE_WORKING = Table(
    "performance_working",
    "Where each score and mileage ratio came from, if `settle` had to fill any in.",
    (
        INTERVAL_START,
        RESOURCE,
        ASSIGNMENTS["product"],
        _source(
            "score_source",
            "`unscored` is a measured score that stands for want of a historic one",
            *("given", "measured", "historic", "unscored"),
        ),
        SCORES["status"].as_optional(),
        optional(
            "stand_in_score",
            "The historic score that an unscored interval settles on",
            minimum=None,
        ),
        SCORES["correlation"],
        SCORES["missing_samples"].as_optional(),
        _source(
            "mileage_source",
            "Blank where the ratio was given",
            *("given", "published", "measured", "estimated"),
        ),
        _source("reference", "What the mileage is compared with", "historic", "rega", "rega_floor"),
        optional(
            "reference_mileage", "That figure, before any floor", "ΔMW/MW per hour", minimum=None
        ),
        _source(
            "reference_source",
            "`given` in the assignments, or `stated` as an option",
            *("given", "stated", "published", "measured", "assumed"),
        ),
        RULES,
    ),
    key=("interval_start", "resource", "product"),
)
