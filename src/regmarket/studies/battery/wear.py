"""The life that a battery's cycles use up, and the capacity that is left."""

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.checks import faults_where
from regmarket.core.errors import Fault, InputError, refuse
from regmarket.energy.storage.ageing import (
    DEFAULT_AGEING,
    AgeingCurve,
    RainflowCounter,
    faded_capacity,
)
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_table, source_name
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.tables import AGEING_CURVE

# The upper edges of the bands of depth in which cycles are reported.
DEPTH_BANDS = np.array([0.01, 0.05, *np.arange(1, 11) / 10])
# A shallower cycle is rounding, and one this much over a band's edge is still within the band.
_NEGLIGIBLE_DEPTH = 1e-9


class Wear:
    """Rainflow cycles of the two-second state of charge. Depth is a share of the new battery."""

    def __init__(self, battery: Battery) -> None:
        self._battery, self._counter = battery, RainflowCounter()
        self._closed = np.zeros((2, len(DEPTH_BANDS)))

    def add(self, stored_mwh: Array) -> None:
        self._closed += self._by_band(self._counter.add(stored_mwh))

    @property
    def life_used(self) -> float:
        return float(self._totals()[1].sum())

    @property
    def capacity_mwh(self) -> float:
        share = faded_capacity(self.life_used) if self._battery.fade else 1.0
        return self._battery.energy_mwh * share

    def table(self) -> pl.DataFrame:
        cycles, life_used = self._totals()
        return pl.DataFrame({"depth": DEPTH_BANDS, "cycles": cycles, "life_used": life_used})

    def _totals(self) -> Array:
        return self._closed + self._by_band(self._counter.half_cycles()) / 2

    def _by_band(self, ranges_mwh: Array) -> Array:
        """A row of cycles, and a row of the life that they use."""
        depths = ranges_mwh / self._battery.energy_mwh
        depths = depths[depths > _NEGLIGIBLE_DEPTH]
        band = np.searchsorted(DEPTH_BANDS, depths - _NEGLIGIBLE_DEPTH)
        weights = None, self._battery.ageing.life_used(depths)
        return np.array([np.bincount(band, weight, len(DEPTH_BANDS)) for weight in weights])


def read_ageing_curve(source: TableSource | None, reading: ReadOptions | None) -> AgeingCurve:
    if source is None:
        return DEFAULT_AGEING
    points = read_table(source, AGEING_CURVE, reading, origin=True).sort("depth")
    if points.is_empty():
        message = "it has no rows; give the cycles that the battery lasts at one depth or more"
        raise InputError(Fault(message, source_name(source, AGEING_CURVE.name)))
    message = "{cycles} is more than at a shallower depth; deeper cycles cannot last longer"
    refuse(faults_where(points, pl.col("cycles").diff() > 0, "cycles", message))
    return AgeingCurve(tuple(points["depth"]), tuple(points["cycles"]))
