"""The market that every battery of a backtest faces: its rules, prices, signal and gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import DAY, DISPATCH_INTERVAL, MINUTE, interval_starts
from regmarket.core.products import Product
from regmarket.core.rulebook import Rulebook
from regmarket.core.rulebook.calendar import Span
from regmarket.owner.offers.prices import MARKET_COLUMNS, MarketName, Prices
from regmarket.regulation.clearing.pricing import PRICE_DECIMALS
from regmarket.regulation.scoring.sampling import to_us
from regmarket.settlement.intervals import START, settlement_interval
from regmarket.settlement.regulation.prices import interval_prices
from regmarket.settlement.tables import PRICES
from regmarket.studies.battery.signal import Recording, measure_signal
from regmarket.studies.battery.tables import GAPS

# Prices from this long before the backtest count as known when it starts.
LOOK_BACK = DAY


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
    """Regimes that follow one another, in whole hours.

    `prices` and the user's `forecast` are as `Prices.by_five_minutes` gives them, from
    `LOOK_BACK` before the start.
    """

    regimes: Sequence[Regime]
    prices: pl.DataFrame
    forecast: pl.DataFrame | None
    lmps_are_hourly: bool

    @property
    def start_us(self) -> int:
        return to_us(self.regimes[0].span.start)

    @property
    def end_us(self) -> int:
        return to_us(self.regimes[-1].span.end)

    def slot_starts(self) -> pl.DataFrame:
        """The `interval_start` of each five minutes."""
        first, last = self.regimes[0].span, self.regimes[-1].span
        return interval_starts(first.start, last.end, DISPATCH_INTERVAL).to_frame()

    def slot_prices(self, name: str) -> Array:
        """One price in each five minutes; NaN where it is not known."""
        return self.prices[name].to_numpy()[LOOK_BACK // DISPATCH_INTERVAL :]

    def known(self) -> Mask:
        """The five minutes that are not left out for want of data."""
        return np.concatenate(
            [
                np.repeat(
                    next(iter(regime.terms.values()))["gap"].is_null().to_numpy(),
                    settlement_interval(regime.rules) // DISPATCH_INTERVAL,
                )
                for regime in self.regimes
            ]
        )

    def scaled(self, factor: float, markets: Sequence[MarketName]) -> "BacktestMarket":
        """The same market with the prices of these `markets`, real and forecast, × `factor`."""
        if factor == 1:
            return self
        names = [name for market in markets for name in MARKET_COLUMNS[market]]
        columns = pl.selectors.by_name(*names, require_all=False) * factor
        rmcp = (pl.col("rmcp") * (factor if "regulation" in markets else 1)).round(PRICE_DECIMALS)
        regimes = [
            replace(
                regime, terms={p: t.with_columns(columns, rmcp) for p, t in regime.terms.items()}
            )
            for regime in self.regimes
        ]
        forecast = None if self.forecast is None else self.forecast.with_columns(columns)
        return replace(
            self, regimes=regimes, prices=self.prices.with_columns(columns), forecast=forecast
        )


def clearing_period(rules: Rulebook) -> timedelta:
    """How long an assignment lasts; never less than what is settled as one."""
    return max(rules.clearing.period_minutes * MINUTE, settlement_interval(rules))


def market_terms(
    span: Span,
    products: Sequence[Product],
    recording: Recording,
    prices: Prices,
) -> dict[Product, pl.DataFrame]:
    """Each settlement interval's prices and measured mileage, and its clearing period's `rmcp`.

    `gap` says what the data lacks anywhere in the clearing period, which is then left out whole,
    for every product. A market that was not given lacks nothing.
    """
    length, period = settlement_interval(span.rules), clearing_period(span.rules)
    regulates = prices.regulation is not None
    rows = PRICES.empty() if prices.regulation is None else prices.regulation
    during = START.is_between(span.start, span.end, closed="left")
    priced = interval_prices(rows.filter(during), span.rules)
    lacks = {
        gap: pl.lit(False) if given is None else ~START.is_in(given["interval_start"].implode())
        for gap, given in (("no_lmp", prices.lmps), ("no_reserve_price", prices.reserve))
    }
    frames = []
    for product in products:
        slots = measure_signal(recording, span, product).with_columns(**lacks)
        intervals = slots.group_by(START.dt.truncate(length), maintain_order=True).agg(
            pl.sum("mileage"),
            pl.first("historic_mileage"),
            pl.col(*lacks).any(),
            no_signal=(pl.col("mileage").count() < length // DISPATCH_INTERVAL) & regulates,
        )
        own = priced.filter(market=product.market).drop("market")
        joined = intervals.join(own, "interval_start", "left", maintain_order="left")
        frames.append(joined.with_columns(product=pl.lit(product.name)))
    rmcp = pl.col("capability_price") + pl.col("mileage_price")
    terms = (
        pl.concat(frames)
        .with_columns(_period=START.dt.truncate(period), no_price=rmcp.is_null() & regulates)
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
