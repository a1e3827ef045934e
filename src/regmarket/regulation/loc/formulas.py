"""Lost opportunity cost (LOC): what a resource gives up in the energy market to regulate."""

import numpy as np
from numpy.typing import NDArray

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.rulebook.regulation import LostOpportunity
from regmarket.energy.offers.curves import OfferCurves


def earns_lost_opportunity(
    self_scheduled: Mask, load_response: Mask, regulation_only: Mask
) -> Mask:
    """Who can have LOC at all (Manual 11, 2025, 3.6)."""
    return ~(self_scheduled | load_response | regulation_only)


def lost_opportunity(
    curves: OfferCurves, lmp: Array, desired_mw: Array, set_point_mw: Array, rules: LostOpportunity
) -> Array:
    """$/h lost at the set point instead of the desired MW; 0 with no energy offer.

    The exact area between LMP and offer curve (Manual 11, 2012, 3.2.7; 2025, 3.6.1), or the
    rectangle that PJM's 2023 package, D, quotes.
    """
    if rules.method == "rectangle":
        return rectangle(curves, lmp, desired_mw, set_point_mw)
    area = lmp * (desired_mw - set_point_mw) - curves.cost_between(set_point_mw, desired_mw)
    return np.where(curves.offered, np.maximum(area, 0.0), 0.0)


def rectangle(curves: OfferCurves, lmp: Array, desired_mw: Array, set_point_mw: Array) -> Array:
    """$/h: the MW between set point and desired MW × the gap between LMP and offer."""
    price = price_given_up(curves, desired_mw, set_point_mw)
    return np.where(curves.offered, np.abs(desired_mw - set_point_mw) * np.abs(lmp - price), 0.0)


def loc_per_mw(cost: Array, mw: Array) -> Array:
    """$/MW per hour: LOC spread over the regulation that causes it (Manual 11, 2025, 3.4).

    For a resource that holds both RegUp and RegDn, `mw` is their sum. Each product then carries
    this same figure, so the LOC is counted once (PJM's 2023 package, appendix).
    """
    per_mw: Array = np.divide(cost, mw, out=np.zeros_like(cost), where=mw > NEGLIGIBLE_MW)
    return per_mw


def eco_min_cost(
    curves: OfferCurves, lmp: Array, set_point_mw: Array, eco_min_mw: Array, rules: LostOpportunity
) -> Array:
    """$/h added to LOC while the LMP is under the offer at economic minimum.

    The lesser of the loss on the minimum and the revenue above it (Manual 28, 2012, 4.2).
    """
    loss = np.maximum(curves.price_at(eco_min_mw) - lmp, 0.0) * eco_min_mw
    lesser = np.minimum(loss, np.maximum(set_point_mw - eco_min_mw, 0.0) * lmp)
    return np.where(curves.offered & rules.eco_min_term, np.maximum(lesser, 0.0), 0.0)


def offline_cost(
    curves: OfferCurves,
    lmp: Array,
    set_point_mw: Array,
    start_cost: Array,
    no_load_cost: Array,
    hours: float,
) -> Array:
    """$/h that a unit loses by being brought on only to regulate (Manual 11, 2025, 3.7.4).

    Its start, spread over `hours`, its no-load cost and its energy, less the energy's revenue.
    """
    energy = curves.cost_between(np.zeros_like(set_point_mw), set_point_mw)
    loss: Array = np.maximum(start_cost / hours + no_load_cost + energy - lmp * set_point_mw, 0.0)
    return loss


def shoulder_share(ramp_minutes: Array, rules: LostOpportunity) -> Array:
    """The share of a shoulder's `rectangle` that is paid.

    All of it (Manual 11, 2025, 3.6.1). For shoulder hours, the share of the hour that the unit
    takes to ramp between its desired MW and its set point (Manual 11, 2012, 3.2.7).
    """
    if rules.shoulder == "intervals":
        return np.ones_like(ramp_minutes)
    return np.minimum(ramp_minutes / 60, 1.0)


def earns_shoulder(
    kind: NDArray[np.str_],
    *,
    online: Mask,
    on_the_hour: Mask | bool,
    desired_mw: Array,
    low_mw: Array,
    high_mw: Array,
    rules: LostOpportunity,
) -> Mask:
    """Who is paid for a shoulder with no regulation, which `online` and `desired_mw` describe.

    A shoulder hour also needs an assignment that starts or ends `on_the_hour`, and a desired MW
    outside the regulating hour's RegLo and RegHi (Manual 28, 2012, 4.2).
    """
    eligible = ~np.isin(kind, rules.no_shoulder_kinds) & online
    if rules.shoulder == "intervals":
        return eligible
    outside = (desired_mw < low_mw - NEGLIGIBLE_MW) | (desired_mw > high_mw + NEGLIGIBLE_MW)
    return eligible & on_the_hour & outside


def loc_schedules(
    owner: Integers, cost: Array, price_based: Mask, committed: Mask, rules: LostOpportunity
) -> Mask:
    """Of all energy schedules, the one for each `owner` that its LOC is taken on.

    `cost` is a schedule's $/h at economic maximum; `committed` marks the one that an online unit
    runs on. That one counts, and for an offline unit the cheapest (Manual 11, 2025, 3.6.1); or
    the lesser of the price-based and the dearest cost-based one (Manual 11, 2012, 3.2.7).
    """
    if rules.schedule == "committed":
        return _first_of_each(owner, ~committed, cost)
    candidate = price_based | _first_of_each(owner, price_based, -cost)
    return _first_of_each(owner, ~candidate, cost)


def price_given_up(curves: OfferCurves, desired_mw: Array, set_point_mw: Array) -> Array:
    """The offer at the set point; at a step of the curve, that of the first MW given up."""
    return curves.price_at(set_point_mw, above=desired_mw > set_point_mw)


def _first_of_each(owner: Integers, last_resort: Mask, key: Array) -> Mask:
    order = np.lexsort((key, last_resort, owner))
    first = np.zeros(len(owner), dtype=bool)
    first[order[np.unique(owner[order], return_index=True)[1]]] = True
    return first
