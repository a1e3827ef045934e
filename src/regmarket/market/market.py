"""The standing parts of a day that the ASO, SCED and the operator share."""

from dataclasses import dataclass, field
from functools import cached_property

from regmarket.core.rulebook.regulation import Operations
from regmarket.market.grid import Grid
from regmarket.market.inflexible import InflexibleReserve
from regmarket.market.opening import Outlook, opening_status
from regmarket.market.opportunity import Opportunity
from regmarket.market.regulation_offers import RegulationOffers
from regmarket.market.requirements import RegulationRequirement
from regmarket.market.reserve_market import ReserveMarket
from regmarket.market.setting import Setting
from regmarket.market.state import Ranges, State
from regmarket.market.status import UnitStatus
from regmarket.market.water import Water


@dataclass(eq=False)
class Market:
    setting: Setting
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
        rules = self.setting.rules.operations
        return rules.model_copy(update={"band_mw": rules.band_mw * self.setting.scale})

    def move_to(self, interval: int) -> None:
        """Take up the line outages of an interval."""
        if self.grid.move_to(interval):
            self.ranges.stranded = self.grid.stranded()

    @classmethod
    def opening(cls, setting: Setting) -> "Market":
        """The market at midnight."""
        status = opening_status(setting)
        grid, ranges = Grid(setting), Ranges(setting, status)
        outlook = Outlook(setting, grid, ranges)
        water = Water(setting, outlook.hourly_lmp())
        reserves = ReserveMarket(setting, status)
        return cls(
            setting=setting,
            grid=grid,
            status=status,
            ranges=ranges,
            offers=RegulationOffers(setting),
            requirement=RegulationRequirement(setting),
            opportunity=Opportunity(setting),
            water=water,
            reserves=reserves,
            inflexible=InflexibleReserve(setting, reserves.supply.book, water),
            state=outlook.opening_state(),
        )
