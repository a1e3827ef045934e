"""Checks on the arrays that the dispatcher is given, which NumPy would otherwise broadcast."""

import numpy as np

from regmarket.core.arrays import Integers
from regmarket.core.errors import InputError
from regmarket.energy.network.model import Network
from regmarket.energy.problem import Conditions, ReserveLayout


def check_fleet(
    network: Network, resource_bus: Integers, count: int, layout: ReserveLayout
) -> None:
    buses = network.bus_count
    if resource_bus.shape != (count,) or not ((resource_bus >= 0) & (resource_bus < buses)).all():
        raise InputError(
            f"resource_bus must give each of {count} offers a bus from 0 to {buses - 1}"
        )
    layers, needs = len(layout.offered), len(layout.counts)
    _check(layout, (layers, count), "offered")
    _check(layout, (layers,), "raises", "lowers")
    _check(layout, (needs, layers, count), "counts")
    _check(layout, (len(layout.capped), layers, count), "capped")
    if layout.products is not None:
        _check(layout, (len(layout.products), needs), "products")


def check_conditions(now: Conditions, network: Network, layout: ReserveLayout) -> None:
    by_resource = layout.offered.shape[1:]
    _check(now, (network.bus_count,), "load_mw")
    _check(now, by_resource, "low_mw", "high_mw", "offer_adder", "offer_cap")
    _check(now, (network.line_count,), "last_flow_mw")
    if (terms := now.reserves) is not None:
        _check(terms, layout.offered.shape, "min_mw", "max_mw", "price")
        _check(terms, by_resource, "ceiling_mw", "floor_mw")
        _check(terms, (len(layout.counts), 2), "step_mw", "step_price")
        _check(terms, (len(layout.capped),), "cap_mw")


def _check(holder: object, shape: tuple[int, ...], *names: str) -> None:
    for name in names:
        value = getattr(holder, name)
        if value is None:
            continue
        if not isinstance(value, np.ndarray):
            raise InputError(f"{name} must be a NumPy array of shape {shape}")
        if value.shape != shape:
            raise InputError(f"{name} has shape {value.shape}, not {shape}")
