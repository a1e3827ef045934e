"""The network as line outages leave it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from regmarket.core.arrays import Mask
from regmarket.energy.dispatcher import Dispatcher
from regmarket.energy.network.model import Network
from regmarket.energy.problem import Conditions, Solution
from regmarket.market.inputs.day_inputs import DayInputs


@dataclass(frozen=True, eq=False)
class Grid:
    """A `stranded` resource is cut off from all load by the outages, and so cannot run."""

    network: Network
    lines_out: tuple[str, ...]
    stranded: Mask

    @classmethod
    def intact(cls, inputs: DayInputs) -> Self:
        return cls(inputs.network, (), np.zeros(len(inputs.fleet), bool))

    def at(self, inputs: DayInputs, interval: int) -> "Grid":
        """The grid of an interval, which is this one while the same lines are out."""
        out = tuple(sorted(e.line or "" for e in inputs.events.at(interval, "line_outage")))
        if out == self.lines_out:
            return self
        network = inputs.network.without(inputs.lines["line"].is_in(out).to_numpy())
        served = np.bincount(network.island, inputs.timeline.load_shares.has_load) > 0
        served[0] = True
        return Grid(network, out, ~served[network.island[inputs.fleet.bus]])

    def solve(self, dispatcher: Dispatcher, conditions: Conditions) -> Solution:
        """Dispatch on this grid."""
        dispatcher.use_network(self.network)
        return dispatcher.solve(conditions)
