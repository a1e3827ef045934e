"""Tier 1: the reserve that economic dispatch leaves on the system by itself."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.rulebook.real_time import Reserves
from regmarket.energy.offers.curves import FAR_MW


@dataclass(frozen=True)
class RampCurves:
    """Synchronized Reserve ramp rates: a row for each resource, a column for each segment."""

    up_to_mw: Array
    mw_per_min: Array

    @classmethod
    def from_segments(
        cls, economic_mw_per_min: Array, owner: Integers, up_to_mw: Array, mw_per_min: Array
    ) -> "RampCurves":
        """Curves from segments, each belonging to the resource `owner`.

        The economic rate holds above the last segment, and no segment is slower than it
        (Manual 11, 2021, 4.2.1).
        """
        count = len(economic_mw_per_min)
        order = np.lexsort((up_to_mw, owner))
        owner = owner[order]
        sizes = np.bincount(owner, minlength=count)
        segment = np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner]
        tops = np.full((count, int(sizes.max(initial=0)) + 1), FAR_MW)
        rates = np.zeros_like(tops)
        tops[owner, segment], rates[owner, segment] = up_to_mw[order], mw_per_min[order]
        return cls(tops, np.maximum(rates, economic_mw_per_min[:, None]))

    def reach_mw(self, output_mw: Array, minutes: float) -> Array:
        """Output after ramping up for `minutes`, before any maximum."""
        left = np.full(output_mw.shape, float(minutes))
        for top, rate in zip(self.up_to_mw.T, self.mw_per_min.T, strict=True):
            rise = np.clip(top - output_mw, 0.0, rate * np.maximum(left, 0.0))
            # A segment with no ramp rate stops the resource for good.
            stalled = np.where(top > output_mw, left, 0.0)
            left = left - np.divide(rise, rate, out=stalled, where=rate > 0)
            output_mw = output_mw + rise
        return output_mw


def gives_tier1(kind: ArrayLike, exception: Mask, rules: Reserves) -> Mask:
    """Resources whose Tier 1 is estimated; no exception is open to load (2021, 4.2.1)."""
    by_kind = ~np.isin(kind, rules.no_tier1_kinds) | exception
    gives: Mask = by_kind & (np.asarray(kind) != "load_response") & (rules.design == "tiers")
    return gives


def tier1_estimate_mw(
    output_mw: Array, max_mw: Array, ramps: RampCurves, eligible: Mask, rules: Reserves
) -> Array:
    """MW that each resource could add within ten minutes (Manual 11, 2021, 4.2.1).

    `max_mw` is from `reserve_max_mw`. A resource is `eligible` if it `gives_tier1`, is online
    and follows economic dispatch.
    """
    reached_mw = np.minimum(ramps.reach_mw(output_mw, rules.response_minutes), max_mw)
    return np.where(eligible, np.maximum(reached_mw - output_mw, 0.0), 0.0)
