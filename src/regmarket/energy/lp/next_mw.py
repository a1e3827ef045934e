"""Prices as the cost of the next MW, also where the last MW cost something else.

A dual is that cost only while its basis can take on the extra MW. At a breakpoint some basic
variable is already at a bound, and may block. Then a program of small moves away from the
optimum finds a basis that can, and that basis prices every other demand that it can serve too.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.energy.lp.solver import Program, Solver, Vertex, scattered
from regmarket.energy.network.limits import Limits
from regmarket.energy.network.losses import LoadReference

_NO_MOVE = 1e-9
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
        """For every demand, its `shift` weighted by a value for each row."""
        requirements, limits = self._rows
        reference = self.reference
        at_buses = by_row[reference.network.island] * (1 - reference.loss_factor)
        if by_row[limits].any():
            at_buses += reference.sensitivity(by_row[limits] @ self.limits.weights)
        return np.concatenate([at_buses, (self.reserves * by_row[requirements]).sum(axis=1)])

    def shift(self, demand: int) -> Array:
        """How one more MW of a demand moves the bounds of each row."""
        requirements, limits = self._rows
        network, shift = self.reference.network, np.zeros(self.row_count)
        if demand >= network.bus_count:
            shift[requirements] = self.reserves[demand - network.bus_count]
            return shift
        shift[network.island[demand]] = 1 - self.reference.loss_factor[demand]
        here = (np.arange(network.bus_count) == demand).astype(np.float64)
        shift[limits] = self.limits.weights @ self.reference.flow_change(here)
        return shift

    def squeeze(self) -> Array:
        """A fixed shift with more of every demand, and every limit a little tighter."""
        requirements, limits = self._rows
        shift = np.zeros(self.row_count)
        shift[: requirements.stop] = 1 + scattered(np.arange(requirements.stop))
        shift[: requirements.start] *= self.energised
        shift[limits] = -_LIMIT_NUDGE * (1 + scattered(self.limits.keys))
        return shift


def next_mw_prices(
    solver: Solver, program: Program, vertex: Vertex, demands: Demands
) -> tuple[Array, Array]:
    """Each demand's price, taken on its own; and one consistent set of duals for the rows."""
    squeeze = demands.squeeze()
    if not len(_blockers(solver, vertex, squeeze)):
        return demands.weigh(vertex.duals), vertex.duals
    # Limits' shadow prices may not be unique either, and the squeeze always picks the same ones.
    duals = _duals_for(squeeze, solver, program, vertex) if len(demands.limits) else vertex.duals
    prices, pending = demands.weigh(duals), demands.priced()
    pending &= _blocked(solver, program, vertex, demands, squeeze)
    while pending.any():
        demand = int(pending.argmax())
        theirs = _duals_for(demands.shift(demand), solver, program, vertex)
        prices[pending] = demands.weigh(theirs)[pending]
        pending[demand] = False
        if pending.any():
            pending &= _blocked(solver, program, vertex, demands, squeeze)
    return prices, duals


def _blockers(solver: Solver, vertex: Vertex, squeeze: Array) -> Integers:
    """Places in the basis of the variables that are at a bound and that some demand would move."""
    at_bound = ~(vertex.can_rise & vertex.can_fall)[solver.basic]
    if not at_bound.any():
        return np.empty(0, np.int64)
    return np.flatnonzero(at_bound & (np.abs(solver.response(squeeze)) > _NO_MOVE * _LIMIT_NUDGE))


def _blocked(
    solver: Solver, program: Program, vertex: Vertex, demands: Demands, squeeze: Array
) -> Mask:
    """The demands that would push a variable of the present basis past its bound."""
    blocked = np.zeros_like(demands.priced())
    for place in _blockers(solver, vertex, squeeze).tolist():
        variable = solver.basic[place]
        move = demands.weigh(solver.response_of(place))
        if variable >= len(program.cost):  # A row's total falls as its slack opens.
            move = -move
        if not vertex.can_rise[variable]:
            blocked |= move > _NO_MOVE
        if not vertex.can_fall[variable]:
            blocked |= move < -_NO_MOVE
    return blocked


def _duals_for(shift: Array, solver: Solver, program: Program, vertex: Vertex) -> Array:
    """The duals of the cheapest way to follow a shift, from the optimum."""
    origin = np.concatenate([np.zeros(len(program.cost)), shift])
    lower = np.where(vertex.can_fall, -np.inf, origin)
    upper = np.where(vertex.can_rise, np.inf, origin)
    solver.run(Program(program.matrix, program.cost, lower, upper))
    return solver.duals(program.cost)
