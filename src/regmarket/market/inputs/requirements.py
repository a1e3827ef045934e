"""The requirements of each interval: the rulebook's, scaled, unless the case has its own."""

from datetime import datetime

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.clock import DISPATCH_MINUTES, HOUR, INTERVALS_PER_HOUR
from regmarket.core.products import PRODUCTS, RTO
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.events import Event
from regmarket.market.inputs.updates import with_ends
from regmarket.regulation.operations import through_transitions
from regmarket.regulation.requirement.schedule import hourly_requirement


def own_requirement(inputs: DayInputs, product: str, zone: str = RTO, margin: int = 0) -> Array:
    """The case's own MW in each interval and `margin` more at each end, NaN where it sets none."""
    timeline, given = inputs.timeline, inputs.case["requirements"]
    own = np.full(len(timeline) + 2 * margin, np.nan)
    if given.is_empty():
        return own
    rows = with_ends(given.filter(product=product, zone=zone))
    rows = rows.sort("interval_start")
    firsts, stops = ((timeline.index(rows[edge]) + margin).clip(0) for edge in rows.columns[:2])
    for first, stop, mw in zip(firsts, stops, rows["requirement_mw"], strict=True):
        own[first:stop] = mw
    return own


class RegulationRequirement:
    """Effective MW, as [interval, market]."""

    def __init__(self, inputs: DayInputs) -> None:
        self._inputs, rules, timeline = inputs, inputs.rules, inputs.timeline
        # The hours on either side of the day are needed for the transitions at midnight.
        hourly = hourly_requirement(timeline.start - HOUR, timeline.end + HOUR, rules)
        margin, columns = INTERVALS_PER_HOUR, []
        for market in rules.clearing.markets:
            mw = hourly.filter(pl.col("product") == market)["requirement_mw"].to_numpy()
            mw = np.repeat(mw * inputs.scale, INTERVALS_PER_HOUR).round(9)
            for product in dict.fromkeys(("reg", market)):
                own = own_requirement(inputs, product, margin=margin)
                own = np.where(np.isnan(own), np.pad(own[margin:-margin], margin, "edge"), own)
                mw = np.where(np.isnan(own), mw, own)
            columns.append(mw * inputs.case.settings.regulation_scale)
        phased = [through_transitions(mw, DISPATCH_MINUTES, rules.operations) for mw in columns]
        self.scheduled_mw = np.column_stack(columns)[margin:-margin]
        self._phased_mw = np.column_stack(phased)[margin:-margin]

    def to_clear(self, interval: int, known_by: datetime) -> Array:
        """What an auction buys, by market, given the changes made before it runs."""
        known = self._inputs.events.known_by(known_by, "requirement")
        changes = [event for event in known if event.covers(interval)]
        return self._changed(self.scheduled_mw[interval], changes)

    def to_hold(self, interval: int) -> Array:
        """What the operator holds in real time, by market."""
        changes = self._inputs.events.at(interval, "requirement")
        return self._changed(self._phased_mw[interval], changes)

    def _changed(self, mw: Array, changes: list[Event]) -> Array:
        for event in changes:
            changed = PRODUCTS[event.product or "reg"].market
            named = [changed in ("reg", market) for market in self._inputs.rules.clearing.markets]
            mw = np.where(named, event.mw or 0.0, mw)
        return mw
