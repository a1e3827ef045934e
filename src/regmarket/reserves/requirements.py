"""Reserve requirements and their demand curves.

Arrays by zone hold the RTO first and then its sub-zones. Arrays by requirement are [zone,
service]; flattened, they are in the order of `nesting.Nesting.requirements`.
"""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask, clip
from regmarket.core.rulebook.real_time import Reserves

# The first requirement that each product meets. It also meets every later one.
SERVICE_OF_PRODUCT = {
    "synchronized": "synchronized",
    "non_synchronized": "primary",
    "secondary": "thirty_minute",
}


@dataclass(frozen=True)
class DemandCurves:
    """The width in MW and the worth in $/MWh of two steps, both [requirement, step].

    `extended_mw` [requirement] is both steps together, before any transfer meets them.
    """

    step_mw: Array
    step_price: Array
    extended_mw: Array


def services(rules: Reserves) -> tuple[str, ...]:
    """What is required in every zone, the most demanding first."""
    return tuple(name for product, name in SERVICE_OF_PRODUCT.items() if product in rules.products)


def largest_contingency_mw(output_mw: Array, trip_group: Integers, in_zone: Mask) -> Array:
    """The most output that one fault could lose, by zone (Manual 11, 2021, 4.2.2).

    Units that trip together share a `trip_group`, a number from 0; every other unit has its
    own. `in_zone` is [zone, resource]. Pass no output for load response.
    """
    by_group = [np.bincount(trip_group, mw, 1) for mw in np.maximum(output_mw, 0.0) * in_zone]
    largest: Array = np.maximum.reduce(np.array(by_group, np.float64), axis=1)
    return largest


def requirement_mw(contingency_mw: Array, rules: Reserves, scale: float = 1.0) -> Array:
    """Reliability requirements [zone, service] (Manual 11, 2021, 4.2.2.1; 2025, 4.4.3).

    The adder and the 30-minute floor are the RTO's alone. A system smaller than PJM scales the
    floor; its contingency is its own already.
    """
    covered_mw = np.array(contingency_mw, np.float64)
    covered_mw[0] *= 1 + rules.rto_adder
    names = services(rules)
    multiples = [
        rules.synchronized_multiple if name == "synchronized" else rules.primary_multiple
        for name in names
    ]
    required_mw = covered_mw[:, None] * multiples
    if "thirty_minute" in names:
        required_mw[0, -1] = max(required_mw[0, -1], rules.thirty_minute_floor_mw * scale)
    return np.ceil(required_mw - NEGLIGIBLE_MW) + 0.0 if rules.whole_mw else required_mw


def transferable_mw(
    import_limit_mw: Array, energy_import_mw: Array, reserve_outside_mw: Array
) -> Array:
    """Reserve that can reach each sub-zone, [sub-zone, service] (Manual 11, 2021, 4.2.2).

    It is what the interface has left after energy, and no more than is held outside, which is
    given as [sub-zone, service].
    """
    room_mw = np.maximum(import_limit_mw - energy_import_mw, 0.0)
    return np.minimum(room_mw[:, None], reserve_outside_mw)


def demand_curves(
    required_mw: Array,
    rules: Reserves,
    *,
    scale: float = 1.0,
    extension_mw: Array | None = None,
    transferred_mw: Array | None = None,
) -> DemandCurves:
    """The curves of `required_mw` [zone, service] (Manual 11, 2021, 4.2.2 and 4.2.2.1).

    `extension_mw` [zone] widens the second step; that of a sub-zone widens the RTO's too.
    `transferred_mw` [sub-zone, service] meets a sub-zone's demand first, from the top.
    """
    widening_mw = np.zeros(len(required_mw))
    if extension_mw is not None:
        widening_mw[0], widening_mw[1:] = sum(extension_mw.tolist()), extension_mw[1:]
    whole_mw = widening_mw[:, None] + rules.second_step_mw * scale
    met_mw, extended_mw = np.zeros(required_mw.shape), required_mw + whole_mw
    if transferred_mw is not None:
        met_mw[1:] = transferred_mw
    step_mw, step_price = np.empty((2, required_mw.size, 2))
    step_mw[:, 0] = np.maximum(required_mw - met_mw, 0.0).ravel()
    step_mw[:, 1] = clip(extended_mw - met_mw, 0.0, whole_mw).ravel()
    step_price[:] = rules.first_step_price, rules.second_step_price
    return DemandCurves(step_mw, step_price, extended_mw.ravel())
