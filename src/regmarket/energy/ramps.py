"""Ramp rates that change with output, for many resources at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers, Mask, clip
from regmarket.energy.offers.curves import FAR_MW


@dataclass(frozen=True)
class RampRates:
    """MW per minute, with a row for each resource and a column for each segment.

    Segment k runs from `mw[:, k]` to `mw[:, k + 1]`. The first and last are as long as any limit
    needs, and short rows are padded with empty segments.
    """

    mw: Array
    up: Array
    down: Array

    @classmethod
    def flat(cls, up: Array, down: Array) -> "RampRates":
        """One rate each way over the whole range."""
        return cls(np.tile([-FAR_MW, FAR_MW], (len(up), 1)), up[:, None], down[:, None])

    @classmethod
    def economic(cls, resources: pl.DataFrame, segments: pl.DataFrame) -> "RampRates":
        """The energy ramp of each row of `resources`, with its `ramp_segments`."""
        down = pl.coalesce("down_mw_per_min", "mw_per_min")
        return cls._of(resources, segments, pl.col("mw_per_min"), down)

    @classmethod
    def for_tier1(cls, resources: pl.DataFrame, segments: pl.DataFrame) -> "RampRates":
        """Synchronized Reserve rates, never below the economic ones (Manual 11, 2021, 4.2.1)."""
        economic = pl.coalesce("mw_per_min", "ramp_mw_per_min")
        rate = pl.max_horizontal("reserve_mw_per_min", economic)
        return cls._of(resources, segments, rate, rate)

    @classmethod
    def _of(
        cls, resources: pl.DataFrame, segments: pl.DataFrame, up: pl.Expr, down: pl.Expr
    ) -> "RampRates":
        own_down = pl.selectors.by_name("ramp_down_mw_per_min", require_all=False)
        owners = resources.select(
            "resource", "ramp_mw_per_min", _down=pl.coalesce(own_down, "ramp_mw_per_min")
        ).with_row_index("_owner")
        rows = segments.join(owners, on="resource").select(
            pl.col("_owner").cast(pl.Int64), "up_to_mw", up=up, down=down
        )
        flat = cls.flat(owners["ramp_mw_per_min"].to_numpy(), owners["_down"].to_numpy())
        return flat._with_segments(*(column.to_numpy() for column in rows))

    def _with_segments(
        self, owner: Integers, up_to_mw: Array, up: Array, down: Array
    ) -> "RampRates":
        """The flat rate holds above a resource's last segment, and where a segment's is NaN."""
        order = np.lexsort((up_to_mw, owner))
        sizes = np.bincount(owner, minlength=len(self))
        cell = owner[order], np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner[order]]

        def spread(values: Array, otherwise: Array | float) -> Array:
            table = np.full((len(self), int(sizes.max(initial=0)) + 1), np.nan)
            table[cell] = values[order]
            return np.where(np.isnan(table), otherwise, table)

        edges = np.column_stack([self.mw[:, 0], spread(up_to_mw, FAR_MW)])
        return RampRates(edges, spread(up, self.up), spread(down, self.down))

    def __len__(self) -> int:
        return len(self.mw)

    def __getitem__(self, rows: Integers | Mask | Sequence[int]) -> "RampRates":
        rows = np.asarray(rows)
        return RampRates(self.mw[rows], self.up[rows], self.down[rows])

    def highest_mw(self, output_mw: Array, minutes: Array | float) -> Array:
        """Output after ramping up for `minutes`, before any maximum."""
        if self.up.shape[1] == 1:
            highest: Array = output_mw + self.up[:, 0] * minutes
            return highest
        return _climbed(output_mw, minutes, zip(self.mw[:, 1:].T, self.up.T, strict=True))

    def lowest_mw(self, output_mw: Array, minutes: Array | float) -> Array:
        """Output after ramping down for `minutes`, before any minimum."""
        if self.down.shape[1] == 1:
            lowest: Array = output_mw - self.down[:, 0] * minutes
            return lowest
        mirrored = zip(-self.mw[:, -2::-1].T, self.down[:, ::-1].T, strict=True)
        return -_climbed(-output_mw, minutes, mirrored)

    def mean_rate_up(self, output_mw: Array, minutes: float) -> Array:
        """MW per minute over a ramp up that lasts `minutes`."""
        if self.up.shape[1] == 1:
            return self.up[:, 0]
        rate: Array = (self.highest_mw(output_mw, minutes) - output_mw) / minutes
        return rate

    def reversed(self) -> "RampRates":
        """The rates with time running backwards, to find where a ramp must start from."""
        return RampRates(self.mw, self.down, self.up)

    def rates_at(self, output_mw: Array) -> tuple[Array, Array]:
        """The rate of the next MW up from an output, and of the next MW down."""
        if self.up.shape[1] == 1:
            return self.up[:, 0], self.down[:, 0]
        inner, rows, at = self.mw[:, 1:-1], np.arange(len(self)), output_mw[:, None]
        return self.up[rows, (inner <= at).sum(axis=1)], self.down[rows, (inner < at).sum(axis=1)]

    def minutes_between(self, from_mw: Array, to_mw: Array) -> Array:
        """Time to ramp from one output to another; infinite across a segment with no rate."""
        starts, ends = self.mw[:, :-1], self.mw[:, 1:]
        moved = np.clip(to_mw[:, None], starts, ends) - np.clip(from_mw[:, None], starts, ends)
        rate = np.where(moved > 0, self.up, self.down)
        stalled = np.where(moved == 0, 0.0, np.inf)
        minutes: Array = np.divide(np.abs(moved), rate, out=stalled, where=rate > 0).sum(axis=1)
        return minutes


def _climbed(
    output_mw: Array, minutes: Array | float, segments: Iterator[tuple[Array, Array]]
) -> Array:
    """Output after `minutes` through rising segments, each given as its top and its rate."""
    left = np.zeros(output_mw.shape) + minutes
    for top, rate in segments:
        rise = clip(top - output_mw, 0.0, rate * np.maximum(left, 0.0))
        # A segment with no ramp rate stops the resource for good.
        stalled = np.where(top > output_mw, left, 0.0)
        left = left - np.divide(rise, rate, out=stalled, where=rate > 0)
        output_mw = output_mw + rise
    return output_mw
