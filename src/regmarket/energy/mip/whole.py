"""The commitment as one model, which HiGHS solves with or without whole units."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from regmarket.core.arrays import Array
from regmarket.energy.mip.formulation import CommitmentProgram, Solved
from regmarket.energy.mip.model import Model
from regmarket.energy.mip.problem import Need

MOST_NODES = 200


class WholeProgram:
    def __init__(self, program: CommitmentProgram) -> None:
        self._program = program
        self.model = Model(mip_rel_gap=0.0, mip_max_nodes=MOST_NODES)
        self.model.add_columns(program.cost, program.lower, program.upper)
        self.model.add_rows(program.unit_rows, 0, np.inf)

    def require(self, needs: Sequence[Need]) -> None:
        model, block = self.model, self._program.rows_of(needs)
        upper = np.where(block.is_exact, block.demand_mw, np.inf)
        rows = model.add_rows(block.matrix, block.demand_mw, upper)
        shortfalls = sparse.eye_array(model.highs.getNumRow(), format="csc")[:, rows]
        model.add_columns(block.price, 0, np.inf, shortfalls)
        model.add_columns(block.price[block.is_exact], 0, np.inf, -shortfalls[:, block.is_exact])

    def relaxed(self, lower: Array, upper: Array) -> Solved:
        """The least cost with each unit online by any share within these [hour, resource]."""
        model = self.model
        model.set_bounds(self._program.online, lower, upper)
        values = model.solve()[: len(self._program.cost)]
        return Solved(values, model.cost, model.cost)

    def whole(
        self, lower: Array, upper: Array, start: Array, enough: float, tolerance: float
    ) -> Solved:
        """Branch and bound from the hours in `start`, within these bounds [hour, resource].

        It ends at a cost of `enough`, or within `tolerance` $ of its bound, or at `MOST_NODES`.
        """
        model, online = self.model, self._program.online
        model.set_bounds(online, lower, upper)
        model.make_integer(online)
        model.highs.setOptionValue("mip_abs_gap", tolerance)
        model.highs.setOptionValue("objective_target", enough)
        model.highs.clearSolver()
        model.start_from(online, start)
        values = model.solve()[: len(self._program.cost)]
        return Solved(values, model.cost, model.highs.getInfo().mip_dual_bound)
