"""Energy offer curves, stepped or sloped, for many resources at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask


@dataclass(frozen=True)
class OfferCurves:
    """A row for each resource and a column for each segment; prices in $/MWh never fall.

    Segment k runs from `mw[:, k]` to `mw[:, k + 1]`, its price going from `start_price` to
    `end_price`. The first price holds below the first point and the last price above the last,
    so the first and last segments are flat and as long as any limit needs. Short curves are
    padded with empty segments. A resource with no offer has a price of 0 and `offered` false.
    """

    mw: Array
    start_price: Array
    end_price: Array
    offered: Mask

    @classmethod
    def from_points(
        cls, count: int, owner: Integers, mw: Array, price: Array, sloped: Mask
    ) -> "OfferCurves":
        """Curves from (MW, price) points, each belonging to the resource `owner`.

        A stepped point's price holds up to its MW; a sloped one's is reached at its MW.
        """
        order = np.lexsort((price, mw, owner))
        owner, mw, price, sloped = owner[order], mw[order], price[order], sloped[order]
        sizes = np.bincount(owner, minlength=count)
        first = np.cumsum(sizes) - sizes
        width = int(sizes.max(initial=0)) + 1
        segment = np.arange(width)
        # Resources with no offer read a spare point of zeros at the end.
        point = np.where(
            sizes[:, None] > 0, first[:, None] + np.minimum(segment, sizes[:, None] - 1), len(mw)
        )
        end_mw, end_price = np.append(mw, 0.0)[point], np.append(price, 0.0)[point]
        earlier_price = np.column_stack([end_price[:, 0], end_price[:, :-1]])
        start_price = np.where(np.append(sloped, False)[point], earlier_price, end_price)
        edges = np.column_stack([np.full(count, -FAR_MW), end_mw[:, :-1], np.full(count, FAR_MW)])
        return cls(edges, start_price, end_price, sizes > 0)

    def __len__(self) -> int:
        return len(self.offered)

    def __getitem__(self, rows: Integers | Mask | Sequence[int]) -> "OfferCurves":
        rows = np.asarray(rows)
        return OfferCurves(
            self.mw[rows], self.start_price[rows], self.end_price[rows], self.offered[rows]
        )

    def with_empty_row(self) -> "OfferCurves":
        """These curves, and one more resource that has no offer."""
        edges = np.append(-FAR_MW, np.full(self.start_price.shape[1], FAR_MW))
        start, end = (np.pad(p, ((0, 1), (0, 0))) for p in (self.start_price, self.end_price))
        return OfferCurves(np.vstack([self.mw, edges]), start, end, np.append(self.offered, False))

    @cached_property
    def slope(self) -> Array:
        """$/MWh for each MW along a segment."""
        width = np.diff(self.mw)
        rise = self.end_price - self.start_price
        slope: Array = np.divide(rise, width, out=np.zeros_like(rise), where=width > 0)
        return slope

    def price_at(self, mw: Array, *, above: Mask | bool = False) -> Array:
        """The offer price of the MW just below `mw`, or with `above`, of the one just above."""
        inner, at = self.mw[:, 1:-1], mw[:, None]
        segment = np.where(above, (inner <= at).sum(axis=1), (inner < at).sum(axis=1))
        here = np.arange(len(self)), segment
        price: Array = self.start_price[here] + self.slope[here] * (mw - self.mw[here])
        return price

    def cost_between(self, from_mw: Array, to_mw: Array) -> Array:
        """$/h under the curve from one output to another; negative going down."""
        starts, ends = self.mw[:, :-1], self.mw[:, 1:]
        low, high = np.clip(from_mw[:, None], starts, ends), np.clip(to_mw[:, None], starts, ends)
        mean_price = self.start_price + self.slope * ((low + high) / 2 - starts)
        cost: Array = ((high - low) * mean_price).sum(axis=1)
        return cost

    def mw_at(self, price: Array, *, indifferent: bool = False) -> Array:
        """The output that is economic at `price`, before any limit.

        MW offered at exactly that price are left out, or with `indifferent` counted.
        """
        at, slope = price[:, None], self.slope
        if indifferent:
            whole = self.end_price <= at + PRICE_TOLERANCE
        else:
            whole = self.end_price < at - PRICE_TOLERANCE
        starts, ends = self.mw[:, :-1], self.mw[:, 1:]
        along = np.divide(at - self.start_price, slope, out=np.zeros_like(slope), where=slope > 0)
        partly = np.where(along > 0, np.minimum(starts + along, ends), -FAR_MW)
        mw: Array = np.where(whole, ends, partly).max(axis=1)
        return mw


FAR_MW = 1e6
PRICE_TOLERANCE = 1e-6
