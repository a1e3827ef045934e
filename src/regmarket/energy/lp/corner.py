"""Small moves away from an optimum at which some basic variables are already at a bound.

Only those variables can block a move, and they are few. So the dual simplex method needs just
their rows of the tableau, and a pivot or two there is far quicker than another run of HiGHS.
"""

import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.energy.lp.solver import TIED_PRICE, Program, Solver, Vertex, reduced_costs

NO_MOVE = 1e-9
_UNMOVED = 1e-12
# After this many pivots for one shift, Bland's rule takes over, which cannot cycle.
_QUICK_PIVOTS = 200


class Corner:
    """A basis of the optimum. `variables` are those of it that are at a bound and may be moved.

    `probe` is a shift of the rows' bounds, in no pattern, that stands for all that will be asked.
    """

    def __init__(self, solver: Solver, program: Program, vertex: Vertex, probe: Array) -> None:
        self._solver, self._program, self._vertex, self._probe = solver, program, vertex, probe
        self._columns = len(program.cost)
        self._unseen = ~(vertex.can_rise & vertex.can_fall)[solver.basic]
        self.variables: Integers = np.empty(0, np.int64)
        self._tableau = np.empty((0, len(vertex.value)))
        self._reduced_cost: Array | None = None
        self._widen()

    @property
    def duals(self) -> Array:
        known = self._reduced_cost
        return self._vertex.duals if known is None else known[self._columns :]

    @property
    def responses(self) -> Array:
        """[variable, row]: how far each of `variables` moves as a row's bounds shift."""
        return -self._tableau[:, self._columns :]

    def follow(self, shift: Array) -> None:
        """Change to the basis that follows a shift at least cost."""
        can_rise, can_fall, pivots = self._vertex.can_rise, self._vertex.can_fall, 0
        while True:
            move = self.responses @ shift
            free = np.where(move > 0, can_rise[self.variables], can_fall[self.variables])
            excess = np.abs(move) * ~free
            if excess.max(initial=0.0) <= NO_MOVE:
                if pivots and self._widen():
                    continue
                return
            is_quick, pivots = pivots < _QUICK_PIVOTS, pivots + 1
            blocked = np.flatnonzero(excess > NO_MOVE)
            row = int(excess.argmax() if is_quick else blocked[self.variables[blocked].argmin()])
            self._pivot(row, self._entering(row, float(np.sign(move[row])), is_quick))

    def _entering(self, row: int, way: float, is_quick: bool) -> int:
        """The variable that takes over a blocked one's move most cheaply."""
        if self._reduced_cost is None:
            program = self._program
            self._reduced_cost = reduced_costs(program.matrix, program.cost, self._vertex.duals)
        weight, vertex = self._tableau[row] * way, self._vertex
        able = np.flatnonzero(
            (vertex.can_rise & (weight > NO_MOVE)) | (vertex.can_fall & (weight < -NO_MOVE))
        )
        if not len(able):
            raise RuntimeError("the dispatch could not follow one more MW of a demand")
        price = self._reduced_cost[able] / weight[able]
        cheapest = able[price <= max(price.min(), 0.0) + TIED_PRICE / 100]
        return int(cheapest[np.abs(weight[cheapest]).argmax() if is_quick else 0])

    def _pivot(self, row: int, entering: int) -> None:
        assert self._reduced_cost is not None
        line = self._tableau[row] / self._tableau[row, entering]
        touched = np.flatnonzero(self._tableau[:, entering])
        self._tableau[touched] -= self._tableau[touched, entering, None] * line
        self._tableau[row], self.variables[row] = line, entering
        self._reduced_cost = self._reduced_cost - self._reduced_cost[entering] * line

    def _widen(self) -> bool:
        """Take in the variables at a bound that the probe now moves; False if there are none."""
        if not self._unseen.any():
            return False
        solver, matrix, count, rest = self._solver, self._program.matrix, self._columns, self._probe
        if len(self.variables):
            moves = np.zeros(self._tableau.shape[1])
            moves[self.variables] = self.responses @ rest
            rest = rest - matrix.rows @ moves[:count] + moves[count:]
        places = np.flatnonzero(self._unseen & (np.abs(solver.response(rest)) > _UNMOVED))
        if not len(places):
            return False
        variables = solver.basic[places]
        responses = np.array([solver.response_of(place) for place in places.tolist()])
        responses[variables >= count] *= -1  # A row's total falls as its slack opens.
        lines = np.hstack([(matrix.columns @ responses.T).T, -responses])
        lines -= lines[:, self.variables] @ self._tableau
        self._tableau = np.concatenate([self._tableau, lines])
        self.variables = np.concatenate([self.variables, variables])
        self._unseen[places] = False
        return True
