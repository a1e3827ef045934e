"""Choosing among a resource's energy schedules."""

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.rulebook.regulation import LostOpportunity
from regmarket.energy.offers.curves import OfferCurves
from regmarket.regulation.loc.formulas import loc_schedules


@dataclass(frozen=True)
class EnergySchedules:
    """Every schedule of every resource. `cost` is its $/h at the economic maximum.

    `curves` has one more row, which is empty, for the resources that offer no energy.
    """

    resources: int
    owner: Integers
    curves: OfferCurves
    cost: Array
    price_based: Mask
    committed: Mask
    _for_loc: dict[str, list[Integers]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, resources: pl.DataFrame, offers: pl.DataFrame, on: str = "resource"
    ) -> "EnergySchedules":
        """The `offers` of each row of `resources`, matched `on` a column of both.

        A resource runs on the schedule that it names, or else on its cheapest.
        """
        owners = resources.select(on, "energy_schedule", "eco_max_mw").with_row_index()
        points = (
            offers.join(owners, on=on)
            .sort("index", "schedule")
            .with_columns(number=pl.struct("index", "schedule").rle_id().cast(pl.Int64))
        )
        each = points.unique("number", keep="first", maintain_order=True)
        columns = (points[name].to_numpy() for name in ("number", "mw", "price", "sloped"))
        curves = OfferCurves.from_points(each.height + 1, *columns)
        top = np.append(each["eco_max_mw"].fill_null(0).to_numpy(), 0.0)
        cost = curves.cost_between(np.zeros_like(top), top)[:-1]
        named = pl.col("schedule").eq_missing(pl.col("energy_schedule"))
        owner = each["index"].to_numpy().astype(np.int64)
        order = np.lexsort((cost, ~each.select(named).to_series().to_numpy(), owner))
        committed = np.zeros(len(owner), bool)
        committed[order[np.diff(owner, prepend=-1) > 0]] = True
        return cls(resources.height, owner, curves, cost, each["price_based"].to_numpy(), committed)

    def running(self) -> OfferCurves:
        return self.curves[self._chosen(self.committed)]

    def for_lost_opportunity(
        self, resource: Integers, called_on: Mask, rules: LostOpportunity
    ) -> OfferCurves:
        """For each row's `resource`, the curve that LOC is taken on; `called_on` if offline."""
        if (key := rules.schedule) not in self._for_loc:
            self._for_loc[key] = [
                self._chosen(loc_schedules(self.owner, self.cost, self.price_based, each, rules))
                for each in (self.committed, np.zeros_like(self.committed))
            ]
        online, offline = self._for_loc[key]
        return self.curves[np.where(called_on, offline[resource], online[resource])]

    def _chosen(self, among: Mask) -> Integers:
        """Each resource's row of `curves`."""
        schedule = np.full(self.resources, len(self.owner))
        schedule[self.owner[among]] = np.flatnonzero(among)
        return schedule
