"""The Synchronized Reserve that inflexible resources are committed to hold."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import INTERVALS_PER_HOUR


@dataclass(frozen=True, eq=False, kw_only=True)
class ReserveHour:
    """What the ASO commits and expects for the hour from interval `first`.

    `held_mw` and `capability_mw` are [layer, resource]. The last four are by requirement, and
    the rest by resource.
    """

    first: int
    committed_mw: Array
    held_mw: Array
    capability_mw: Array
    offer_mw: Array
    inflexible: Mask
    self_scheduled: Mask
    merit_order_price: Array
    required_mw: Array
    extended_mw: Array
    transferred_mw: Array
    deficit_mw: Array


@dataclass(frozen=True, eq=False)
class ReserveCommitments:
    """`mw` is [interval, resource]. What the ASO commits is `locked` for the hour.

    `condensed_before` marks the resources that were condensing as the day began, and `hours` has
    the ASO's decisions so far.
    """

    mw: Array
    locked: Mask
    condensed_before: Mask
    hours: tuple[ReserveHour, ...] = ()

    @classmethod
    def none(cls, intervals: int, condensed_before: Mask) -> Self:
        shape = intervals, len(condensed_before)
        return cls(np.zeros(shape), np.zeros(shape, bool), condensed_before)

    def held_before(self, interval: int) -> Mask:
        return self.mw[interval - 1] > 0 if interval else self.condensed_before

    def with_hour(self, decided: ReserveHour) -> Self:
        """With the ASO's commitments for an hour (Manual 11, 2025, 4.4.3)."""
        hour, mw = slice(decided.first, decided.first + INTERVALS_PER_HOUR), decided.committed_mw
        committed_mw, locked = self.mw.copy(), self.locked.copy()
        committed_mw[hour], locked[hour] = np.maximum(committed_mw[hour], mw), mw > 0
        return replace(self, mw=committed_mw, locked=locked, hours=(*self.hours, decided))

    def with_run(self, unit: int, span: slice, mw: float) -> Self:
        """With a commitment that is made, or with 0 MW ended, within the hour."""
        committed_mw, locked = self.mw.copy(), self.locked.copy()
        committed_mw[span, unit] = mw
        locked[span, unit] &= mw > 0
        return replace(self, mw=committed_mw, locked=locked)
