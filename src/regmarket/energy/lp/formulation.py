"""The dispatch as a linear program: every column and row that it can have, and their bounds.

Each column is MW above a starting point, at which every resource is at its lowest output and
holds its least reserve. All-zero columns thus meet every hard row, and the rest are soft.
"""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.errors import InputError
from regmarket.core.rulebook.real_time import Energy
from regmarket.energy.lp.solver import scattered
from regmarket.energy.network.limits import Limits
from regmarket.energy.network.losses import LoadReference
from regmarket.energy.network.model import Network
from regmarket.energy.offers.steps import OfferSteps
from regmarket.energy.problem import Conditions, ReserveLayout, ReserveTerms

_DUST_MW = 1e-9
# A resource with more steps than this gets a column for their sum, to keep limit rows short.
_MOST_STEPS_IN_A_LIMIT = 5


@dataclass
class Interval:
    """One interval's numbers for every column and row, and the starting point they count from."""

    cost: Array
    width: Array
    row_lower: Array
    row_upper: Array
    row_can_bind: Mask
    start_mw: Array
    start_held_mw: Array
    start_cost: float


class Formulation:
    """Columns: offer steps, summed outputs, holdings, the two steps of shortage, unserved load
    and surplus. Rows: balances, requirements, caps, ceilings, floors and the sums of steps.
    """

    def __init__(
        self,
        network: Network,
        resource_bus: Integers,
        steps: OfferSteps,
        layout: ReserveLayout,
        rules: Energy,
    ) -> None:
        self.network, self.resource_bus, self.steps = network, resource_bus, steps
        self.layout, self._rules = layout, rules
        count, islands = len(resource_bus), network.island_count
        self.resource_island = network.island[resource_bus]
        self._layer, self._holder = np.nonzero(layout.offered)
        self._held_at = np.flatnonzero(layout.offered)
        self._raising = np.flatnonzero(layout.raises[self._layer])
        self._lowering = np.flatnonzero(layout.lowers[self._layer])
        many = np.bincount(steps.resource, minlength=count) > _MOST_STEPS_IN_A_LIMIT
        self._summed = np.flatnonzero(many & (network.line_count > 0))
        self._at_zero = steps.reached(np.zeros(count))

        needs, sums = len(layout.counts), len(self._summed)
        columns = _blocks(len(steps), sums, len(self._holder), needs, needs, islands, islands)
        self.offers, self._outputs, self.holdings = columns[:3]
        self.first_short, self.second_short, self.unserved, self.surplus = columns[3:]
        rows = _blocks(islands, needs, len(layout.capped), count, count, sums)
        self._balances, self.needs, self._caps, self._ceilings, self._floors, self._sums = rows
        self.column_count, self.row_count = columns[-1].stop, rows[-1].stop

        direct = np.flatnonzero(~np.isin(steps.resource, self._summed))
        self.injecting = np.concatenate([direct, _span(self._outputs)])
        self.injector = np.concatenate([steps.resource[direct], self._summed])
        self.row, self.column, self.coefficient = self._entries()
        self.delivering = np.flatnonzero((self.row < islands) & (self.column < self._outputs.stop))
        self.delivering_bus = resource_bus[
            self.injector[np.searchsorted(self.injecting, self.column[self.delivering])]
        ]
        self.tie_cost, self.overload_cost = self._tie_cost(), rules.transmission_penalty
        products = np.empty((0, needs)) if layout.products is None else layout.products
        self.reserve_demands = np.vstack([np.eye(needs), products])

    def interval(self, now: Conditions, reference: LoadReference, energised: Mask) -> Interval:
        """Bounds and costs under these conditions. `energised` is by island."""
        cost, width = np.zeros(self.column_count), np.zeros(self.column_count)
        lower, upper = np.full(self.row_count, -np.inf), np.full(self.row_count, np.inf)
        can_bind = np.ones(self.row_count, bool)
        can_bind[self._ceilings.start : self._floors.stop] = False
        none_held = np.zeros(len(self._holder))
        interval = Interval(cost, width, lower, upper, can_bind, now.low_mw, none_held, 0.0)
        high = np.maximum(now.high_mw, now.low_mw)
        if now.reserves is not None:
            high = self._add_reserves(interval, now.reserves, high, energised)
        self._add_energy(interval, now, high)
        self._add_balances(interval, now, reference)
        if np.isnan(interval.start_cost + width.min() + lower.max() + upper.min()):
            raise InputError("the dispatch was given NaN for a load, a limit, a price or a flow")
        width *= width > _DUST_MW
        return interval

    def output_mw(self, interval: Interval, columns: Array) -> Array:
        above = np.bincount(self.steps.resource, columns[self.offers], len(self.resource_bus))
        return interval.start_mw + above

    def held_mw(self, interval: Interval, columns: Array) -> Array:
        held = np.zeros(self.layout.offered.shape)
        held.ravel()[self._held_at] = interval.start_held_mw + columns[self.holdings]
        return held

    def holder_by_column(self) -> Integers:
        """The resource of each column that is a holding, and −1 for the rest."""
        holder = np.full(self.column_count, -1)
        holder[self.holdings] = self._holder
        return holder

    def overload_tie_cost(self, limits: Limits) -> Array:
        cost: Array = self.tie_cost[-1] + scattered(limits.ratings)
        return cost

    def keys(self, columns: Integers, rows: Integers, limits: Limits) -> Integers:
        """Rising numbers that name some columns, the overloads, some rows and the limits."""
        first_row = self.column_count + 2 * self.network.line_count
        overloads, first_limit = self.column_count + limits.ratings, first_row + self.row_count
        return np.concatenate([columns, overloads, first_row + rows, first_limit + limits.keys])

    def injection_mw(self, output_mw: Array, load_mw: Array) -> Array:
        return np.bincount(self.resource_bus, output_mw, len(load_mw)) - load_mw

    def _add_energy(self, interval: Interval, now: Conditions, high: Array) -> None:
        steps, low = self.steps, interval.start_mw
        price = steps.price
        if now.offer_adder is not None:
            price = price + now.offer_adder[steps.resource]
        if now.offer_cap is not None:
            price = np.minimum(price, now.offer_cap[steps.resource])
        start = steps.reached(low)
        interval.cost[self.offers] = price
        interval.width[self.offers] = steps.reached(high) - start
        interval.start_cost += float((price * (start - self._at_zero)).sum())
        interval.width[self._outputs] = (high - low)[self._summed]
        interval.row_lower[self._sums] = interval.row_upper[self._sums] = 0.0
        interval.row_can_bind[self._sums] = interval.width[self._outputs] > 0

    def _add_balances(self, interval: Interval, now: Conditions, reference: LoadReference) -> None:
        injection = self.injection_mw(interval.start_mw, now.load_mw)
        delivered = self.network.by_island(injection * (1 - reference.loss_factor))
        lacking = reference.loss_mw(self.network.shift_flow_mw) - delivered
        interval.row_lower[self._balances] = interval.row_upper[self._balances] = lacking
        interval.cost[self.unserved.start :] = self._rules.balance_penalty
        interval.width[self.unserved.start :] = np.inf

    def _add_reserves(
        self, interval: Interval, terms: ReserveTerms, high: Array, energised: Mask
    ) -> Array:
        """Returns the highest outputs that the least holdings leave room for."""
        least = interval.start_held_mw = terms.min_mw.take(self._held_at)
        price = interval.cost[self.holdings] = terms.price.take(self._held_at)
        interval.start_cost += float((price * least).sum())
        width = np.maximum(terms.max_mw.take(self._held_at) - least, 0.0)
        if not energised.all():
            width *= energised[self.resource_island[self._holder]]

        ceiling = terms.ceiling_mw - self._by_resource(least, self._raising)
        floor = terms.floor_mw + self._by_resource(least, self._lowering)
        low = interval.start_mw = np.minimum(np.maximum(interval.start_mw, floor), high)
        high = np.maximum(np.minimum(high, ceiling), low)
        above, below = np.maximum(ceiling - low, 0.0), np.maximum(low - floor, 0.0)
        for holdings, room in (self._raising, above), (self._lowering, below + high - low):
            width[holdings] = np.minimum(width[holdings], room[self._holder[holdings]])
        interval.width[self.holdings] = width
        interval.row_upper[self._ceilings], interval.row_lower[self._floors] = above, -below
        most_above = high - low + self._by_resource(width, self._raising)
        most_below = self._by_resource(width, self._lowering)
        interval.row_can_bind[self._ceilings] = most_above > above + _DUST_MW
        interval.row_can_bind[self._floors] = most_below > below + _DUST_MW

        wanted = terms.step_mw * (terms.step_price > 0)
        total = wanted.sum(axis=1)
        met = (self._counts * least).sum(axis=1)
        interval.row_lower[self.needs] = np.where(total <= 0, -np.inf, total - met)
        interval.cost[self.first_short], interval.cost[self.second_short] = terms.step_price.T
        # The first step has no end, so that its price is that of the next MW when nothing is held.
        interval.width[self.first_short] = np.where(terms.step_price[:, 0] > 0, np.inf, 0.0)
        interval.width[self.second_short] = wanted[:, 1]
        used = (self._capped * least).sum(axis=1)
        interval.row_upper[self._caps] = np.maximum(terms.cap_mw - used, 0.0)
        return high

    def _by_resource(self, by_holding: Array, holdings: Integers) -> Array:
        sums = np.bincount(self._holder[holdings], by_holding[holdings], len(self.resource_bus))
        return sums.astype(np.float64, copy=False)

    def _entries(self) -> tuple[Integers, Integers, Array]:
        """The matrix as (row, column, coefficient), row by row, with no losses."""
        layout, holdings = self.layout, _span(self.holdings)
        self._counts = layout.counts[:, self._layer, self._holder]
        self._capped = layout.capped[:, self._layer, self._holder]
        need, counted = np.nonzero(self._counts)
        cap, capped = np.nonzero(self._capped)
        summed = np.flatnonzero(np.isin(self.steps.resource, self._summed))
        sum_of = np.searchsorted(self._summed, self.steps.resource[summed])
        raising, lowering = self._raising, self._lowering
        parts: list[tuple[Integers, Integers, Array | float]] = [
            (self.resource_island[self.injector], self.injecting, 1.0),
            (_span(self._balances), _span(self.unserved), 1.0),
            (_span(self._balances), _span(self.surplus), -1.0),
            (self.needs.start + need, holdings[counted], self._counts[need, counted]),
            (_span(self.needs), _span(self.first_short), 1.0),
            (_span(self.needs), _span(self.second_short), 1.0),
            (self._caps.start + cap, holdings[capped], 1.0),
            (self._sums.start + sum_of, summed, 1.0),
            (_span(self._sums), _span(self._outputs), -1.0),
        ]
        for rows, held, sign in (self._ceilings, raising, 1.0), (self._floors, lowering, -1.0):
            if len(held):
                parts.append((rows.start + self.injector, self.injecting, 1.0))
                parts.append((rows.start + self._holder[held], holdings[held], sign))
        row = np.concatenate([part[0] for part in parts])
        column = np.concatenate([part[1] for part in parts])
        coefficient = np.concatenate([np.broadcast_to(part[2], len(part[0])) for part in parts])
        order = np.argsort(row, kind="stable")
        return row[order], column[order], coefficient[order]

    def _tie_cost(self) -> Array:
        """Among dispatches of equal cost: no needless shortage, no needless reserve, reserve in
        the layer that serves fewest requirements, then earlier layers and earlier resources.
        """
        count, layers = len(self.resource_bus), len(self.layout.offered)
        order = (1 + np.arange(count) + scattered(np.arange(count)) / 2) / (count + 1)
        breadth = (self.layout.counts > 0).any(axis=2).sum(axis=0)
        rank = np.argsort(np.argsort(breadth, kind="stable"))[self._layer]
        tie_cost = np.zeros(self.column_count)
        tie_cost[self.offers] = order[self.steps.resource]
        # Each layer weighs the order differently, or two resources could swap roles for nothing.
        tie_cost[self.holdings] = 1 + rank + order[self._holder] / np.sqrt(2 + rank + np.pi / 10)
        soft = slice(self.first_short.start, self.column_count)
        tie_cost[soft] = 2 + layers + scattered(_span(soft))
        return tie_cost


def _blocks(*sizes: int) -> list[slice]:
    return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]


def _span(block: slice) -> Integers:
    return np.arange(block.start, block.stop)
