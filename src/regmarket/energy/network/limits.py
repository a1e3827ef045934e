"""Line limits, before and after contingencies. Only those that flows reach become rows."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers
from regmarket.energy.network.contingencies import outages
from regmarket.energy.network.losses import LoadReference
from regmarket.energy.network.model import Network

BASE_CASE = -1
# Mending the worst overloads mends many others, so a round adds no more than this.
_MOST_ADDED_AT_ONCE = 100
# With more than this, the working for 10,000 buses no longer stays in the processor's cache.
_SOLVED_TOGETHER = 8
# The same few sets of limits come and go all day, so this many are kept.
RECENT_LIMITS = 8


@dataclass(frozen=True, eq=False)
class Limits:
    """Some limits, each on one line's flow in one direction, in the order of their `keys`.

    `weights` is [limit, line], sparse unless the network is small, and
    gives that flow from the flows before any outage.
    A line has two `ratings`, normal and emergency. Each gives way as one, so an overload that
    many contingencies share is paid for once, at its worst. `rating` points into them.
    Flows [line] above `unwatched_mw[0]` and below `unwatched_mw[1]` reach no other normal rating.
    """

    keys: Integers
    line: Integers
    contingency: Integers
    direction: Array
    limit_mw: Array
    weights: Any
    ratings: Integers
    rating: Integers
    unwatched_mw: tuple[Array, Array]

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def by_line(self) -> Any:
        """`weights`, transposed."""
        return self.weights.T


class LimitWatch:
    """Finds the limits that flows reach, and keeps the shift factors of all it has found."""

    def __init__(self, network: Network, resource_bus: Integers) -> None:
        self._network = network
        self._resource_bus = resource_bus
        self._outages = outages(network)
        self._factors: dict[int, Array] = {}
        self._recent: dict[bytes, Limits] = {}

    def limits(self, keys: Integers) -> Limits:
        if (name := keys.tobytes()) not in self._recent:
            if len(self._recent) == RECENT_LIMITS:
                self._recent.clear()
            self._recent[name] = self._limits(keys)
        return self._recent[name]

    def _limits(self, keys: Integers) -> Limits:
        network, count = self._network, max(self._network.line_count, 1)
        contingency, line = np.divmod(keys // 2, count)
        contingency += BASE_CASE
        direction = np.where(keys % 2, -1.0, 1.0)
        later = contingency != BASE_CASE
        rows, lines, shares = [np.arange(len(keys))], [line], [direction]
        for row in np.flatnonzero(later):
            outage = self._outages[int(contingency[row])]
            rows.append(np.full(len(outage.lines), row))
            lines.append(outage.lines)
            shares.append(direction[row] * outage.factors[:, line[row]])
        share, cells = np.concatenate(shares), (np.concatenate(rows), np.concatenate(lines))
        if network.is_small:
            weights: Any = np.zeros((len(keys), network.line_count))
            np.add.at(weights, cells, share)
        else:
            weights = scipy.sparse.csr_array((share, cells), shape=(len(keys), network.line_count))
        limit_mw = np.where(later, network.emergency_limit_mw[line], network.limit_mw[line])
        ratings, rating = np.unique(line + count * later, return_inverse=True)
        reach_mw = np.tile(network.limit_mw - NEGLIGIBLE_MW, (2, 1))
        reach_mw[keys[~later] % 2, line[~later]] = np.inf
        unwatched_mw = -reach_mw[1], reach_mw[0]
        return Limits(
            keys, line, contingency, direction, limit_mw, weights, ratings, rating, unwatched_mw
        )

    def newly_reached(self, flow_mw: Array, known: Limits, given_way_mw: Array) -> Integers:
        """Keys of the further limits that flows meet or pass, given the known ones' overloads."""
        least_mw, most_mw = known.unwatched_mw
        if not (self._outages or np.count_nonzero((flow_mw <= least_mw) | (flow_mw >= most_mw))):
            return known.keys[:0]
        network, count = self._network, self._network.line_count
        allowed = np.concatenate([network.limit_mw, network.emergency_limit_mw])
        allowed[known.ratings] += given_way_mw
        allowed -= NEGLIGIBLE_MW
        lines = np.flatnonzero(np.abs(flow_mw) >= allowed[:count])
        found = [(np.full(len(lines), BASE_CASE), lines, flow_mw[lines])]
        for at, outage in self._outages.items():
            after = outage.flow_mw(flow_mw)
            lines = np.flatnonzero((np.abs(after) >= allowed[count:]) & outage.affected)
            if len(lines):
                found.append((np.full(len(lines), at), lines, after[lines]))
        contingency, line, flow = map(np.concatenate, zip(*found, strict=True))
        keys: Integers = 2 * ((contingency - BASE_CASE) * count + line) + (flow < 0)
        new = np.flatnonzero(np.append(known.keys, -1)[np.searchsorted(known.keys, keys)] != keys)
        if not len(new):
            return keys[new]
        rating = line + count * (contingency != BASE_CASE)
        loading = np.abs(flow) / np.maximum(allowed[rating], 1.0)
        new = new[np.argsort(-loading[new], kind="stable")]
        worst_of_each = np.sort(np.unique(rating[new], return_index=True)[1])
        return keys[new[worst_of_each[:_MOST_ADDED_AT_ONCE]]]

    def reached_by(self, flows_mw: Iterable[Array]) -> Limits:
        """All the limits that one of these flows meets or passes."""
        known = self.limits(np.empty(0, np.int64))
        for flow_mw in flows_mw:
            while len(new := self.newly_reached(flow_mw, known, np.zeros(1))):
                known = self.limits(np.union1d(known.keys, new))
        return known

    def misses(self, known: Limits, flow_mw: Array) -> bool:
        """Whether these flows reach a limit that is not known."""
        return bool(len(self.newly_reached(flow_mw, known, np.zeros(1))))

    def shift_factors(self, limits: Limits, reference: LoadReference) -> Array:
        """[limit, resource]: MW against the limit for each MW that the resource sends to load."""
        network, keys = self._network, limits.keys.tolist()
        new = [row for row, key in enumerate(keys) if key not in self._factors]
        for first in range(0, len(new), _SOLVED_TOGETHER):
            rows = new[first : first + _SOLVED_TOGETHER]
            factors = network.shift_factors(limits.weights[rows], self._resource_bus)
            self._factors.update(zip(limits.keys[rows].tolist(), factors, strict=True))
        to_load: Array = np.array([self._factors[key] for key in keys])
        to_load -= (limits.weights @ reference.share_flow)[:, None]
        if network.island_count > 1:
            to_load *= network.line_island[limits.line, None] == network.island[self._resource_bus]
        return to_load
