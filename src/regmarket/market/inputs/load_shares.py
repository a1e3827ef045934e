"""Where each load-serving entity's load is drawn."""

from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.frames import positions


class LoadShares(NamedTuple):
    """Each `entity` draws a `share` of its load at a `bus`, and its shares sum to 1."""

    bus: Integers
    entity: Integers
    share: Array
    bus_count: int
    entity_count: int

    @classmethod
    def of(cls, weights: pl.DataFrame, entities: pl.Series, buses: pl.Series) -> "LoadShares":
        """From a case's `load_buses`."""
        count = len(entities)
        if len(buses) == 1:
            return cls(np.zeros(count, np.int64), np.arange(count), np.ones(count), 1, count)
        weights = weights.filter(pl.col("participant").is_in(entities.implode()))
        weights = weights.sort("participant", "bus")
        share = weights.select(pl.col("weight") / pl.col("weight").sum().over("participant"))
        bus, entity = positions(weights["bus"], buses), positions(weights["participant"], entities)
        order = np.lexsort((entity, bus))
        return cls(bus[order], entity[order], share["weight"].to_numpy()[order], len(buses), count)

    @property
    def has_load(self) -> Mask:
        """By bus."""
        return np.bincount(self.bus, np.abs(self.share), self.bus_count) > 0

    def by_bus(self, by_entity_mw: Array) -> Array:
        totals = np.bincount(self.bus, self.share * by_entity_mw[self.entity], self.bus_count)
        return totals.astype(np.float64, copy=False)

    def at(self, buses: Mask) -> Array:
        """By entity: the share of its load that is drawn at these buses."""
        totals = np.bincount(self.entity, self.share * buses[self.bus], self.entity_count)
        return totals.astype(np.float64, copy=False)
