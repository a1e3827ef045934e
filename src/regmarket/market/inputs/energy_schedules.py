"""Choosing among a resource's energy schedules."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.rulebook.regulation import LostOpportunity
from regmarket.energy.offers.curves import OfferCurves
from regmarket.regulation.loc.formulas import loc_schedules


@dataclass(frozen=True)
class EnergySchedules:
    """Every schedule of every resource. `cost` is its $/h at the economic maximum."""

    resources: int
    owner: Integers
    curves: OfferCurves
    cost: Array
    price_based: Mask
    committed: Mask

    @classmethod
    def of(cls, resources: pl.DataFrame, offers: pl.DataFrame) -> "EnergySchedules":
        """A resource runs on the schedule that it names, or else on its cheapest."""
        owners = resources.select("resource", "energy_schedule", "eco_max_mw").with_row_index()
        points = (
            offers.join(owners, on="resource")
            .sort("index", "schedule")
            .with_columns(number=pl.struct("index", "schedule").rle_id().cast(pl.Int64))
        )
        each = points.unique("number", keep="first", maintain_order=True)
        columns = (points[name].to_numpy() for name in ("number", "mw", "price", "sloped"))
        curves = OfferCurves.from_points(each.height, *columns)
        cost = curves.cost_between(np.zeros(each.height), each["eco_max_mw"].to_numpy())
        named = pl.col("schedule").eq_missing(pl.col("energy_schedule"))
        rank = pl.when(named).then(-np.inf).otherwise("cost").rank("ordinal").over("index")
        committed = each.with_columns(cost=cost).select(rank == 1).to_series().to_numpy()
        owner = each["index"].to_numpy().astype(np.int64)
        return cls(resources.height, owner, curves, cost, each["price_based"].to_numpy(), committed)

    def running(self) -> OfferCurves:
        return self._by_resource(self.committed)

    def for_lost_opportunity(self, rules: LostOpportunity, *, online: bool) -> OfferCurves:
        committed = self.committed & online
        return self._by_resource(
            loc_schedules(self.owner, self.cost, self.price_based, committed, rules)
        )

    def _by_resource(self, chosen: Mask) -> OfferCurves:
        schedule = np.full(self.resources, -1)
        schedule[self.owner[chosen]] = np.flatnonzero(chosen)
        offered = schedule >= 0
        if not offered.any():
            none = np.empty(0)
            return OfferCurves.from_points(self.resources, self.owner, none, none, none > 0)
        curves = self.curves[schedule]
        return replace(
            curves,
            start_price=curves.start_price * offered[:, None],
            end_price=curves.end_price * offered[:, None],
            offered=offered,
        )
