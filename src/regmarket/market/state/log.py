"""What a day writes down as it runs. The result tables are made from it afterwards."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array
from regmarket.energy.problem import BindingLimits
from regmarket.market.real_time.reserve_market import ReserveDemand
from regmarket.market.state.market import Market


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


class Log:
    """Arrays have a row for each interval, of which the first `len(log)` are filled."""

    def __init__(self, market: Market) -> None:
        inputs = market.inputs
        intervals, resources = len(inputs.timeline), len(inputs.fleet)

        def by_resource() -> Array:
            return np.zeros((intervals, resources))

        self.from_mw, self.energy_mw, self.desired_mw = by_resource(), by_resource(), by_resource()
        self.available_mw, self.reachable_mw = by_resource(), by_resource()
        self.lmp, self.adder, self.stored_mwh = by_resource(), by_resource(), by_resource()
        self.reserve_offer, self.mean_output_mw = by_resource(), by_resource()
        self.marginal, self.condensing, self.reserve_self_scheduled = np.zeros(
            (3, intervals, resources), bool
        )
        self.reserve_mw = np.zeros((intervals, len(market.reserves.layout.offered), resources))
        self.held_mw, self.withdrawn_mw, self.removed_mw = np.zeros(
            (3, intervals, len(market.offers))
        )
        self.requirement_mw = np.zeros(market.requirement.scheduled_mw.shape)
        self.energy_price, self.congestion_price, self.loss_price = np.zeros(
            (3, intervals, inputs.fleet.buses.height)
        )
        self.outcomes: list[IntervalOutcome] = []

    def __len__(self) -> int:
        return len(self.outcomes)
