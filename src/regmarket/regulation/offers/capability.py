"""The range that a resource can regulate in, and the MW that it can hold there."""

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.core.rulebook.regulation import Clearing


def regulation_range(
    eco_min_mw: Array,
    eco_max_mw: Array,
    reg_min_mw: Array,
    reg_max_mw: Array,
    hydro: Mask,
    rules: Clearing,
    self_scheduled_mw: Array | float = np.nan,
) -> tuple[Array, Array]:
    """RegLo and RegHi in MW: the most restrictive limits (Manual 11, 2025, 3.2.6; 2012, 3.2.2).

    NaN is a limit that was not given. From 2025, hydro regulates from 0 to its economic maximum.
    Before, a unit that is self-scheduled for energy regulates above `self_scheduled_mw`; hydro
    does not, since PJM may move its schedule (2012, 3.2.8).
    """
    low, high = np.fmax(eco_min_mw, reg_min_mw), np.fmin(eco_max_mw, reg_max_mw)
    if rules.range_above_schedule:
        low = np.where(hydro, low, np.fmax(low, self_scheduled_mw))
    from_zero = hydro & rules.hydro_range_from_zero
    return np.where(from_zero, 0.0, low), np.where(from_zero, eco_max_mw, high)


def capability_mw(
    offer_mw: Array, low_mw: Array, high_mw: Array, two_way: Mask | bool = True
) -> Array:
    """MW a resource can hold around its set point (Manual 11, 2025, 3.2.6).

    A two-way product needs its MW on both sides; RegUp or RegDn alone can use the whole range.
    Where a limit is NaN, the offer stands.
    """
    room = (high_mw - low_mw) / np.where(two_way, 2, 1)
    capability: Array = np.maximum(np.fmin(offer_mw, room), 0.0)
    return capability


def within_one_range(up_mw: Array, down_mw: Array, range_mw: Array) -> tuple[Array, Array]:
    """RegUp and RegDn MW, cut in proportion until both fit between RegLo and RegHi.

    PJM's 2023 package, appendix, has them share one range; the proportion is our assumption.
    """
    both, room = up_mw + down_mw, np.maximum(range_mw, 0.0)
    share = np.divide(room, both, out=np.ones_like(both), where=both > room)
    return up_mw * share, down_mw * share
