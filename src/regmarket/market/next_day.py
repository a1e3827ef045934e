"""Tomorrow's first auctions, which the ASO holds tonight at its usual lead."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.cases.case import Case
from regmarket.core.arrays import Array
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.core.rulebook import Rulebook
from regmarket.market.after_day.closing import closing_standings
from regmarket.market.after_day.elapsed import Elapsed
from regmarket.market.after_day.performance import scored_hours
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.stages import Stages
from regmarket.market.state.carry import Carry
from regmarket.market.state.day_state import DayState
from regmarket.market.state.deployments import Deployments
from regmarket.market.state.early import NONE_EARLY


class Tomorrow(NamedTuple):
    """The case whose offers, updates and events hold for the next day, and that day's rules."""

    case: Case
    rules: Rulebook

    def first_auction(self, today: DayInputs) -> int | None:
        """Today's interval in which it is held; None if the case's load ends with today."""
        if not (today.case["loads"]["interval_start"] >= today.timeline.end).any():
            return None
        return len(today.timeline) - self.rules.clearing.lead_minutes // DISPATCH_MINUTES


@dataclass(frozen=True, eq=False)
class NextDay:
    """Tomorrow's inputs and stages, as far as they are known tonight.

    Its historic scores count the hours that have run. Its historic mileage is still today's.
    """

    inputs: DayInputs
    stages: Stages

    @classmethod
    def of(cls, tomorrow: Tomorrow, today: Elapsed, telemetry: pl.DataFrame | None) -> "NextDay":
        """`telemetry` replaces the simulated responses, as in today's results."""
        offers = today.offers
        so_far = Carry(
            day=today.inputs.day,
            assigned_mw=offers.by_name(today.auctions[-1]["assigned_mw"].tolist()),
            standings=offers.by_name(closing_standings(today, scored_hours(today, telemetry))),
            posted=offers.by_name(offers.posted),
            daily_mileage=today.carry.daily_mileage if today.carry else {},
        )
        inputs = today.inputs.next_day(*tomorrow, so_far)
        return cls(inputs, Stages.of(inputs, today.water.before_midnight(inputs)))

    def revised(self, case: Case) -> "NextDay":
        inputs = self.inputs.revised(case)
        return NextDay(inputs, Stages.of(inputs, self.stages.water))

    def view(self, today: DayInputs, stages: Stages, state: DayState) -> DayState:
        """Tonight's state, with intervals counted from the coming midnight."""
        midnight, last = len(today.timeline), state.auctions[-1]

        def by_new_offer(by_offer: Array) -> Array:
            by_resource = np.full(len(today.fleet), np.nan)
            by_resource[stages.offers.resource] = by_offer
            return by_resource[self.stages.offers.resource]

        return state._replace(
            status=state.status.from_interval(midnight),
            commitments=state.commitments.from_interval(midnight, state.next_day.reserve_hours),
            deployments=Deployments(),
            auctions=state.next_day.auctions,
            next_day=NONE_EARLY,
            is_before_midnight=True,
            forecast_before=(by_new_offer(last.lmp), by_new_offer(last.desired_mw)),
        )
