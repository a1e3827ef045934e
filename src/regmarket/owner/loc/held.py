"""An owner's regulation by five minutes, with the signal and output that LOC is biased by."""

import polars as pl

from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR
from regmarket.regulation.loc.tables import LOC_INPUTS
from regmarket.settlement.intervals import END, LENGTH, START, cut

_HELD = pl.col("assigned_mw") > 0


def five_minute_rows(pieces: pl.DataFrame) -> pl.DataFrame:
    """A row for each interval, resource and product, from pieces of at most five minutes.

    Where MW change within an interval, it takes their mean over the time held.
    """
    hours = pl.when(_HELD).then(LENGTH / HOUR)
    mean_mw = (pl.col("assigned_mw") * hours).sum() / hours.sum()
    origin = pl.selectors.by_name(ORIGIN_FILE, ORIGIN_ROW, require_all=False)
    stated = [column.name for column in LOC_INPUTS if column.kind == "number"]
    return (
        pieces.group_by(START.dt.truncate(DISPATCH_INTERVAL), "resource", "product")
        .agg(
            origin.first(),
            pl.mean(*stated, "score"),
            pl.col("called_on").any(),
            pl.col("self_scheduled").all(),
            assigned_mw=pl.when(pl.len() == 1)
            .then(pl.first("assigned_mw"))
            .otherwise(mean_mw.fill_nan(0)),
            stated_loc=pl.mean("lost_opportunity"),
        )
        .with_columns(interval_end=START + DISPATCH_INTERVAL)
        .sort("interval_start", "resource", "product")
    )


def with_telemetry(held: pl.DataFrame, scores: pl.DataFrame | None) -> pl.DataFrame:
    """Fill a blank `mean_signal` and `actual_mw` from those of the settlement interval."""
    if scores is None:
        return held
    # Telemetry often does not say whether it is of RegA or RegD, and only one is held at a time.
    half = pl.when(pl.col("product").is_in(["regup", "regdn"])).then("product").alias("_half")
    measured = scores.filter(_HELD).select(
        START,
        END,
        "resource",
        half,
        "signal_bias_mw",
        "mean_output_mw",
        _measured_from=START,
    )
    key = ["interval_start", "resource", "_half"]
    measured = cut(measured, DISPATCH_INTERVAL).unique(key, keep="first", maintain_order=True)
    mean_mw = pl.when(_HELD).then("assigned_mw").mean().over("_measured_from", *key[1:])
    return (
        held.with_columns(half)
        .join(measured, key, "left", nulls_equal=True, maintain_order="left")
        .with_columns(
            pl.coalesce("mean_signal", pl.col("signal_bias_mw") / mean_mw),
            pl.coalesce("actual_mw", "mean_output_mw"),
        )
        .select(held.columns)
    )
