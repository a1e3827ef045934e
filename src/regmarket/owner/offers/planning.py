"""One battery's day on a forecast: its MW in each market, and its break-even price."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.clock import HOUR
from regmarket.core.errors import InputError, warn
from regmarket.core.money import to_amount, to_cents
from regmarket.core.products import Product
from regmarket.core.rulebook import Rulebook
from regmarket.energy.storage.break_even import break_even_credits
from regmarket.energy.storage.schedule import (
    HourlyPrices,
    Scheduler,
    StorageModel,
    StorageSchedule,
    hourly_money,
    offered_mw,
    regulation_hours,
)
from regmarket.owner.offers.prices import REGULATION_COLUMNS, MarketName
from regmarket.owner.offers.tables import DAY_PLAN, PLAN_TOTALS
from regmarket.regulation.mileage.reference import References, with_reference_mileage
from regmarket.regulation.offers.eligibility import why_ineligible

_DECIMALS = 4
_CHARGE_TOLERANCE = 1e-4


@dataclass(frozen=True, kw_only=True)
class PlannedDay:
    """What every battery plans on. `periods` has the forecast for each clearing period."""

    periods: pl.DataFrame
    markets: Collection[MarketName]
    mileage: Mapping[str, float]
    regulation_minutes: float | None
    rules: Rulebook

    @property
    def periods_per_hour(self) -> int:
        return int(HOUR // (self.periods["interval_end"][0] - self.periods["interval_start"][0]))

    def by_hour(self, values: pl.Series) -> Array:
        """[hour, clearing period]"""
        return values.to_numpy().reshape(-1, self.periods_per_hour)


class BatteryPlan:
    """`offers` are one battery's rows of `units`, one for each product."""

    def __init__(self, offers: pl.DataFrame, day: PlannedDay) -> None:
        self._day, self._offers, self._unit = day, offers, offers.row(0, named=True)
        self._products = tuple(map(day.rules.product, offers["product"]))
        self._scores = offers["historic_score"].fill_null(1.0).to_numpy()
        self._model = self._storage_model()
        self._prices = self._hourly_prices()
        self._scheduler = Scheduler(self._model, len(self._prices.lmp))
        best, rules = self._plan(self._prices, None), day.rules
        self._schedule = best._replace(
            regulation_mw=offered_mw(best.regulation_mw, rules.clearing.min_capability_mw),
            reserve_mw=offered_mw(best.reserve_mw, rules.reserves.min_capability_mw),
        )
        self._check_final_charge()

    def periods(self) -> pl.DataFrame:
        """The rows of `DAY_PLAN`."""
        day, schedule, steps = self._day, self._schedule, self._day.periods_per_hour
        credits = break_even_credits(self._plan, self._prices, self._model)
        by_product = (
            day.periods.with_columns(
                resource=pl.lit(self._unit["resource"]),
                product=pl.lit(product.name),
                regulation_mw=schedule.regulation_mw[:, place].repeat(steps),
                reserve_mw=schedule.reserve_mw.repeat(steps),
                energy_mw=self._by_period(schedule.output_mw),
                charge=self._charge(),
                break_even_price=(credits[:, place] / (self._scores[place] or 1)).repeat(steps),
                rmcp=pl.sum_horizontal(self._price_columns(product), ignore_nulls=False),
                rules=pl.lit(day.rules.name),
            )
            for place, product in enumerate(self._products)
        )
        rows = DAY_PLAN.select(pl.concat(by_product).sort("interval_start", maintain_order=True))
        return rows.with_columns(pl.col(pl.Float64).fill_nan(None).round(_DECIMALS) + 0.0)

    def totals(self) -> pl.DataFrame:
        money = hourly_money(self._schedule, self._prices, self._model)
        names = ("regulation_revenue", "energy_revenue", "reserve_revenue", "wear")
        sums = pl.DataFrame({name: [part.sum()] for name, part in zip(names, money, strict=True)})
        return PLAN_TOTALS.select(
            sums.select(
                to_amount(to_cents(pl.col(name))).alias(name) for name in names
            ).with_columns(
                resource=pl.lit(self._unit["resource"]),
                net_of_wear=pl.sum_horizontal(names[:-1]) - pl.col("wear"),
            )
        )

    def _plan(self, prices: HourlyPrices, share: Array | None) -> StorageSchedule:
        unit, offered = self._unit, self._offers["offer_mw"].to_numpy() / self._model.power_mw
        return self._scheduler.schedule(
            prices,
            stored_mwh=unit["charge"] * unit["energy_mwh"],
            final_mwh=unit["target_charge"] * unit["energy_mwh"],
            capacity_mwh=unit["energy_mwh"],
            regulation_share=offered if share is None else np.minimum(share, offered),
        )

    def _sells(self, market: MarketName) -> bool:
        barred = self._unit["regulation_only"] and market != "regulation"
        return market in self._day.markets and not barred

    def _storage_model(self) -> StorageModel:
        """Energy is planned by the hour where the LMP does not change within any."""
        unit, day = self._unit, self._day
        lmps = day.by_hour(day.periods["lmp"])
        sustain_hours = day.rules.reserve_events.sustain_minutes / 60
        return StorageModel(
            power_mw=unit["power_mw"],
            efficiency=unit["efficiency"],
            steps_per_hour=day.periods_per_hour if np.ptp(lmps, axis=1).any() else 1,
            trades=self._sells("energy"),
            wear_cost=unit["wear_cost"],
            products=self._products,
            regulation_mw=self._offers["offer_mw"].to_numpy().max(),
            regulation_hours=regulation_hours(
                unit["power_mw"], unit["energy_mwh"], day.regulation_minutes
            ),
            reserve_hours=sustain_hours if self._sells("reserve") else None,
        )

    def _hourly_prices(self) -> HourlyPrices:
        day = self._day
        credits = [self._credits(offer) for offer in self._offers.iter_rows(named=True)]
        return HourlyPrices(
            day.by_hour(day.periods["lmp"])[:, : self._model.steps_per_hour],
            np.column_stack(credits) * self._scores,
            day.by_hour(day.periods["reserve_price"]).mean(axis=1),
        )

    def _credits(self, offer: Mapping[str, Any]) -> Array:
        """What a MW earns in each hour at a score of 1; NaN where it cannot regulate."""
        day, product = self._day, self._day.rules.product(offer["product"])
        reasons = why_ineligible(
            product,
            day.periods["interval_start"],
            capability_mw=offer["offer_mw"],
            historic_score=1.0 if offer["historic_score"] is None else offer["historic_score"],
            benefits_factor=1.0,
            rules=day.rules,
        )
        for reason in reasons.drop_nulls().unique():
            warn(f"{offer['resource']} is planned without regulation: {reason}")
        capability, mileage = map(pl.col, self._price_columns(product))
        rate = capability + mileage * self._mileage_ratio(product)
        is_open = reasons.is_null() & (
            self._sells("regulation") and offer["status"] != "unavailable"
        )
        by_period = day.periods.select(pl.when(is_open).then(rate)).to_series()
        credits: Array = day.by_hour(by_period).mean(axis=1)
        return credits

    def _mileage_ratio(self, product: Product) -> float:
        """That of an hour in which each signal moves as its historic mileage says."""
        mileage, rules = self._day.mileage, self._day.rules
        hour = self._day.periods.head(1).select(
            "interval_start", product=pl.lit(product.name), mileage=mileage[product.name]
        )
        paid = with_reference_mileage(hour, References(mileage, mileage.get("rega")), rules)
        if product.has_benefits_factor and mileage.get("rega") in (None, mileage[product.name]):
            raise InputError(
                "RegD is paid on its mileage over RegA's; give each, as in `mileage=rega=6,regd=33`"
            )
        return float(paid["mileage_ratio"].item())

    def _price_columns(self, product: Product) -> tuple[str, str]:
        return REGULATION_COLUMNS[self._day.rules.clearing.markets.index(product.market)]

    def _by_period(self, by_step: Array) -> Array:
        return by_step.ravel().repeat(self._day.periods_per_hour // self._model.steps_per_hour)

    def _charge(self) -> Array:
        """At each period's end. Within a step it moves in a straight line."""
        edges = np.append(
            self._unit["charge"], self._schedule.stored_mwh / self._unit["energy_mwh"]
        )
        ends = np.linspace(0, 1, self._day.periods.height + 1)[1:]
        charge: Array = np.interp(ends, np.linspace(0, 1, len(edges)), edges)
        return charge

    def _check_final_charge(self) -> None:
        reached, target = self._charge()[-1], self._unit["target_charge"]
        if abs(reached - target) > _CHARGE_TOLERANCE:
            warn(
                f"{self._unit['resource']} cannot reach its target_charge of {target:g} in a day, "
                f"and ends at {reached:.3g}"
            )
