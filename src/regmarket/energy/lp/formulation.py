"""The dispatch as a linear program: every column and row that it can have, and their bounds.

Each column is MW above a starting point, at which every resource is at its lowest output and
holds its least reserve. All-zero columns thus meet every hard row, and the rest are soft.
"""

from itertools import accumulate, pairwise
from math import isnan
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask, clip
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


class Interval(NamedTuple):
    """One interval's numbers for every column and row, and the starting point they count from.

    A resource can rise by `range_mw` from its `start_mw`. `start_held_mw` is [layer, resource].
    """

    cost: Array
    width: Array
    row_lower: Array
    row_upper: Array
    start_mw: Array
    range_mw: Array
    start_held_mw: Array
    start_injection_mw: Array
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
        self._raising_layers = np.flatnonzero(layout.raises).tolist()
        self._lowering_layers = np.flatnonzero(layout.lowers).tolist()
        many = np.bincount(steps.resource, minlength=count) > _MOST_STEPS_IN_A_LIMIT
        self._summed = np.flatnonzero(many & (network.line_count > 0))
        self._at_zero = steps.reached(np.zeros(count))

        needs, sums = len(layout.counts), len(self._summed)
        columns = _blocks(len(steps), sums, len(self._holder), needs, needs, islands, islands)
        self.offers, self._outputs, self.holdings = columns[:3]
        self.first_short, self.second_short, self.unserved, self.surplus = columns[3:]
        ceilings, floors = count * bool(len(self._raising)), count * bool(len(self._lowering))
        rows = _blocks(islands, needs, len(layout.capped), ceilings, floors, sums)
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
        self._parts = _blocks(self.column_count, self.column_count, self.row_count, self.row_count)
        self._unchanging = self._unchanging_numbers()
        self._offered = layout.offered.astype(np.float64)
        self._ways = np.array([layout.raises, layout.lowers], np.float64)

    def interval(self, now: Conditions, reference: LoadReference, energised: Mask) -> Interval:
        """Bounds and costs under these conditions. `energised` is by island."""
        numbers = self._unchanging.copy()
        cost, width, lower, upper = parts = [numbers[part] for part in self._parts]
        low, high, start_cost = now.low_mw, np.maximum(now.high_mw, now.low_mw), 0.0
        if now.reserves is None:
            least = np.zeros(self._offered.shape)
        else:
            least = now.reserves.min_mw * self._offered
            low, high = self._add_room(now.reserves, least, (low, high), energised, *parts[1:])
            start_cost = self._add_requirements(now.reserves, least, *parts)
        start_cost += self._add_energy(now, low, high, cost, width)
        injection = self.injection_mw(low, now.load_mw)
        lower[self._balances] = upper[self._balances] = reference.lacking_mw(injection)
        if isnan(start_cost + numbers.min()):
            raise InputError("the dispatch was given NaN for a load, a limit, a price or a flow")
        width *= width > _DUST_MW
        return Interval(cost, width, lower, upper, low, high - low, least, injection, start_cost)

    def without_holdings(self, interval: Interval, barred: Mask) -> Interval:
        """The same, but that the `barred` resources can hold no more than at the start."""
        width = interval.width.copy()
        width[self.holdings][barred[self._holder]] = 0.0
        return interval._replace(width=width)

    def can_bind(self, interval: Interval) -> Mask:
        """The rows that the columns' own bounds do not already keep."""
        can_bind, width = np.ones(self.row_count, bool), interval.width[self.holdings]
        if len(self._raising):
            most_above = interval.range_mw + self._by_resource(width, self._raising)
            can_bind[self._ceilings] = most_above > interval.row_upper[self._ceilings] + _DUST_MW
        if len(self._lowering):
            most_below = self._by_resource(width, self._lowering)
            can_bind[self._floors] = most_below > _DUST_MW - interval.row_lower[self._floors]
        can_bind[self._sums] = interval.width[self._outputs] > 0
        return can_bind

    def output_mw(self, interval: Interval, columns: Array) -> Array:
        above = np.bincount(self.steps.resource, columns[self.offers], len(self.resource_bus))
        return interval.start_mw + above

    def held_mw(self, interval: Interval, columns: Array) -> Array:
        held = interval.start_held_mw.copy()
        held.ravel()[self._held_at] += columns[self.holdings]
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

    def _unchanging_numbers(self) -> Array:
        """Costs, widths and the rows' bounds, end to end, as every interval starts from them."""
        numbers = np.zeros(self._parts[-1].stop)
        cost, width, lower, upper = (numbers[part] for part in self._parts)
        cost[self.offers] = self.steps.price
        cost[self.unserved.start :] = self._rules.balance_penalty
        width[self.unserved.start :] = np.inf
        lower[: self._sums.start], upper[: self._sums.start] = -np.inf, np.inf
        return numbers

    def _add_energy(
        self, now: Conditions, low: Array, high: Array, cost: Array, width: Array
    ) -> float:
        """Returns the cost of the lowest outputs."""
        steps, price = self.steps, cost[self.offers]
        if now.offer_adder is not None:
            price += now.offer_adder[steps.resource]
        if now.offer_cap is not None:
            np.minimum(price, now.offer_cap[steps.resource], out=price)
        start = steps.reached(low)
        np.subtract(steps.reached(high), start, out=width[self.offers])
        if len(self._summed):
            width[self._outputs] = (high - low)[self._summed]
        return float((price * (start - self._at_zero)).sum())

    def _add_room(
        self,
        terms: ReserveTerms,
        least: Array,
        outputs: tuple[Array, Array],
        energised: Mask,
        width: Array,
        lower: Array,
        upper: Array,
    ) -> tuple[Array, Array]:
        """Returns the lowest and the highest `outputs` that the least holdings leave room for."""
        raised, lowered = self._ways @ least
        ceiling, floor = terms.ceiling_mw - raised, terms.floor_mw + lowered
        low = clip(outputs[0], floor, outputs[1])
        high = np.maximum(np.minimum(outputs[1], ceiling), low)
        more = np.maximum(terms.max_mw - least, 0.0)
        if len(energised) > 1:
            more *= energised[self.resource_island]
        if len(self._raising):
            above = np.maximum(ceiling - low, 0.0, out=upper[self._ceilings])
            for layer in self._raising_layers:
                np.minimum(more[layer], above, out=more[layer])
        if len(self._lowering):
            below = np.maximum(low - floor, 0.0)
            for layer in self._lowering_layers:
                np.minimum(more[layer], below + high - low, out=more[layer])
            lower[self._floors] = -below
        width[self.holdings] = more.take(self._held_at)
        return low, high

    def _add_requirements(
        self,
        terms: ReserveTerms,
        least: Array,
        cost: Array,
        width: Array,
        lower: Array,
        upper: Array,
    ) -> float:
        """Returns the cost of the least holdings."""
        least, needs = least.take(self._held_at), len(terms.step_mw)
        price = cost[self.holdings] = terms.price.take(self._held_at)
        held = (least != 0).nonzero()[0]
        met = (self._counts_and_caps.take(held, axis=1) * least[held]).sum(axis=1)
        is_priced = terms.step_price.T > 0
        first_mw, width[self.second_short] = terms.step_mw.T * is_priced
        total = first_mw + width[self.second_short]
        lower[self.needs] = np.where(total <= 0, -np.inf, total - met[:needs])
        cost[self.first_short], cost[self.second_short] = terms.step_price.T
        # The first step has no end, so that its price is that of the next MW when nothing is held.
        width[self.first_short][is_priced[0]] = np.inf
        upper[self._caps] = np.maximum(terms.cap_mw - met[needs:], 0.0)
        return float((price * least).sum())

    def _by_resource(self, by_holding: Array, holdings: Integers) -> Array:
        sums = np.bincount(self._holder[holdings], by_holding[holdings], len(self.resource_bus))
        return sums.astype(np.float64, copy=False)

    def _entries(self) -> tuple[Integers, Integers, Array]:
        """The matrix as (row, column, coefficient), row by row, with no losses."""
        layout, holdings = self.layout, _span(self.holdings)
        counts, caps = (
            each[:, self._layer, self._holder] for each in (layout.counts, layout.capped)
        )
        self._counts_and_caps: Array = np.ascontiguousarray(np.vstack([counts, caps]))
        (need, counted), (cap, capped) = np.nonzero(counts), np.nonzero(caps)
        summed = np.flatnonzero(np.isin(self.steps.resource, self._summed))
        sum_of = np.searchsorted(self._summed, self.steps.resource[summed])
        raising, lowering = self._raising, self._lowering
        parts: list[tuple[Integers, Integers, Array | float]] = [
            (self.resource_island[self.injector], self.injecting, 1.0),
            (_span(self._balances), _span(self.unserved), 1.0),
            (_span(self._balances), _span(self.surplus), -1.0),
            (self.needs.start + need, holdings[counted], counts[need, counted].astype(float)),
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
