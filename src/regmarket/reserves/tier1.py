"""Tier 1: the reserve that economic dispatch leaves on the system by itself."""

import numpy as np
from numpy.typing import ArrayLike

from regmarket.core.arrays import Array, Mask
from regmarket.core.rulebook.real_time import Reserves
from regmarket.energy.ramps import RampRates


def gives_tier1(kind: ArrayLike, exception: Mask, rules: Reserves) -> Mask:
    """Resources whose Tier 1 is estimated; no exception is open to load (2021, 4.2.1)."""
    by_kind = ~np.isin(kind, rules.no_tier1_kinds) | exception
    gives: Mask = by_kind & (np.asarray(kind) != "load_response") & (rules.design == "tiers")
    return gives


def tier1_estimate_mw(
    output_mw: Array, max_mw: Array, ramps: RampRates, eligible: Mask, rules: Reserves
) -> Array:
    """MW that each resource could add within ten minutes (Manual 11, 2021, 4.2.1).

    `max_mw` is from `reserve_max_mw`. A resource is `eligible` if it `gives_tier1`, is online
    and follows economic dispatch.
    """
    reached_mw = np.minimum(ramps.highest_mw(output_mw, rules.response_minutes), max_mw)
    return np.where(eligible, np.maximum(reached_mw - output_mw, 0.0), 0.0)
