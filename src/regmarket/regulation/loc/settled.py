"""LOC as settlement takes it, on the MW assigned (Manual 28, 2012, 4.2; Manual 11, 2025, 3.6)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.core.rulebook import Rulebook
from regmarket.regulation.loc.formulas import eco_min_cost, price_given_up
from regmarket.regulation.loc.positions import Positions, hourly_costs
from regmarket.regulation.loc.set_point import biased_set_point
from regmarket.regulation.loc.shoulders import Surroundings, shoulder_parts


@dataclass(frozen=True, kw_only=True)
class HeldRegulation:
    """Assignments, with a row for each five-minute interval, resource and product.

    `interval` and `resource` are places in the `Surroundings`. `mean_signal` is per unit, and
    negative for RegDn. `actual_mw` is the mean output, or NaN if it is not known. A
    `set_point_mw` that is not NaN stands in place of the one worked out.
    """

    interval: Integers
    resource: Integers
    raises: Mask
    lowers: Mask
    mw: Array
    mean_signal: Array
    actual_mw: Array
    set_point_mw: Array | float = np.nan

    def summed(self, values: Array) -> Array:
        """For each row, the sum over its resource's products in that interval."""
        return np.bincount(self._cell, values)[self._cell].astype(np.float64)

    @cached_property
    def _cell(self) -> Integers:
        return _groups(self.interval, self.resource)


class SettledLoc(NamedTuple):
    """`working` has a row for each assignment; `shoulders` are their `shoulder_parts`."""

    working: pl.DataFrame
    shoulders: pl.DataFrame


def settled_loc(
    at: Positions, held: HeldRegulation, around: Surroundings, rules: Rulebook
) -> SettledLoc:
    """The LOC, shoulders and cost of running of each row, all before the score.

    A resource has one of each, which its products share by their MW.
    """
    terms, curves = rules.lost_opportunity, at.curves
    up, down, total = (held.summed(held.mw * way) for way in (held.raises, held.lowers, True))
    share = np.divide(held.mw, total, out=np.zeros(len(total)), where=total > 0)
    point = np.where(np.isnan(held.set_point_mw), at.set_point_mw(up, down), held.set_point_mw)
    signal_mw = held.summed(held.mw * held.mean_signal)
    output = biased_set_point(point, signal_mw, held.actual_mw, total, terms)
    costs = hourly_costs(at, output, np.abs(at.desired_mw - output), rules)

    earns = at.earns & (curves.offered | at.hydro)
    method = np.select([~earns, at.hydro, at.called_on], ["none", "hydro", "offline"], terms.method)
    at_minimum = eco_min_cost(curves, at.lmp, point, at.eco_min_mw, terms)
    at_minimum *= method == terms.method
    parts = shoulder_parts(at, (held.interval, held.resource), (up, down), point, around, terms)
    shoulder = np.bincount(parts["row"].to_numpy(), parts["cost"].to_numpy(), len(total))
    working = {
        "lmp": at.lmp,
        "desired_mw": at.forgone_mw,
        "set_point_mw": point,
        "settled_output_mw": output,
        "loc_method": method,
        "water_value": np.where(at.hydro, at.water_value * ~at.spill, np.nan),
        "spill": at.spill & at.hydro,
        "energy_cost": np.where(
            method == "area", curves.cost_between(output, at.desired_mw), np.nan
        ),
        "energy_offer": np.where(
            method == "rectangle", price_given_up(curves, at.desired_mw, output), np.nan
        ),
        "loc_share": share,
        "eco_min_cost": at_minimum * share,
        "lost_opportunity": (costs.moving + at_minimum) * share,
        "shoulder_cost": shoulder * share,
        "commitment_cost": costs.running * share / INTERVALS_PER_HOUR,
    }
    return SettledLoc(pl.DataFrame(working, nan_to_null=True), parts)


def _groups(major: Integers, minor: Integers) -> Integers:
    """A number for each distinct pair."""
    return np.unique(major * (minor.max(initial=0) + 1) + minor, return_inverse=True)[1]
