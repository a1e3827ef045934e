"""Taking offers in order of merit until a requirement is met."""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.rulebook.regulation import Clearing


@dataclass(frozen=True, kw_only=True)
class Supply:
    """Offers as the merit order sees them, in order of name.

    `effective_mw_per_mw` is historic score × benefits factor. An offer that cannot clear has an
    `mw` of 0, and one with no minimum a `min_mw` of 0.
    """

    rank_price: Array
    historic_score: Array
    effective_mw_per_mw: Array
    mw: Array
    min_mw: Array
    load_response: Mask

    @property
    def has_minimum(self) -> Mask:
        return (self.min_mw > 0) & (self.mw > 0)


@dataclass(frozen=True, kw_only=True)
class Demand:
    """What is bought, and what ties the offers together.

    `market` is each offer's position in `requirement_mw`. Each column of `pairs` holds the
    RegUp and the RegDn offer of one resource, which together fit in its `range_mw`.
    """

    requirement_mw: Array
    market: Integers
    pairs: Integers
    range_mw: Array

    def deficit_mw(self, effective_mw: Array) -> Array:
        met = np.bincount(self.market, effective_mw, minlength=len(self.requirement_mw))
        short = self.requirement_mw - met
        return np.where(short > NEGLIGIBLE_MW, short, 0.0)


def merit_order(rank_price: Array, historic_score: Array) -> Integers:
    """Positions by rank price, then higher score, then as given (Manual 11, 2025, 3.7)."""
    return np.lexsort((-historic_score, rank_price))


def fill(
    supply: Supply, requirement_mw: float, rules: Clearing, held_mw: Array | None = None
) -> Array:
    """MW assigned to each offer, on top of any `held_mw`, until effective MW meet the need.

    The marginal offer clears in part, but not below its minimum or the least award. Load
    response stops at its share of the requirement (Manual 11, 2025, 3.2.7, 3.7 and 3.7.2.1).
    """
    assigned = np.zeros_like(supply.mw) if held_mw is None else held_mw.copy()
    effective = assigned * supply.effective_mw_per_mw
    needed, of_load = float(requirement_mw - effective.sum()), effective[supply.load_response].sum()
    load_room = float(rules.load_response_share * requirement_mw - of_load)
    least = np.maximum(supply.min_mw, np.minimum(rules.min_award_mw, supply.mw))
    left = (supply.mw > assigned).nonzero()[0]
    order = left[merit_order(supply.rank_price[left], supply.historic_score[left])]
    by_offer = supply.effective_mw_per_mw, assigned, least, supply.mw, supply.load_response
    offers = zip(order.tolist(), *(each[order].tolist() for each in by_offer), strict=True)
    for offer, factor, held, least_mw, offered_mw, is_load in offers:
        if needed <= NEGLIGIBLE_MW:
            break
        most = offered_mw
        if is_load and held + load_room / factor < most - NEGLIGIBLE_MW:
            most = held + load_room / factor
        if most < least_mw - NEGLIGIBLE_MW or most < NEGLIGIBLE_MW:
            continue
        wanted = max(held + needed / factor, least_mw)
        assigned[offer] = mw = most if wanted > most - NEGLIGIBLE_MW else wanted
        added = (mw - held) * factor
        needed -= added
        if is_load:
            load_room -= added
    return assigned
