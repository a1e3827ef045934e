"""One period's regulation auction, as the rest of the day needs it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.market.state.system import Bounds
from regmarket.regulation.offers.array_table import ArrayTable


@dataclass(frozen=True, eq=False)
class Auction:
    """`awards` has a row for each offer, as do the arrays.

    `range` is the RegLo and RegHi that it cleared on. `ceiling_mw` is its RegHi in real time,
    which for wind and solar is not held down to the forecast. `broken_rules` has the reason for
    each offer that was rejected through a fault of its own. `lmp` and `desired_mw` are the
    forecast, from which the next auction estimates a shoulder hour. An offer that is
    `kept_for_reserve` was in merit, but was passed over. Other awards may cost up to
    `optimality_gap` $/h less. `capability_cost` and `mileage_cost` are the cost offers.
    """

    awards: ArrayTable
    range: Bounds
    ceiling_mw: Array
    lmp: Array
    desired_mw: Array
    broken_rules: Mapping[int, str]
    kept_for_reserve: Mask
    optimality_gap: float
    capability_cost: Array
    mileage_cost: Array

    def __getitem__(self, column: str) -> Array:
        """A column of the awards, NaN where blank."""
        return self.awards.numbers(column)

    @cached_property
    def eligible(self) -> Mask:
        return self.awards.flags("eligible")

    @cached_property
    def self_scheduled(self) -> Mask:
        return self.awards.flags("self_scheduled")

    @cached_property
    def benefits_factor(self) -> Array:
        """An offer that was never stacked, but is assigned by hand, counts MW for MW."""
        factor = self["benefits_factor"]
        return np.where(factor > 0, factor, 1.0)

    @cached_property
    def effective_mw_per_mw(self) -> Array:
        return self.awards.numbers("historic_score", 0.0) * self.benefits_factor
