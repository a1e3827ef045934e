"""The case, rulebook, fleet and five-minute series of one operating day."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from regmarket.cases.case import Case
from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.checks import without_origin
from regmarket.core.clock import DAY, DISPATCH_MINUTES, HOUR, day_bounds, in_eastern
from regmarket.core.rulebook import Rulebook
from regmarket.core.rulebook.regulation import Operations
from regmarket.energy.dispatcher import Dispatcher
from regmarket.energy.network.model import Network
from regmarket.energy.problem import ReserveLayout
from regmarket.market.inputs.events import EMERGENCY_SUPPLIER, Events, with_emergency_supply
from regmarket.market.inputs.fleet import Fleet
from regmarket.market.inputs.timeline import HOURS_AHEAD, Timeline
from regmarket.market.state.carry import Carry
from regmarket.regulation.mileage.measures import historic_mileage

_REVISABLE = (
    "regulation_updates",
    "regulation_tests",
    "reserve_updates",
    "events",
    "bilaterals",
    "reserve_bilaterals",
)
_DAILY = ("energy_offers", "regulation_offers", "reserve_offers")

# A run has its own checked case, and all its days share that case's fleet and network.
_SYSTEMS: WeakKeyDictionary[Case, tuple[Fleet, Network]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class DayInputs:
    """A case on one day. `network` has every line in service.

    `horizon` is the `timeline` and `HOURS_AHEAD` more, for whatever looks across midnight.
    """

    case: Case
    day: date
    rules: Rulebook
    carry: Carry | None
    fleet: Fleet
    timeline: Timeline
    horizon: Timeline
    events: Events
    network: Network

    @classmethod
    def of(cls, case: Case, day: date, rules: Rulebook, carry: Carry | None) -> "DayInputs":
        supplied = with_emergency_supply(case)
        if case not in _SYSTEMS:
            fleet = Fleet.from_case(supplied)
            lines, outages = case["lines"], case["contingencies"]
            _SYSTEMS[case] = (
                fleet,
                Network.from_tables(
                    fleet.buses,
                    lines.sort("line"),
                    outages.sort("contingency", "line"),
                    case.settings.base_mva,
                ),
            )
        return cls._on(supplied, day, rules, carry, *_SYSTEMS[case])

    @classmethod
    def _on(
        cls,
        case: Case,
        day: date,
        rules: Rulebook,
        carry: Carry | None,
        fleet: Fleet,
        network: Network,
    ) -> "DayInputs":
        start, end = day_bounds(day)
        horizon = Timeline.from_case(case, fleet, start, end + HOURS_AHEAD * HOUR)
        timeline = horizon.until(end)
        events = Events(case, timeline, rules)
        return cls(case, day, rules, carry, fleet, timeline, horizon, events, network)

    def next_day(self, case: Case, rules: Rulebook, carry: Carry) -> "DayInputs":
        """The same system a day later, with the offers, updates and events of `case`."""
        case = self._with_tables_of(case, (*_DAILY, *_REVISABLE))
        same_curves = case["energy_offers"].equals(self.case["energy_offers"])
        fleet = self.fleet if same_curves else Fleet.from_case(case)
        return self._on(case, self.day + DAY, rules, carry, fleet, self.network)

    def revised(self, case: Case) -> "DayInputs":
        """New inputs, with the updates, tests, events and bilaterals of `case`."""
        case = self._with_tables_of(case, _REVISABLE)
        return replace(self, case=case, events=Events(case, self.timeline, self.rules))

    def _with_tables_of(self, case: Case, names: tuple[str, ...]) -> Case:
        tables = {name: case[name] for name in names}
        if "energy_offers" in tables and self.emergency_supply.any():  # Its offers are ours.
            ours = pl.col("resource").is_in(
                self.fleet.names.filter(self.emergency_supply).implode()
            )
            both = self.case["energy_offers"].filter(ours), tables["energy_offers"].filter(~ours)
            tables["energy_offers"] = pl.concat(map(without_origin, both))
        return Case(self.case.settings, {**self.case.tables, **tables})

    def dispatcher(self, layout: ReserveLayout | None = None) -> Dispatcher:
        """A new dispatcher of this fleet, for energy and the reserves of `layout`."""
        fleet, rules = self.fleet, self.rules.energy
        return Dispatcher(self.network, fleet.bus, fleet.curves, rules, layout, repeated=True)

    @property
    def scale(self) -> float:
        return self.case.settings.requirement_scale

    @property
    def period_length(self) -> int:
        """Five-minute intervals in a clearing period."""
        return self.rules.clearing.period_minutes // DISPATCH_MINUTES

    @property
    def lead_intervals(self) -> int:
        """How long before its period an auction is held."""
        return self.rules.clearing.lead_minutes // DISPATCH_MINUTES

    def period(self, number: int) -> slice:
        return slice(number * self.period_length, (number + 1) * self.period_length)

    @cached_property
    def lines(self) -> pl.DataFrame:
        return self.case["lines"].sort("line")

    @cached_property
    def operations(self) -> Operations:
        """The operator's rules, with its band in MW scaled to the system."""
        rules = self.rules.operations
        return rules.model_copy(update={"band_mw": rules.band_mw * self.scale})

    @cached_property
    def emergency_supply(self) -> Mask:
        """The resources that stand for emergency purchases and calls on demand response."""
        return (self.fleet.table["participant"] == EMERGENCY_SUPPLIER).to_numpy()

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
        for event in self.events.known_by(known_by, "load_management"):
            if event.first < span.stop and span.start < event.stop:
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
