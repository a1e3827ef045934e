"""Lost opportunity before and after a run of regulation (Manual 11, 2025, 3.6.1; 2012, 3.2.7)."""

from dataclasses import replace

import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.market.after_day.elapsed import Elapsed
from regmarket.market.hour_ahead.opportunity import Positions


def shoulder_costs(
    day: Elapsed, interval: Integers, at: Positions, up_mw: Array, down_mw: Array
) -> Array:
    """The $ that join each row, which are 0 but in the first and last interval of a run.

    A shoulder hour is judged on its mean LMP and desired MW. None is counted across midnight.
    """
    log, fleet, rules = day.log, day.fleet, day.rules.lost_opportunity
    hourly = rules.shoulder == "hours"
    length = INTERVALS_PER_HOUR if hourly else 1
    regulating = np.zeros((len(day), len(fleet)), bool)
    held, offer = np.nonzero((log.held_mw + log.withdrawn_mw)[: len(day)])
    regulating[held, day.offers.resource[offer]] = True
    # No LOC is calculated while PJM assigns no regulation (Manual 11, 2025, 3.7.6.1).
    regulating[day.events.during("suspension_unassigned")[: len(day)]] = True
    paid = np.zeros(regulating.shape, bool)
    cost = np.zeros(len(interval))
    for way in (1, -1):
        rows = np.flatnonzero(up_mw + down_mw > 0)
        for step in range(rules.shoulder_intervals // length):
            shoulder = interval[rows, None] + way * (1 + step * length + np.arange(length))
            within = ((shoulder >= 0) & (shoulder < len(day))).all(axis=1)
            rows, shoulder = rows[within], shoulder[within]
            idle = ~regulating[shoulder, at.resource[rows, None]].any(axis=1)
            rows = rows[idle]
            cells, run = (shoulder[idle], at.resource[rows, None]), at[rows]
            online = day.status.online[cells].all(axis=1)
            desired = np.where(online, log.desired_mw[cells].mean(axis=1), np.nan)
            then = replace(run, lmp=log.lmp[cells].mean(axis=1), desired_mw=desired)
            rate = day.opportunity.shoulder(
                then,
                (run if hourly else then).set_point_mw(up_mw[rows], down_mw[rows]),
                before=way < 0,
                on_the_hour=(interval[rows] + (way > 0)) % INTERVALS_PER_HOUR == 0,
            )
            # An interval between two close runs is the shoulder of only one of them.
            unpaid = ~paid[cells].any(axis=1) | hourly
            cost[rows] += rate * unpaid * length / INTERVALS_PER_HOUR
            paid[cells] = True
    return cost
