"""Offer curves as the flat steps that a linear program needs."""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import Array, Integers, clip
from regmarket.core.errors import InputError
from regmarket.energy.offers.curves import PRICE_TOLERANCE, OfferCurves

STEP_RISE = 0.1  # $/MWh along each step of a sloped segment, while the steps are not too many
STEPS_IN_ALL = 20_000
STEPS_IN_A_SEGMENT = (16, 400)


@dataclass(frozen=True)
class OfferSteps:
    """Steps in order of `resource` and MW. A step's price is within `price_error` of the curve."""

    resource: Integers
    start_mw: Array
    end_mw: Array
    price: Array
    price_error: float

    @classmethod
    def from_curves(cls, curves: OfferCurves) -> "OfferSteps":
        """Each step has the mean price of its stretch of the curve, so its whole cost is exact."""
        resource, segment = np.nonzero(np.diff(curves.mw) > 0)
        start, end = curves.mw[resource, segment], curves.mw[resource, segment + 1]
        first_price = curves.start_price[resource, segment]
        rise = curves.end_price[resource, segment] - first_price
        jump = first_price[1:] - (first_price + rise)[:-1]
        falls = np.minimum(rise, np.append(jump * (np.diff(resource) == 0), 0.0)) < -PRICE_TOLERANCE
        if falls.any():
            raise InputError(f"resource {resource[falls][0]} has an offer price that falls with MW")
        # Flat segments at one price are one step, as a curve's last point and all above it are.
        is_flat, goes_on = rise == 0, np.zeros(len(rise), bool)
        goes_on[1:] = is_flat[1:] & is_flat[:-1] & (jump == 0) & (np.diff(resource) == 0)
        end = end[~np.roll(goes_on, -1)]
        resource = resource.compress(~goes_on)
        start, first_price, rise = (each[~goes_on] for each in (start, first_price, rise))
        most = np.clip(STEPS_IN_ALL // max(int(np.count_nonzero(rise)), 1), *STEPS_IN_A_SEGMENT)
        cuts = np.clip(np.ceil(rise / STEP_RISE), 1, most).astype(np.int64)
        whole = np.repeat(np.arange(len(cuts)), cuts)
        place = np.arange(len(whole)) - (np.cumsum(cuts) - cuts)[whole]
        before, after = place / cuts[whole], (place + 1) / cuts[whole]
        start, end = start[whole], end[whole]
        return cls(
            resource=resource[whole],
            start_mw=start * (1 - before) + end * before,
            end_mw=start * (1 - after) + end * after,
            price=first_price[whole] + rise[whole] * (before + after) / 2,
            price_error=float((rise / cuts).max(initial=0.0)) / 2,
        )

    def __len__(self) -> int:
        return len(self.resource)

    def reached(self, output_mw: Array) -> Array:
        """The point on each step that is nearest to its resource's output."""
        return clip(output_mw.take(self.resource), self.start_mw, self.end_mw)
