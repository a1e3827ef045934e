"""Checks on the arrays that the dispatcher is given, which NumPy would otherwise broadcast."""

from collections.abc import Mapping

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
    shapes = {
        "offered": (layers, count),
        "raises": (layers,),
        "lowers": (layers,),
        "counts": (needs, layers, count),
        "capped": (len(layout.capped), layers, count),
        "products": (0 if layout.products is None else len(layout.products), needs),
    }
    _check(layout, shapes)


class ConditionShapes:
    def __init__(self, network: Network, layout: ReserveLayout) -> None:
        by_resource, steps = layout.offered.shape[1:], (len(layout.counts), 2)
        self._conditions = {
            "load_mw": (network.bus_count,),
            **dict.fromkeys(("low_mw", "high_mw", "offer_adder", "offer_cap"), by_resource),
            "last_flow_mw": (network.line_count,),
        }
        self._terms = {
            **dict.fromkeys(("min_mw", "max_mw", "price"), layout.offered.shape),
            **dict.fromkeys(("ceiling_mw", "floor_mw"), by_resource),
            **dict.fromkeys(("step_mw", "step_price"), steps),
            "cap_mw": (len(layout.capped),),
        }

    def check(self, now: Conditions) -> None:
        _check(now, self._conditions)
        if now.reserves is not None:
            _check(now.reserves, self._terms)


def _check(holder: object, shapes: Mapping[str, tuple[int, ...]]) -> None:
    for name, shape in shapes.items():
        value = getattr(holder, name)
        if value is None:
            continue
        if not isinstance(value, np.ndarray):
            raise InputError(f"{name} must be a NumPy array of shape {shape}")
        if value.shape != shape:
            raise InputError(f"{name} has shape {value.shape}, not {shape}")
