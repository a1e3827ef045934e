"""What the commitment is asked, and what it answers. Units are MW, hours and dollars.

A unit is online or offline for whole hours. Output is planned at the boundaries between hours,
where a unit that starts or stops cannot be above its minimum, and it moves in straight lines
between them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.energy.mip.runs import Runs
from regmarket.energy.offers.curves import OfferCurves

# What a resource has at a boundary. `steady` is 1 if it is online on both sides, `present` if on
# either, and `idle` if on neither. `spare` is the room above its output and its regulation.
Quantity: TypeAlias = Literal[
    "output", "spare", "reserve", "regulation", "steady", "present", "idle"
]


def hours_around(boundaries: int) -> Array:
    """The hours for which each boundary's output stands."""
    return np.concatenate([[0.5], np.ones(boundaries - 2), [0.5]])


@dataclass(frozen=True)
class Need:
    """At each of `boundaries`, a weighted sum over resources must reach `demand_mw`.

    Weights are [resource] or [boundary of this need, resource]. A shortfall costs `price` $/MW,
    and so does a surplus if the need `is_exact`. A good `likely_price`, which is a guess at what
    a further MW would cost, shortens the search.
    """

    boundaries: Integers
    weights: Mapping[Quantity, Array]
    demand_mw: Array
    price: float
    likely_price: Array | float = 0.0
    is_exact: bool = False


@dataclass(frozen=True)
class CommitmentCosts:
    """Dollars for each hour `online`, each `start` and each `stop`, all [hour, resource].

    `online` is the cost of running at the minimum; `curves` price the output above it.
    """

    online: Array
    start: Array
    stop: Array
    curves: OfferCurves


@dataclass(frozen=True)
class CommitmentProblem:
    """The limits and the two-way `regulating_mw` are [boundary, resource]; the rest by resource.

    `initial_mw` is NaN where it is not known. A resource that regulates holds no reserve. A unit
    with no open hour in `runs` need not keep its minimum times.
    """

    low_mw: Array
    high_mw: Array
    initial_mw: Array
    ramp_up_mw_per_hour: Array
    ramp_down_mw_per_hour: Array
    reserve_mw: Array
    regulating_mw: Array
    runs: Runs
    costs: CommitmentCosts
    storage: "StorageLimits"
    needs: tuple[Need, ...]


@dataclass(frozen=True)
class StorageLimits:
    """By resource. A `capacity_mwh` of 0 is no limit; `efficiency` is for the round trip."""

    capacity_mwh: Array
    stored_mwh: Array
    efficiency: Array


@dataclass(frozen=True)
class CommitmentPlan:
    """`online` is [hour, resource], and `output_mw` [boundary, resource].

    No plan costs less than `bound`. `gap` is the cost above that bound, as a share of the cost
    of running the fleet.
    """

    online: Mask
    output_mw: Array
    cost: float
    bound: float
    gap: float
