"""A case's resources as arrays, in the order of their names."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from regmarket.cases.case import Case
from regmarket.core.arrays import Array, Integers, Mask, read_only
from regmarket.core.frames import positions
from regmarket.energy.offers.curves import OfferCurves
from regmarket.energy.ramps import RampRates
from regmarket.regulation.loc.schedules import EnergySchedules


@dataclass(frozen=True, eq=False)
class Fleet:
    """`table` is the case's resources with blanks filled; `buses` its buses, sorted by name."""

    table: pl.DataFrame
    buses: pl.DataFrame
    schedules: EnergySchedules
    curves: OfferCurves
    has_schedule: Mask
    ramps: RampRates

    @classmethod
    def from_case(cls, case: Case) -> "Fleet":
        table = (
            case["resources"]
            .sort("resource")
            .with_columns(
                pl.col("emergency_max_mw").fill_null(pl.col("eco_max_mw")),
                pl.col("ramp_down_mw_per_min").fill_null(pl.col("ramp_mw_per_min")),
            )
        )
        scheduled = table["resource"].is_in(case["schedules"]["resource"].unique().implode())
        schedules = EnergySchedules.of(table, case["energy_offers"])
        buses = case["buses"].sort("bus")
        ramps = RampRates.economic(table, case["ramp_segments"])
        return cls(table, buses, schedules, schedules.running(), scheduled.to_numpy(), ramps)

    def __len__(self) -> int:
        return len(self.has_schedule)

    def numbers(self, column: str) -> Array:
        """A numeric column of the resources table, NaN where blank."""
        return self._arrays[column]

    def flags(self, column: str) -> Mask:
        return self._arrays[column]

    def of_kind(self, *kinds: str) -> Mask:
        if kinds not in self._by_kinds:
            self._by_kinds[kinds] = read_only(np.isin(self.kind, kinds))
        return self._by_kinds[kinds]

    def index(self, names: pl.Series | Sequence[str]) -> Integers:
        return positions(pl.Series(names, dtype=pl.String), self.names)

    def groups(self, column: str) -> Integers:
        """A number for each value of a text column, and one of its own for each blank."""
        shared = self.table[column].rank("dense").fill_null(0).to_numpy().astype(np.int64)
        return np.where(shared > 0, len(self) + shared, np.arange(len(self)))

    def lost_with(self, name: str) -> Integers:
        """A unit, and those that the same fault takes with it."""
        return np.flatnonzero(self.trip_group == self.trip_group[self.index([name])])

    def resource_lmp(self, lmp: Array) -> Array:
        """LMPs by resource. One at a bus with no price is offline, so its 0 settles nothing."""
        by_resource = lmp[self.bus]
        by_resource[np.isnan(by_resource)] = 0.0
        return by_resource

    @cached_property
    def names(self) -> pl.Series:
        return self.table["resource"]

    @cached_property
    def kind(self) -> np.ndarray:
        return self.table["kind"].to_numpy().astype(str)

    @cached_property
    def bus(self) -> Integers:
        """Each resource's place in `buses`."""
        return positions(self.table["bus"], self.buses["bus"])

    @cached_property
    def sub_zones(self) -> list[str]:
        return self.buses["zone"].drop_nulls().unique().sort().to_list()

    @cached_property
    def bus_in_zone(self) -> Mask:
        """[zone, bus]. The RTO comes first, then `sub_zones`."""
        inside = [self.buses["zone"].eq_missing(zone).to_numpy() for zone in self.sub_zones]
        return np.array([np.ones(self.buses.height, bool), *inside])

    @cached_property
    def in_zone(self) -> Mask:
        """[zone, resource], with zones as in `bus_in_zone`."""
        return self.bus_in_zone[:, self.bus]

    @cached_property
    def zone(self) -> Integers:
        """Each resource's innermost zone."""
        return np.asarray(np.arange(len(self.in_zone)) @ self.in_zone)

    @cached_property
    def eco_min_mw(self) -> Array:
        return self.numbers("eco_min_mw")

    @cached_property
    def eco_max_mw(self) -> Array:
        return self.numbers("eco_max_mw")

    @cached_property
    def ramp_up(self) -> Array:
        """MW per minute outside any segments; `ramps` has the rate at each output."""
        return self.numbers("ramp_mw_per_min")

    @cached_property
    def ramp_down(self) -> Array:
        """MW per minute outside any segments; `ramps` has the rate at each output."""
        return self.numbers("ramp_down_mw_per_min")

    @cached_property
    def capacity_mwh(self) -> Array:
        """The energy that each can store; 0 where that is no limit."""
        return np.nan_to_num(self.numbers("energy_mwh"))

    @cached_property
    def stores(self) -> Mask:
        return self.capacity_mwh > 0

    @cached_property
    def has_storage(self) -> bool:
        return bool(self.stores.any())

    @cached_property
    def restores_charge(self) -> Mask:
        """Storage with neither an offer nor a schedule to follow."""
        return self.stores & ~self.dispatchable & ~self.has_schedule

    @cached_property
    def least_mw(self) -> Array:
        """The lowest output online. What follows a schedule may be told to make nothing."""
        return np.where(self.dispatchable, self.eco_min_mw, self.eco_min_mw.clip(max=0))

    @cached_property
    def variable(self) -> Mask:
        """Wind and solar, which produce up to what the weather allows."""
        return self.of_kind("wind", "solar")

    @cached_property
    def dispatchable(self) -> Mask:
        """Those whose output the dispatch chooses. The rest follow their owner's schedule."""
        own_choice = self.has_schedule | self.flags("fixed_gen") | self.flags("regulation_only")
        return (self.curves.offered | self.variable) & ~own_choice

    @cached_property
    def schedules_energy(self) -> Mask:
        """Generators whose owner fixes their energy, so that they regulate around a schedule."""
        free = self.dispatchable | self.variable | self.flags("regulation_only")
        return ~(free | self.of_kind("storage", "load_response"))

    @cached_property
    def committable(self) -> Mask:
        """Those that are online or offline by the hour. The rest are always at hand."""
        curtails_freely = self.of_kind("load_response") & (self.eco_min_mw <= 0)
        at_hand = self.variable | self.of_kind("storage") | self.flags("storage_model")
        return self.dispatchable & ~at_hand & ~curtails_freely

    @cached_property
    def trip_group(self) -> Integers:
        return self.groups("trips_with")

    @cached_property
    def can_trip(self) -> Mask:
        """Those that can be the largest contingency. A wind or solar plant is many machines."""
        spread_out = self.variable | self.of_kind("load_response")
        return ~spread_out | (self.trip_group >= len(self))

    @cached_property
    def scheduled_hydro(self) -> Mask:
        """Hydro that runs on a schedule, and so has hydro's own range and lost opportunity."""
        return self.of_kind("hydro") & ~self.flags("storage_model") & ~self.dispatchable

    @cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        return {
            s.name: read_only(s.to_numpy().astype(bool if s.dtype == pl.Boolean else np.float64))
            for s in self.table
            if s.dtype != pl.String
        }

    @cached_property
    def _by_kinds(self) -> dict[tuple[str, ...], Mask]:
        return {}
