"""The standing parts of a day that the ASO, SCED and the operator share."""

from dataclasses import dataclass, field
from functools import cached_property

from regmarket.core.rulebook.regulation import Operations
from regmarket.market.hour_ahead.inflexible import InflexibleReserve
from regmarket.market.hour_ahead.opportunity import Opportunity
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.inputs.requirements import RegulationRequirement
from regmarket.market.inputs.water import Water
from regmarket.market.real_time.reserve_market import ReserveMarket
from regmarket.market.state.grid import Grid
from regmarket.market.state.opening import Outlook, opening_status
from regmarket.market.state.status import UnitStatus
from regmarket.market.state.system import Ranges, State


@dataclass(eq=False)
class Market:
    inputs: DayInputs
    grid: Grid
    status: UnitStatus
    ranges: Ranges
    offers: RegulationOffers
    requirement: RegulationRequirement
    opportunity: Opportunity
    water: Water
    reserves: ReserveMarket
    inflexible: InflexibleReserve
    state: State
    notices: dict[str, None] = field(default_factory=dict)

    @cached_property
    def operations(self) -> Operations:
        """The operator's rules, with its band in MW scaled to the system."""
        rules = self.inputs.rules.operations
        return rules.model_copy(update={"band_mw": rules.band_mw * self.inputs.scale})

    def move_to(self, interval: int) -> None:
        """Take up the line outages of an interval."""
        if self.grid.move_to(interval):
            self.ranges.stranded = self.grid.stranded()

    @classmethod
    def opening(cls, inputs: DayInputs) -> "Market":
        """The market at midnight."""
        status = opening_status(inputs)
        grid, ranges = Grid(inputs), Ranges(inputs, status)
        outlook = Outlook(inputs, grid, ranges)
        water = Water(inputs, outlook.hourly_lmp())
        reserves = ReserveMarket(inputs, status)
        return cls(
            inputs=inputs,
            grid=grid,
            status=status,
            ranges=ranges,
            offers=RegulationOffers(inputs),
            requirement=RegulationRequirement(inputs),
            opportunity=Opportunity(inputs),
            water=water,
            reserves=reserves,
            inflexible=InflexibleReserve(inputs, reserves.supply.book, water),
            state=outlook.opening_state(),
        )
