"""Prices as the cost of the next MW, also where the last MW cost something else.

A dual is that cost only while its basis can take on the extra MW. At a breakpoint some basic
variable is already at a bound, and may block. Then a pivot or two
finds a basis that can, and that basis prices every other demand that it can serve too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.energy.lp.corner import NO_MOVE, Corner
from regmarket.energy.lp.solver import Program, Solver, Vertex, scattered
from regmarket.energy.network.limits import Limits
from regmarket.energy.network.losses import LoadReference

_LIMIT_NUDGE = 1e-3


@dataclass(frozen=True)
class Demands:
    """What has a price: load at each bus, then each of `reserves` [demand, requirement].

    Of the program's `row_count` rows the first are the islands' balances, then the
    requirements; the last are the `limits`. `energised` is by island.
    """

    reference: LoadReference
    energised: Mask
    reserves: Array
    limits: Limits
    row_count: int

    @cached_property
    def _rows(self) -> tuple[slice, slice]:
        islands = len(self.energised)
        requirements = slice(islands, islands + self.reserves.shape[1])
        return requirements, slice(self.row_count - len(self.limits), self.row_count)

    def priced(self) -> Mask:
        at_buses = self.energised[self.reference.network.island]
        return np.concatenate([at_buses, np.ones(len(self.reserves), bool)])

    def weigh(self, by_row: Array) -> Array:
        """For every demand, its `shift` weighted by a value for each row, or by several."""
        requirements, limits = self._rows
        reference = self.reference
        at_buses = (by_row[reference.network.island].T * reference.delivery_factor).T
        if by_row[limits].any():
            at_buses += reference.sensitivity(self.limits.by_line @ by_row[limits])
        return np.concatenate([at_buses, self.reserves @ by_row[requirements]])

    def shift(self, demand: int) -> Array:
        """How one more MW of a demand moves the bounds of each row."""
        requirements, limits = self._rows
        network, shift = self.reference.network, np.zeros(self.row_count)
        if demand >= network.bus_count:
            shift[requirements] = self.reserves[demand - network.bus_count]
            return shift
        shift[network.island[demand]] = self.reference.delivery_factor[demand]
        here = (np.arange(network.bus_count) == demand).astype(np.float64)
        shift[limits] = self.limits.weights @ self.reference.flow_change(here)
        return shift


def squeeze(energised: Mask, requirements: int, limits: Limits, row_count: int) -> Array:
    """A fixed shift of the rows, with more of every demand and every limit a little tighter."""
    shift, demanded = np.zeros(row_count), len(energised) + requirements
    shift[:demanded] = 1 + scattered(np.arange(demanded))
    shift[: len(energised)] *= energised
    shift[row_count - len(limits) :] = -_LIMIT_NUDGE * (1 + scattered(limits.keys))
    return shift


def next_mw_prices(
    solver: Solver, program: Program, vertex: Vertex, demands: Demands
) -> tuple[Array, Array]:
    """Each demand's price, taken on its own; and one consistent set of duals for the rows."""
    probe = squeeze(demands.energised, demands.reserves.shape[1], demands.limits, demands.row_count)
    corner = Corner(solver, program, vertex, probe)
    if not len(corner.variables):
        return demands.weigh(vertex.duals), vertex.duals
    # Limits' shadow prices may not be unique either, and the squeeze always picks the same ones.
    if len(demands.limits):
        corner.follow(probe)
    duals = corner.duals
    prices, pending = demands.weigh(duals), demands.priced() & _blocked(corner, vertex, demands)
    while pending.any():
        demand = int(pending.argmax())
        corner.follow(demands.shift(demand))
        prices[pending] = demands.weigh(corner.duals)[pending]
        pending[demand] = False
        if pending.any():
            pending &= _blocked(corner, vertex, demands)
    return prices, duals


def _blocked(corner: Corner, vertex: Vertex, demands: Demands) -> Mask:
    """The demands that would push a variable of the present basis past its bound."""
    moves = demands.weigh(corner.responses.T)
    rising = (moves > NO_MOVE) & ~vertex.can_rise[corner.variables]
    return np.asarray((rising | ((moves < -NO_MOVE) & ~vertex.can_fall[corner.variables])).any(1))
