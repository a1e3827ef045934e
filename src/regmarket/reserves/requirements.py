"""Reserve requirements and their demand curves.

Arrays by zone hold the RTO first and then its sub-zones. Arrays by requirement are [zone,
service]; flattened, they are in the order of `nesting.Nesting.requirements`.
"""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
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
    generated_mw = np.maximum(output_mw, 0.0)
    return np.array(
        [np.bincount(trip_group, generated_mw * inside).max(initial=0.0) for inside in in_zone],
        dtype=np.float64,
    )


def requirement_mw(contingency_mw: Array, rules: Reserves, scale: float = 1.0) -> Array:
    """Reliability requirements [zone, service] (Manual 11, 2021, 4.2.2.1; 2025, 4.4.3).

    The adder and the 30-minute floor are the RTO's alone. A system smaller than PJM scales the
    floor; its contingency is its own already.
    """
    is_rto = np.arange(len(contingency_mw)) == 0
    covered_mw = contingency_mw * (1 + rules.rto_adder * is_rto)
    primary = rules.primary_multiple * covered_mw
    floor = rules.thirty_minute_floor_mw * scale * is_rto
    by_service = {
        "synchronized": rules.synchronized_multiple * covered_mw,
        "primary": primary,
        "thirty_minute": np.maximum(primary, floor),
    }
    required_mw = np.column_stack([by_service[name] for name in services(rules)])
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
    whole_mw = np.full(required_mw.shape, rules.second_step_mw * scale)
    if extension_mw is not None:
        whole_mw += np.append(extension_mw.sum(), extension_mw[1:])[:, None]
    met_mw = np.zeros(required_mw.shape)
    if transferred_mw is not None:
        met_mw[1:] = transferred_mw
    first_mw = np.maximum(required_mw - met_mw, 0.0)
    second_mw = np.clip(required_mw + whole_mw - met_mw, 0.0, whole_mw)
    step_mw = np.column_stack([first_mw.ravel(), second_mw.ravel()])
    prices = [rules.first_step_price, rules.second_step_price]
    step_price = np.tile(np.array(prices, dtype=np.float64), (len(step_mw), 1))
    return DemandCurves(step_mw, step_price, (required_mw + whole_mw).ravel())
