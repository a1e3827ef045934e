"""What one battery would have earned in each hour, from the settlement of its days."""

import numpy as np
import polars as pl

from regmarket.core.clock import (
    DISPATCH_INTERVAL,
    HOUR,
    INTERVALS_PER_HOUR,
    iso,
)
from regmarket.core.errors import warn
from regmarket.core.frames import from_arrays
from regmarket.core.money import to_amount, to_cents
from regmarket.core.products import Product
from regmarket.regulation.scoring.sampling import to_us
from regmarket.settlement.intervals import LENGTH, START, settlement_interval
from regmarket.settlement.line_items import CREDIT_COLUMNS
from regmarket.settlement.regulation.bill import settle_regulation
from regmarket.settlement.regulation.working import CREDIT_WORKING
from regmarket.settlement.reserves.bill import settle_reserves
from regmarket.settlement.reserves.tables import RESERVE_CREDIT_DETAILS
from regmarket.settlement.tables import CREDITS
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.market import BacktestMarket, Regime
from regmarket.studies.battery.operation import Operation, directions
from regmarket.studies.battery.simulation import BatterySimulation, Bids, clear_offer
from regmarket.studies.battery.strategies.plan import PLANNED_MONEY
from regmarket.studies.battery.tables import (
    GAPS,
    INTERVALS,
)

_CREDITS = tuple(CREDIT_COLUMNS.values())
_KEY = ["interval_start", "product"]
_KNOWN = ~pl.col("outcome").is_in(GAPS)
_HELD = pl.col("assigned_mw") > 0
DECIMALS, _MW_DECIMALS = 9, 6


class Earnings:
    """One battery taken through a market and settled, as far as its money in each hour.

    `plan` is the strategy's record by five minutes, if it made a plan.
    """

    def __init__(self, name: str, battery: Battery, market: BacktestMarket) -> None:
        self.battery, self.market = battery, market
        self.simulation = simulation = BatterySimulation(battery, market)
        self.operation = operation = simulation.operation
        self.plan = simulation.strategy.finish()
        scores = simulation.scores(name).select(*_KEY, "score", "status", "cause", "settled_score")
        settled = [
            _settled(name, battery, regime, _awards(battery, regime, bids, operation), scores)
            for regime, bids in zip(market.regimes, simulation.bids, strict=True)
        ]
        self.intervals, self.working = (pl.concat(frames) for frames in zip(*settled, strict=True))
        _warn_of_ineligibility(self.intervals)
        self.reserve_credits, self.reserve_working = _reserve_credits(name, operation, market)
        slots = _slots(battery, operation, market, self.plan)
        self.hours = _hours(self.intervals, self.reserve_credits, slots, battery)

    @property
    def profit(self) -> float:
        """Dollars net of wear; without LMPs, before the cost of energy."""
        credits = pl.col("revenue") + pl.col("reserve_revenue") - pl.col("wear")
        return float(self.hours.select(pl.coalesce("net_of_wear", credits).sum()).item())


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
        _, perfect_clears = clear_offer(battery, product, bid, slice(None), 1.0)
        offer_mw = operation.orders.regulation_mw[directions(product).start, starts]
        columns = {
            "offer_mw": offer_mw,
            "capability_offer": bid.capability_offer,
            "mileage_offer": bid.mileage_offer,
            "historic_score": bid.historic_score,
            "rank_price": bid.rank_price,
            "qualified": bid.qualified,
            "reason": bid.reason,
            "paused": operation.slots.paused[starts],
            "assigned_mw": operation.assigned_mw(product)[starts],
            "perfect_mw": perfect_clears * offer_mw,
        }
        frames.append(regime.terms[product].hstack(from_arrays(columns)))
    outcomes = {
        "assigned": _HELD,
        "disqualified": ~pl.col("qualified"),
        "ineligible": pl.col("reason").is_not_null() & battery.may_sell("regulation"),
        "not_offered": pl.col("offer_mw") == 0,
        "paused": pl.col("paused"),
    }
    found = (pl.when(applies).then(pl.lit(outcome)) for outcome, applies in outcomes.items())
    outcome = pl.coalesce("gap", *found, pl.lit("priced_out"))
    return pl.concat(frames).with_columns(outcome=outcome).sort(_KEY)


def _warn_of_ineligibility(intervals: pl.DataFrame) -> None:
    barred = intervals.filter(outcome="ineligible").unique("interval_start", maintain_order=True)
    by_reason = barred.group_by("reason", maintain_order=True)
    for reason, hours, first in by_reason.agg(
        hours=(LENGTH / HOUR).sum(), first=START.min()
    ).rows():
        warn(
            f"the offer is ineligible, and earns nothing, for {round(hours, 6):,g} h, first from "
            f"{iso(first)}: {reason}"
        )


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
        *("capability_offer", "mileage_offer"),
        pl.col("marginal_benefits_factor").fill_null(battery.benefits_factor),
        resource=pl.lit(name),
        participant=pl.lit(name),
        self_scheduled=battery.self_scheduled,
    )
    prices = held.select(*times, "capability_price", "mileage_price")
    return settle_regulation(assignments, prices, regime.rules)[CREDIT_WORKING.name]


