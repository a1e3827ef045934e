"""The prices that a plan expects, from no more than it may know at the time."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, INTERVALS_PER_HOUR
from regmarket.core.errors import InputError
from regmarket.energy.storage.schedule import HourlyPrices, StorageModel, regulation_hours
from regmarket.owner.offers.prices import MARKET_COLUMNS, REGULATION_COLUMNS, refuse_short_forecast
from regmarket.settlement.intervals import LENGTH, START
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.inputs import BacktestInputs
from regmarket.studies.battery.market import LOOK_BACK, BacktestMarket, Regime, clearing_period
from regmarket.studies.battery.strategies.standing import Standings, why_barred

HOURS_PER_DAY = 24
# The furthest that any horizon reaches.
MOST_HOURS = 5 * HOURS_PER_DAY

# The series that a plan looks at. Each regulation product has its own of the last three.
LMP, RESERVE_PRICE = 0, 1
CAPABILITY_PRICE, MILEAGE_PRICE, MILEAGE_RATIO = (slice(first, None, 3) for first in (2, 3, 4))
# What is expected before any price has been seen: that regulation, and then reserve, is worth
# holding. The mileage ratio is 1.
_UNSEEN = (0.0, 0.01), (1.0, 0.0, 1.0)

# Hours before the backtest in each array: those that may have prices, and a day with none.
_BEFORE = LOOK_BACK // HOUR + HOURS_PER_DAY


def check_forecast(
    batteries: Iterable[Battery], inputs: BacktestInputs, market: BacktestMarket
) -> None:
    """Refuse a forecast that lacks a market of the plan's, or any time that is not left out."""
    if inputs.forecast is None or market.forecast is None:
        return
    users = [battery for battery in batteries if battery.foresight != "perfect"]
    if not users:
        raise InputError("`foresight=perfect` would not use the `forecast=`; leave one out")
    given = inputs.forecast.markets
    lacking = [name for name in users[0].markets if name not in given]
    if lacking and not users[0].foresight:
        raise InputError(
            f"the forecast has no {MARKET_COLUMNS[lacking[0]][0]}; add it, or give "
            f"`foresight=yesterday` to expect yesterday's prices for {lacking[0]}"
        )
    table = market.forecast.tail(-(LOOK_BACK // DISPATCH_INTERVAL)).filter(market.known())
    needed = [name for name in given if name in users[0].markets or name == "energy"]
    for regime in market.regimes:
        rows = table.filter(START.is_between(regime.span.start, regime.span.end, closed="left"))
        refuse_short_forecast(rows, needed, regime.rules)


class Outlook:
    """Prices as one battery sees them under one rulebook. Hours count from the backtest's start."""

    def __init__(self, battery: Battery, market: BacktestMarket, regime: Regime) -> None:
        self._battery, self._rules = battery, regime.rules
        self.periods_per_hour = HOUR // clearing_period(regime.rules)
        self.products = tuple(regime.terms) if battery.may_sell("regulation") else ()
        self.model = self._model(market)
        self._real = self._by_period(self._series(market.prices, market))
        self._latest, self._mean_so_far = self._history()

        unseen = np.full_like(self._real, np.nan)
        given = self._series(market.forecast, market) if market.forecast is not None else None
        self._forecast = unseen if given is None else self._by_period(given)
        self._forecast[..., MILEAGE_RATIO] = np.nan
        self._open, self._eligible = self._openings(market)
        factors = [battery.benefits_factor_of(product) for product in self.products]
        self._paid_factor = np.array(factors) if regime.rules.benefits.in_credits else 1.0

    def expected(self, first_hour: int, hours: int, known_hours: int, *, perfect: bool) -> Array:
        """[hour, clearing period, series], when only the first `known_hours` have been published.

        The user's forecast counts where there is one. Else each hour is expected to repeat the
        latest day on which it is known, or failing that, the mean of all that is known.
        """
        first, known = first_hour + _BEFORE, known_hours + _BEFORE
        if perfect:
            return self._real[first : first + hours]
        same_hour = known - HOURS_PER_DAY + (np.arange(hours) + first - known) % HOURS_PER_DAY
        repeated, forecast = self._latest[same_hour], self._forecast[first : first + hours]
        repeated = np.where(repeated == repeated, repeated, self._mean_so_far[known - 1])
        return np.where(forecast == forecast, forecast, repeated)

    def priced(self, expected: Array, first_hour: int, standings: Standings) -> HourlyPrices:
        """What a MW earns in each hour, if prices are as `expected` from `first_hour` on."""
        hours = slice(first_hour + _BEFORE, first_hour + _BEFORE + len(expected))
        is_open, battery = self._open[hours], self._battery
        lmp = np.where(is_open, expected[..., LMP], np.nan)
        if self.model.steps_per_hour < self.periods_per_hour:
            lmp = np.fmax.reduce(lmp, axis=1, keepdims=True)

        capability, mileage = expected[..., CAPABILITY_PRICE], expected[..., MILEAGE_PRICE]
        score, rank = (values[: len(self.products)] for values in standings)
        clears = self._eligible[hours] & (score > 0)
        if not battery.self_scheduled:
            clears &= rank <= capability + mileage
        rate = (capability + mileage * expected[..., MILEAGE_RATIO]) * score * self._paid_factor
        credit = np.where(clears, rate, 0.0).sum(axis=1) / self.periods_per_hour
        reserve = np.where(is_open, expected[..., RESERVE_PRICE], 0.0).sum(axis=1)
        return HourlyPrices(
            lmp,
            np.where(clears.any(axis=1), credit, np.nan),
            np.where(is_open.any(axis=1), reserve / self.periods_per_hour, np.nan),
        )

    def _model(self, market: BacktestMarket) -> StorageModel:
        """Energy is planned by the clearing period, or by the hour if all its LMPs are hourly."""
        battery = self._battery
        model = StorageModel(
            power_mw=battery.power_mw,
            efficiency=battery.efficiency,
            steps_per_hour=1 if market.lmps_are_hourly else self.periods_per_hour,
            trades=battery.may_sell("energy"),
            wear_cost=battery.wear_cost,
            products=self.products,
            regulation_mw=battery.offered_mw,
            regulation_hours=regulation_hours(
                battery.power_mw, battery.energy_mwh, battery.regulation_minutes
            ),
        )
        if not battery.may_sell("reserve"):
            return model
        return replace(model, reserve_hours=self._rules.reserve_events.sustain_minutes / 60)

    def _series(self, prices: pl.DataFrame, market: BacktestMarket) -> Array:
        """[five minutes, series], from the start of the look-back to the backtest's end."""
        columns = [pl.col(*MARKET_COLUMNS["energy"], *MARKET_COLUMNS["reserve"])]
        for place in range(len(self.products)):
            ratios = pl.concat(
                _last_or(place, list(regime.terms.values())).select(
                    pl.col("mileage_ratio").repeat_by((LENGTH / DISPATCH_INTERVAL).cast(pl.Int64))
                )
                for regime in market.regimes
            )["mileage_ratio"].explode()
            unknown = pl.repeat(None, prices.height - len(ratios), dtype=pl.Float64, eager=True)
            ratio = pl.lit(pl.concat([unknown, ratios])).alias(f"ratio_{place}")
            columns += [pl.col(REGULATION_COLUMNS[place]), ratio]
        return prices.select(columns).to_numpy()

    def _by_period(self, slots: Array) -> Array:
        """[hour, clearing period, series], with blank hours on both sides."""
        shape = -1, self.periods_per_hour, INTERVALS_PER_HOUR // self.periods_per_hour
        periods = slots.reshape(*shape, slots.shape[1]).mean(axis=2)
        padding = (HOURS_PER_DAY, MOST_HOURS), (0, 0), (0, 0)
        return np.pad(periods, padding, constant_values=np.nan)

    def _history(self) -> tuple[Array, Array]:
        """For each hour: its prices or else those of the latest day that has that hour, and the
        mean of each series up to its end. It also fills the series that are never known."""
        unseen = np.array(_UNSEEN[0] + _UNSEEN[1] * len(self.products))
        never = np.isnan(self._real).all(axis=(0, 1))
        self._real[..., never] = unseen[never]
        latest = self._real.copy()
        for first in range(HOURS_PER_DAY, len(latest), HOURS_PER_DAY):
            today = latest[first : first + HOURS_PER_DAY]
            np.copyto(today, latest[first - HOURS_PER_DAY :][: len(today)], where=np.isnan(today))
        count = (~np.isnan(self._real)).sum(axis=1).cumsum(axis=0)
        total = np.nansum(self._real, axis=1).cumsum(axis=0)
        return latest, np.where(count > 0, total / np.maximum(count, 1), unseen)

    def _openings(self, market: BacktestMarket) -> tuple[Mask, Mask]:
        """The clearing periods that are not left out, and by product those open to its offer."""
        battery, step = self._battery, INTERVALS_PER_HOUR // self.periods_per_hour
        starts = market.slot_starts().select(START.gather_every(step)).to_series()
        eligible = np.zeros((len(starts), len(self.products)), bool)
        for place, product in enumerate(self.products):
            eligible[:, place] = why_barred(battery, product, starts, self._rules).is_null()
        padding = (_BEFORE, MOST_HOURS), (0, 0)
        is_open = np.pad(market.known()[::step].reshape(-1, self.periods_per_hour), padding)
        shape = len(starts) // self.periods_per_hour, self.periods_per_hour, len(self.products)
        return is_open, np.pad(eligible.reshape(shape), (*padding, (0, 0))) & is_open[..., None]


def _last_or(place: int, terms: list[pl.DataFrame]) -> pl.DataFrame:
    """The terms of the product in this place, or of the last one where there are fewer."""
    return terms[min(place, len(terms) - 1)]
