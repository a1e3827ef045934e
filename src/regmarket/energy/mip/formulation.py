"""The commitment's columns and rows.

Minimum times are sums of starts, and every limit on output is scaled by the unit's state. That
makes the relaxation the convex hull of each unit's own choices, but for its ramps, so that few
units are fractional in it.

An expression is a sparse matrix over the columns, with a row for each time and resource.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.energy.mip.problem import CommitmentProblem, Need, Quantity, hours_around
from regmarket.energy.offers.curves import PRICE_TOLERANCE, OfferCurves

Expression: TypeAlias = Any

# An offer curve is cut at its breaks, and a sloped segment into this many steps.
_STEPS_IN_A_SLOPE = 2
# The first column is fixed at 1, so that constants need no algebra of their own.
_ONE, _NONE = 0, -1


@dataclass(frozen=True)
class RowBlock:
    """Needs as rows: `matrix` @ columns ≥ `demand_mw`. The rest is as in `Need`."""

    matrix: Any
    demand_mw: Array
    price: Array
    likely_price: Array
    is_exact: Mask


class Solved(NamedTuple):
    """The columns' values, their cost with any shortfalls, and a cost that nothing can beat."""

    values: Array
    cost: float
    bound: float


class CommitmentProgram:
    """`online` [hour, resource] has the places of the integer columns, and `resource` each
    column's own. `unit_rows` @ columns ≥ 0 holds each unit within its limits.
    """

    def __init__(self, problem: CommitmentProblem) -> None:
        self._problem = problem
        self._hours, self._count = problem.runs.fixed.shape
        self._bounds: list[tuple[Array, Array]] = [(np.ones(1), np.ones(1))]
        self._owners = [np.zeros(1, np.int64)]  # The constant goes with the first resource.
        self._add_columns()
        self.resource = np.concatenate(self._owners)
        self.lower, self.upper = map(np.concatenate, zip(*self._bounds, strict=True))
        self._quantities = self._at_boundaries()
        self.cost = self._cost()
        blocks = [*self._minimum_times(), *self._limits(), *self._ramps(), *self._storage()]
        self.unit_rows = sparse.vstack(blocks, format="csr")

    def rows_of(self, needs: Sequence[Need]) -> RowBlock:
        matrices = []
        for need in needs:
            shape = len(need.boundaries), self._count
            places = need.boundaries[:, None] * self._count + np.arange(self._count)
            total = sparse.csr_array((shape[0], len(self.cost)))
            for quantity, weights in need.weights.items():
                expression = self._quantities[quantity]
                each = np.broadcast_to(weights, shape).astype(np.float64)
                row, resource = np.nonzero(each)
                entries = each[row, resource], (row, places[row, resource])
                total += sparse.csr_array(entries, (shape[0], expression.shape[0])) @ expression
            matrices.append(total)
        by_row = (
            np.concatenate([np.broadcast_to(getattr(n, name), len(n.boundaries)) for n in needs])
            for name in ("demand_mw", "price", "likely_price", "is_exact")
        )
        return RowBlock(sparse.vstack(matrices, format="csr"), *by_row)

    def output_mw(self, values: Array) -> Array:
        output: Array = self._quantities["output"] @ values
        return output.reshape(self._hours + 1, self._count)

    def _add_columns(self) -> None:
        problem, runs = self._problem, self._problem.runs
        is_known, was_online = ~np.isnan(runs.hours_before), runs.hours_before > 0
        self.online = self._columns(True, runs.fixed > 0, runs.fixed >= 0)
        earlier = self._columns(is_known, was_online, was_online)
        self._before = np.vstack([np.where(is_known, earlier, self.online[0]), self.online])
        self._after = np.vstack([self.online, self.online[-1]])
        was_on, is_on = (self._lower_so_far()[places] for places in (self._before, self._after))
        could_start = (self._before != self._after) & (was_on < 1)
        could_start[:-1] &= runs.fixed >= 0
        # With no open hour, a start is certain, since no row says so.
        self._is_open = (runs.fixed == 0).any(axis=0)
        self._start = self._columns(could_start, np.where(self._is_open, 0, is_on), 1)

        self._range_mw = problem.high_mw - problem.low_mw
        can_move = self._range_mw > NEGLIGIBLE_MW
        self._above = self._columns(can_move, 0, self._range_mw)
        self._break_mw, self._rise = _price_rises(
            problem.costs.curves, problem.low_mw.min(axis=0), problem.high_mw.max(axis=0)
        )
        # The MW beyond each break in a curve, which pay that break's rise in price.
        self._to_break_mw = np.maximum(self._break_mw.T[:, None] - problem.low_mw, 0)
        passes = (self._rise.T[:, None] > 0) & (self._to_break_mw < self._range_mw)
        self._beyond = self._columns(passes & can_move, 0, np.inf)
        self._reserve = self._columns(can_move & (problem.reserve_mw > 0), 0, problem.reserve_mw)
        regulates = can_move & (problem.regulating_mw > 0)
        self._regulation = self._columns(regulates, 0, problem.regulating_mw)
        self._stores = (problem.storage.capacity_mwh > 0) & can_move.any(axis=0)
        self._charge = self._columns(self._stores & (problem.low_mw < 0), 0, np.inf)

    def _columns(self, exists: Mask | bool, lower: Any, upper: Any) -> Integers:
        """New columns where `exists`; their places, and `_NONE` elsewhere."""
        present, low, high = np.broadcast_arrays(exists, lower, upper)
        first = sum(len(each) for each, _ in self._bounds)
        self._bounds.append((low[present].astype(np.float64), high[present].astype(np.float64)))
        self._owners.append(np.nonzero(present)[-1])
        places = np.full(present.shape, _NONE)
        places[present] = first + np.arange(np.count_nonzero(present))
        return places

    def _lower_so_far(self) -> Array:
        return np.concatenate([lower for lower, _ in self._bounds])

    def _of(self, places: Integers) -> Expression:
        flat = places.ravel()
        rows = np.flatnonzero(flat != _NONE)
        return sparse.csr_array(
            (np.ones(len(rows)), (rows, flat[rows])), (len(flat), len(self.lower))
        )

    def _constant(self, values: Array) -> Expression:
        return _times(values, self._of(np.full(values.shape, _ONE)))

    def _at_boundaries(self) -> dict[Quantity, Expression]:
        start, above, regulation = map(self._of, (self._start, self._above, self._regulation))
        steady, present = self._of(self._after) - start, self._of(self._before) + start
        # A unit that starts or stops gives half its minimum, so that an hour online gives one
        # hour's energy. The first boundary stands only for the time after it.
        before = self._of(np.vstack([self.online[0], self.online]))
        running = (before + self._of(self._after)) / 2
        return {
            "steady": steady,
            "present": present,
            "idle": self._constant(np.ones(self._start.shape)) - present,
            "output": _times(self._problem.low_mw, running) + above,
            "spare": _times(self._range_mw, steady) - above - regulation,
            "reserve": self._of(self._reserve),
            "regulation": regulation,
        }

    def _cost(self) -> Array:
        problem, costs = self._problem, self._problem.costs
        hours = hours_around(self._hours + 1)[:, None]
        first_price = costs.curves.price_at(problem.low_mw.min(axis=0), above=True)
        online, start = self._of(self.online), self._of(self._start[:-1])
        terms = (
            (costs.online, online),
            (costs.start, start),
            (costs.stop, self._of(self._before[:-1]) - online + start),
            (hours * first_price, self._of(self._above)),
            (hours * self._rise.T[:, None], self._of(self._beyond)),
        )
        cost: Array = np.sum([dollars.ravel() @ expression for dollars, expression in terms], 0)
        return cost

    def _minimum_times(self) -> list[Expression]:
        least_run, least_rest = self._problem.runs.whole_hours()
        hours = np.arange(self._hours)[:, None]
        online, before = self._of(self.online), self._of(self._before[:-1])
        units = np.arange(self._count)
        # A start within the minimum down time of an hour online would have cut the rest short.
        earlier = self._before[np.maximum(hours + 1 - least_rest, 0), units]
        rows = (
            self._of(self._start[:-1]) - online + before,
            online - self._recent_starts(least_run),
            self._constant(np.ones(self.online.shape))
            - self._of(earlier)
            - self._recent_starts(least_rest),
        )
        return [_where(np.broadcast_to(self._is_open, self.online.shape), each) for each in rows]

    def _recent_starts(self, within_hours: Integers) -> Expression:
        hours, total = np.arange(self._hours)[:, None], self._of(np.full(self.online.shape, _NONE))
        for ago in range(min(int(within_hours.max()), self._hours)):
            places = self._start[np.maximum(hours[:, 0] - ago, 0)]
            total += self._of(np.where((ago < within_hours) & (ago <= hours), places, _NONE))
        return total

    def _limits(self) -> list[Expression]:
        problem, has = self._problem, self._quantities
        above, steady = self._of(self._above), has["steady"]
        rows = [_where(self._above != _NONE, has["spare"] - has["reserve"])]
        for to_break_mw, beyond in zip(self._to_break_mw, self._beyond, strict=True):
            excess = self._of(beyond) - above + _times(to_break_mw, steady)
            rows.append(_where(beyond != _NONE, excess))
        holds, regulates = self._reserve != _NONE, self._regulation != _NONE
        rows.append(_where(regulates, above - has["regulation"]))
        # The shares of its reserve and of its regulation that a unit holds sum to at most 1.
        per_reserve = 1 / np.where(holds, problem.reserve_mw, np.inf)
        per_regulation = 1 / np.where(regulates, problem.regulating_mw, np.inf)
        used = _times(per_reserve, has["reserve"]) + _times(per_regulation, has["regulation"])
        is_limited = regulates | (holds & (problem.reserve_mw < self._range_mw))
        return [*rows, _where(is_limited, steady - used)]

    def _ramps(self) -> list[Expression]:
        problem, count = self._problem, self._count
        above, steady = self._of(self._above), self._quantities["steady"]
        rise = above[count:] - above[:-count]
        up, down = (
            np.broadcast_to(rate, self.online.shape)
            for rate in (problem.ramp_up_mw_per_hour, problem.ramp_down_mw_per_hour)
        )
        # Wind and solar change with the weather, whatever their ramp.
        is_constant = (self._range_mw == self._range_mw[0]).all(axis=0)
        widest = np.where(is_constant, self._range_mw[0], 0)
        reach = np.fmax(problem.initial_mw - problem.low_mw[0], 0) + up[0]
        from_initial = _times(reach, steady[count : 2 * count]) - above[count : 2 * count]
        return [
            _where(up < widest, _times(up, steady[count:]) - rise),
            _where(down < widest, _times(down, steady[:-count]) + rise),
            _where(~np.isnan(problem.initial_mw) & (reach < widest), from_initial),
        ]

    def _storage(self) -> list[Expression]:
        """The energy in store stays between empty and full. Losses fall on charging."""
        storage, stores, shape = self._problem.storage, self._stores, self._charge.shape
        output, charge = self._quantities["output"], self._of(self._charge)
        drawn = output + _times(np.broadcast_to(1 - storage.efficiency, shape), charge)
        hours_so_far = np.tri(shape[0]) * hours_around(shape[0])
        used = sparse.kron(hours_so_far, sparse.diags_array(stores * 1.0), format="csr") @ drawn
        held = self._constant(np.broadcast_to(storage.stored_mwh, shape)) - used
        full = self._constant(np.broadcast_to(storage.capacity_mwh, shape))
        is_storage = np.broadcast_to(stores, shape)
        return [
            _where(self._charge != _NONE, charge + output),
            _where(is_storage, held),
            _where(is_storage, full - held),
        ]


