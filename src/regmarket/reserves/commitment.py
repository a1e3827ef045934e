"""The limits that every commitment of Synchronized Reserve is held to, whoever makes it."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.rulebook.real_time import Reserves


class DemandLimits(NamedTuple):
    """`cap_mw` for all load response and for batch load, and who is `capped`: [limit, resource]."""

    capped: Mask
    cap_mw: Array

    @classmethod
    def of(
        cls, load_response: Mask, batch_load: Mask, synchronized_mw: float, rules: Reserves
    ) -> "DemandLimits":
        """The shares of the RTO's requirement that load may meet (Manual 11, 2021, 4.2.8)."""
        shares = np.array([rules.demand_share, rules.batch_load_share])
        return cls(np.array([load_response, load_response & batch_load]), shares * synchronized_mw)

    def allowed_mw(self, wanted_mw: Array, held_mw: Array | None = None) -> Array:
        """`wanted_mw`, cut pro rata to the room that `held_mw` leaves; batch load is cut first."""
        if not np.count_nonzero(wanted_mw[self.capped[0]]):
            return wanted_mw
        room_mw = self.cap_mw if held_mw is None else self.cap_mw - self.capped @ held_mw
        for capped, room in zip(self.capped[::-1], room_mw[::-1].clip(min=0), strict=True):
            if (total_mw := wanted_mw[capped].sum()) > room + NEGLIGIBLE_MW:
                wanted_mw = np.where(capped, wanted_mw * room / total_mw, wanted_mw)
        return wanted_mw


def whole_commitments(
    needed_mw: Array, capability_mw: Array, inflexible: Mask, limits: DemandLimits
) -> Array:
    """An inflexible resource that is needed at all is committed for its whole capability.

    Load stays at what is needed where that would pass a limit. `needed_mw` includes what
    flexible resources hold, since that counts toward the limits too.
    """
    taken = inflexible & (needed_mw > NEGLIGIBLE_MW)
    whole_mw = np.where(taken, np.maximum(capability_mw, needed_mw), needed_mw)
    over = limits.capped @ whole_mw > limits.cap_mw + NEGLIGIBLE_MW
    return np.where(limits.capped[over].any(axis=0), needed_mw, whole_mw) * taken


class Shortage(NamedTuple):
    """MW short in each step of a demand curve, and the steps' penalty factors, highest first."""

    mw: Array
    price: Array

    def is_worth(self, price: float) -> bool:
        """Whether any is left for supply at `price` to fill (Manual 11, 2021, 4.2.2.1).

        A step's penalty factor is also the most that is paid to meet it.
        """
        return bool(self.mw[self.price >= price].sum() > NEGLIGIBLE_MW)

    def less(self, supplied_mw: float) -> "Shortage":
        """What is left once more supply has filled the most valuable steps."""
        left_mw = np.maximum(self.mw.cumsum() - max(supplied_mw, 0.0), 0.0)
        left_mw[1:] = left_mw[1:] - left_mw[:-1]
        return Shortage(left_mw, self.price)

    def without_extension(self, extension_mw: float) -> "Shortage":
        """What is left once an extension, which widens the last step, is over."""
        return Shortage(np.append(self.mw[:-1], max(self.mw[-1] - extension_mw, 0.0)), self.price)

    def with_energy(self, unserved_mw: float) -> "Shortage":
        """With a first step of unserved load, which is worth any price."""
        return Shortage(np.array([unserved_mw, *self.mw]), np.array([np.inf, *self.price]))
