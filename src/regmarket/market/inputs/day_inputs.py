"""What every part of an operating day works from."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

import numpy as np
import polars as pl

from regmarket.cases.case import Case
from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import DISPATCH_MINUTES, day_bounds, in_eastern
from regmarket.core.rulebook import Rulebook
from regmarket.energy.network.model import Network
from regmarket.market.inputs.events import Events, with_emergency_supply
from regmarket.market.inputs.fleet import Fleet
from regmarket.market.inputs.timeline import Timeline
from regmarket.market.state.carry import Carry
from regmarket.regulation.mileage.measures import historic_mileage


@dataclass(eq=False)
class DayInputs:
    """A case on one day. `case` and `events` are replaced when the day is revised."""

    case: Case
    day: date
    rules: Rulebook
    carry: Carry | None
    fleet: Fleet
    timeline: Timeline
    events: Events

    @classmethod
    def of(cls, case: Case, day: date, rules: Rulebook, carry: Carry | None) -> "DayInputs":
        case = with_emergency_supply(case)
        fleet = Fleet.from_case(case)
        timeline = Timeline.from_case(case, fleet, *day_bounds(day))
        return cls(case, day, rules, carry, fleet, timeline, Events(case, timeline, rules))

    @property
    def scale(self) -> float:
        return self.case.settings.requirement_scale

    @property
    def period_length(self) -> int:
        """Five-minute intervals in a clearing period."""
        return self.rules.clearing.period_minutes // DISPATCH_MINUTES

    def period(self, number: int) -> slice:
        return slice(number * self.period_length, (number + 1) * self.period_length)

    @cached_property
    def lines(self) -> pl.DataFrame:
        return self.case["lines"].sort("line")

    @cached_property
    def network(self) -> Network:
        """The network with every line in service."""
        contingencies = self.case["contingencies"].sort("contingency", "line")
        base_mva = self.case.settings.base_mva
        return Network.from_tables(self.fleet.buses, self.lines, contingencies, base_mva)

    @cached_property
    def hour_beginning(self) -> Integers:
        """Each interval's hour on the Eastern clock."""
        hours = self.timeline.starts.to_frame().select(in_eastern(pl.first()).dt.hour())
        return hours.to_series().to_numpy().astype(np.int64)

    @cached_property
    def historic_mileage(self) -> dict[str, float]:
        """ΔMW/MW per hour for each product of the rules."""
        initial = self.rules.mileage.initial | self.case.settings.historic_mileage
        earlier = self.carry.daily_mileage if self.carry else {}
        return {
            name: float(
                historic_mileage(
                    np.array(earlier.get(name, []), float), self.rules.mileage, initial[name]
                )[-1]
            )
            for name in self.rules.clearing.products
        }

    def load_managed(self, span: slice, known_by: datetime) -> Mask:
        """Load response that a load management event calls away (Manual 11, 2025, 3.2.7)."""
        fleet, called = self.fleet, np.zeros(len(self.fleet), bool)
        for event in self.events.of("load_management"):
            if event.start < known_by and event.first < span.stop and span.start < event.stop:
                named = event.resource is None or (fleet.names == event.resource).to_numpy()
                called |= fleet.of_kind("load_response") & named
        return called

    def carried(self, quantity: str, otherwise: Array) -> Array:
        """One quantity of each unit at the end of the day before, where there was one."""
        if self.carry is None:
            return otherwise.copy()
        states = (self.carry.units.get(name) for name in self.fleet.names)
        values = [
            getattr(state, quantity) if state else default
            for state, default in zip(states, otherwise, strict=True)
        ]
        return np.array(values, np.float64)
