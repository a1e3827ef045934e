"""One battery's rows of each table of a backtest."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import polars as pl

from regmarket.core.clock import (
    TIME,
    day_bounds,
    in_eastern,
    operating_day,
)
from regmarket.core.frames import from_arrays
from regmarket.core.money import to_amount, to_cents
from regmarket.regulation.scoring.sampling import to_us
from regmarket.settlement.intervals import START
from regmarket.settlement.line_items import CREDIT_COLUMNS
from regmarket.settlement.regulation.working import CREDIT_WORKING
from regmarket.settlement.reserves.tables import RESERVE_CREDIT_DETAILS
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.earnings import DECIMALS, Earnings, sum_if_any
from regmarket.studies.battery.market import BacktestMarket
from regmarket.studies.battery.operation import Operation
from regmarket.studies.battery.plan_table import plan_table
from regmarket.studies.battery.tables import (
    ENERGY,
    FIGURES,
    HOURS,
    INTERVALS,
    LINE_ITEMS,
    MONTHS,
    PLAN,
    RAINFLOW,
    SCENARIOS,
    WORST_DAY,
)
from regmarket.studies.battery.wear import Wear
from regmarket.studies.battery.what_ifs import what_ifs

HOURS_PER_MONTH = 730

_MONTH = in_eastern(START).dt.date().dt.month_start()
_HOURS_RUN = pl.len() - pl.sum("left_out_hours")


def run_battery(name: str, battery: Battery, market: BacktestMarket) -> dict[str, pl.DataFrame]:
    """One scenario's rows of each table."""
    market = market.scaled(battery.price_scale, battery.scaled_markets)
    earned = Earnings(name, battery, market)
    operation, hours = earned.operation, earned.hours
    months = hours.group_by(month=_MONTH, maintain_order=True).agg(*_totals(), _per_kw(battery))
    whole = hours.select(*_totals(), _per_kw(battery)).with_columns(
        **_settings(battery, operation, market),
        **_ageing(operation.wear, hours),
        **{key: pl.lit(value) for key, value in what_ifs(earned)._asdict().items()},
        final_charge=hours["charge"][-1],
        disqualified=pl.lit(earned.simulation.disqualified, pl.Date),
    )
    frames = {
        SCENARIOS: whole.with_columns(
            to_amount(to_cents(pl.col("further_hour_worth", "foresight_cost")))
        ),
        MONTHS: months,
        LINE_ITEMS: _line_items(months, earned.reserve_credits),
        HOURS: hours,
        INTERVALS: earned.intervals,
        WORST_DAY: _day(_worst_day(hours), battery, operation, market),
        CREDIT_WORKING: earned.working,
        RAINFLOW: operation.wear.table(),
    }
    if battery.markets or battery.offers is not None or callable(battery.policy):
        frames[PLAN] = plan_table(battery, operation, market, earned.plan)
    if earned.reserve_working.height:
        frames[RESERVE_CREDIT_DETAILS] = earned.reserve_working
    return {
        table.name: table.select(frame.with_columns(scenario=pl.lit(name)))
        for table, frame in frames.items()
    }


def _settings(battery: Battery, operation: Operation, market: BacktestMarket) -> dict[str, pl.Expr]:
    foresight = battery.foresight or "yesterday"
    if market.forecast is not None and foresight != "perfect":
        foresight = "forecast"
    settings = vars(battery) | {
        "policy": battery.policy_name,
        "offer_mw": operation.orders.regulation_mw.max(),
        "markets": ",".join(battery.markets) or None,
        "foresight": foresight if battery.is_planned else None,
    }
    return {name: pl.lit(value) for name, value in settings.items() if name in SCENARIOS.names}


def _ageing(wear: Wear, hours: pl.DataFrame) -> dict[str, float | None]:
    years = hours.select(_HOURS_RUN).item() / (12 * HOURS_PER_MONTH)
    return {
        "life_used": wear.life_used,
        "life_years": years / wear.life_used if wear.life_used else None,
        "final_capacity_mwh": wear.capacity_mwh,
    }


def _per_kw(battery: Battery) -> pl.Expr:
    kw_months = battery.power_mw * 1000 * _HOURS_RUN / HOURS_PER_MONTH
    return (sum_if_any("net_of_wear").cast(pl.Float64) / kw_months).alias("net_per_kw_month")


def _totals() -> Iterator[pl.Expr]:
    """The figures of some hours together."""
    for column in FIGURES:
        if column.kind == "money":
            yield sum_if_any(column.name)
        elif column.name == "score":
            yield _mean_score()
        else:
            yield pl.sum(column.name).round(DECIMALS)


def _mean_score() -> pl.Expr:
    weight = pl.col("scored_hours")
    return ((pl.col("score") * weight).sum() / weight.sum()).fill_nan(None).round(DECIMALS)


def _line_items(months: pl.DataFrame, reserve_credits: pl.DataFrame) -> pl.DataFrame:
    amounts = months.select("month", **CREDIT_COLUMNS, **{ENERGY: "energy_revenue"})
    lines = amounts.unpivot(index="month", variable_name="line_item", value_name="amount")
    reserve = reserve_credits.group_by(_MONTH.alias("month"), "line_item", maintain_order=True)
    lines = pl.concat([lines, reserve.agg(pl.sum("amount"))], how="vertical_relaxed")
    return lines.drop_nulls("amount").sort("month", maintain_order=True)


def _worst_day(hours: pl.DataFrame) -> date:
    days = hours.group_by(day=in_eastern(START).dt.date()).agg(_mean_score())
    worst: date = days.sort("score", "day", nulls_last=True)["day"][0]
    return worst


def _day(day: date, battery: Battery, operation: Operation, market: BacktestMarket) -> pl.DataFrame:
    regime = [r for r in market.regimes if operating_day(r.span.start) <= day][-1]
    start_us, end_us = map(to_us, day_bounds(day))
    by_product = [operation.samples(product, start_us, end_us) for product in regime.terms]
    samples = by_product[0]
    columns = {
        "time": pl.Series(samples.times_us).cast(TIME),
        "signal_mw": samples.signal_mw,
        "response_mw": samples.response_mw,
        "assigned_mw": np.max([own.assigned_mw for own in by_product], axis=0),
        "charge": operation.stored_mwh(samples.start_us, end_us) / battery.energy_mwh,
    }
    return from_arrays(columns)
