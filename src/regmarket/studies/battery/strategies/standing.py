"""Offers that are made before the backtest starts: one for all hours, or the user's table."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW, Array
from regmarket.core.checks import faults_where
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, interval_starts, iso
from regmarket.core.errors import Fault, InputError, refuse, warn
from regmarket.core.products import Product
from regmarket.core.rulebook import Rulebook
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_table, source_name
from regmarket.regulation.offers.eligibility import why_ineligible
from regmarket.regulation.offers.validation import validate_offers
from regmarket.regulation.scoring.sampling import to_us
from regmarket.settlement.intervals import END, START, cut, on_grid, span_faults
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.market import BacktestMarket, Regime
from regmarket.studies.battery.operation import Operation, directions
from regmarket.studies.battery.tables import HOURLY_OFFERS

_MW, _RESERVE, _ENERGY = pl.col("offer_mw"), pl.col("reserve_mw"), pl.col("energy_mw")


class Standings(NamedTuple):
    """By product, what a day is cleared on. A product that is disqualified has a score of 0."""

    historic_score: Array
    rank_price: Array


class Strategy:
    """Gives a battery its orders. This one gives them all at the start, and never changes them."""

    def __init__(self, battery: Battery, market: BacktestMarket, operation: Operation) -> None:
        self.battery, self.market, self.operation = battery, market, operation
        self.regime = market.regimes[0]
        for regime in market.regimes:
            slots = operation.slots_between(to_us(regime.span.start), to_us(regime.span.end))
            for product in regime.terms:
                offers = standing_offers(battery, regime, product, DISPATCH_INTERVAL)
                operation.orders.regulation_mw[directions(product), slots] = offers["offer_mw"]
        if battery.offers is not None:
            rows = battery.offers.group_by(START).agg(_RESERVE.max(), _ENERGY.max())
            rows = market.slot_starts().join(rows, "interval_start", "left", maintain_order="left")
            operation.orders.reserve_mw[:] = rows["reserve_mw"].fill_null(0.0)
            operation.orders.scheduled_mw[:] = rows["energy_mw"].to_numpy()

    def open_day(self, regime: Regime, standings: Standings) -> None:
        self.regime, self.standings = regime, standings

    def decide(self, slot: int) -> int:  # noqa: ARG002
        """Give the orders that are due as `slot` starts, and say at which slot more are due."""
        return self.operation.count

    def close_day(self, signal: Array) -> None:
        """Take note of the day's signal."""

    def finish(self) -> pl.DataFrame | None:
        """Warn of orders that could not be followed, and give any plan, by five minutes."""
        orders, done = self.operation.orders, self.operation.slots
        missed = orders.known & (np.abs(orders.scheduled_mw - done.basepoint_mw) > NEGLIGIBLE_MW)
        if missed.any():
            first = self.market.slot_starts().item(int(missed.argmax()), 0)
            warn(
                f"in {missed.sum():,} five-minute intervals, first at {iso(first)}, the energy_mw "
                "asked for did not fit beside the regulation or reserve held, and was cut"
            )
        return None


def standing_offers(
    battery: Battery, regime: Regime, product: Product, length: timedelta
) -> pl.DataFrame:
    """`offer_mw`, `capability_offer` and `mileage_offer` in each interval of a regime."""
    starts = interval_starts(regime.span.start, regime.span.end, length).to_frame()
    prices = {"capability_offer": battery.capability_offer, "mileage_offer": battery.mileage_offer}
    if battery.offers is None:
        constants = prices | {"offer_mw": battery.offered_mw}
        return starts.with_columns(**{name: float(value) for name, value in constants.items()})
    own = _in_regime(battery.offers, regime).filter(product=product.name)
    return starts.join(own, "interval_start", "left", maintain_order="left").with_columns(
        _MW.fill_null(0.0), *(pl.col(name).fill_null(value) for name, value in prices.items())
    )


def why_barred(battery: Battery, product: Product, starts: pl.Series, rules: Rulebook) -> pl.Series:
    """For each interval, why the auction would bar the battery whatever its score; or null."""
    return why_ineligible(
        product,
        starts,
        capability_mw=battery.power_mw,
        historic_score=1.0,
        benefits_factor=battery.benefits_factor,
        rules=rules,
    )


def read_offers(source: TableSource | None, reading: ReadOptions | None) -> pl.DataFrame | None:
    """The user's offers by five minutes, each with the row that it came from."""
    if source is None:
        return None
    rows = read_table(source, HOURLY_OFFERS, reading, origin=True)
    name = source_name(source, HOURLY_OFFERS.name)
    if rows.is_empty():
        raise InputError(Fault("there are no offers in it", name))
    rows = rows.with_columns(END.fill_null(START + HOUR))
    off_hour = ~(on_grid(START, HOUR) & on_grid(END, HOUR))
    message = "{interval_start} to {interval_end} is not whole hours; MW and prices go by the hour"
    refuse([*faults_where(rows, off_hour, "interval_start", message), *span_faults(rows, name)])
    hours, product = cut(rows, HOUR), pl.col("product")
    repeated = ~pl.struct(START, product).is_first_distinct() | (
        product.is_null() & (pl.len().over(START) > 1)
    )
    refuse(faults_where(hours, repeated, None, "another row covers {interval_start}; keep one"))
    for column in (_RESERVE, _ENERGY):
        differs = column.drop_nulls().n_unique().over(START) > 1
        message = "the rows for {interval_start} differ; give the hour one figure"
        refuse(faults_where(hours, differs, column.meta.output_name(), message))
    return cut(hours, DISPATCH_INTERVAL)


