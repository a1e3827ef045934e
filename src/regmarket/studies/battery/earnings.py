"""What one battery would have earned: its days, settled and added up."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import date

import numpy as np
import polars as pl

from regmarket.core.clock import (
    DISPATCH_INTERVAL,
    HOUR,
    INTERVALS_PER_HOUR,
    TIME,
    day_bounds,
    in_eastern,
    operating_day,
)
from regmarket.core.money import to_amount, to_cents
from regmarket.core.products import Product
from regmarket.regulation.scoring.sampling import FIVE_MINUTES_US, to_us
from regmarket.settlement.intervals import LENGTH, START, settlement_interval
from regmarket.settlement.line_items import CREDIT_COLUMNS
from regmarket.settlement.regulation.bill import settle_regulation
from regmarket.settlement.regulation.working import CREDIT_WORKING
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.market import BacktestMarket, Regime
from regmarket.studies.battery.operation import Operation
from regmarket.studies.battery.simulation import BatterySimulation, Bids, clears, rank_price
from regmarket.studies.battery.tables import (
    ENERGY,
    FIGURES,
    GAPS,
    HOURS,
    INTERVALS,
    LINE_ITEMS,
    MONTHS,
    SCENARIOS,
    WORST_DAY,
)

_CREDITS = tuple(CREDIT_COLUMNS.values())
_KEY = ["interval_start", "product"]
_KNOWN = ~pl.col("outcome").is_in(GAPS)
_HELD = pl.col("assigned_mw") > 0
_DECIMALS = 9


def run_battery(name: str, battery: Battery, market: BacktestMarket) -> dict[str, pl.DataFrame]:
    """One scenario's rows of each table."""
    career = BatterySimulation(battery, market)
    scores = career.scores(name).select(*_KEY, "score", "status", "cause", "settled_score")
    settled = [
        _settled(name, battery, regime, _awards(battery, regime, bids, career.operation), scores)
        for regime, bids in zip(market.regimes, career.bids, strict=True)
    ]
    intervals, working = (pl.concat(frames) for frames in zip(*settled, strict=True))
    hours = _hours(intervals, battery, career.operation, market)
    month = in_eastern(START).dt.date().dt.month_start()
    months = hours.group_by(month=month, maintain_order=True).agg(_totals())
    whole = hours.select(_totals()).with_columns(
        **{setting: pl.lit(value) for setting, value in asdict(battery).items()}
        | {"offer_mw": pl.lit(battery.offered_mw)},
        final_charge=hours["charge"][-1],
        disqualified=pl.lit(career.disqualified, pl.Date),
    )
    frames = {
        SCENARIOS: whole,
        MONTHS: months,
        LINE_ITEMS: _line_items(months),
        HOURS: hours,
        INTERVALS: intervals,
        WORST_DAY: _day(_worst_day(hours), battery, career.operation, market),
        CREDIT_WORKING: working,
    }
    return {
        table.name: table.select(frame.with_columns(scenario=pl.lit(name)))
        for table, frame in frames.items()
    }


def _awards(
    battery: Battery, regime: Regime, bids: dict[Product, Bids], operation: Operation
) -> pl.DataFrame:
    """The regime's terms, with what the battery held, and what a perfect one would have."""
    within = operation.slots_between(to_us(regime.span.start), to_us(regime.span.end))
    starts = slice(
        within.start, within.stop, settlement_interval(regime.rules) // DISPATCH_INTERVAL
    )
    frames = []
    for product, bid in bids.items():
        perfect = clears(battery, rank_price(battery, product, bid.historic_mileage, 1.0), bid.rmcp)
        columns = {
            "historic_score": bid.historic_score,
            "rank_price": bid.rank_price,
            "qualified": bid.qualified,
            "paused": operation.slots.paused[starts],
            "assigned_mw": operation.assigned_mw(product)[starts],
            "perfect_mw": perfect * battery.offered_mw,
        }
        frames.append(regime.terms[product].hstack(pl.DataFrame(columns, nan_to_null=True)))
    otherwise = (
        pl.when(_HELD)
        .then(pl.lit("assigned"))
        .when(~pl.col("qualified"))
        .then(pl.lit("disqualified"))
        .when("paused")
        .then(pl.lit("paused"))
        .otherwise(pl.lit("priced_out"))
    )
    return pl.concat(frames).with_columns(outcome=pl.col("gap").fill_null(otherwise)).sort(_KEY)


