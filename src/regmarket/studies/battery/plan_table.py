"""Each clearing period of a backtest: what was ordered and expected, beside what happened."""

import numpy as np
import polars as pl

from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.core.frames import from_arrays
from regmarket.settlement.intervals import START
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.market import BacktestMarket, clearing_period
from regmarket.studies.battery.operation import DOWN, UP, Operation
from regmarket.studies.battery.strategies.plan import EXPECTED_PRICES, PLANNED_MONEY

_DECIMALS = 6
_AT_THE_END = ("planned_charge", "charge")


def plan_table(
    battery: Battery, operation: Operation, market: BacktestMarket, plan: pl.DataFrame | None
) -> pl.DataFrame:
    """The rows of `PLAN`. `plan` is the strategy's own record, by five minutes."""
    orders, done, prices = operation.orders, operation.slots, market.slot_prices
    columns = {
        "regulation_mw": orders.regulation_mw[UP],
        "regdn_mw": orders.regulation_mw[DOWN],
        "reserve_mw": orders.reserve_mw,
        "energy_mw": orders.scheduled_mw,
        "assigned_mw": done.regulation_mw.max(axis=0),
        "reserve_held_mw": done.reserve_mw,
        "output_mw": (done.discharged_mwh - done.charged_mwh) * INTERVALS_PER_HOUR,
        "charge": done.stored_mwh[1:] / battery.energy_mwh,
        "lmp": prices("lmp"),
        "rmcp": prices("capability_price") + prices("mileage_price"),
        "reserve_price": prices("reserve_price"),
    }
    for name in (*EXPECTED_PRICES, *PLANNED_MONEY, "planned_mwh"):
        columns[name] = np.full(operation.count, np.nan) if plan is None else plan[name].to_numpy()
    columns["planned_charge"] = columns.pop("planned_mwh") / battery.energy_mwh
    slots = market.slot_starts().hstack(from_arrays(columns))
    # A plan has a figure for every price, even one that was never given.
    unknown = [
        name for name in EXPECTED_PRICES if not slots[name.removeprefix("forecast_")].count()
    ]
    slots = slots.with_columns(pl.lit(None, pl.Float64).alias(name) for name in unknown)

    frames = []
    for regime in market.regimes:
        period = clearing_period(regime.rules)
        rows = slots.filter(START.is_between(regime.span.start, regime.span.end, closed="left"))
        periods = rows.group_by(START.dt.truncate(period), maintain_order=True).agg(
            pl.exclude(*_AT_THE_END, *PLANNED_MONEY, "interval_start").mean(),
            pl.last(*_AT_THE_END),
            pl.col(PLANNED_MONEY).mean() * pl.len(),
        )
        regdn_mw = pl.when(len(regime.terms) > 1).then("regdn_mw")
        frames.append(periods.with_columns(regdn_mw, interval_end=START + period))
    return pl.concat(frames).with_columns(pl.col(pl.Float64).round(_DECIMALS))
