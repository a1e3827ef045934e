"""What the commitment is asked, and what it answers. Units are MW, hours and dollars.

A unit is online or offline for whole hours. Output is planned at the boundaries between hours,
where a unit that starts or stops is at its minimum, and it moves in straight lines between them.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, TypeAlias

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.energy.offers.curves import OfferCurves

# What a resource has at a boundary. `steady` is 1 if it is online on both sides, `present` if on
# either, and `idle` if on neither. `spare` is the room above its output and its regulation.
Quantity: TypeAlias = Literal[
    "output", "spare", "reserve", "regulation", "steady", "present", "idle"
]


@dataclass(frozen=True)
class Need:
    """At each of `boundaries`, a weighted sum over resources must reach `demand_mw`.

    Weights are [resource] or [boundary of this need, resource]. A shortfall costs `price` $/MW.
    """

    boundaries: Integers
    weights: Mapping[Quantity, Array]
    demand_mw: Array
    price: float


@dataclass(frozen=True)
class UnitTimes:
    """What binds each unit from hour to hour, by resource.

    `was_online` is 1 or 0 for the hour before the first, and NaN where either will do. `fixed`
    [hour, resource] is 1 for online, −1 for offline and 0 for open. A unit with no open hour
    need not keep its minimum times.
    """

    min_run_hours: Integers
    min_down_hours: Integers
    was_online: Array
    fixed: Integers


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

    `initial_mw` is NaN where it is not known. A resource that regulates holds no reserve.
    """

    low_mw: Array
    high_mw: Array
    initial_mw: Array
    ramp_up_mw_per_hour: Array
    ramp_down_mw_per_hour: Array
    reserve_mw: Array
    regulating_mw: Array
    times: UnitTimes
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
