"""The tables that keep the shoulders and the offer curves behind LOC."""

import numpy as np
import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL, HOUR
from regmarket.energy.offers.curves import FAR_MW, OfferCurves
from regmarket.regulation.loc.tables import LOC_CURVES, LOC_SHOULDERS

_WHOSE = ("interval_start", "interval_end", "resource")


def shoulders_table(rows: pl.DataFrame, parts: pl.DataFrame) -> pl.DataFrame:
    """`loc_shoulders`, from the assignments' `rows` and their `shoulder_parts`."""
    table = parts.with_columns(rows.select(*_WHOSE, "rules")[parts["row"]]).with_columns(
        shoulder_start=pl.col("interval_start") + pl.col("offset") * DISPATCH_INTERVAL
    )
    # A resource's products have the same shoulders.
    once = table.unique(LOC_SHOULDERS.key, keep="first", maintain_order=True)
    return LOC_SHOULDERS.select(once.sort(LOC_SHOULDERS.key))


def curves_table(rows: pl.DataFrame, curves: OfferCurves) -> pl.DataFrame:
    """`loc_curves`, from `rows` with a `loc_method` and the curve of each."""
    used = (
        rows.with_row_index("row")
        .filter(curves.offered, ~pl.col("loc_method").is_in(["hydro", "none"]))
        .select("row", *_WHOSE)
        .sort("resource", "interval_start")
    )
    order, changes = used["row"].to_numpy(), np.zeros(used.height, bool)
    for figures in (*curves.mw.T, *curves.start_price.T, *curves.end_price.T):
        in_order = figures.take(order)
        changes[1:] |= in_order[1:] != in_order[:-1]
    hour = pl.col("interval_start").dt.truncate(HOUR)
    follows = (pl.col("interval_start") <= pl.col("interval_end").shift()) & (hour == hour.shift())
    same = (pl.col("resource") == pl.col("resource").shift()) & follows & ~pl.Series(changes)
    spans = used.group_by((~same.fill_null(False)).cum_sum().alias("span")).agg(
        pl.first("row", "resource", "interval_start"), pl.last("interval_end")
    )
    each = curves[spans["row"].to_numpy()]
    span, segment = np.nonzero(np.diff(each.mw) > 0)
    edges = np.where(np.abs(each.mw) < FAR_MW, each.mw, np.nan)
    segments = spans[span].with_columns(
        from_mw=pl.Series(edges[span, segment], nan_to_null=True),
        to_mw=pl.Series(edges[span, segment + 1], nan_to_null=True),
        from_price=each.start_price[span, segment],
        to_price=each.end_price[span, segment],
    )
    return LOC_CURVES.select(segments.sort(LOC_CURVES.key))
