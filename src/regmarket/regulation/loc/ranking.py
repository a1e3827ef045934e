"""The LOC that ranks each offer in an auction (Manual 11, 2025, 3.7; 2023 package, appendix)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.core.rulebook import Rulebook
from regmarket.regulation.clearing.auction import merit_order_awards
from regmarket.regulation.loc.positions import Positions, band_mw, priced_loc_per_mw
from regmarket.regulation.offers.array_table import ArrayTable


class RankedLoc(NamedTuple):
    """By offer: LOC in $/MW per hour, and the MW up and down that it is the LOC of."""

    per_mw: Array
    band_mw: tuple[Array, Array]


def ranked_loc(
    at: Positions,
    offers: ArrayTable,
    estimated: Mask,
    requirement: Mapping[str, float],
    mileage: Mapping[str, float],
    rules: Rulebook,
) -> RankedLoc:
    """The LOC of each offer's full `capability_mw`; one not `estimated` keeps its `loc_per_mw`.

    A resource that offers RegUp and RegDn has one LOC over their sum, if both then clear. The
    others go back to the LOC of each product alone, and the auction is tried again until no
    more do. The offers are in order of resource and product.
    """
    mw, stated = offers.numbers("capability_mw"), offers.numbers("loc_per_mw")
    resource = offers.groups("resource")
    raises = offers.among("product", *(each.name for each in rules.products if each.raises))
    lowers = offers.among("product", *(each.name for each in rules.products if each.lowers))

    def ranked(paired: Mask) -> RankedLoc:
        band = band_mw(mw, (raises, lowers), resource, paired)
        return RankedLoc(np.where(estimated, priced_loc_per_mw(at, *band, rules), stated), band)

    def both(rows: Mask) -> Mask:
        return np.asarray(np.bincount(resource, rows)[resource] > 1)

    paired = both(estimated & (raises != lowers) & (mw > 0))
    alone = ranked(np.zeros_like(paired))
    while paired.any():
        shared = ranked(paired)
        moved = ~np.isclose(shared.per_mw, alone.per_mw, equal_nan=True)
        if not moved.any():
            break
        tried = offers.with_columns(loc_per_mw=shared.per_mw)
        awards = merit_order_awards(tried, requirement, mileage, rules)
        cleared = both(awards.numbers("assigned_mw") > 0)
        if cleared[moved].all():
            return ranked(paired & cleared)
        paired &= cleared
    return alone
