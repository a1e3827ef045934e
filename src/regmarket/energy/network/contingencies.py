"""Flows after each listed contingency, from outage distribution factors."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.energy.network.model import Network

_SPLITS_THE_NETWORK = 1e-8
_UNAFFECTED = 1e-7


@dataclass(frozen=True)
class Outage:
    """Losing `lines` adds `factors` [lost line, line] × their flows to every line's flow.

    `affected` marks the lines that stay in and whose flow it changes.
    """

    lines: Integers
    factors: Array
    affected: Mask

    def flow_mw(self, before_mw: Array) -> Array:
        after = before_mw
        for line, factors in zip(self.lines, self.factors, strict=True):
            after = after + factors * before_mw[line]
        return after


_KNOWN: WeakKeyDictionary[Network, dict[int, Outage]] = WeakKeyDictionary()


def outages(network: Network) -> dict[int, Outage]:
    """The contingencies that can be secured, by position; worked out once for each network."""
    if network not in _KNOWN:
        found = (_outage(network, lines) for lines in network.contingencies.values())
        _KNOWN[network] = {at: outage for at, outage in enumerate(found) if outage}
    return _KNOWN[network]


def islanding_contingencies(network: Network) -> list[str]:
    """Those that would split the network. No dispatch prevents that, so they are left out."""
    secured = outages(network)
    return [name for at, name in enumerate(network.contingencies) if at not in secured]


def _outage(network: Network, lines: Integers) -> Outage | None:
    # An outage acts like a transfer between each lost line's ends that the line alone carries.
    carried = network.transfer(network.incidence[lines].T.toarray())
    elsewhere = np.eye(len(lines)) - carried[lines]
    if np.linalg.svd(elsewhere, compute_uv=False).min() < _SPLITS_THE_NETWORK:
        return None
    factors = np.einsum("lk,kj->jl", carried, np.linalg.inv(elsewhere), order="C")
    affected = (np.abs(factors[network.susceptance[lines] != 0]) > _UNAFFECTED).any(axis=0)
    affected[lines] = False
    return Outage(lines, factors, affected)
