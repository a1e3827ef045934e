"""A day's fleet, as the rules for lost opportunity cost take it."""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.energy.ramps import RampRates
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.regulation.loc import positions as loc
from regmarket.regulation.loc.formulas import earns_lost_opportunity
from regmarket.regulation.loc.shoulders import estimated_shoulder_hours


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


class Opportunity:
    """`curves` are those that the LOC of online units is taken on."""

    def __init__(self, inputs: DayInputs) -> None:
        self._fleet, self._rules = fleet, rules = inputs.fleet, inputs.rules
        self.curves = fleet.schedules.for_lost_opportunity(
            np.arange(len(fleet)), np.zeros(len(fleet), bool), rules.lost_opportunity
        )
        self.ramps = RampRates.flat(fleet.ramp_up, fleet.ramp_down)

    def completed(self, at: Positions) -> loc.Positions:
        fleet, given = self._fleet, dict(vars(at))
        rows, self_scheduled = given.pop("resource"), given.pop("self_scheduled")
        return loc.Positions(
            curves=fleet.schedules.for_lost_opportunity(
                rows, at.called_on, self._rules.lost_opportunity
            ),
            kind=fleet.kind[rows],
            earns=earns_lost_opportunity(
                self_scheduled,
                fleet.of_kind("load_response")[rows],
                fleet.flags("regulation_only")[rows],
            ),
            eco_min_mw=fleet.eco_min_mw[rows],
            hydro=fleet.scheduled_hydro[rows],
            no_load_cost=fleet.numbers("no_load_cost")[rows],
            **given,
        )

    def per_mw(self, at: Positions, up_mw: Array, down_mw: Array) -> Array:
        return loc.priced_loc_per_mw(self.completed(at), up_mw, down_mw, self._rules)

    def shoulder_hours(
        self, earlier: Positions | None, at: Positions, up_mw: Array, down_mw: Array
    ) -> Array:
        return estimated_shoulder_hours(
            self.completed(at),
            earlier and self.completed(earlier),
            (up_mw, down_mw),
            self.ramps[at.resource],
            self._rules.lost_opportunity,
        )
