"""The market that every battery of a backtest faces: its rules, prices, signal and gaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.clock import DISPATCH_INTERVAL, MINUTE
from regmarket.core.products import Product
from regmarket.core.rulebook import Rulebook
from regmarket.core.rulebook.calendar import Span
from regmarket.regulation.clearing.pricing import PRICE_DECIMALS
from regmarket.regulation.scoring.sampling import to_us
from regmarket.settlement.intervals import START, settlement_interval
from regmarket.settlement.regulation.prices import interval_prices
from regmarket.studies.battery.signal import Recording, measure_signal
from regmarket.studies.battery.tables import GAPS


@dataclass(frozen=True)
class Regime:
    """The time under one rulebook. `terms` has `market_terms` for each product offered."""

    span: Span
    recording: Recording
    terms: dict[Product, pl.DataFrame]

    @property
    def rules(self) -> Rulebook:
        return self.span.rules


@dataclass(frozen=True)
class BacktestMarket:
    """Regimes that follow one another, in whole hours. `lmps` has each five minutes' LMP."""

    regimes: Sequence[Regime]
    lmps: Array | None

    @property
    def start_us(self) -> int:
        return to_us(self.regimes[0].span.start)

    @property
    def end_us(self) -> int:
        return to_us(self.regimes[-1].span.end)


def clearing_period(rules: Rulebook) -> timedelta:
    """How long an assignment lasts; never less than what is settled as one."""
    return max(rules.clearing.period_minutes * MINUTE, settlement_interval(rules))


def market_terms(
    span: Span,
    products: Sequence[Product],
    recording: Recording,
    prices: pl.DataFrame,
    lmps: pl.DataFrame | None,
) -> dict[Product, pl.DataFrame]:
    """Each settlement interval's prices and measured mileage, and its clearing period's `rmcp`.

    `gap` says what the data lacks anywhere in the clearing period, which is then left out whole,
    for every product. `lmps` are by five minutes.
    """
    length, period = settlement_interval(span.rules), clearing_period(span.rules)
    priced = interval_prices(prices, span.rules)
    frames = []
    for product in products:
        slots = measure_signal(recording, span, product).with_columns(no_lmp=False)
        if lmps is not None:
            slots = slots.with_columns(no_lmp=~START.is_in(lmps["interval_start"].implode()))
        intervals = slots.group_by(START.dt.truncate(length), maintain_order=True).agg(
            pl.sum("mileage"),
            pl.first("historic_mileage"),
            pl.col("no_lmp").any(),
            no_signal=pl.col("mileage").count() < length // DISPATCH_INTERVAL,
        )
        own = priced.filter(market=product.market).drop("market")
        joined = intervals.join(own, "interval_start", "left", maintain_order="left")
        frames.append(joined.with_columns(product=pl.lit(product.name)))
    rmcp = pl.col("capability_price") + pl.col("mileage_price")
    terms = (
        pl.concat(frames)
        .with_columns(_period=START.dt.truncate(period), no_price=rmcp.is_null())
        .with_columns(
            interval_end=START + length,
            rmcp=rmcp.mean().over("product", "_period").round(PRICE_DECIMALS),
            gap=pl.coalesce(
                pl.when(pl.col(gap).any().over("_period")).then(pl.lit(gap)) for gap in GAPS
            ),
        )
        .with_columns(pl.when(pl.col("gap").is_null()).then(pl.col("rmcp", "mileage")))
        .drop("_period", *GAPS)
    )
    return {product: terms.filter(product=product.name) for product in products}
