"""What the dispatch is asked, and what it answers. Units are MW, $/MWh and $/h."""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask


@dataclass(frozen=True)
class ReserveLayout:
    """The reserves that a dispatch may buy beside energy, fixed for the dispatcher's life.

    A layer is one way of holding capacity, such as Synchronized Reserve. `offered[layer,
    resource]` marks the holdings that can ever be above zero. A layer that `raises` needs room
    above the resource's output, and one that `lowers` room below it.

    `counts[requirement, layer, resource]` is the MW that a held MW gives to a requirement, and
    `capped[cap, layer, resource]` marks the holdings whose sum a cap limits.
    `products[product, requirement]` is 1 for each requirement that a product to be priced serves.
    """

    offered: Mask
    raises: Mask
    lowers: Mask
    counts: Array
    capped: Mask
    products: Array | None = None

    @classmethod
    def none(cls, resources: int) -> "ReserveLayout":
        """Energy alone."""
        no_layers, nothing = np.zeros(0, bool), np.zeros((0, 0, resources))
        return cls(np.zeros((0, resources), bool), no_layers, no_layers, nothing, nothing > 0)


@dataclass(frozen=True)
class ReserveTerms:
    """One interval's reserve offers and demand.

    Holdings lie between `min_mw` and `max_mw` at `price`, all [layer, resource]. Output plus
    raising layers stays at or below `ceiling_mw`, and output less lowering layers at or above
    `floor_mw`, both [resource]. Each requirement's demand curve has two steps, `step_mw` wide
    and worth `step_price`, both [requirement, 2]. The caller keeps `min_mw` feasible.
    """

    min_mw: Array
    max_mw: Array
    price: Array
    ceiling_mw: Array
    floor_mw: Array
    step_mw: Array
    step_price: Array
    cap_mw: Array


@dataclass(frozen=True)
class Conditions:
    """One interval: load by bus, and each resource's output between `low_mw` and `high_mw`.

    `offer_adder` [resource] is added to every segment of an offer, and the sum is held at or
    below `offer_cap` [resource]. Losses are linearised about `last_flow_mw` [line]; without it
    there are none.
    """

    load_mw: Array
    low_mw: Array
    high_mw: Array
    reserves: ReserveTerms | None = None
    offer_adder: Array | None = None
    offer_cap: Array | None = None
    last_flow_mw: Array | None = None


@dataclass(frozen=True)
class BindingLimits:
    """The line limits that bind or give way. `contingency` is -1 in the base case."""

    line: Integers
    contingency: Integers
    flow_mw: Array
    limit_mw: Array
    shadow_price: Array
    overload_mw: Array


@dataclass(frozen=True)
class Solution:
    """The least-cost dispatch of one interval. Every price is the cost of the next MW.

    `lmp` is the sum of `energy_price`, `congestion_price` and `loss_price`, all [bus], before
    any cap; they are NaN at a bus that is not energised. `unserved_mw` and `surplus_mw` are by
    island, `held_mw` is [layer, resource], `shortage_mw` [requirement, step] and
    `requirement_price` [requirement].

    `product_price` [product] is the cost of one more MW of all the requirements that a product
    serves. That is the sum of their prices, except where one MW would meet two of them exactly,
    which the sum counts twice. `steadied_flow_mw` is the next interval's `last_flow_mw`.
    """

    energy_mw: Array
    held_mw: Array
    lmp: Array
    energy_price: Array
    congestion_price: Array
    loss_price: Array
    requirement_price: Array
    product_price: Array
    shortage_mw: Array
    unserved_mw: Array
    surplus_mw: Array
    flow_mw: Array
    steadied_flow_mw: Array
    loss_mw: float
    limits: BindingLimits
    cost: float
