"""The part of a day that has run, and the labels that turn its arrays into tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from regmarket.cases.case import Case
from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import DISPATCH_INTERVAL
from regmarket.core.frames import from_arrays
from regmarket.core.rulebook import Rulebook
from regmarket.market.hour_ahead.auction import Auction
from regmarket.market.hour_ahead.inflexible import InflexibleReserve
from regmarket.market.hour_ahead.opportunity import Opportunity
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.events import Events
from regmarket.market.inputs.fleet import Fleet
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.inputs.requirements import RegulationRequirement
from regmarket.market.inputs.timeline import Timeline
from regmarket.market.inputs.water import Water
from regmarket.market.real_time.reserve_market import ReserveMarket
from regmarket.market.state.carry import Carry
from regmarket.market.state.commitments import ReserveCommitments
from regmarket.market.state.control import ControlLog
from regmarket.market.state.deployments import Deployments
from regmarket.market.state.log import IntervalLog
from regmarket.market.state.status import UnitStatus
from regmarket.market.state.system import SystemState
from regmarket.reserves.nesting import Nesting


@dataclass(frozen=True, eq=False)
class Elapsed:
    """All that results are made from. Nothing that reads it may change it.

    Arrays of `log`, `status` and `agc` reach past the `len(day)` intervals that have run. The
    first `early_periods` were cleared before midnight, on the scores known then.
    """

    inputs: DayInputs
    offers: RegulationOffers
    requirement: RegulationRequirement
    opportunity: Opportunity
    water: Water
    reserves: ReserveMarket
    inflexible: InflexibleReserve
    status: UnitStatus
    system: SystemState
    commitments: ReserveCommitments
    auctions: Sequence[Auction]
    log: IntervalLog
    agc: ControlLog
    deployments: Deployments
    commitment_gap: float | None
    early_periods: int

    def __len__(self) -> int:
        return len(self.log)

    @property
    def case(self) -> Case:
        return self.inputs.case

    @property
    def rules(self) -> Rulebook:
        return self.inputs.rules

    @property
    def carry(self) -> Carry | None:
        return self.inputs.carry

    @property
    def fleet(self) -> Fleet:
        return self.inputs.fleet

    @property
    def timeline(self) -> Timeline:
        return self.inputs.timeline

    @property
    def events(self) -> Events:
        return self.inputs.events

    @property
    def nesting(self) -> Nesting:
        return self.reserves.nesting

    @cached_property
    def water_value(self) -> Array:
        """[interval, resource], from real-time LMPs (Manual 11, 2025, 3.6.3)."""
        log, out = self.log, self.status.out[: len(self)]
        return self.water.value(log.lmp[: len(self)], log.energy_mw[: len(self)], out)

    @cached_property
    def assigned_mw(self) -> Array:
        """[interval, offer]: the regulation held, with what its owner or PJM de-assigned."""
        log = self.log
        return np.asarray((log.held_mw + log.withdrawn_mw + log.removed_mw)[: len(self)])

    def by_interval(self, by_auction: list[Any]) -> np.ndarray:
        """An array by offer for each auction, as [interval, offer]."""
        period = np.arange(len(self)) // self.inputs.period_length
        return np.array(by_auction)[period]

    def awarded(self, column: str) -> Array:
        """[interval, offer]: a column of the auction in force."""
        return self.by_interval([auction[column] for auction in self.auctions])

    def frame(self, interval: Integers, **columns: Any) -> pl.DataFrame:
        """Columns beside the start and end of each row's interval. NaN becomes blank."""
        edges = self._edges[interval.astype(np.uint32)]
        return edges.hstack(from_arrays(columns))

    @cached_property
    def _edges(self) -> pl.DataFrame:
        return self.timeline.starts.to_frame().with_columns(
            interval_end=pl.first() + DISPATCH_INTERVAL, rules=pl.lit(self.rules.name)
        )

    def grid(self, width: int) -> tuple[Integers, Integers]:
        """The interval and the place of each cell of a flattened [interval, width] array."""
        return np.repeat(np.arange(len(self)), width), np.tile(np.arange(width), len(self))


def labels(names: Any, places: Integers) -> pl.Series:
    """The name at each place; blank where that is negative."""
    known = pl.Series(names, dtype=pl.String)
    if places.min(initial=0) < 0:
        known = pl.Series([*known, None], dtype=pl.String)
        places = np.where(places < 0, len(known) - 1, places)
    return known[places.astype(np.uint32)]
