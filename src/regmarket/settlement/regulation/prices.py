"""The clearing prices of each settlement interval, from hourly or five-minute rows."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, in_eastern
from regmarket.core.errors import refuse, warn
from regmarket.settlement.intervals import (
    END,
    LENGTH,
    START,
    cut,
    on_grid,
    settlement_interval,
    span_faults,
)

if TYPE_CHECKING:
    from regmarket.core.rulebook import Rulebook

_PRICES = ("capability_price", "mileage_price")
_FACTOR = "marginal_benefits_factor"


def in_markets(rows: pl.DataFrame, rules: Rulebook, file: str) -> pl.DataFrame:
    """Add the `market` of each row's product. A row that names none counts in every market."""
    markets = rules.clearing.markets
    known = {name: name for name in markets} | {p.name: p.market for p in rules.products}
    message = f"the {rules.name} rules have no product '{{product}}', only {', '.join(known)}"
    refuse(faults_where(rows, ~pl.col("product").is_in(list(known)), "product", message, file))
    named = rows.drop_nulls("product").with_columns(market=pl.col("product").replace(known))
    unnamed = rows.filter(pl.col("product").is_null())
    return pl.concat([named, *(unnamed.with_columns(market=pl.lit(name)) for name in markets)])


def interval_prices(prices: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Prices by `interval_start` and `market`, for the intervals that are priced throughout.

    An hour's price is the mean of its five-minute prices (Manual 11, 2012, 3.2.7).
    """
    length = settlement_interval(rules)
    if len(rules.clearing.markets) > 1 and prices["product"].null_count():
        warn(f"prices name no product, so {' and '.join(rules.clearing.markets)} both take them")
    rows = prices_with_ends(prices, rules)
    if rows["coarse_prices"].any():
        warn(
            f"the {rules.name} rules settle every five minutes, but some prices last longer; "
            "credits will differ from PJM's wherever the five-minute prices varied"
        )
    return (
        five_minute_prices(rows)
        .group_by(START.dt.truncate(length), "market", maintain_order=True)
        .agg(pl.mean(*_PRICES, _FACTOR).round(10), pl.any("coarse_prices"), pl.len())
        .filter(pl.col("len") == length // DISPATCH_INTERVAL)
        .drop("len")
    )


def prices_with_ends(prices: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Rows by `market`, with `coarse_prices` marking those that outlast a settlement interval.

    A day's rows are hourly if all are on the hour, and the rules or their spacing say so.
    """
    rows, length = in_markets(prices, rules, "prices"), settlement_interval(rules)
    hourly = on_grid(START, HOUR).all().over("market", in_eastern(START).dt.date())
    if length < HOUR:
        hourly &= (START.sort().diff() == HOUR).any().over("market")
    rows = rows.with_columns(
        END.fill_null(START + pl.when(hourly).then(HOUR).otherwise(DISPATCH_INTERVAL))
    )
    off_grid = ~(on_grid(START, DISPATCH_INTERVAL) & on_grid(END, DISPATCH_INTERVAL))
    message = "{interval_start} to {interval_end} is not a whole number of five-minute intervals"
    refuse(faults_where(rows, off_grid, "interval_start", message, "prices"))
    refuse(span_faults(rows, "prices"))
    return rows.with_columns(coarse_prices=LENGTH.gt(length) & (length < HOUR))


def five_minute_prices(rows: pl.DataFrame) -> pl.DataFrame:
    """One row for each interval. Exports may overlap, as long as they agree."""
    key = ["market", "interval_start"]
    pieces = (
        cut(rows, DISPATCH_INTERVAL)
        .sort(*key, _FACTOR, "coarse_prices", nulls_last=True, maintain_order=True)
        .unique([*key, *_PRICES], keep="first", maintain_order=True)
    )
    message = "another row gives different prices for {interval_start}; keep one"
    refuse(faults_where(pieces, ~pl.struct(key).is_first_distinct(), None, message, "prices"))
    return pieces
