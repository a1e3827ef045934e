"""All that changes as an operating day runs, at one moment."""

from typing import NamedTuple

from regmarket.core.arrays import Array
from regmarket.energy.lp.simplex.basis import KeyedBasis
from regmarket.market.hour_ahead.auction import Auction
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.state.commitments import ReserveCommitments
from regmarket.market.state.deployments import Deployments
from regmarket.market.state.early import NONE_EARLY, EarlyAuctions
from regmarket.market.state.grid import Grid
from regmarket.market.state.ranges import operating_range
from regmarket.market.state.status import UnitStatus
from regmarket.market.state.system import OperatingRange, SystemState


class DayState(NamedTuple):
    """Stages read it and return decisions, from which `market.day` makes the next state.

    `auctions` has every period that has cleared. `curtailed_intervals` counts, by resource, how
    long load response has been curtailed. `next_day` has what is cleared already for tomorrow.

    A state that `is_before_midnight` is the evening's, as the next day's first auction sees it.
    Its `forecast_before` has each offer's LMP and desired MW in the evening's last auction.
    `basis` is where the last auction's search began, which is a good start for the next.
    """

    system: SystemState
    grid: Grid
    status: UnitStatus
    commitments: ReserveCommitments
    deployments: Deployments
    curtailed_intervals: Array
    auctions: tuple[Auction, ...] = ()
    next_day: EarlyAuctions = NONE_EARLY
    basis: KeyedBasis | None = None
    is_before_midnight: bool = False
    forecast_before: tuple[Array, Array] | None = None

    def operating_range(
        self, inputs: DayInputs, interval: int, *, forecast: bool = False
    ) -> OperatingRange:
        """What resources can do in an interval, with the energy that they have stored now."""
        stored_mwh = self.system.stored_mwh
        return operating_range(
            inputs, self.status, self.grid, stored_mwh, interval, forecast=forecast
        )
