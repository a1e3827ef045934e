"""The regulation that is paid for when PJM or the owner de-assigns a resource.

MW that PJM takes off are not paid. From 2025, time that the owner takes off keeps its MW and
scores 0 (Manual 11, 2025, 3.8.2). Before, it is not paid, and the rest of the hour keeps its own
score (Manual 11, 2012, 3.2.10).
"""

import polars as pl

from regmarket.core.clock import HOUR
from regmarket.settlement.intervals import END, START, as_pieces, cut

SELF, PJM = "self_deassignment", "pjm_deassignment"

_MW, _KIND = pl.col("assigned_mw"), pl.col("kind")
_COST_OF_RUNNING = pl.selectors.by_name("commitment_cost", require_all=False)


def overlaps(assignments: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """Each time within a clock hour at which an event covers a row that holds MW.

    `_assignment` and `_event` number their rows, and `start` and `end` bound the time in common.
    An event with no `resource` or `product` covers them all.
    """
    held = assignments.with_row_index("_assignment").filter(_MW > 0)
    hours = cut(held.select("_assignment", START, END, "resource", "product"), HOUR)
    events = events.with_row_index("_event").select(
        "_event",
        "kind",
        "resource",
        "mw",
        interval_start=pl.max_horizontal("start", pl.lit(held["interval_start"].min())),
        interval_end=pl.min_horizontal("end", pl.lit(held["interval_end"].max())),
        _product="product",
    )
    events = cut(events.filter(START.lt(END)), HOUR).rename(
        {"interval_start": "start", "interval_end": "end"}
    )
    general = events.filter(pl.col("resource").is_null()).drop("resource")
    everyone = general.join(hours.select(pl.col("resource").unique()), how="cross")
    named = pl.concat([events.drop_nulls("resource"), everyone], how="diagonal")
    return (
        hours.with_columns(_hour=START.dt.truncate(HOUR))
        .join(named.with_columns(_hour=pl.col("start").dt.truncate(HOUR)), ["resource", "_hour"])
        .with_columns(start=pl.max_horizontal("start", START), end=pl.min_horizontal("end", END))
        .filter(pl.col("start") < pl.col("end"))
        .filter((pl.col("product") == pl.col("_product")).fill_null(True))
        .select("_assignment", "_event", "kind", "mw", "start", "end")
    )


def after_deassignments(
    assignments: pl.DataFrame, events: pl.DataFrame, *, self_scores_zero: bool
) -> pl.DataFrame:
    """The assignments, split where de-assignments begin and end, with the MW that are paid.

    An event's `mw` is what PJM leaves assigned. A blank `score` stays blank, since one that is
    measured on telemetry takes the events into account itself.
    """
    events = events.filter(_KIND.is_in([SELF, PJM]))
    if events.is_empty() or not (assignments["assigned_mw"] > 0).any():
        return assignments
    covered = overlaps(assignments, events)
    rows = assignments.with_row_index("_assignment")
    touched = rows.join(covered, "_assignment", "semi")
    pieces = _pieces(touched, covered)
    withdrawn = pl.col("_withdrawn").fill_null(False)
    paid = (
        pl.when(withdrawn)
        .then(_MW if self_scores_zero else 0.0)
        .otherwise(pl.min_horizontal(_MW, "_left_mw"))
    )
    changed = (
        as_pieces(touched.join(pieces, "_assignment"), pl.col("_start"), pl.col("_end"))
        .with_columns(
            _COST_OF_RUNNING * ~(withdrawn & (paid == 0)),
            assigned_mw=paid,
            score=pl.col("score") * ~(withdrawn & self_scores_zero),
            lost_opportunity=pl.when(paid > 0).then("lost_opportunity"),
        )
        .select(rows.columns)
    )
    untouched = rows.join(covered, "_assignment", "anti")
    return pl.concat([untouched, changed]).sort("_assignment", START).drop("_assignment")


def _pieces(rows: pl.DataFrame, covered: pl.DataFrame) -> pl.DataFrame:
    """Each row's time between the events' edges: whether the owner withdrew, and what PJM left."""
    edges = pl.concat(
        frame.select("_assignment", _start=edge)
        for frame, names in ((rows, (START, END)), (covered, (pl.col("start"), pl.col("end"))))
        for edge in names
    )
    pieces = (
        edges.unique()
        .sort("_assignment", "_start")
        .with_columns(_end=pl.col("_start").shift(-1).over("_assignment"))
        .drop_nulls("_end")
    )
    effects = (
        pieces.join(covered, "_assignment")
        .filter(pl.col("_start").is_between("start", "end", closed="left"))
        .group_by("_assignment", "_start")
        .agg(
            _withdrawn=(_KIND == SELF).any(),
            _left_mw=pl.col("mw").fill_null(0.0).filter(_KIND == PJM).min(),
        )
    )
    return pieces.join(effects, ["_assignment", "_start"], "left")
