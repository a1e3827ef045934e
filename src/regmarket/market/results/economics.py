"""What the day cost society, and what each resource made. Every cost is taken from its offers."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.market.after_day.elapsed import Elapsed
from regmarket.market.after_day.movement import Movement
from regmarket.market.results.tables import PROFITS
from regmarket.settlement.line_items import in_market

_COSTS = ("production_cost", "deployment_cost", "regulation_offer_cost", "reserve_offer_cost")
_REVENUES = ("energy_revenue", "regulation_credits", "reserve_credits")
# Cells of [interval, resource] whose curves are gathered at once.
_BATCH = 4096


@dataclass(frozen=True)
class Costs:
    """$ as [interval, resource], but for `shortage`, which is by interval.

    `deployed_mw` is mean output less what the dispatch asked for, and `deployment` its cost.
    """

    production: Array
    deployed_mw: Array
    deployment: Array
    regulation_offers: Array
    shortage: Array

    @classmethod
    def of(cls, day: Elapsed, moved: Mapping[str, Movement]) -> "Costs":
        fleet, status, log, count = day.fleet, day.status, day.log, len(day)
        base_mw, running = log.energy_mw[:count], status.online[:count] & fleet.committable
        production = _energy_cost(day, np.zeros(base_mw.shape), base_mw)
        production += running * fleet.numbers("no_load_cost") / INTERVALS_PER_HOUR
        production += (running & (status.age[:count] == 1)) * fleet.numbers("start_cost")
        deployed_mw = log.mean_output_mw[:count] - (log.from_mw[:count] + base_mw) / 2
        deployment = _energy_cost(day, base_mw, base_mw + deployed_mw)
        return cls(production, deployed_mw, deployment, _offer_cost(day, moved), _shortage(day))

    def by_interval(self) -> dict[str, Array]:
        """The columns that `system` takes."""
        parts = {
            "production_cost": self.production.sum(axis=1),
            "regulation_offer_cost": self.regulation_offers.sum(axis=1),
            "deployment_cost": self.deployment.sum(axis=1),
            "shortage_cost": self.shortage,
        }
        return parts | {"social_cost": np.sum(list(parts.values()), axis=0)}


def profits_table(day: Elapsed, costs: Costs, tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    log, count = day.log, len(day)
    mwh = (log.energy_mw[:count] + costs.deployed_mw) / INTERVALS_PER_HOUR
    hourly = pl.col("offer_price") * pl.col("assigned_mw")
    hourly = pl.sum_horizontal(hourly, "energy_use_cost", "condense_cost") / INTERVALS_PER_HOUR
    # The start of a unit that was called on is in its production cost.
    once = pl.sum_horizontal("deployment_cost", pl.col("start_cost") * ~pl.col("called_on"))
    reserve_costs = (
        tables["reserve_assignments"]
        .group_by("resource")
        .agg(reserve_offer_cost=(hourly + once).sum().round(6))
    )
    frame = (
        day.fleet.table.select("resource", "participant", "kind")
        .with_columns(
            date=day.inputs.day,
            energy_mwh=mwh.sum(axis=0),
            energy_revenue=(mwh * log.lmp[:count]).sum(axis=0),
            production_cost=costs.production.sum(axis=0),
            deployment_cost=costs.deployment.sum(axis=0),
            regulation_offer_cost=costs.regulation_offers.sum(axis=0),
        )
        .join(reserve_costs, "resource", "left", maintain_order="left")
        .with_columns(pl.col("reserve_offer_cost").fill_null(0.0))
    )
    return with_credits(frame, tables["credits"])


def with_credits(profits: pl.DataFrame, credits: pl.DataFrame) -> pl.DataFrame:
    """`profits`, with these credits in place of any that it had."""
    amount = pl.col("amount")
    paid = credits.group_by("resource").agg(
        regulation_credits=amount.filter(in_market("regulation")).sum(),
        reserve_credits=amount.filter(in_market("reserves")).sum(),
    )
    frame = (
        profits.drop(_REVENUES[1:], strict=False)
        .join(paid, "resource", "left", maintain_order="left")
        .with_columns(pl.col(_REVENUES[1:]).fill_null(0))
    )
    revenue = pl.sum_horizontal(pl.col(_REVENUES).cast(pl.Float64))
    return PROFITS.select(frame.with_columns(profit=revenue - pl.sum_horizontal(_COSTS)))


def _energy_cost(day: Elapsed, from_mw: Array, to_mw: Array) -> Array:
    """$ under each resource's offer curve, for five minutes."""
    cost, moved = np.zeros(from_mw.shape), np.nonzero(from_mw != to_mw)
    for first in range(0, len(moved[0]), _BATCH):
        cells = tuple(axis[first : first + _BATCH] for axis in moved)
        cost[cells] = day.fleet.curves[cells[1]].cost_between(from_mw[cells], to_mw[cells])
    return cost / INTERVALS_PER_HOUR


def _offer_cost(day: Elapsed, moved: Mapping[str, Movement]) -> Array:
    """The cost offer of the MW held, at actual mileage. A price offer's margin is no cost."""
    offers, count = day.offers, len(day)
    capability = day.by_interval([auction.capability_cost for auction in day.auctions])
    mileage = day.by_interval([auction.mileage_cost for auction in day.auctions])
    travelled = np.array([moved[product.name].mileage for product in offers.products]).T
    per_mw = capability / INTERVALS_PER_HOUR + mileage * travelled.reshape(count, len(offers))
    return offers.by_interval_and_resource(day.log.held_mw[:count] * per_mw)


def _shortage(day: Elapsed) -> Array:
    """Reserve that was short, at the price of its step, and any unserved load at its penalty."""
    penalty = day.rules.energy.balance_penalty
    hourly = [
        (each.shortage_mw * each.demand.curves.step_price).sum() + penalty * each.unserved_mw.sum()
        for each in day.log.outcomes
    ]
    return np.array(hourly, np.float64) / INTERVALS_PER_HOUR
