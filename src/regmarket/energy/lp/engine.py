"""What the dispatcher asks of a solver, and HiGHS as the one that serves any network."""

from typing import NamedTuple, Protocol

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.energy.lp.assembly import Assembler
from regmarket.energy.lp.formulation import Formulation, Interval
from regmarket.energy.lp.next_mw import Demands, next_mw_prices
from regmarket.energy.lp.solver import Program, Solver, Vertex, reduced_costs
from regmarket.energy.network.limits import Limits, LimitWatch
from regmarket.energy.network.losses import LoadReference


class Question(NamedTuple):
    """One interval, with the `room_mw` that its starting point leaves under each of `limits`."""

    interval: Interval
    reference: LoadReference
    energised: Mask
    limits: Limits
    room_mw: Array


class RequirementWorth(NamedTuple):
    """The duals of the requirements, and the $/h that each holding earns at them above its cost."""

    duals: Array
    rent: Array


class Engine(Protocol):
    def solve(self, question: Question, *, priced: bool) -> tuple[Array, Array]:
        """The formulation's columns at the optimum, and the overload of each rating."""

    def prices(self) -> tuple[Array, Array]:
        """After a `priced` solve: the next MW of each of the `Demands`, and of each limit."""

    def worth(self) -> RequirementWorth:
        """After a solve that is not `priced`: what its reserve is worth."""


class HighsEngine:
    def __init__(self, form: Formulation, watch: LimitWatch) -> None:
        self._form, self._assembler, self._solver = form, Assembler(form, watch), Solver()
        self._last: tuple[Question, Program, Vertex]

    def solve(self, question: Question, *, priced: bool) -> tuple[Array, Array]:
        del priced  # Prices are worked out when they are asked for.
        interval, reference, _, limits, room_mw = question
        assembly = self._assembler.assemble(interval, reference, limits, self._solver.basic)
        program = assembly.program(interval, room_mw, self._form.overload_cost)
        vertex = self._solver.solve(program)
        self._last = question, program, vertex
        return assembly.spread(vertex.value)

    def prices(self) -> tuple[Array, Array]:
        (_, reference, energised, limits, _), program, vertex = self._last
        row_count = len(vertex.duals)
        demands = Demands(reference, energised, self._form.reserve_demands, limits, row_count)
        prices, duals = next_mw_prices(self._solver, program, vertex, demands)
        return prices, -duals[row_count - len(limits) :]

    def worth(self) -> RequirementWorth:
        _, program, vertex = self._last
        reduced = reduced_costs(program.matrix, program.cost, vertex.duals)
        rent = self._assembler.last.spread(np.maximum(-reduced, 0.0) * vertex.value)[0]
        return RequirementWorth(vertex.duals[self._form.needs], rent[self._form.holdings])
