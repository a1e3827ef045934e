"""What a day writes down as it runs. The result tables are made from it afterwards."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array
from regmarket.energy.problem import BindingLimits
from regmarket.energy.reference_case import ApprovedCase
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.real_time.instructions import Instructions
from regmarket.market.real_time.lpc import IntervalPrices
from regmarket.market.real_time.operator import OperatorDecision
from regmarket.market.real_time.reserve_market import ReserveDemand
from regmarket.market.real_time.reserve_supply import LAYER_PRODUCTS
from regmarket.market.real_time.sced import BasePoints, ScedCase
from regmarket.market.state.control import ControlOutcome


class IntervalOutcome(NamedTuple):
    """The figures of one interval that are not by resource or bus."""

    demand: ReserveDemand
    shortage_mw: Array
    shadow_price: Array
    reserve_price: Array
    uncapped_reserve_price: Array
    unserved_mw: Array
    surplus_mw: Array
    limits: BindingLimits
    load_mw: float
    loss_mw: float
    energy_price: float
    released_mw: Array | None
    reference: str


class IntervalLog:
    """Arrays have a row for each interval, of which the first `len(log)` are filled."""

    def __init__(self, inputs: DayInputs, offers: int) -> None:
        self._fleet, self._timeline = inputs.fleet, inputs.timeline
        intervals, resources = len(inputs.timeline), len(inputs.fleet)

        def by_resource() -> Array:
            return np.zeros((intervals, resources))

        self.from_mw, self.energy_mw, self.desired_mw = by_resource(), by_resource(), by_resource()
        self.available_mw, self.reachable_mw = by_resource(), by_resource()
        self.lmp, self.adder, self.stored_mwh = by_resource(), by_resource(), by_resource()
        self.reserve_offer, self.mean_output_mw = by_resource(), by_resource()
        self.reserve_ceiling_mw = by_resource()
        self.marginal, self.condensing, self.reserve_self_scheduled = np.zeros(
            (3, intervals, resources), bool
        )
        self.reserve_mw = np.zeros((intervals, len(LAYER_PRODUCTS), resources))
        self.held_mw, self.withdrawn_mw, self.removed_mw = np.zeros((3, intervals, offers))
        self.requirement_mw = np.zeros((intervals, len(inputs.rules.clearing.markets)))
        self.energy_price, self.congestion_price, self.loss_price = np.zeros(
            (3, intervals, inputs.fleet.buses.height)
        )
        self.outcomes: list[IntervalOutcome] = []
        self.notes: dict[str, None] = {}

    def __len__(self) -> int:
        return len(self.outcomes)

    def record(
        self,
        assigned: OperatorDecision,
        orders: Instructions,
        points: BasePoints,
        reference: ApprovedCase[ScedCase],
        prices: IntervalPrices,
        desired_mw: Array,
        control: ControlOutcome,
    ) -> None:
        """Write down the decisions of the next interval."""
        now, case, offers = len(self), points.case, points.case.supply.offers
        self.held_mw[now], self.requirement_mw[now] = assigned.held_mw, assigned.requirement_mw
        self.withdrawn_mw[now], self.removed_mw[now] = assigned.withdrawn_mw, assigned.removed_mw
        self.from_mw[now], self.energy_mw[now] = points.from_mw, points.energy_mw
        self.reserve_mw[now], self.desired_mw[now] = points.reserve_mw, desired_mw
        self.available_mw[now] = orders.within.limits.high_mw
        self.reachable_mw[now], self.condensing[now] = case.bounds.high_mw, case.supply.condensing
        self.reserve_offer[now], self.reserve_ceiling_mw[now] = offers.price, case.supply.ceiling_mw
        self.reserve_self_scheduled[now] = offers.self_scheduled
        self.energy_price[now], self.congestion_price[now] = prices.energy, prices.congestion
        self.loss_price[now], self.lmp[now] = prices.loss, self._fleet.resource_lmp(prices.lmp)
        self.adder[now], self.marginal[now] = prices.adder, prices.marginal
        self.mean_output_mw[now] = control.mean_output_mw
        self.stored_mwh[now] = control.resources.stored_mwh
        self.outcomes.append(self._outcome(case, reference, prices))
        if assigned.notes or prices.unpriced_buses:
            self.notes |= dict.fromkeys([*assigned.notes, *map(_unpriced, prices.unpriced_buses)])

    def _outcome(
        self, case: ScedCase, reference: ApprovedCase[ScedCase], prices: IntervalPrices
    ) -> IntervalOutcome:
        now, solution, (low, high) = len(self), case.solution, case.band.set_points
        outside = None
        if case.released:
            outside = np.maximum(low - solution.energy_mw, solution.energy_mw - high).clip(min=0)
        kind = "shortage" if reference.shortage else "approved"
        kind = "reserve_deployment" if reference.deploys_reserve else kind
        return IntervalOutcome(
            demand=case.demand,
            shortage_mw=solution.shortage_mw,
            shadow_price=prices.solution.requirement_price,
            reserve_price=prices.reserve,
            uncapped_reserve_price=prices.uncapped_reserve,
            unserved_mw=solution.unserved_mw,
            surplus_mw=solution.surplus_mw,
            limits=solution.limits,
            load_mw=float(self._timeline.actual_load_mw[now].sum()),
            loss_mw=solution.loss_mw,
            energy_price=prices.system_price,
            released_mw=outside,
            reference=kind if reference.inputs.interval == now else "earlier",
        )


def _unpriced(bus: str) -> str:
    return (
        f"bus {bus} was de-energised and no neighbour could price it, so its LMP is blank; "
        "name one in the price_bus column of buses"
    )
