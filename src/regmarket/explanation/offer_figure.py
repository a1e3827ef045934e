"""An offer curve with the LMP and the area that is LOC, as in Manual 11 (2025), 3.6.1."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.energy.offers.curves import FAR_MW, OfferCurves
from regmarket.explanation.steps import Row

# The drawing reaches this many times the MW moved to either side of them.
_MARGIN = 1.0


@dataclass(frozen=True)
class OfferFigure:
    """One interval's LOC: it lies between `output_mw` and `desired_mw`, and is `cost` $/h.

    A rectangle's edge is its `flat_price`; otherwise the area follows the curve.
    """

    curve: OfferCurves
    lmp: float
    output_mw: float
    desired_mw: float
    flat_price: float | None
    cost: float
    output_name: str

    @classmethod
    def of(cls, row: Row, segments: pl.DataFrame) -> "OfferFigure | None":
        """The figure of a row of LOC's working and its `loc_curves`, if it has an area to show."""
        if segments.is_empty() or row["loc_method"] not in ("area", "rectangle"):
            return None
        cost = (row["lost_opportunity"] - (row["eco_min_cost"] or 0.0)) / (row["loc_share"] or 1.0)
        if cost <= 0 or row["settled_output_mw"] is None:
            return None
        segments = segments.sort("from_mw")
        edges = np.append(segments["from_mw"].fill_null(-FAR_MW).to_numpy(), FAR_MW)
        prices = (segments[name].to_numpy()[None] for name in ("from_price", "to_price"))
        curve = OfferCurves(edges[None], *prices, offered=np.ones(1, bool))  # type: ignore[misc]
        outputs = row["settled_output_mw"], row["desired_mw"]
        name = "set point" if outputs[0] == row["set_point_mw"] else "settled output"
        return cls(curve, row["lmp"], *outputs, row["energy_offer"], cost, name)

    @property
    def moved_mw(self) -> tuple[float, float]:
        return min(self.output_mw, self.desired_mw), max(self.output_mw, self.desired_mw)

    @property
    def shown_mw(self) -> tuple[float, float]:
        low, high = self.moved_mw
        margin = _MARGIN * (high - low)
        return low - margin if low < 0 else max(low - margin, 0.0), high + margin / 2

    @property
    def shown_prices(self) -> tuple[float, float]:
        _, prices = self.offer_between(*self.shown_mw)
        return min(self.lmp, float(prices.min())), max(self.lmp, float(prices.max()))

    @property
    def caption(self) -> str:
        shape = "area" if self.flat_price is None else "rectangle"
        return (
            f"The shaded {shape} is the LOC of ${self.cost:,.2f}/h: from the {self.output_name} of "
            f"{self.output_mw:,.1f} MW to the desired {self.desired_mw:,.1f} MW, between the LMP "
            f"of ${self.lmp:,.2f} and the offer."
        )

    def offer_at(self, mw: Array, *, above: bool = False) -> Array:
        return self.curve[np.zeros(len(mw), np.int64)].price_at(mw, above=above)

    def offer_between(self, low_mw: float, high_mw: float) -> tuple[Array, Array]:
        """The corners of the curve: their MW and their prices."""
        edges = self.curve.mw[0]
        edges = np.r_[low_mw, edges[(edges > low_mw) & (edges < high_mw)], high_mw]
        ends = self.offer_at(edges[:-1], above=True), self.offer_at(edges[1:])
        return np.repeat(edges, 2)[1:-1], np.column_stack(ends).ravel()

    def outline(self) -> tuple[Array, Array]:
        """The corners of the shaded area."""
        low, high = self.moved_mw
        mw, price = self.offer_between(low, high)
        price = price if self.flat_price is None else np.full(len(mw), self.flat_price)
        return np.r_[mw, high, low], np.r_[price, self.lmp, self.lmp]
