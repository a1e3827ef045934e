"""Rank prices, and the three regulation prices that follow from them."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.rulebook.regulation import Clearing

# Prices that are equal on paper must tie, whatever floating point makes of them.
PRICE_DECIMALS = 9


class AdjustedOffers(NamedTuple):
    """The parts of each offer in $ per effective MW per hour (Manual 11, 2025, 3.7.1)."""

    capability: Array
    mileage: Array
    lost_opportunity: Array

    @property
    def rank_price(self) -> Array:
        return np.round(self.capability + self.mileage + self.lost_opportunity, PRICE_DECIMALS)


class RegulationPrices(NamedTuple):
    """$/MW per hour, and the position of the offer that set each; -1 if none is assigned."""

    rmcp: float
    capability_price: float
    mileage_price: float
    rmcp_setter: int
    mileage_setter: int


def adjusted_offers(
    capability_offer: Array,
    mileage_offer: Array,
    loc_per_mw: Array,
    mileage: Array,
    effective_mw_per_mw: Array,
) -> AdjustedOffers:
    """Offers ÷ `effective_mw_per_mw`, which is historic score × benefits factor.

    `mileage` is that of each offer's signal, in ΔMW/MW per hour. With no effective MW, it is NaN.
    """
    factor = np.where(effective_mw_per_mw > 0, effective_mw_per_mw, np.nan)
    return AdjustedOffers(
        capability_offer / factor, mileage_offer * mileage / factor, loc_per_mw / factor
    )


def clearing_prices(
    rank_price: Array, adjusted_mileage: Array, rules: Clearing
) -> RegulationPrices:
    """The prices set by the assigned offers of one market (Manual 11, 2025, 3.7.6)."""
    if not len(rank_price):
        return RegulationPrices(0.0, 0.0, 0.0, -1, -1)
    adjusted_mileage = np.round(adjusted_mileage, PRICE_DECIMALS)
    dearest, most_mileage = int(rank_price.argmax()), int(adjusted_mileage.argmax())
    rmcp, mileage_price = float(rank_price[dearest]), float(adjusted_mileage[most_mileage])
    if rules.mileage_price_within_rmcp:
        mileage_price = min(mileage_price, rmcp)
    capability_price = round(rmcp - mileage_price, PRICE_DECIMALS)
    return RegulationPrices(rmcp, capability_price, mileage_price, dearest, most_mileage)


def real_time_prices(
    *,
    capability_offer: Array,
    mileage_offer: Array,
    loc_per_mw: Array,
    effective_mw_per_mw: Array,
    historic_mileage: Array,
    actual_mileage: Array,
    rules: Clearing,
) -> RegulationPrices:
    """Five-minute prices over the assigned offers of one market, with their real-time LOC.

    A self-scheduled offer comes with 0 in all three parts. Mileage is per hour. The mileage
    price takes historic mileage (Manual 11, 2025, 3.5) or actual (Manual 11, 2012, 3.2.7).
    """
    parts = capability_offer, mileage_offer, loc_per_mw
    ranked = adjusted_offers(*parts, historic_mileage, effective_mw_per_mw)
    actual = rules.mileage_price_basis == "actual"
    moved = adjusted_offers(*parts, actual_mileage, effective_mw_per_mw) if actual else ranked
    return clearing_prices(ranked.rank_price, moved.mileage, rules)
