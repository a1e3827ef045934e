"""Holding an owner's awards against the assignment that their telemetry shows."""

from collections.abc import Iterator
from itertools import islice

import polars as pl

from regmarket.core.checks import shown
from regmarket.core.clock import HOUR, MINUTE
from regmarket.core.schema import RESOURCE, Column, Table
from regmarket.owner.scores.scoring import warn_of_each
from regmarket.settlement.intervals import END, START
from regmarket.settlement.regulation.deassignments import after_deassignments

# MW are often rounded to a tenth in one file and not in the other.
SAME_MW = 0.05
# A historian sees a new assignment some seconds late.
SHORTEST_DIFFERENCE = MINUTE
MOST_LISTED = 6

# Each finding, and how a warning words it.
_FINDINGS = {
    "different_mw": "{awarded_mw} MW are awarded and {telemetered_mw} telemetered",
    "no_award": "{telemetered_mw} MW are telemetered with no award, and so unpaid,",
    "no_assignment": "{awarded_mw} MW are awarded but no assignment is telemetered",
    "no_telemetry": "{awarded_mw} MW are awarded but there is no telemetry",
}

AWARD_DIFFERENCES = Table(
    "award_differences",
    "Where the awards and the telemetry disagree for over a minute. The awards are settled.",
    (
        Column("start", "time", "When they begin to disagree"),
        Column("end", "time", "When they agree again, or the award changes"),
        RESOURCE,
        Column("product", "text", "Tells RegUp from RegDn", optional=True),
        Column("finding", "text", "How they disagree", choices=tuple(_FINDINGS)),
        Column("awarded_mw", "number", "In `assignments`, less any de-assignment", "MW"),
        Column("telemetered_mw", "number", "The telemetry's mean assignment", "MW", optional=True),
        Column("mwh", "number", "Telemetered less awarded, over this time", "MWh", optional=True),
    ),
)

_SERIES = ["resource", "product"]
_AWARDED, _TELEMETERED = pl.col("awarded_mw"), pl.col("telemetered_mw")


def award_differences(
    awards: pl.DataFrame, telemetered: pl.DataFrame, events: pl.DataFrame
) -> pl.DataFrame:
    """Both have assignments with ends. `telemetered` has rows of 0 MW too, wherever it has data."""
    steps = pl.concat(
        [
            *_steps(awards, events, "awarded_mw", pl.col("assigned_mw")),
            *_steps(telemetered, events, "telemetered_mw", pl.col("assigned_mw")),
            *_steps(telemetered, events.clear(), "_sources", pl.lit(1.0)),
        ],
        how="diagonal",
    )
    levels = ("awarded_mw", "telemetered_mw", "_sources")
    finding = (
        pl.when((_AWARDED - _TELEMETERED).abs() <= SAME_MW)
        .then(None)
        .when(pl.col("_sources") == 0)
        .then(pl.lit("no_telemetry"))
        .when(_AWARDED == 0)
        .then(pl.lit("no_award"))
        .when(_TELEMETERED == 0)
        .then(pl.lit("no_assignment"))
        .otherwise(pl.lit("different_mw"))
    )
    hours = (pl.col("end") - pl.col("start")) / HOUR
    alike = [*_SERIES, "finding", "awarded_mw"]
    spans = (
        steps.group_by(*_SERIES, "start")
        .agg(pl.sum(*levels))
        .sort(*_SERIES, "start")
        .with_columns(
            pl.col(levels).cum_sum().over(_SERIES).round(6).abs(),
            end=pl.col("start").shift(-1).over(_SERIES),
        )
        .with_columns(finding=finding)
        .with_columns(_run=pl.struct(alike).rle_id())
        .drop_nulls(["finding", "end"])
        .group_by("_run", *alike, maintain_order=True)
        .agg(pl.min("start"), pl.max("end"), telemetered_mw=(_TELEMETERED * hours).sum())
        .filter(pl.col("end") - pl.col("start") > SHORTEST_DIFFERENCE)
        .with_columns(
            pl.when(pl.col("finding") != "no_telemetry").then((_TELEMETERED / hours).round(6))
        )
        .with_columns(mwh=((_TELEMETERED - _AWARDED) * hours).round(6))
    )
    return AWARD_DIFFERENCES.select(spans)


def warn_of_differences(differences: pl.DataFrame) -> None:
    """A warning for each resource, with its first few times."""
    warn_of_each(
        _described(str(resource), own)
        for (resource,), own in differences.group_by("resource", maintain_order=True)
    )


def _steps(
    rows: pl.DataFrame, events: pl.DataFrame, name: str, level: pl.Expr
) -> Iterator[pl.DataFrame]:
    """The rise in `name` as each row starts, and its fall as the row ends."""
    rows = rows.select(START, END, *_SERIES, "assigned_mw").with_columns(
        score=pl.lit(None, pl.Float64), lost_opportunity=pl.lit(None, pl.Float64)
    )
    rows = after_deassignments(rows, events, self_scores_zero=False)
    # Telemetry often does not say whether it is of RegA or RegD, and only one is held at a time.
    half = pl.when(pl.col("product").is_in(["regup", "regdn"])).then("product")
    for edge, sign in ((START, 1), (END, -1)):
        yield rows.select("resource", (level * sign).alias(name), product=half, start=edge)


def _described(resource: str, differences: pl.DataFrame) -> str:
    times = [
        (_FINDINGS[row["finding"]] + " from {start} to {end}").format_map(
            {name: shown(value) for name, value in row.items()}
        )
        for row in islice(differences.iter_rows(named=True), MOST_LISTED)
    ]
    if (more := differences.height - len(times)) > 0:
        times.append(f"and {more:,} more")
    return (
        f"{resource}: the awards and the telemetry differ, and the awards are settled: "
        f"{'; '.join(times)}. The table {AWARD_DIFFERENCES.name} has them all"
    )
