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
    the ASO's decisions so far. `earlier_mw` was committed just before, where that is known.
    """

    mw: Array
    locked: Mask
    condensed_before: Mask
    hours: tuple[ReserveHour, ...] = ()
    earlier_mw: Array | None = None

    def from_interval(self, first: int, hours: tuple[ReserveHour, ...]) -> "ReserveCommitments":
        """Those from one interval on, which becomes interval 0 of a day with those `hours`."""
        before = self.mw[first - 1]
        return ReserveCommitments(self.mw[first:], self.locked[first:], before > 0, hours, before)

    def mw_before(self, interval: int) -> Array | None:
        return self.mw[interval - 1] if interval else self.earlier_mw

    def held_before(self, interval: int) -> Mask:
        return self.mw[interval - 1] > 0 if interval else self.condensed_before

    def with_hour(self, decided: ReserveHour) -> Self:
        """With the ASO's commitments for an hour (Manual 11, 2025, 4.4.3)."""
        held = self.with_locked(decided.first, decided.committed_mw)
        return replace(held, hours=(*self.hours, decided))

    def with_locked(self, first: int, mw: Array) -> Self:
        """With MW by resource that are locked for the hour from interval `first`."""
        hour = slice(first, first + INTERVALS_PER_HOUR)
        committed_mw, locked = self.mw.copy(), self.locked.copy()
        committed_mw[hour], locked[hour] = np.maximum(committed_mw[hour], mw), mw > 0
        return replace(self, mw=committed_mw, locked=locked)

    def with_run(self, unit: int, span: slice, mw: float) -> Self:
        """With a commitment that is made, or with 0 MW ended, within the hour."""
        committed_mw, locked = self.mw.copy(), self.locked.copy()
        committed_mw[span, unit] = mw
        locked[span, unit] &= mw > 0
        return replace(self, mw=committed_mw, locked=locked)
