"""Regulation prices while the market is suspended."""

from datetime import datetime

import polars as pl

from regmarket.core.clock import HOUR
from regmarket.core.rulebook.regulation import Operations

_PRICES = ("rmcp", "capability_price", "mileage_price")


def suspension_prices(
    prices: pl.DataFrame, start: datetime, end: datetime, *, assigning: bool, rules: Operations
) -> pl.DataFrame:
    """Five-minute `prices` by product, with those of [start, end) replaced.

    They are 0 if PJM assigns no regulation. A short suspension takes the mean of the clock
    hours before and after it. In a long one the dearest resource sets each hour's price, as it
    has in the rows given (Manual 11, 2025, 3.7.6.1). Where `prices` lack one of the two hours
    the other stands alone, and lacking both, the suspension is priced as a long one.
    """
    time = pl.col("interval_start")
    hour = time.dt.truncate("1h")
    suspended = time.is_between(start, end, closed="left")
    before = (hour <= start - HOUR) & (hour > start - 2 * HOUR)
    after = (hour >= end) & (hour < end + HOUR)
    short = (end - start) / HOUR <= rules.short_suspension_hours

    def replacement(price: pl.Expr) -> pl.Expr:
        if not assigning:
            return pl.lit(0.0)
        at_cost = price.filter(suspended).mean().over("product", hour)
        around = (price.filter(rows).mean().over("product") for rows in (before, after))
        return pl.mean_horizontal(around).fill_null(at_cost) if short else at_cost

    return prices.with_columns(
        pl.when(suspended).then(replacement(pl.col(name))).otherwise(name).alias(name)
        for name in _PRICES
    )
