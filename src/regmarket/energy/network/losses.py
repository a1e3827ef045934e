"""Where imbalance and losses are taken, and how losses change with each injection."""

from functools import cached_property, lru_cache

import numpy as np

from regmarket.core.arrays import Array
from regmarket.energy.network.model import Network

# Following flows all the way makes loss factors swing between rival units, interval by interval.
FLOW_FOLLOWED = 0.3


def load_share(network: Network, load_mw: Array) -> Array:
    """Each bus's share of its island's load. Negative load has none; without load all are equal."""
    drawn = np.maximum(load_mw, 0.0)
    total = network.of_own_island(drawn)
    if np.count_nonzero(total) < len(total):
        drawn += total == 0
        total = network.of_own_island(drawn)
    return drawn / total


def steadied_flow_mw(last_flow_mw: Array | None, flow_mw: Array) -> Array:
    """The flows to linearise the next interval's losses about."""
    if last_flow_mw is None:
        return flow_mw
    return last_flow_mw + FLOW_FOLLOWED * (flow_mw - last_flow_mw)


class LoadReference:
    """The network as seen from its load, which takes up losses and any imbalance by its shares.

    Losses are the tangent to their true curve at `last_flow_mw` (Manual 11, 2021, 2.7).
    """

    def __init__(self, network: Network, load_mw: Array, last_flow_mw: Array | None) -> None:
        self.network = network
        self.share = load_share(network, load_mw)
        last_flow = np.zeros(network.line_count) if last_flow_mw is None else last_flow_mw
        self._loss_per_flow = 2 * network.loss_per_mw2 * last_flow
        self._half_last_flow = last_flow / 2
        self.loss_factor = self.sensitivity(self._loss_per_flow)
        self.delivery_factor = 1 - self.loss_factor

    @cached_property
    def share_flow(self) -> Array:
        """Line flows when a MW goes from each island's load to its reference bus."""
        return self.network.transfer(self.share)

    def flow_mw(self, injection_mw: Array) -> Array:
        return self.flow_change(injection_mw) + self.network.shift_flow_mw

    def flow_change(self, injection_mw: Array) -> Array:
        network = self.network
        return network.transfer(injection_mw - network.of_own_island(injection_mw) * self.share)

    def sensitivity(self, line_weight: Array) -> Array:
        """For each bus, the weighted sum of the flows that a MW sent to the load causes."""
        to_reference = self.network.sensitivity(line_weight)
        if self.network.island_count == 1:
            return np.asarray(to_reference - self.share @ to_reference)
        return to_reference - self.mean(to_reference)

    def mean(self, at_buses: Array) -> Array:
        """At each bus, the load-weighted mean over its island, of [bus] or [bus, case]."""
        if at_buses.ndim > 1:
            return np.column_stack([self.mean(case) for case in at_buses.T])
        return self.network.by_island(self.share * at_buses)[self.network.island]

    def loss_mw(self, flow_mw: Array) -> Array:
        """Each island's losses."""
        by_line = self._loss_per_flow * (flow_mw - self._half_last_flow)
        network = self.network
        losses = np.bincount(network.line_island, by_line, network.island_count)
        return losses.astype(np.float64, copy=False)

    def lacking_mw(self, injection_mw: Array) -> Array:
        """What each island needs, on top of these injections, to meet its load and losses."""
        delivered = self.network.by_island(injection_mw * self.delivery_factor)
        return self.loss_mw(self.network.shift_flow_mw) - delivered


def load_reference(network: Network, load_mw: Array, last_flow_mw: Array | None) -> LoadReference:
    """On a small network, the several solves of one interval share a reference."""
    if not network.is_small:
        return LoadReference(network, load_mw, last_flow_mw)
    last_flow = None if last_flow_mw is None else np.asarray(last_flow_mw, np.float64).tobytes()
    return _shared_reference(network, np.asarray(load_mw, np.float64).tobytes(), last_flow)


@lru_cache(maxsize=2)
def _shared_reference(
    network: Network, load_mw: bytes, last_flow_mw: bytes | None
) -> LoadReference:
    last_flow = None if last_flow_mw is None else np.frombuffer(last_flow_mw)
    return LoadReference(network, np.frombuffer(load_mw), last_flow)
