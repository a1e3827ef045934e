"""Mehrotra's interior-point method, for a smooth convex program shaped like a power flow.

HiGHS takes no curved constraint, and losses are one.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from regmarket.core.arrays import Array, Integers

_MOST_ITERATIONS = 150
_FIRST_GAP, _LAST_GAP = 1e3, 1e-9
_LAST_RESIDUAL = 1e-5
_TOWARD_BOUND = 0.995
_NOT_SINGULAR = 1e-12


@dataclass(frozen=True)
class SmoothProgram:
    """Least Σ (`cost` × x + `slope` × x² ÷ 2) for 0 ≤ x ≤ `width`, with every row at zero.

    Each x adds to one `row` with a `sign`. The rest of the rows depends on a free state:
    `rows_at(state, duals)` gives that rest, its Jacobian, and the Lagrangian's Hessian.
    """

    cost: Array
    slope: Array
    width: Array
    row: Integers
    sign: Array
    row_count: int
    state_size: int
    rows_at: Callable[[Array, Array], tuple[Array, Any, Any]]


@dataclass(frozen=True)
class _Point:
    """`room` is the distance to each bound, the lower ones first, and `push` is their duals."""

    state: Array
    duals: Array
    room: Array
    push: Array

    def moved(self, step: "_Point", share: float) -> "_Point":
        primal = min(1.0, share * _reach(self.room, step.room))
        dual = min(1.0, share * _reach(self.push, step.push))
        return _Point(
            self.state + primal * step.state,
            self.duals + dual * step.duals,
            self.room + primal * step.room,
            self.push + dual * step.push,
        )

    @property
    def gap(self) -> float:
        return float((self.room * self.push).mean())


def minimise(program: SmoothProgram) -> Array:
    """The best x found. The caller judges whether it is good enough."""
    boxed = np.isfinite(program.width)
    x = np.where(boxed, program.width / 2, _FIRST_GAP / np.maximum(program.cost, 1.0))
    room = np.concatenate([x, x[boxed]])
    state, duals = np.zeros(program.state_size), np.zeros(program.row_count)
    point = best = _Point(state, duals, room, _FIRST_GAP / room)
    least_error = np.inf
    for _ in range(_MOST_ITERATIONS):
        newton = _Newton(program, point)
        error = max(point.gap / _LAST_GAP, newton.residual / _LAST_RESIDUAL)
        if error < least_error:
            best, least_error = point, error
        if not 1 < error < np.inf or not newton.factor():
            break
        direct = newton.step(0 * point.room)
        centring = (point.moved(direct, 1.0).gap / point.gap) ** 3
        aim = max(centring * point.gap, _LAST_GAP / 10)
        point = point.moved(newton.step(aim - direct.room * direct.push), _TOWARD_BOUND)
    return best.room[: len(x)]


class _Newton:
    """The conditions for an optimum, linearised about a point."""

    def __init__(self, program: SmoothProgram, point: _Point) -> None:
        self._program, self._point = program, point
        self._boxed = np.flatnonzero(np.isfinite(program.width))
        x = point.room[: len(program.cost)]
        rest, self._jacobian, self._hessian = program.rows_at(point.state, point.duals)
        self._unmet = rest + self._by_row(program.sign * x)
        self._state_pull = np.atleast_1d(self._jacobian.T @ point.duals)  # One bus gives a scalar.
        self._pull = program.sign * point.duals[program.row] - program.cost - program.slope * x
        self._stiffness = program.slope + self._by_variable(point.push / point.room, 1.0)
        unbalanced = self._pull + self._by_variable(point.push, -1.0)
        self.residual = float(np.abs(np.concatenate([self._unmet, unbalanced])).max())

    def factor(self) -> bool:
        give = sparse.diags_array(self._by_row(1 / self._stiffness) + _NOT_SINGULAR)
        blocks = [[self._hessian, -self._jacobian.T], [self._jacobian, give]]
        try:
            self._factors = splu(sparse.block_array(blocks, format="csc"), relax=1, panel_size=1)
        except RuntimeError:
            return False
        return True

    def step(self, aim: Array) -> _Point:
        """The step toward `room` × `push` = `aim`."""
        program, point = self._program, self._point
        free_move = (self._pull + self._by_variable(aim / point.room, -1.0)) / self._stiffness
        unmet = self._unmet + self._by_row(program.sign * free_move)
        solved = self._factors.solve(np.concatenate([self._state_pull, -unmet]))
        state, duals = np.split(solved, [program.state_size])
        x = free_move + program.sign * duals[program.row] / self._stiffness
        room = np.concatenate([x, -x[self._boxed]])
        return _Point(state, duals, room, (aim - point.push * room) / point.room - point.push)

    def _by_row(self, by_variable: Array) -> Array:
        totals = np.bincount(self._program.row, by_variable, self._program.row_count)
        return totals.astype(np.float64, copy=False)

    def _by_variable(self, by_bound: Array, upper_sign: float) -> Array:
        count = len(self._program.cost)
        totals = by_bound[:count].copy()
        totals[self._boxed] += upper_sign * by_bound[count:]
        return totals


def _reach(positive: Array, change: Array) -> float:
    """The multiple of a change at which the first of some positive values reaches zero."""
    return 1 / max(float((-change / positive).max()), 1e-12)
