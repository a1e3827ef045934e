"""LOC as settlement takes it, on the MW assigned (Manual 28, 2012, 4.2; Manual 11, 2025, 3.6)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.core.frames import from_arrays
from regmarket.core.rulebook import Rulebook
from regmarket.regulation.loc.formulas import eco_min_cost, price_given_up
from regmarket.regulation.loc.hydro import priced_mw
from regmarket.regulation.loc.positions import Positions, hourly_costs
from regmarket.regulation.loc.set_point import biased_set_point
from regmarket.regulation.loc.shoulders import Surroundings, shoulder_parts
from regmarket.regulation.loc.tables import LOC_METHODS


@dataclass(frozen=True, kw_only=True)
class HeldRegulation:
    """Assignments, with a row for each five-minute interval, resource and product.

    `interval` and `resource` are places in the `Surroundings`. `mean_signal` is per unit, and
    negative for RegDn; `actual_mw` is the mean output. Where either is NaN, it leaves the set
    point as it is. A `set_point_mw` that is not NaN stands in place of the one worked out.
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
    """`working` has the `LOC_WORKING` of each assignment; `shoulders`, their `shoulder_parts`."""

    working: pl.DataFrame
    shoulders: pl.DataFrame


def settled_loc(
    at: Positions, held: HeldRegulation, around: Surroundings, rules: Rulebook
) -> SettledLoc:
    """The LOC, shoulders and cost of running of each row, all before the score.

    A resource has one of each, which its products share by their MW. A unit that was called on
    and holds nothing idles at its economic minimum, and still has a cost of running.
    """
    terms, curves = rules.lost_opportunity, at.curves
    up, down, total = (held.summed(held.mw * way) for way in (held.raises, held.lowers, True))
    idle = at.called_on & (total <= 0)
    share = np.divide(held.mw, total, out=idle / held.summed(np.ones(len(idle))), where=total > 0)
    point = np.where(np.isnan(held.set_point_mw), at.set_point_mw(up, down), held.set_point_mw)
    point = np.where(idle, at.eco_min_mw, point)
    output = np.where(total > 0, _settled_output_mw(point, held, total, rules), point)
    hydro_mw = priced_mw(at.desired_mw, output, total, terms, settling=True)
    costs = hourly_costs(at, output, hydro_mw, rules)

    earns = at.earns & (curves.offered | at.hydro | at.called_on)
    area = terms.method == "area"
    method = np.select(
        [~earns, at.hydro, at.called_on],
        [LOC_METHODS.index(name) for name in ("none", "hydro", "offline")],
        LOC_METHODS.index(terms.method),
    )
    on_curve, offline = earns & ~at.hydro & ~at.called_on, earns & at.called_on
    at_minimum = eco_min_cost(curves, at.lmp, point, at.eco_min_mw, terms) * on_curve
    parts = shoulder_parts(at, (held.interval, held.resource), (up, down), point, around, terms)
    shoulder = np.bincount(parts["row"].to_numpy(), parts["cost"].to_numpy(), len(total))
    energy_cost = curves.cost_between(
        np.where(offline, 0.0, output), np.where(offline, output, at.desired_mw)
    )
    working = {
        "lmp": at.lmp,
        "desired_mw": at.forgone_mw,
        "reg_low_mw": at.low_mw,
        "reg_high_mw": at.high_mw,
        "set_point_mw": point,
        "mean_signal": held.mean_signal,
        "actual_mw": held.actual_mw,
        "settled_output_mw": output,
        "loc_method": pl.Series(LOC_METHODS).gather(method),
        "water_value": _only(at.hydro, at.water_value * ~at.spill),
        "spill": at.spill & at.hydro,
        "hydro_mw": _only(at.hydro, hydro_mw),
        "energy_cost": _only(on_curve & area | offline, energy_cost),
        "energy_offer": _only(on_curve & (not area), price_given_up(curves, at.desired_mw, output)),
        "called_on": at.called_on,
        "start_cost": _only(offline, at.start_cost * 60 / rules.clearing.period_minutes),
        "no_load_cost": _only(offline, at.no_load_cost),
        "loc_share": share,
        "eco_min_cost": at_minimum * share,
        "lost_opportunity": (costs.moving + at_minimum) * share,
        "shoulder_cost": shoulder * share,
        "commitment_cost": costs.running * share / INTERVALS_PER_HOUR,
    }
    return SettledLoc(from_arrays(working), parts)


def _settled_output_mw(
    set_point_mw: Array, held: HeldRegulation, total_mw: Array, rules: Rulebook
) -> Array:
    """The set point with its bias and tolerance, both judged over the settlement interval.

    While that is an hour, the signal and the output's distance from the set point are each
    averaged over the part of the hour that the resource regulates (Manual 11, 2012, 3.2.10).
    """
    signal_mw = held.summed(held.mw * np.nan_to_num(held.mean_signal))
    actual_mw, length = held.actual_mw, rules.settlement.interval_minutes // DISPATCH_MINUTES
    if length > 1:
        hour, holds = _groups(held.interval // length, held.resource), held.mw > 0

        def hourly(values: Array) -> Array:
            sums = np.bincount(hour, np.where(holds, values, 0.0))
            mean: Array = (sums / np.bincount(hour, holds).clip(min=1))[hour]
            return mean

        signal_mw = total_mw * hourly(signal_mw / np.where(holds, total_mw, 1.0))
        actual_mw = set_point_mw + hourly(actual_mw - set_point_mw)
    return biased_set_point(set_point_mw, signal_mw, actual_mw, total_mw, rules.lost_opportunity)


def _only(rows: Mask, values: Array) -> Array:
    return np.where(rows, values, np.nan)


def _groups(major: Integers, minor: Integers) -> Integers:
    """A number for each distinct pair."""
    return np.unique(major * (minor.max(initial=0) + 1) + minor, return_inverse=True)[1]
