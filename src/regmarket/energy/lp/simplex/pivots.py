"""Dual simplex pivots, each of which may carry many variables across to their other bound."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from regmarket.core.arrays import Array, Integers
from regmarket.energy.lp.simplex.basis import (
    AT_LOWER,
    AT_UPPER,
    NO_PIVOT,
    Basis,
    ByColumn,
    add_column,
    exchange,
    factorise,
    filled_rows,
    is_stale,
    solve,
    solve_transposed,
    weigh_columns,
)

_MOST_PIVOTS_A_ROW = 10


class Point(NamedTuple):
    """`value` and the bounds are by variable. `reduced_cost` is that of each of the `movable`."""

    value: Array
    lower: Array
    upper: Array
    movable: NDArray[np.uint32]
    reduced_cost: Array


def movable_variables(lower: Array, upper: Array) -> NDArray[np.uint32]:
    movable, count = np.empty(len(lower), np.uint32), 0
    for variable in range(len(lower)):
        movable[count] = variable
        count += upper[variable] > lower[variable]
    return movable[:count]


def row_duals(basis: Basis, cost: Array) -> Array:
    """The cost of raising each row's bounds, at this basis."""
    duals = np.empty(len(basis.member))
    for row in range(len(duals)):
        duals[row] = -cost[basis.member[row]]
    solve_transposed(basis, duals)
    return duals


def reduced_costs(
    matrix: ByColumn, variables: NDArray[np.uint32], cost: Array, duals: Array
) -> Array:
    reduced = weigh_columns(matrix, variables, duals)
    for place in range(len(variables)):
        reduced[place] += cost[variables[place]]
    return reduced


def follow(basis: Basis, excess: Array, value: Array) -> None:
    """Move the basic variables so as to take up each row's `excess`, which is left all zero."""
    solve(basis, excess)
    for row in range(len(excess)):
        value[basis.member[row]] -= excess[row]
    excess.fill(0.0)


def pivot_to_bounds(
    matrix: ByColumn, basis: Basis, point: Point, leeway: float, tied: float
) -> bool:
    """Pivot until no variable is over `leeway` beyond a bound; False if that fails.

    The reduced costs keep their signs, so the point is then optimal. Those within `tied` tie.
    """
    value, lower, upper, movable, reduced_cost = point
    side, member, by_row = basis.side, basis.member, np.zeros(len(basis.member))
    for _ in range(_MOST_PIVOTS_A_ROW * (len(member) + 10)):
        if is_stale(basis) and factorise(matrix, basis) != 0:
            return False
        row, beyond = _furthest_out(member, point)
        if abs(beyond) <= leeway:
            return True
        leaving, way = member[row], 1.0 if beyond > 0 else -1.0
        by_row[row] = way
        solve_transposed(basis, by_row)
        weight = weigh_columns(matrix, movable, by_row)
        by_row.fill(0.0)
        entering, step = _long_step(matrix, basis, point, weight, abs(beyond), tied, by_row)
        if entering < 0:
            return False
        follow(basis, by_row, value)
        for place in range(len(movable)):
            reduced_cost[place] -= step * weight[place]

        add_column(matrix, entering, 1.0, by_row)
        solve(basis, by_row)
        bound = upper[leaving] if way > 0 else lower[leaving]
        move = (value[leaving] - bound) / by_row[row]
        filled = filled_rows(by_row)
        for other in filled:
            value[member[other]] -= move * by_row[other]
        value[entering] += move
        value[leaving], side[leaving] = bound, AT_UPPER if way > 0 else AT_LOWER
        if not exchange(basis, row, entering, by_row, filled):
            return False
        by_row.fill(0.0)
    return False


def _furthest_out(member: Integers, point: Point) -> tuple[int, float]:
    """The row whose member is furthest beyond a bound, and how far: positive for the upper."""
    value, lower, upper, _, _ = point
    furthest, beyond = 0, 0.0
    for row in range(len(member)):
        variable = member[row]
        if value[variable] - upper[variable] > abs(beyond):
            furthest, beyond = row, value[variable] - upper[variable]
        elif lower[variable] - value[variable] > abs(beyond):
            furthest, beyond = row, value[variable] - lower[variable]
    return furthest, beyond


def _long_step(
    matrix: ByColumn,
    basis: Basis,
    point: Point,
    weight: Array,
    needed: float,
    tied: float,
    excess: Array,
) -> tuple[int, float]:
    """Take variables in merit order until they make up what is `needed`, each by its `weight`.

    Those used up cross to their other bound, which adds to each row's `excess`. The marginal one
    is returned with its price, or −1 if there are too few.
    """
    value, lower, upper, movable, reduced_cost = point
    side, count = basis.side, 0
    places = np.empty(len(movable), np.int64)
    price, supply = np.empty(len(movable)), np.empty(len(movable))
    for place in range(len(movable)):
        places[count] = place
        count += weight[place] * side[movable[place]] > NO_PIVOT
    for at in range(count):
        place, variable = places[at], movable[places[at]]
        across = upper[variable] if side[variable] == AT_LOWER else lower[variable]
        price[at] = max(reduced_cost[place] / weight[place], 0.0)
        supply[at] = weight[place] * (across - value[variable])
    clearing = _clearing_price(price[:count].copy(), supply, needed)
    entering, step, largest = -1, 0.0, 0.0
    for at in range(count):
        variable = int(movable[places[at]])
        if price[at] < clearing - tied:
            across = upper[variable] if side[variable] == AT_LOWER else lower[variable]
            add_column(matrix, variable, across - value[variable], excess)
            value[variable], side[variable] = across, -side[variable]
        elif abs(price[at] - clearing) <= tied and abs(weight[places[at]]) > largest:
            entering, step, largest = variable, price[at], abs(weight[places[at]])
    return entering, step


def _clearing_price(price: Array, supply: Array, needed: float) -> float:
    """The least price up to which the supply meets the need, or else the highest.

    It halves the offers again and again, which is quicker than sorting, and overwrites both.
    """
    count, trial = len(price), np.inf
    while count:
        trial, cheaper, equal = price[count // 2], 0.0, 0.0
        for at in range(count):
            cheaper += supply[at] if price[at] < trial else 0.0
            equal += supply[at] if price[at] == trial else 0.0
        is_too_high = cheaper >= needed
        if not is_too_high:
            needed -= cheaper + equal
            if needed <= 0:
                break
        kept = 0
        for at in range(count):
            is_kept = price[at] < trial if is_too_high else price[at] > trial
            price[kept], supply[kept] = price[at], supply[at]
            kept += is_kept
        count = kept
    return trial
