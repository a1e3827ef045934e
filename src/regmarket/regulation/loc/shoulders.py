"""LOC before and after a run of regulation (Manual 11, 2025, 3.6.1; 2012, 3.2.7)."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.core.rulebook.regulation import LostOpportunity
from regmarket.energy.offers.curves import OfferCurves
from regmarket.energy.ramps import RampRates
from regmarket.regulation.loc import formulas
from regmarket.regulation.loc.positions import Positions


@dataclass(frozen=True, kw_only=True)
class Surroundings:
    """The intervals around regulation: arrays of [interval, resource] that start on a clock hour.

    `desired_mw` is NaN for a unit that is offline. An interval that is `taken` is no shoulder:
    the resource regulates in it, or PJM assigns no regulation at all. `terms` is each cell's row
    of `curves` and `ramps`, which are by resource unless it is given.
    """

    lmp: Array
    desired_mw: Array
    taken: Mask
    curves: OfferCurves
    ramps: RampRates
    terms: Integers | None = None


def shoulder_parts(
    at: Positions,
    cells: tuple[Integers, Integers],
    band_mw: tuple[Array, Array],
    set_point_mw: Array,
    around: Surroundings,
    rules: LostOpportunity,
) -> pl.DataFrame:
    """Each shoulder interval or hour that has a cost, with its working.

    The rows of `at` lie in the `cells` (interval, resource) of `around`, and hold `band_mw` (up,
    down). A part joins the first or last `row` of its run, and starts `offset` intervals from it.
    A shoulder hour is judged on its mean LMP and desired MW.
    """
    (interval, resource), (up_mw, down_mw) = cells, band_mw
    hourly = rules.shoulder == "hours"
    length = INTERVALS_PER_HOUR if hourly else 1
    paid = np.zeros(around.taken.shape, bool)
    parts = []
    for way in (1, -1):
        beside = (interval + way).clip(0, len(paid) - 1)
        rows = np.flatnonzero((up_mw + down_mw > 0) & ~around.taken[beside, resource])
        for step in range(rules.shoulder_intervals // length):
            times = interval[rows, None] + way * (1 + step * length + np.arange(length))
            within = ((times >= 0) & (times < len(paid))).all(axis=1)
            rows, times = rows[within], times[within]
            idle = ~around.taken[times, resource[rows, None]].any(axis=1)
            rows, times = rows[idle], times[idle]
            there = times, resource[rows, None]
            terms = resource[rows] if around.terms is None else around.terms[there][:, 0]
            then = replace(
                at[rows],
                curves=around.curves[terms],
                lmp=around.lmp[there].mean(axis=1),
                desired_mw=around.desired_mw[there].mean(axis=1),
            )
            point = set_point_mw[rows] if hourly else then.set_point_mw(up_mw[rows], down_mw[rows])
            on_the_hour = (interval[rows] + (way > 0)) % INTERVALS_PER_HOUR == 0
            part = _working(then, point, around.ramps[terms], way < 0, on_the_hour, rules)
            # An interval between two close runs is the shoulder of only one of them.
            unpaid = ~paid[there].any(axis=1) | hourly
            costly = part["rate"] > 0
            paid[times[costly], resource[rows[costly], None]] = True
            part |= {
                "row": rows,
                "offset": times.min(axis=1) - interval[rows],
                "hours": np.full(len(rows), length / INTERVALS_PER_HOUR),
                "cost": part.pop("rate") * unpaid * length / INTERVALS_PER_HOUR,
            }
            parts.append(pl.DataFrame(part))
    return pl.concat(parts).filter(pl.col("cost") > 0) if parts else _NO_PARTS


def estimated_shoulder_hours(
    at: Positions,
    earlier: tuple[Array, Array] | None,
    band_mw: tuple[Array, Array],
    ramps: RampRates,
    rules: LostOpportunity,
) -> Array:
    """The ASO's estimate, in $, of the hours before and after a run that starts `at`.

    `earlier` has the LMP and desired MW of the hour before, the latter NaN for a unit offline.
    The hour after has not been forecast yet, so the regulating hour stands in for it.
    """
    point = at.set_point_mw(*band_mw)
    cost = _working(at, point, ramps, False, True, rules)["rate"]
    if earlier is not None:
        then = replace(at, lmp=earlier[0], desired_mw=earlier[1])
        cost += _working(then, point, ramps, True, True, rules)["rate"]
    return cost


def _working(
    then: Positions,
    set_point_mw: Array,
    ramps: RampRates,
    before: bool,
    on_the_hour: Mask | bool,
    rules: LostOpportunity,
) -> dict[str, np.ndarray]:
    """`then` has the shoulder's LMP and desired MW beside the run's range. `rate` is in $/h."""
    desired = then.desired_mw
    earns = then.earns & formulas.earns_shoulder(
        then.kind,
        online=~np.isnan(desired) & ~then.called_on,
        on_the_hour=on_the_hour,
        desired_mw=desired,
        low_mw=then.low_mw,
        high_mw=then.high_mw,
        rules=rules,
    )
    path = (desired, set_point_mw) if before else (set_point_mw, desired)
    minutes = ramps.minutes_between(*path)
    share = formulas.shoulder_share(minutes, rules)
    rate = formulas.rectangle(then.curves, then.lmp, desired, set_point_mw) * share
    return {
        "lmp": then.lmp,
        "desired_mw": desired,
        "set_point_mw": set_point_mw,
        "energy_offer": formulas.price_given_up(then.curves, desired, set_point_mw),
        "ramp_share": share,
        "rate": np.where(earns, rate, 0.0),
    }


_FIGURES = ("lmp", "desired_mw", "set_point_mw", "energy_offer", "ramp_share", "hours", "cost")
_NO_PARTS = pl.DataFrame(
    schema={**dict.fromkeys(_FIGURES, pl.Float64), "row": pl.Int64, "offset": pl.Int64}
)
