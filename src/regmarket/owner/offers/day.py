"""Tomorrow's offers: read the units and the forecast, plan each battery, and gather the tables."""

import datetime
from collections.abc import Iterable, Iterator, Mapping

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import DAY, MINUTE, as_day, day_bounds, operating_day
from regmarket.core.errors import Fault, InputError, refuse, warn
from regmarket.core.results import Results
from regmarket.core.rulebook import Rulebook, RuleChoice, rules_on
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.files.telemetry.batches import TelemetrySource
from regmarket.owner.clear import checked_number, some_names
from regmarket.owner.offers.costs import cost_offers, read_mileage, read_units
from regmarket.owner.offers.planning import BatteryPlan, PlannedDay
from regmarket.owner.offers.prices import (
    MARKET_COLUMNS,
    MarketName,
    Prices,
    chosen_markets,
    listed_sources,
    read_forecast,
    refuse_short_forecast,
)
from regmarket.owner.offers.submissions import submissions
from regmarket.owner.offers.tables import DAY_PLAN, PLAN_TOTALS
from regmarket.settlement.intervals import START

_STORES = (pl.col("kind") == "storage") | pl.col("storage_model").fill_null(False)
_SIZED, _POWER = pl.col("energy_mwh").is_not_null(), pl.col("power_mw")
_OF_THE_BATTERY = (
    "energy_mwh",
    "power_mw",
    "efficiency",
    "charge",
    "target_charge",
    "wear_cost",
    "regulation_only",
)


def plan_offers(
    units: TableSource,
    forecast: TelemetrySource,
    *,
    mileage: float | Mapping[str, float],
    markets: str | Iterable[str] | None,
    regulation_minutes: float | None,
    node: str | None,
    reserve_zone: str,
    date: datetime.date | str | None,
    rules: RuleChoice,
    reading: ReadOptions | None,
) -> Results:
    """`regmarket.plan_offers`."""
    prices = read_forecast(listed_sources(forecast), reading, node, reserve_zone)
    sold = _markets(prices, markets)
    day = _day(prices, as_day(date))
    book = rules_on(day, rules)
    if regulation_minutes is not None:
        checked_number(regulation_minutes, "`regulation_minutes=`")
    planned = PlannedDay(
        periods=_periods(prices, sold, day, book),
        markets=sold,
        mileage=read_mileage(mileage, book),
        regulation_minutes=regulation_minutes,
        rules=book,
    )
    table = read_units(units, book, reading)
    if set(sold) != {"regulation"}:
        # A battery that is to sell more than regulation may not claim VOM as if it did not.
        sells_more = pl.when(_SIZED).then(False)
        table = table.with_columns(pl.col("regulation_only").fill_null(sells_more))
    batteries = _batteries(table, book)
    offers = cost_offers(table, planned.mileage, book)
    plans = [BatteryPlan(rows, planned) for rows in batteries.partition_by("resource")]
    periods = pl.concat(plan.periods() for plan in plans)
    tables = {
        DAY_PLAN.name: periods,
        PLAN_TOTALS.name: pl.concat(plan.totals() for plan in plans),
        **submissions(periods, offers.with_columns(day=day), book, reserve="reserve" in sold),
    }
    return Results("offer", tables, {"date": str(day), "rules": [book.name], "markets": [*sold]})


def _markets(prices: Prices, asked: str | Iterable[str] | None) -> tuple[MarketName, ...]:
    markets = prices.markets if asked is None else chosen_markets(asked, "markets")
    if prices.lmps is None:
        raise InputError(Fault("it has no lmp, so the cost of charging is not known", "forecast"))
    for market in markets:
        if market not in prices.markets:
            cure = f"add it, or leave {market} out of `markets=`"
            raise InputError(Fault(f"it has no {MARKET_COLUMNS[market][0]}; {cure}", "forecast"))
    return markets


def _day(prices: Prices, asked: datetime.date | None) -> datetime.date:
    assert prices.lmps is not None
    start, latest = prices.lmps.select(START.min(), latest=START.max()).row(0)
    first, last = operating_day(start), operating_day(latest)
    if asked or first == last:
        return asked or first
    day = first if start == day_bounds(first)[0] else first + DAY
    warn(f"the forecast runs from {first} to {last}; {day} is planned, or give `date=`")
    return day


def _periods(
    prices: Prices, markets: Iterable[MarketName], day: datetime.date, rules: Rulebook
) -> pl.DataFrame:
    """The mean forecast in each clearing period of the day."""
    slots = prices.by_five_minutes(*day_bounds(day), rules)
    refuse_short_forecast(slots, ["energy", *markets], rules)
    period = rules.clearing.period_minutes * MINUTE
    periods = slots.group_by(START.dt.truncate(period), maintain_order=True)
    return periods.agg(pl.col(pl.Float64).mean()).with_columns(interval_end=START + period)


def _batteries(units: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """The rows of the units that are to be planned, each with its `power_mw`."""
    batteries = units.filter(_SIZED.any().over("resource")).with_columns(
        power_mw=pl.coalesce("power_mw", "eco_max_mw", pl.max("offer_mw").over("resource"))
    )
    if batteries.is_empty():
        raise InputError("`forecast=` is for a battery's plan, but no unit has an energy_mwh")
    refuse(_battery_faults(batteries, rules))
    for doubt, names in (
        ("not planned for want of energy_mwh", units.filter(_STORES & ~_SIZED)),
        ("planned at a score of 1", batteries.filter(pl.col("historic_score").is_null())),
        ("planned at a benefits factor of 1", batteries.filter(product="regd")),
    ):
        if names.height:
            warn(f"{doubt}: {some_names(names['resource'])}")
    return batteries


def _battery_faults(batteries: pl.DataFrame, rules: Rulebook) -> Iterator[Fault]:
    too_many = pl.len().over("resource") > len(rules.clearing.markets)
    checks = [
        (~_STORES, "kind", "{resource} has an energy_mwh, but its kind is {kind}; give storage"),
        (_POWER <= 0, "eco_max_mw", "{eco_max_mw} MW leaves {resource} no power to plan with"),
        (pl.col("offer_mw") > _POWER, "offer_mw", "{offer_mw} is above its {power_mw} MW of power"),
        (
            pl.col("eco_min_mw") > -_POWER,
            "eco_min_mw",
            "a plan would charge at up to {power_mw} MW; give a power_mw that it has both ways",
        ),
        (too_many, "product", "{resource} can be planned in RegA or in RegD; keep one row"),
        *(
            (pl.col(name).n_unique().over("resource") > 1, name, "{resource}'s rows differ in it")
            for name in _OF_THE_BATTERY
        ),
    ]
    for check in checks:
        yield from faults_where(batteries, *check)
