"""The optimum with its proof, and the price of the next MW of each demand."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from regmarket.core.arrays import Array, Integers
from regmarket.core.compiled import compiled
from regmarket.energy.lp.corner import NO_MOVE
from regmarket.energy.lp.simplex.basis import (
    AT_UPPER,
    BASIC,
    Basis,
    ByColumn,
    factorise,
    is_stale,
    make_stale,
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
    """A program's costs and bounds, and the values that `minimise` gives it."""

    cost: Array
    tie_cost: Array
    lower: Array
    upper: Array
    value: Array


def optimise(matrix: ByColumn, basis: Basis, program: Variables) -> bool:
    """Find the optimum that `Solver.solve` does, and in the same way. False if it has no proof."""
    cost, tie_cost, lower, upper, value = program
    if minimise(matrix, basis, cost + TIE_WEIGHT * tie_cost, program, prove=True):
        return True
    minimise(matrix, basis, cost, program, prove=True)
    is_dear = np.abs(all_reduced_costs(matrix, basis, cost)) > TIED_PRICE
    least, most = np.where(is_dear, value, lower), np.where(is_dear, value, upper)
    minimise(matrix, basis, tie_cost, Variables(cost, tie_cost, least, most, value), prove=True)
    return minimise(matrix, basis, np.zeros(len(cost)), program, prove=True)


@compiled
def minimise(
    matrix: ByColumn, basis: Basis, objective: Array, program: Variables, prove: bool
) -> bool:
    """Minimise `objective`, and say whether that is proved to be the program's own optimum.

    If there is no need to `prove` it, say only whether the pivots came to an end.
    """
    _, _, lower, upper, value = program
    side, excess = basis.side, np.zeros(len(basis.member))
    movable = movable_variables(lower, upper)
    for _ in range(_MOST_ROUNDS):
        if is_stale(basis) and factorise(matrix, basis) < 0:
            return False
        reduced = reduced_costs(matrix, movable, objective, row_duals(basis, objective))
        for place in range(len(movable)):
            if reduced[place] * side[movable[place]] < -_TIED_IN_A_RUN:
                side[movable[place]] *= -1
        for variable in range(len(value)):
            low, high = lower[variable], upper[variable]
            bound = high if side[variable] == AT_UPPER else low
            bound = _FAR_MW if bound == np.inf else -_FAR_MW if bound == -np.inf else bound
            value[variable] = 0.0 if side[variable] == BASIC else bound
        _add_rows(matrix, value, excess)
        follow(basis, excess, value)
        point = Point(value, lower, upper, movable, reduced)
        if not pivot_to_bounds(matrix, basis, point, _FEASIBLE_MW, _TIED_IN_A_RUN):
            return False
        if not prove:
            return True
        error = _add_rows(matrix, value, excess)
        follow(basis, excess, value)
        if error <= _FEASIBLE_MW:
            return _is_proved(matrix, basis, program, movable)
        make_stale(basis)
    return False


@compiled
def price_shifts(
    matrix: ByColumn, basis: Basis, program: Variables, shifted_rows: Integers, shifts: Array
) -> tuple[bool, Array, Array]:
    """From the optimum: whether all went well, the rows' duals, and the cost of each shift.

    `shifts` [demand, shifted row] says how the next MW of a demand moves the rows' bounds. The
    duals are those that price the first demand.
    """
    cost, prices = program.cost, np.zeros(len(shifts))
    duals = row_duals(basis, cost)
    corner, excess = _corner(matrix, program, duals), np.zeros(len(duals))
    for demand in range(len(shifts)):
        for row in range(len(excess)):
            corner.value[basis.member[row]] = 0.0
        for place in range(len(shifted_rows)):
            excess[shifted_rows[place]] = shifts[demand, place]
        follow(basis, excess, corner.value)
        if not pivot_to_bounds(matrix, basis, corner, NO_MOVE, TIED_PRICE / 100):
            return False, duals, prices
        for variable in basis.member:
            prices[demand] += cost[variable] * corner.value[variable]
        if demand == 0:
            duals = row_duals(basis, cost)
    return True, duals, prices


@compiled
def all_reduced_costs(matrix: ByColumn, basis: Basis, cost: Array) -> Array:
    """Each variable's reduced cost at this basis. That of a row's total is the row's dual."""
    every = np.empty(len(cost), np.uint32)
    for variable in range(len(cost)):
        every[variable] = variable
    return reduced_costs(matrix, every, cost, row_duals(basis, cost))


def _is_proved(
    matrix: ByColumn, basis: Basis, program: Variables, movable: NDArray[np.uint32]
) -> bool:
    """Whether the values keep their bounds, and no move lowers the cost or, for free, the tie cost.

    That is a proof whatever the duals are, so no error in the inverse can make it true.
    """
    cost, tie_cost, lower, upper, value = program
    for member in basis.member:
        if not lower[member] - AT_BOUND_MW <= value[member] <= upper[member] + AT_BOUND_MW:
            return False
    by_cost = reduced_costs(matrix, movable, cost, row_duals(basis, cost))
    tied, count = np.empty(len(movable), np.uint32), 0
    for place in range(len(movable)):
        tied[count] = movable[place]
        count += abs(by_cost[place]) <= TIED_PRICE
    by_ties = reduced_costs(matrix, tied[:count], tie_cost, row_duals(basis, tie_cost))
    return _none_improves(program, movable, by_cost) and _none_improves(
        program, tied[:count], by_ties
    )


def _none_improves(program: Variables, variables: NDArray[np.uint32], reduced: Array) -> bool:
    """Whether each of `variables` is at the bound that its `reduced` cost calls for, if any."""
    _, _, lower, upper, value = program
    improving = 0
    for place in range(len(variables)):
        variable, cost = variables[place], reduced[place]
        can_fall = value[variable] - lower[variable] > AT_BOUND_MW
        can_rise = upper[variable] - value[variable] > AT_BOUND_MW
        improving += (can_fall & (cost > TIED_PRICE)) | (can_rise & (cost < -TIED_PRICE))
        improving += np.isnan(cost)
    return improving == 0


def _corner(matrix: ByColumn, program: Variables, duals: Array) -> Point:
    """The small moves away from the optimum, which only a bound that is met already can limit."""
    cost, _, lower, upper, value = program
    least, most = np.empty(len(value)), np.empty(len(value))
    for variable in range(len(value)):
        least[variable] = -np.inf if value[variable] > lower[variable] + AT_BOUND_MW else 0.0
        most[variable] = np.inf if value[variable] < upper[variable] - AT_BOUND_MW else 0.0
    movable = movable_variables(least, most)
    reduced = reduced_costs(matrix, movable, cost, duals)
    return Point(np.zeros(len(value)), least, most, movable, reduced)


def _add_rows(matrix: ByColumn, value: Array, excess: Array) -> float:
    """Add matrix × values to `excess`, and return the largest of them either way."""
    start, rows, entries, _ = matrix
    for variable in range(len(value)):
        if value[variable] != 0.0:
            for at in range(start[variable], start[variable + 1]):
                excess[rows[at]] += entries[at] * value[variable]
    largest = 0.0
    for row in range(len(excess)):
        largest = max(largest, abs(excess[row]))
    return largest
