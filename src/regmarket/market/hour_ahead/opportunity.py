"""A fleet's lost opportunity cost for regulation: which formula each resource takes."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.energy.offers.curves import OfferCurves
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.regulation.loc import formulas as loc
from regmarket.regulation.loc.hydro import hydro_lost_opportunity
from regmarket.regulation.loc.set_point import set_point
from regmarket.regulation.offers.capability import within_one_range


@dataclass(frozen=True)
class Positions:
    """Where regulating resources stand, a row for each resource and interval in question.

    A unit that is `called_on` runs only to regulate; `start_cost` is then still to be recovered.
    """

    resource: Integers
    lmp: Array
    desired_mw: Array
    low_mw: Array
    high_mw: Array
    water_value: Array
    spill: Mask
    self_scheduled: Mask
    called_on: Mask
    start_cost: Array

    def __getitem__(self, rows: Integers) -> "Positions":
        return Positions(**{name: values[rows] for name, values in vars(self).items()})

    def set_point_mw(self, up_mw: Array, down_mw: Array) -> Array:
        return set_point(self.desired_mw, self.low_mw, self.high_mw, up_mw, down_mw)


class Costs(NamedTuple):
    """$/h of moving off the desired MW, and of being online at all."""

    moving: Array
    running: Array


class Opportunity:
    def __init__(self, inputs: DayInputs) -> None:
        self._inputs, schedules = inputs, inputs.fleet.schedules
        rules = inputs.rules.lost_opportunity
        self.curves = schedules.for_lost_opportunity(rules, online=True)
        self._offline_curves = schedules.for_lost_opportunity(rules, online=False)
        self._two_way = all(p.raises and p.lowers for p in inputs.rules.products)

    def regulation_mw(self, up_mw: Array, down_mw: Array) -> Array:
        """The MW that LOC is spread over: RegUp and RegDn add up, a two-way MW counts once."""
        return up_mw if self._two_way else up_mw + down_mw

    def per_mw(self, at: Positions, up_mw: Array, down_mw: Array) -> Array:
        """$/MW per hour of holding all of these MW, as rank prices take it."""
        up_mw, down_mw = within_one_range(up_mw, down_mw, at.high_mw - at.low_mw)
        costs = self.costs(at, at.set_point_mw(up_mw, down_mw))
        return loc.loc_per_mw(costs.moving + costs.running, self.regulation_mw(up_mw, down_mw))

    def costs(self, at: Positions, set_point_mw: Array) -> Costs:
        fleet, rules, rows = self._inputs.fleet, self._inputs.rules, at.resource
        curves = self.curves_of(at)
        moving = np.where(
            fleet.scheduled_hydro[rows],
            hydro_lost_opportunity(at.lmp, at.water_value, at.desired_mw, set_point_mw, at.spill),
            loc.lost_opportunity(
                curves, at.lmp, at.desired_mw, set_point_mw, rules.lost_opportunity
            ),
        )
        running = at.called_on * loc.offline_cost(
            curves,
            at.lmp,
            np.minimum(at.desired_mw, set_point_mw),
            at.start_cost,
            fleet.numbers("no_load_cost")[rows],
            rules.clearing.period_minutes / 60,
        )
        earns = self.earns(at)
        return Costs(moving * earns, running * earns)

    def shoulder(
        self, at: Positions, set_point_mw: Array, *, before: bool, on_the_hour: Mask | bool = True
    ) -> Array:
        """$/h in a shoulder, whose LMP and desired MW `at` has, beside the run's own range.

        A unit that is offline there has NaN for its desired MW.
        """
        fleet, rules, rows = self._inputs.fleet, self._inputs.rules.lost_opportunity, at.resource
        earns = self.earns(at) & loc.earns_shoulder(
            fleet.kind[rows],
            online=~np.isnan(at.desired_mw) & ~at.called_on,
            on_the_hour=on_the_hour,
            desired_mw=at.desired_mw,
            low_mw=at.low_mw,
            high_mw=at.high_mw,
            rules=rules,
        )
        falls = (at.desired_mw > set_point_mw) == before
        ramp = np.where(falls, fleet.ramp_down[rows], fleet.ramp_up[rows])
        cost = loc.shoulder_cost(
            self.curves[rows], at.lmp, at.desired_mw, set_point_mw, ramp, rules
        )
        return np.where(earns, cost, 0.0)

    def shoulder_hours(
        self, earlier: Positions | None, at: Positions, up_mw: Array, down_mw: Array
    ) -> Array:
        """The ASO's estimate, in $, of the hours before and after a run that starts `at`.

        The hour after has not been forecast yet, so the regulating hour stands in for it.
        """
        point = at.set_point_mw(up_mw, down_mw)
        cost = self.shoulder(at, point, before=False)
        if earlier is not None:
            desired = np.where(earlier.called_on, np.nan, earlier.desired_mw)
            then = replace(at, lmp=earlier.lmp, desired_mw=desired)
            cost += self.shoulder(then, point, before=True)
        return cost

    def earns(self, at: Positions) -> Mask:
        fleet = self._inputs.fleet
        return loc.earns_lost_opportunity(
            at.self_scheduled,
            fleet.of_kind("load_response")[at.resource],
            fleet.flags("regulation_only")[at.resource],
        )

    def curves_of(self, at: Positions) -> OfferCurves:
        online = self.curves[at.resource]
        if not at.called_on.any():
            return online
        offline, called_on = self._offline_curves[at.resource], at.called_on[:, None]
        return replace(
            online,
            mw=np.where(called_on, offline.mw, online.mw),
            start_price=np.where(called_on, offline.start_price, online.start_price),
            end_price=np.where(called_on, offline.end_price, online.end_price),
        )
