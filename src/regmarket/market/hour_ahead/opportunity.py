"""A day's fleet, as the rules for lost opportunity cost take it."""

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.regulation.loc.formulas import earns_lost_opportunity
from regmarket.regulation.loc.positions import Positions


class Opportunity:
    """`curves` are the energy schedules that the LOC of online units is taken on."""

    def __init__(self, inputs: DayInputs) -> None:
        self._fleet, self._rules = fleet, rules = inputs.fleet, inputs.rules.lost_opportunity
        offline = np.zeros(len(fleet), bool)
        self.curves = fleet.schedules.for_lost_opportunity(np.arange(len(fleet)), offline, rules)

    def positions(
        self,
        resource: Integers,
        *,
        lmp: Array,
        desired_mw: Array,
        range_mw: tuple[Array, Array],
        water_value: Array,
        spill: Mask,
        self_scheduled: Mask,
        called_on: Mask,
        starting: Mask,
    ) -> Positions:
        """Positions for rows of `resource`. One that is `starting` has its start to recover."""
        fleet = self._fleet
        return Positions(
            curves=fleet.schedules.for_lost_opportunity(resource, called_on, self._rules),
            kind=fleet.kind[resource],
            earns=earns_lost_opportunity(
                self_scheduled,
                fleet.of_kind("load_response")[resource],
                fleet.flags("regulation_only")[resource],
            ),
            lmp=lmp,
            desired_mw=desired_mw,
            eco_min_mw=fleet.eco_min_mw[resource],
            low_mw=range_mw[0],
            high_mw=range_mw[1],
            hydro=fleet.scheduled_hydro[resource],
            water_value=water_value,
            spill=spill,
            called_on=called_on,
            start_cost=fleet.numbers("start_cost")[resource] * starting,
            no_load_cost=fleet.numbers("no_load_cost")[resource],
        )
