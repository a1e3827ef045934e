"""The optimum with its proof, and the price of the next MW of each demand."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.core.compiled import compiled
from regmarket.energy.lp.corner import NO_MOVE
from regmarket.energy.lp.simplex.basis import (
    AT_UPPER,
    BASIC,
    Basis,
    Columns,
    factorise,
    is_stale,
)
from regmarket.energy.lp.simplex.pivots import (
    Point,
    follow,
    movable_variables,
    pivot_to_bounds,
    reduced_costs,
    row_duals,
)
from regmarket.energy.lp.solver import AT_BOUND_MW, TIE_WEIGHT, TIED_PRICE

_FEASIBLE_MW = 1e-8
_TIED_IN_A_RUN = 1e-11
# A variable that wants to be at an infinite bound starts here, and the pivots bring it back.
_FAR_MW = 1e6
_MOST_ROUNDS = 4


class Variables(NamedTuple):
    """A program's costs and bounds, and the values that `optimise` gives it."""

    cost: Array
    tie_cost: Array
    lower: Array
    upper: Array
    value: Array


@compiled
def optimise(
    matrix: Columns,
    row_size: Integers,
    basis: Basis,
    program: Variables,
    shifted_rows: Integers,
    shifts: Array,
) -> tuple[bool, Array, Array]:
    """Whether the optimum of `Solver.solve` was proved, the rows' duals, and each shift's price.

    `shifts` [demand, shifted row] says how the next MW of a demand moves the rows' bounds. The
    duals are those that price the first demand.
    """
    cost, tie_cost, lower, upper, value = program
    prices = np.empty(len(shifts))
    objective = np.empty(len(cost))
    for variable in range(len(cost)):
        objective[variable] = cost[variable] + TIE_WEIGHT * tie_cost[variable]
    is_solved = _minimise(matrix, row_size, basis, objective, lower, upper, value)
    if not (is_solved and _is_proved(matrix, basis, program)):
        is_solved = _minimise_in_turn(matrix, row_size, basis, program)
        if not (is_solved and _is_proved(matrix, basis, program)):
            return False, np.empty(0), prices
    duals = row_duals(basis, cost)
    if not len(shifts):
        return True, duals, prices

    corner, excess = _corner(matrix, program, duals), np.zeros(len(duals))
    for demand in range(len(shifts)):
        for row in range(len(excess)):
            corner.value[basis.member[row]] = 0.0
        for place in range(len(shifted_rows)):
            excess[shifted_rows[place]] = shifts[demand, place]
        follow(basis, excess, corner.value)
        if not pivot_to_bounds(matrix, row_size, basis, corner, NO_MOVE, TIED_PRICE / 100):
            return False, duals, prices
        prices[demand] = 0.0
        for variable in basis.member:
            prices[demand] += cost[variable] * corner.value[variable]
        if demand == 0:
            duals = row_duals(basis, cost)
    return True, duals, prices


def _minimise(
    matrix: Columns,
    row_size: Integers,
    basis: Basis,
    cost: Array,
    lower: Array,
    upper: Array,
    value: Array,
) -> bool:
    """Minimise one cost. True if the values then meet every row and bound."""
    side, excess = basis.side, np.zeros(len(basis.member))
    movable = movable_variables(lower, upper)
    for _ in range(_MOST_ROUNDS):
        if is_stale(basis) and factorise(matrix, row_size, basis) < 0:
            return False
        reduced = reduced_costs(matrix, movable, cost, row_duals(basis, cost))
        for place in range(len(movable)):
            if reduced[place] * side[movable[place]] < -_TIED_IN_A_RUN:
                side[movable[place]] *= -1
        for variable in range(len(value)):
            bound = upper[variable] if side[variable] == AT_UPPER else lower[variable]
            bound = _FAR_MW if bound == np.inf else -_FAR_MW if bound == -np.inf else bound
            value[variable] = 0.0 if side[variable] == BASIC else bound
        _add_rows(matrix, value, excess)
        follow(basis, excess, value)
        point = Point(value, lower, upper, movable, reduced)
        if not pivot_to_bounds(matrix, row_size, basis, point, _FEASIBLE_MW, _TIED_IN_A_RUN):
            return False
        error = _add_rows(matrix, value, excess)
        follow(basis, excess, value)
        if error <= _FEASIBLE_MW:
            return True
        basis.counts[1] = 0
    return False


def _minimise_in_turn(
    matrix: Columns, row_size: Integers, basis: Basis, program: Variables
) -> bool:
    """Minimise the cost, and then the tie cost among the points of that cost."""
    cost, tie_cost, lower, upper, value = program
    if not _minimise(matrix, row_size, basis, cost, lower, upper, value):
        return False
    movable = movable_variables(lower, upper)
    reduced = reduced_costs(matrix, movable, cost, row_duals(basis, cost))
    cheapest_lower, cheapest_upper = lower.copy(), upper.copy()
    for place in range(len(movable)):
        if abs(reduced[place]) > TIED_PRICE:
            variable = movable[place]
            cheapest_lower[variable] = cheapest_upper[variable] = value[variable]
    return _minimise(matrix, row_size, basis, tie_cost, cheapest_lower, cheapest_upper, value)


def _is_proved(matrix: Columns, basis: Basis, program: Variables) -> bool:
    """Whether the values keep their bounds, and no move lowers the cost or, at no cost, the tie
    cost. This holds for any duals, so no error in the inverse can make it true.
    """
    cost, tie_cost, lower, upper, value = program
    for variable in range(len(value)):
        if not lower[variable] - AT_BOUND_MW <= value[variable] <= upper[variable] + AT_BOUND_MW:
            return False
    movable = movable_variables(lower, upper)
    by_cost = reduced_costs(matrix, movable, cost, row_duals(basis, cost))
    by_ties = reduced_costs(matrix, movable, tie_cost, row_duals(basis, tie_cost))
    for place in range(len(movable)):
        variable = movable[place]
        reduced = by_cost[place] if abs(by_cost[place]) > TIED_PRICE else by_ties[place]
        room = (
            value[variable] - lower[variable] if reduced > 0 else upper[variable] - value[variable]
        )
        if room > AT_BOUND_MW and not abs(reduced) <= TIED_PRICE:
            return False
    return True


def _corner(matrix: Columns, program: Variables, duals: Array) -> Point:
    """The small moves away from the optimum, which only a bound that is met already can limit."""
    cost, _, lower, upper, value = program
    least, most = np.empty(len(value)), np.empty(len(value))
    for variable in range(len(value)):
        least[variable] = -np.inf if value[variable] > lower[variable] + AT_BOUND_MW else 0.0
        most[variable] = np.inf if value[variable] < upper[variable] - AT_BOUND_MW else 0.0
    movable = movable_variables(least, most)
    reduced = reduced_costs(matrix, movable, cost, duals)
    return Point(np.zeros(len(value)), least, most, movable, reduced)


def _add_rows(matrix: Columns, value: Array, excess: Array) -> float:
    """Add matrix × values to `excess`, and return the largest of them either way."""
    start, rows, entries = matrix
    for variable in range(len(value)):
        if value[variable] != 0.0:
            for at in range(start[variable], start[variable + 1]):
                excess[rows[at]] += entries[at] * value[variable]
    largest = 0.0
    for row in range(len(excess)):
        largest = max(largest, abs(excess[row]))
    return largest
