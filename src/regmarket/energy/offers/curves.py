"""Energy offer curves, stepped or sloped, for many resources at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask, clip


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
        # Sums and maximums run across the few segments, which is far quicker in this order.
        edges, start_price, end_price = map(np.asfortranarray, (edges, start_price, end_price))
        return cls(edges, start_price, end_price, sizes > 0)

    def __len__(self) -> int:
        return len(self.offered)

    def __getitem__(self, rows: Integers | Mask | Sequence[int]) -> "OfferCurves":
        rows = np.arange(len(self))[np.asarray(rows)]
        mw, start_price = (each.T.take(rows, axis=1).T for each in (self.mw, self.start_price))
        end_price = start_price if self._is_stepped else self.end_price.T.take(rows, axis=1).T
        return OfferCurves(mw, start_price, end_price, self.offered[rows])

    @cached_property
    def _is_stepped(self) -> bool:
        """Whether no segment slopes."""
        start, end = self.start_price, self.end_price
        return start is end or np.array_equal(start, end)

    def with_empty_row(self) -> "OfferCurves":
        """These curves, and one more resource that has no offer."""
        edges = np.append(-FAR_MW, np.full(self.start_price.shape[1], FAR_MW))
        start, end = (np.pad(p, ((0, 1), (0, 0))) for p in (self.start_price, self.end_price))
        return OfferCurves(np.vstack([self.mw, edges]), start, end, np.append(self.offered, False))

    @cached_property
    def slope(self) -> Array:
        """$/MWh for each MW along a segment."""
        width = self.mw[:, 1:] - self.mw[:, :-1]
        rise = self.end_price - self.start_price
        slope: Array = np.divide(rise, width, out=np.zeros_like(rise), where=width > 0)
        return slope

    def price_at(self, mw: Array, *, above: Mask | bool = False) -> Array:
        """The offer price of the MW just below `mw`, or with `above`, of the one just above."""
        inner, at = self.mw[:, 1:-1], mw[:, None]
        passed = inner < at if above is False else (inner < at) | ((inner == at).T & above).T
        here = np.arange(len(self)), passed.sum(axis=1)
        slope = 0.0 if self._is_stepped else self.slope[here]
        price: Array = self.start_price[here] + slope * (mw - self.mw[here])
        return price

    def cost_between(self, from_mw: Array, to_mw: Array) -> Array:
        """$/h under the curve from one output to another; negative going down."""
        if len(self) <= _BATCH:
            return self._cost_between(slice(None), from_mw, to_mw)
        from_mw, to_mw = (np.broadcast_to(mw, len(self)) for mw in (from_mw, to_mw))
        batches = [slice(first, first + _BATCH) for first in range(0, len(self), _BATCH)]
        return np.concatenate([self._cost_between(at, from_mw[at], to_mw[at]) for at in batches])

    def mw_at(self, price: Array, *, indifferent: bool = False) -> Array:
        """The output that is economic at `price`, before any limit.

        MW offered at exactly that price are left out, or with `indifferent` counted.
        """
        if indifferent:
            return self.mw_range_at(price)[1]
        return self._through(self.end_price < price[:, None] - PRICE_TOLERANCE, self._partly(price))

    def mw_range_at(self, price: Array) -> tuple[Array, Array]:
        """`mw_at`, first without and then with the MW that are offered at exactly that price."""
        at, partly = price[:, None], self._partly(price)
        return (
            self._through(self.end_price < at - PRICE_TOLERANCE, partly),
            self._through(self.end_price <= at + PRICE_TOLERANCE, partly),
        )

    def jumps_at(self, mw: Array, within_mw: float) -> Mask:
        """Whether the offer price steps up this near to an output."""
        return np.asarray((np.abs(self._jump_mw - mw[:, None]) < within_mw).any(axis=1))

    def _cost_between(self, rows: slice, from_mw: Array, to_mw: Array) -> Array:
        starts, ends, price = self.mw[rows, :-1], self.mw[rows, 1:], self.start_price[rows]
        low, high = clip(from_mw[:, None], starts, ends), clip(to_mw[:, None], starts, ends)
        if not self._is_stepped:
            price = price + self.slope[rows] * ((low + high) / 2 - starts)
        cost: Array = ((high - low) * price).sum(axis=1)
        return cost

    def _partly(self, price: Array) -> Array | float:
        """[resource, segment]: how far along a sloped segment a price reaches, if it does."""
        if self._slope_or_infinity is None:
            return -FAR_MW
        along = (price[:, None] - self.start_price) / self._slope_or_infinity
        return np.where(along > 0, np.minimum(self.mw[:, :-1] + along, self.mw[:, 1:]), -FAR_MW)

    def _through(self, whole: Mask, partly: Array | float) -> Array:
        mw: Array = np.maximum.reduce(np.where(whole, self.mw[:, 1:], partly), axis=1)
        return mw

    @cached_property
    def _slope_or_infinity(self) -> Array | None:
        return None if self._is_stepped else np.where(self.slope > 0, self.slope, np.inf)

    @cached_property
    def _jump_mw(self) -> Array:
        """Where each segment starts, or infinity if its price goes on from the one before."""
        jump = self.start_price[:, 1:] - self.end_price[:, :-1]
        # A segment with no width is a jump by itself.
        jump += (self.end_price - self.start_price)[:, 1:] * (self.slope[:, 1:] == 0)
        return np.where(jump >= _LEAST_JUMP, self.mw[:, 1:-1], np.inf)


FAR_MW = 1e6
PRICE_TOLERANCE = 1e-6
# So many curves are costed at once, which keeps the working in the processor's cache.
_BATCH = 2048
_LEAST_JUMP = 100 * PRICE_TOLERANCE
