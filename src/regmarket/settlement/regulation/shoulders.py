"""Which interval is made whole for shoulder LOC that is given where no regulation is held."""

import polars as pl

from regmarket.core.clock import HOUR, iso
from regmarket.core.errors import warn
from regmarket.core.frames import holds

_HELD, _SHOULDER = pl.col("assigned_mw") > 0, pl.col("shoulder_cost")
_HOLDER = ("resource", "product")


def with_shoulders_joined(rows: pl.DataFrame) -> pl.DataFrame:
    """Move the `shoulder_cost` of rows with no MW to the nearest regulating row within an hour.

    `rows` are settlement intervals in time order. Between two runs, a tie goes to the later one.
    """
    if holds(rows, _HELD | (pl.sum_horizontal(_SHOULDER, "lost_opportunity") <= 0)):
        return rows
    _warn_unpaid(
        rows.filter(~_HELD, pl.col("lost_opportunity") > 0),
        "lost_opportunity",
        "it holds no regulation; give the cost of a shoulder, in dollars, as shoulder_cost",
    )
    keyed = rows.with_columns(pl.col("product").fill_null("")).with_row_index("_joins")
    shoulders = keyed.filter(~_HELD, _SHOULDER > 0).drop("_joins")
    placed = shoulders.join_asof(
        keyed.filter(_HELD).select("interval_start", *_HOLDER, "_joins"),
        on="interval_start",
        by=_HOLDER,
        strategy="nearest",
        tolerance=HOUR,
        check_sortedness=False,
    )
    _warn_unpaid(
        placed.filter(pl.col("_joins").is_null()),
        "shoulder_cost",
        "it holds that product at no time within an hour",
    )
    moved = placed.group_by("_joins").agg(_moved=_SHOULDER.sum())
    joined = pl.coalesce(_SHOULDER + pl.col("_moved"), _SHOULDER, "_moved")
    return (
        rows.with_row_index("_joins")
        .join(moved, on="_joins", how="left", maintain_order="left")
        .with_columns(shoulder_cost=pl.when(_HELD).then(joined))
        .drop("_joins", "_moved")
    )


def _warn_unpaid(rows: pl.DataFrame, column: str, why: str) -> None:
    if rows.height:
        resource, start = rows.select("resource", "interval_start").row(0)
        more = f" (nor that of {rows.height - 1:,} more intervals)" if rows.height > 1 else ""
        warn(f"the {column} of {resource} at {iso(start)} is not paid{more}: {why}")