def check_offers(name: str, battery: Battery, market: BacktestMarket) -> None:
    """Refuse an offer that PJM would refuse on some day, or that the battery cannot keep."""
    if battery.offers is not None:
        _check_table(battery.offers, battery, market)
    for regime in market.regimes if battery.may_sell("regulation") else ():
        for product in regime.terms:
            for start, why in _rejections(battery, regime, product):
                when = "" if battery.offers is None else f" at {iso(start)}"
                raise InputError(f"{name}, under the {regime.rules.name} rules{when}: {why}")


def _rejections(
    battery: Battery, regime: Regime, product: Product
) -> Iterator[tuple[datetime, str]]:
    least_mw = regime.rules.clearing.min_capability_mw
    offers = (
        standing_offers(battery, regime, product, HOUR)
        .unique(["offer_mw", "capability_offer", "mileage_offer"], maintain_order=True)
        .filter(_MW > 0)
        .select(
            START,
            _MW,
            capability_price="capability_offer",
            mileage_price="mileage_offer",
            capability_cost=0.0,
            product=pl.lit(product.name),
        )
    )
    most = {product.name: regime.terms[product].select(pl.max("historic_mileage")).item()}
    checked = validate_offers(offers, most, regime.rules, check_costs=False)
    for start, mw, why in checked.select(START, _MW, "rejection").iter_rows():
        if mw < least_mw:
            why = f"it offers {mw:g} MW, and the least that PJM takes is {least_mw:g} MW"
        if why:
            yield start, why


def _check_table(slots: pl.DataFrame, battery: Battery, market: BacktestMarket) -> None:
    hours, power = slots.filter(on_grid(START, HOUR)), battery.power_mw + NEGLIGIBLE_MW
    start, end = market.regimes[0].span.start, market.regimes[-1].span.end
    within = hours.filter(START.is_between(start, end, closed="left"))
    period = f"the backtest's {iso(start)} to {iso(end)}"
    if within.is_empty():
        raise InputError(f"`offers=` has no hour within {period}")
    energy, product = _ENERGY.fill_null(0), pl.col("product").fill_null("")
    size = f"the battery's {battery.power_mw:g} MW"
    above = (product.ne("regdn") & (energy + _MW > power)) | (
        product.ne("regup") & (_MW - energy > power)
    )
    priced = (pl.col("capability_offer") > 0) | (pl.col("mileage_offer") > 0)
    checks = [
        (above, "offer_mw", f"{{offer_mw}} MW, with any energy_mw, is above {size}"),
        (energy.abs() > power, "energy_mw", f"{{energy_mw}} MW is beyond {size}"),
        (
            (_RESERVE > 0) & (energy.clip(0) + _RESERVE > power),
            "reserve_mw",
            f"{{reserve_mw}} MW, with any energy_mw, is above {size}",
        ),
        (priced & battery.self_scheduled, None, "a self-scheduled battery has no offer price"),
    ]
    for column, sold in ((_MW, "regulation"), (_RESERVE, "reserve")):
        if lack := why_not_sold(sold, battery, market):
            checks.append((column != 0, column.meta.output_name(), lack))
    refuse(fault for check in checks for fault in faults_where(within, *check))
    if outside := hours["interval_start"].n_unique() - within["interval_start"].n_unique():
        warn(f"{outside:,} hours of the offers lie outside {period}, and are not used")
    if unlisted := (end - start) // HOUR - within["interval_start"].n_unique():
        warn(f"the offers leave out {unlisted:,} hours of {period}; nothing is offered in those")


def why_not_sold(sold: str, battery: Battery, market: BacktestMarket) -> str | None:
    """Why the user's own strategy may not sell in a market; None if it may."""
    if battery.markets and sold not in battery.markets:
        return f"{sold} is not among the `markets=`"
    if sold == "reserve" and market.prices["reserve_price"].count() == 0:
        return "reserve cannot be sold without `reserve_prices=`"
    return None


def _in_regime(slots: pl.DataFrame, regime: Regime) -> pl.DataFrame:
    """The regime's offers. A row that names no product is for each one that the battery offers."""
    rows = slots.filter(START.is_between(regime.span.start, regime.span.end, closed="left"))
    names, product = [product.name for product in regime.terms], pl.col("product")
    message = f"the battery offers {' and '.join(names)} at {{interval_start}}, not {{product}}"
    refuse(
        faults_where(rows.filter(on_grid(START, HOUR)), ~product.is_in(names), "product", message)
    )
    blank = rows.filter(product.is_null())
    return pl.concat(
        [rows.drop_nulls("product"), *(blank.with_columns(product=pl.lit(n)) for n in names)]
    )
