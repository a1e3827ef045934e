"""The composite energy offer of a fast-start resource, and its $1,000 and $2,000 limits."""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import Array, Mask, clip
from regmarket.core.rulebook.real_time import Energy


@dataclass(frozen=True)
class CompositeOffer:
    """The amortised costs that stay in each offer, and the most that it may price at, $/MWh."""

    start_up: Array
    no_load: Array
    cap: Array

    @property
    def adder(self) -> Array:
        """What the pricing run adds to every segment of the incremental offer."""
        return self.start_up + self.no_load


def composite_offer(
    incremental: Array,
    start_up: Array,
    no_load: Array,
    start_up_verified: Mask,
    no_load_verified: Mask,
    rules: Energy,
) -> CompositeOffer:
    """Adjust amortised costs by the tables of Manual 11 (2021), 2.7.3 and 2.7.5, all in $/MWh.

    `incremental` is the offer at the resource's maximum. The 17 scenarios come to two steps.
    A cost that failed verification counts only as far as it lifts the offer to the verification
    threshold, no-load first. Then whatever is above the cap comes off, start-up first. An
    incremental offer above the cap prices at the cap (2.7.4).
    """
    failed_start_up = np.where(start_up_verified, 0.0, np.maximum(start_up, 0.0))
    failed_no_load = np.where(no_load_verified, 0.0, np.maximum(no_load, 0.0))
    start_up, no_load = start_up - failed_start_up, no_load - failed_no_load

    def room_below(limit: float) -> Array:
        return limit - incremental - start_up - no_load

    no_load = no_load + clip(room_below(rules.verification_threshold), 0.0, failed_no_load)
    start_up = start_up + clip(room_below(rules.verification_threshold), 0.0, failed_start_up)
    start_up = start_up - clip(-room_below(rules.offer_cap), 0.0, np.maximum(start_up, 0.0))
    no_load = no_load - clip(-room_below(rules.offer_cap), 0.0, np.maximum(no_load, 0.0))
    return CompositeOffer(start_up, no_load, np.full(incremental.shape, rules.offer_cap))
