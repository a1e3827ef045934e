"""The network as line outages leave it, and the dispatchers that work on it."""

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.energy.dispatcher import Dispatcher
from regmarket.energy.network.contingencies import islanding_contingencies
from regmarket.energy.network.de_energised import Replacements, find_replacements
from regmarket.energy.problem import ReserveLayout, Solution
from regmarket.market.inputs.day_inputs import DayInputs


class Grid:
    def __init__(self, inputs: DayInputs) -> None:
        self._inputs = inputs
        self.network = inputs.network
        self._out: tuple[str, ...] = ()
        self._dispatchers: list[Dispatcher] = []
        self._replacements: dict[bytes, Replacements] = {}
        self._has_load = np.asarray(abs(inputs.timeline.load_shares).sum(axis=1)) > 0

    def dispatcher(self, layout: ReserveLayout | None = None) -> Dispatcher:
        """A dispatcher that will follow every change of the network."""
        fleet, rules = self._inputs.fleet, self._inputs.rules.energy
        self._dispatchers.append(Dispatcher(self.network, fleet.bus, fleet.curves, rules, layout))
        return self._dispatchers[-1]

    def move_to(self, interval: int) -> bool:
        """True if the network changed."""
        inputs = self._inputs
        out = tuple(sorted(e.line or "" for e in inputs.events.at(interval, "line_outage")))
        if out == self._out:
            return False
        self._out = out
        self.network = inputs.network.without(inputs.lines["line"].is_in(out).to_numpy())
        for dispatcher in self._dispatchers:
            dispatcher.use_network(self.network)
        return True

    def stranded(self) -> Mask:
        """Resources in an island that has no load."""
        island = self.network.island
        served = np.bincount(island, self._has_load) > 0
        served[0] = True
        return ~served[island[self._inputs.fleet.bus]]

    def with_every_lmp(self, solution: Solution) -> Solution:
        """De-energised buses take a neighbour's price (Manual 11, 2021, 2.7.2)."""
        energised = ~np.isnan(solution.lmp)
        if energised.all():
            return solution
        if (key := energised.tobytes()) not in self._replacements:
            inputs = self._inputs
            self._replacements[key] = find_replacements(inputs.fleet.buses, inputs.lines, energised)
        return self._replacements[key].applied_to(solution)

    def resource_lmp(self, lmp: Array) -> Array:
        """LMPs by resource. One at a bus with no price is offline, so its 0 settles nothing."""
        by_resource = lmp[self._inputs.fleet.bus]
        return np.where(np.isnan(by_resource), 0.0, by_resource)

    def system_price(self, energy_price: Array) -> float:
        """The energy price of the main island."""
        return float(energy_price[np.argmin(self.network.island)])

    def notices(self) -> list[str]:
        unpriced = sorted({bus for each in self._replacements.values() for bus in each.not_found})
        notices = [
            f"bus {bus} was de-energised and no neighbour could price it, so its LMP is blank; "
            "name one in the price_bus column of buses"
            for bus in unpriced
        ]
        if skipped := islanding_contingencies(self._inputs.network):
            notices.append(
                f"contingencies that split the network were left out: {', '.join(skipped)}"
            )
        return notices