def _times(factors: Array, expression: Expression) -> Expression:
    return sparse.diags_array(np.ravel(factors).astype(np.float64)) @ expression


def _where(wanted: Mask, expression: Expression) -> Expression:
    return sparse.csr_array(expression)[np.flatnonzero(wanted)]


def _price_rises(curves: OfferCurves, low_mw: Array, high_mw: Array) -> tuple[Array, Array]:
    """[resource, break]: the outputs at which a curve's price steps up, and by how much.

    The rises are from the price just above `low_mw`. Each step has its stretch's mean price, so
    the cost is exact at every break.
    """
    edges = np.clip(curves.mw, low_mw[:, None], high_mw[:, None])
    if (curves.end_price != curves.start_price).any():
        shares = np.arange(_STEPS_IN_A_SLOPE) / _STEPS_IN_A_SLOPE
        cuts = edges[:, :-1, None] + np.diff(edges)[:, :, None] * shares
        edges = np.column_stack([cuts.reshape(len(edges), -1), edges[:, -1]])
    widths = np.diff(edges)
    costs = np.column_stack([curves.cost_between(a, b) for a, b in pairwise(edges.T)])
    first_price = curves.price_at(low_mw, above=True)[:, None]
    prices = np.where(
        widths > NEGLIGIBLE_MW, costs / np.maximum(widths, NEGLIGIBLE_MW), first_price
    )
    rises = np.diff(np.maximum.accumulate(prices, axis=1), prepend=first_price)
    return edges[:, :-1], np.where(rises > PRICE_TOLERANCE, rises, 0.0)