def _reserve_credits(
    name: str, operation: Operation, market: BacktestMarket
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Settlement's `credits` for the reserve held, and their working."""
    columns = {
        "assigned_mw": operation.slots.reserve_mw.round(_MW_DECIMALS),
        "price": market.slot_prices("reserve_price"),
    }
    slots = market.slot_starts().hstack(from_arrays(columns))
    slots = slots.drop_nulls().with_columns(
        interval_end=START + DISPATCH_INTERVAL, resource=pl.lit(name), participant=pl.lit(name)
    )
    credits, working = [CREDITS.empty()], [RESERVE_CREDIT_DETAILS.empty()]
    for regime in market.regimes:
        priced = slots.filter(START.is_between(regime.span.start, regime.span.end, closed="left"))
        if (held := priced.filter(_HELD)).height:
            bill = settle_reserves(held, priced, regime.rules)
            credits.append(bill[CREDITS.name])
            working.append(bill[RESERVE_CREDIT_DETAILS.name])
    return pl.concat(credits), pl.concat(working)


def _slots(
    battery: Battery, operation: Operation, market: BacktestMarket, plan: pl.DataFrame | None
) -> pl.DataFrame:
    """What the battery did in each five minutes, and its energy cost and plan in dollars."""
    slots, known, energy = operation.slots, operation.orders.known, battery.energy_mwh
    lmps = market.slot_prices("lmp")
    planned = np.full(len(known), np.nan)
    if plan is not None and not np.isnan(lmps).all():
        planned = plan.select(pl.sum_horizontal(PLANNED_MONEY)).to_series().to_numpy()
    columns = {
        "lmp": lmps,
        "dollars": np.where(known, (slots.charged_mwh - slots.discharged_mwh) * lmps, np.nan),
        "planned": np.where(known, planned, np.nan),
        "assigned_hours": slots.regulation_mw.any(axis=0) / INTERVALS_PER_HOUR,
        "left_out_hours": ~known / INTERVALS_PER_HOUR,
        "limited_hours": slots.limited_hours,
        "charged_mwh": slots.charged_mwh,
        "discharged_mwh": slots.discharged_mwh,
        "charge": slots.stored_mwh[1:] / energy,
        "lowest_charge": slots.lowest_mwh / energy,
        "highest_charge": slots.highest_mwh / energy,
    }
    return market.slot_starts().hstack(from_arrays(columns))


def _hours(
    intervals: pl.DataFrame, reserve_credits: pl.DataFrame, slots: pl.DataFrame, battery: Battery
) -> pl.DataFrame:
    hour = START.dt.truncate(HOUR)
    regulation = intervals.group_by(hour, maintain_order=True).agg(
        *map(sum_if_any, (*_CREDITS, "perfect_revenue")),
        score=pl.mean("settled_score"),
        scored_hours=(LENGTH.filter(_HELD) / HOUR).sum(),
    )
    reserve = reserve_credits.group_by(hour).agg(reserve_revenue=pl.sum("amount"))
    physical = slots.group_by(hour, maintain_order=True).agg(
        pl.col("^.*_(hours|mwh)$").sum(),
        pl.mean("lmp"),
        pl.last("charge"),
        pl.min("lowest_charge"),
        pl.max("highest_charge"),
        energy_cost=to_amount(to_cents(sum_if_any("dollars"))),
        planned_revenue=to_amount(to_cents(sum_if_any("planned"))),
    )
    revenue = pl.sum_horizontal(_CREDITS, ignore_nulls=False)
    wear = to_amount(to_cents(pl.col("discharged_mwh") * battery.wear_cost))
    reserve_revenue = pl.col("reserve_revenue").fill_null(0)
    net_revenue = revenue - pl.col("energy_cost") + reserve_revenue
    return (
        regulation.join(physical, "interval_start", maintain_order="left")
        .join(reserve, "interval_start", "left", maintain_order="left")
        .with_columns(
            interval_end=START + HOUR,
            revenue=revenue,
            regulation_revenue=revenue,
            energy_revenue=-pl.col("energy_cost"),
            reserve_revenue=pl.when(revenue.is_not_null()).then(reserve_revenue),
            net_revenue=net_revenue,
            wear=pl.when(revenue.is_not_null()).then(wear),
            net_of_wear=net_revenue - wear,
            tracking_gap=pl.col("perfect_revenue") - revenue,
            cycles=pl.col("discharged_mwh") / battery.energy_mwh,
        )
        .with_columns(pl.col(pl.Float64).round(DECIMALS))
    )


def sum_if_any(name: str) -> pl.Expr:
    """A sum of blanks is blank, not 0."""
    return pl.when(pl.col(name).count() > 0).then(pl.sum(name)).alias(name)
