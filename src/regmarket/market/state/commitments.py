"""The Synchronized Reserve that inflexible resources are committed to hold."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import INTERVALS_PER_HOUR


@dataclass(frozen=True, eq=False)
class ReserveCommitments:
    """`mw` is [interval, resource]. What the ASO commits is `locked` for the hour.

    `condensed_before` marks the resources that were condensing as the day began.
    """

    mw: Array
    locked: Mask
    condensed_before: Mask

    @classmethod
    def none(cls, intervals: int, condensed_before: Mask) -> Self:
        shape = intervals, len(condensed_before)
        return cls(np.zeros(shape), np.zeros(shape, bool), condensed_before)

    def held_before(self, interval: int) -> Mask:
        return self.mw[interval - 1] > 0 if interval else self.condensed_before

    def with_hour(self, first: int, mw: Array) -> Self:
        """With the ASO's commitments for the hour from `first` (Manual 11, 2025, 4.4.3)."""
        hour = slice(first, first + INTERVALS_PER_HOUR)
        committed_mw, locked = self.mw.copy(), self.locked.copy()
        committed_mw[hour], locked[hour] = np.maximum(committed_mw[hour], mw), mw > 0
        return replace(self, mw=committed_mw, locked=locked)

    def with_run(self, unit: int, span: slice, mw: float) -> Self:
        """With a commitment that IT SCED makes within the hour."""
        committed_mw = self.mw.copy()
        committed_mw[span, unit] = mw
        return replace(self, mw=committed_mw)
