"""A replayed day's auctions, in merit order: with no dispatch, no reserve is displaced."""

from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Mask
from regmarket.core.clock import MINUTE
from regmarket.market.inputs.requirements import RegulationRequirement
from regmarket.market.results.tables import REGULATION_AWARDS
from regmarket.regulation.clearing.auction import merit_order_awards
from regmarket.regulation.clearing.awards import AWARDS
from regmarket.regulation.loc.formulas import loc_per_mw
from regmarket.regulation.loc.positions import regulation_mw
from regmarket.regulation.loc.ranking import ranked_loc
from regmarket.regulation.loc.shoulders import estimated_shoulder_hours
from regmarket.regulation.offers.array_table import ArrayTable
from regmarket.studies.replay.day import ReplayDay, Yesterday, without_start


class Auctions(NamedTuple):
    """`awards` and `running` follow the day's `offers`; `running` marks who was on beforehand."""

    awards: pl.DataFrame
    running: Mask
    closing: Yesterday


def clear_day(day: ReplayDay, yesterday: Yesterday | None) -> Auctions:
    """Each period in turn, since a start or a shoulder hour depends on the awards before it."""
    inputs, book, rules = day.inputs, day.book, day.inputs.rules
    fleet, timeline, rows, size = inputs.fleet, inputs.timeline, book.resource, len(book)
    requirement, mileage = RegulationRequirement(inputs), inputs.historic_mileage
    ramps, every = fleet.ramps[rows], np.ones(size, bool)
    last, awards, running = yesterday, [], []
    for period, online in enumerate(day.online):
        first, here = period * inputs.period_length, np.arange(size) + period * size
        required = requirement.to_clear(first, timeline.time(first - inputs.lead_intervals))
        demand = dict(zip(rules.clearing.markets, required.tolist(), strict=True))
        offers = ArrayTable.of(day.offers.slice(period * size, size))
        running.append((last.running if last else online)[rows])
        at = without_start(day.expected[here], running[-1])
        per_mw, band = ranked_loc(at, offers, every, demand, mileage, rules)
        if rules.lost_opportunity.shoulder == "hours":
            earlier = (last.forecast_lmp[rows], last.desired_mw[rows]) if last else None
            cost = estimated_shoulder_hours(at, earlier, band, ramps, rules.lost_opportunity)
            cost = np.where(last.regulating[rows], 0.0, cost) if last else cost
            per_mw = per_mw + loc_per_mw(cost, regulation_mw(*band, rules))
        offers = offers.with_columns(loc_per_mw=per_mw)
        awards.append(merit_order_awards(offers, demand, mileage, rules, timeline.time(first)))
        regulating = book.by_resource(awards[-1].numbers("assigned_mw")) > 0
        lmp, desired = np.full((2, len(fleet)), np.nan)
        lmp[rows], desired[rows] = at.lmp, np.where(at.called_on, np.nan, at.desired_mw)
        last = Yesterday(day.desired_mw[-1], online | regulating, regulating, lmp, desired)
    assert last is not None
    starts = timeline.starts.gather(np.repeat(np.arange(len(awards)), size) * inputs.period_length)
    table = ArrayTable.stacked(awards).frame(AWARDS.dtypes)
    table = table.with_columns(
        interval_start=starts,
        interval_end=starts + rules.clearing.period_minutes * MINUTE,
        reg_low_mw=day.expected.low_mw,
        reg_high_mw=day.expected.high_mw,
    )
    return Auctions(REGULATION_AWARDS.select(table), np.concatenate(running), last)