def _settled(
    name: str, battery: Battery, regime: Regime, awards: pl.DataFrame, scores: pl.DataFrame
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The regime's rows of `intervals`, and the working of their credits."""
    rows = awards.join(scores, _KEY, "left", maintain_order="left")
    working = _credits(name, battery, regime, rows.with_columns(score="settled_score"))
    perfect = _credits(
        name, battery, regime, rows.with_columns(score=1.0, assigned_mw="perfect_mw")
    )
    perfect = perfect.select(*_KEY, perfect_revenue=pl.sum_horizontal(_CREDITS))
    rows = rows.join(working.select(*_KEY, *_CREDITS), _KEY, "left", maintain_order="left")
    rows = rows.join(perfect, _KEY, "left", maintain_order="left").with_columns(
        pl.when(_KNOWN).then(pl.col(*_CREDITS, "perfect_revenue").fill_null(0)),
        scenario=pl.lit(name),
        rules=pl.lit(regime.rules.name),
    )
    return INTERVALS.select(rows), working


def _credits(name: str, battery: Battery, regime: Regime, rows: pl.DataFrame) -> pl.DataFrame:
    held = rows.filter(_HELD)
    if held.is_empty():
        return CREDIT_WORKING.empty()
    times = ("interval_start", "interval_end", "product")
    assignments = held.select(
        *times,
        *("assigned_mw", "score", "mileage", "historic_mileage", "mileage_ratio"),
        pl.col("marginal_benefits_factor").fill_null(battery.benefits_factor),
        resource=pl.lit(name),
        participant=pl.lit(name),
        self_scheduled=battery.self_scheduled,
        capability_offer=float(battery.capability_offer),
        mileage_offer=float(battery.mileage_offer),
    )
    prices = held.select(*times, "capability_price", "mileage_price")
    return settle_regulation(assignments, prices, regime.rules)[CREDIT_WORKING.name]


def _hours(
    intervals: pl.DataFrame, battery: Battery, operation: Operation, market: BacktestMarket
) -> pl.DataFrame:
    money = intervals.group_by(START.dt.truncate(HOUR), maintain_order=True).agg(
        *map(_sum_if_any, (*_CREDITS, "perfect_revenue")),
        score=pl.mean("settled_score"),
        _scored=(LENGTH.filter(_HELD) / HOUR).sum(),
    )
    slots, energy = operation.slots, battery.energy_mwh
    lmps = np.full(len(slots.known), np.nan) if market.lmps is None else market.lmps
    columns = {
        "lmp": lmps,
        "dollars": np.where(slots.known, (slots.charged_mwh - slots.discharged_mwh) * lmps, np.nan),
        "assigned_hours": (slots.up_mw + slots.down_mw > 0) / INTERVALS_PER_HOUR,
        "left_out_hours": ~slots.known / INTERVALS_PER_HOUR,
        "limited_hours": slots.limited_hours,
        "charged_mwh": slots.charged_mwh,
        "discharged_mwh": slots.discharged_mwh,
        "charge": slots.stored_mwh[1:] / energy,
        "lowest_charge": slots.lowest_mwh / energy,
        "highest_charge": slots.highest_mwh / energy,
    }
    starts = pl.Series(np.arange(market.start_us, market.end_us, FIVE_MINUTES_US)).cast(TIME)
    physical = (
        pl.DataFrame({"interval_start": starts, **columns}, nan_to_null=True)
        .group_by(START.dt.truncate(HOUR), maintain_order=True)
        .agg(
            pl.col("^.*_(hours|mwh)$").sum(),
            pl.mean("lmp"),
            pl.last("charge"),
            pl.min("lowest_charge"),
            pl.max("highest_charge"),
            energy_cost=to_amount(to_cents(_sum_if_any("dollars"))),
        )
    )
    revenue = pl.sum_horizontal(_CREDITS, ignore_nulls=False)
    return (
        money.join(physical, "interval_start", maintain_order="left")
        .with_columns(
            interval_end=START + HOUR,
            revenue=revenue,
            net_revenue=revenue - pl.col("energy_cost"),
            tracking_gap=pl.col("perfect_revenue") - revenue,
            cycles=pl.col("discharged_mwh") / energy,
        )
        .with_columns(pl.col(pl.Float64).round(_DECIMALS))
    )


def _totals() -> Iterator[pl.Expr]:
    """The figures of some hours together."""
    for column in FIGURES:
        if column.kind == "money":
            yield _sum_if_any(column.name)
        elif column.name == "score":
            yield _mean_score()
        else:
            yield pl.sum(column.name).round(_DECIMALS)


def _mean_score() -> pl.Expr:
    weight = pl.col("_scored")
    return ((pl.col("score") * weight).sum() / weight.sum()).fill_nan(None).round(_DECIMALS)


def _sum_if_any(name: str) -> pl.Expr:
    """A sum of blanks is blank, not 0."""
    return pl.when(pl.col(name).count() > 0).then(pl.sum(name)).alias(name)


def _line_items(months: pl.DataFrame) -> pl.DataFrame:
    amounts = months.select("month", **CREDIT_COLUMNS, **{ENERGY: -pl.col("energy_cost")})
    lines = amounts.unpivot(index="month", variable_name="line_item", value_name="amount")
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
    return pl.DataFrame(columns, nan_to_null=True)
