"""Lost opportunity before and after a run of regulation (Manual 11, 2025, 3.6.1; 2012, 3.2.7)."""

import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.market.opportunity import Positions
from regmarket.market.results.elapsed import Elapsed
from regmarket.regulation.lost_opportunity import earns_shoulder, shoulder_cost
from regmarket.regulation.set_point import set_point


def shoulder_costs(
    day: Elapsed, interval: Integers, at: Positions, up_mw: Array, down_mw: Array
) -> Array:
    """The $ that join each row, which are 0 but in the first and last interval of a run.

    A shoulder hour is judged on its mean LMP and desired MW. None is counted across midnight.
    """
    market, log, fleet, rules = day.market, day.log, day.fleet, day.rules.lost_opportunity
    hourly = rules.shoulder == "hours"
    length = INTERVALS_PER_HOUR if hourly else 1
    regulating = np.zeros((len(day), len(fleet)), bool)
    held, offer = np.nonzero((log.held_mw + log.withdrawn_mw)[: len(day)])
    regulating[held, market.offers.resource[offer]] = True
    paid = np.zeros(regulating.shape, bool)
    cost = np.zeros(len(interval))
    for way in (1, -1):
        rows = np.flatnonzero((up_mw + down_mw > 0) & market.opportunity.earns(at))
        for step in range(rules.shoulder_intervals // length):
            shoulder = interval[rows, None] + way * (1 + step * length + np.arange(length))
            within = ((shoulder >= 0) & (shoulder < len(day))).all(axis=1)
            rows, shoulder = rows[within], shoulder[within]
            idle = ~regulating[shoulder, at.resource[rows, None]].any(axis=1)
            rows, unit = rows[idle], at.resource[rows[idle]]
            cells = shoulder[idle], unit[:, None]
            desired, lmp = log.desired_mw[cells].mean(axis=1), log.lmp[cells].mean(axis=1)
            low, high = at.low_mw[rows], at.high_mw[rows]
            earns = earns_shoulder(
                fleet.kind[unit],
                online=market.status.online[cells].all(axis=1) & ~np.isnan(desired),
                # An interval between two close runs is the shoulder of only one of them.
                regulating=paid[cells].any(axis=1) & (not hourly),
                on_the_hour=(interval[rows] + (way > 0)) % INTERVALS_PER_HOUR == 0,
                desired_mw=desired,
                low_mw=low,
                high_mw=high,
                rules=rules,
            )
            anchor = at.desired_mw[rows] if hourly else desired
            point = set_point(anchor, low, high, up_mw[rows], down_mw[rows])
            curves = market.opportunity.curves[unit]
            rate = shoulder_cost(curves, lmp, desired, point, fleet.ramp_up[unit], rules)
            cost[rows] += np.where(earns, rate, 0.0) * length / INTERVALS_PER_HOUR
            paid[cells] = True
    return cost
