"""Billed money: whole cents inside, an exact decimal in tables."""

import polars as pl

MONEY = pl.Decimal(18, 2)

# A float product that is a half cent on paper can land just under it.
_CENT_DECIMALS = 6


def to_cents(dollars: pl.Expr) -> pl.Expr:
    """Dollars rounded to whole cents, a half going away from zero."""
    cents = (dollars.cast(pl.Float64) * 100).round(_CENT_DECIMALS)
    return cents.round(0, mode="half_away_from_zero").cast(pl.Int64)


def to_amount(cents: pl.Expr) -> pl.Expr:
    """Whole cents as exact dollars, which Polars stores as that same whole number."""
    return cents.cast(pl.Int128).reinterpret(dtype=MONEY)


def split_cents(
    shares: pl.DataFrame, *, total: str, weight: str, group: list[str], name: str
) -> pl.DataFrame:
    """Add `cents`: each group's total, split by weight so that no cent is made or lost.

    Largest remainder: every share is rounded down, negative ones too, and the cents left over
    go to the largest fractions, ties by name. A group's weights must not sum to zero.
    """
    exact = (pl.col(total) * pl.col(weight) / pl.col(weight).sum().over(group)).round(
        _CENT_DECIMALS
    )
    left_over = pl.col(total) - pl.col("cents").sum().over(group)
    # One sort of the whole is far quicker than a ranking within each of many small groups.
    rank = pl.col("_place") - pl.col("_place").min().over(group)
    return (
        shares.sort(*group, name)
        .with_row_index("_by_name")
        .with_columns(_exact=exact)
        .with_columns(cents=pl.col("_exact").floor().cast(pl.Int64))
        .sort(*group, (pl.col("cents") - pl.col("_exact")).round(_CENT_DECIMALS), "_by_name")
        .with_row_index("_place")
        .with_columns(cents=pl.col("cents") + (rank < left_over))
        .sort("_by_name")
        .drop("_by_name", "_exact", "_place")
    )
