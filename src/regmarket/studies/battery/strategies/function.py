"""The user's own strategy: a Python function that is asked every five minutes."""

import math
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from numbers import Real
from typing import Any, TypeAlias

import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL, EASTERN, INTERVALS_PER_HOUR, iso
from regmarket.core.errors import InputError
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.market import BacktestMarket
from regmarket.studies.battery.operation import DOWN, UP, Operation, notice_slots
from regmarket.studies.battery.strategies.standing import Strategy, why_not_sold

_MARKET_OF = {"energy_mw": "energy", "regulation_mw": "regulation", "reserve_mw": "reserve"}


@dataclass(frozen=True, slots=True)
class BatteryState:
    """What a `policy` function knows as five minutes begin.

    Attributes
    ----------
    time
        The start of the five minutes, in Eastern time.
    stored_mwh, capacity_mwh, power_mw
        The energy in store, the most that it can now hold, and its power.
    regulation_mw, reserve_mw
        The regulation that it is assigned in these five minutes, and else its reserve.
    historic_score
        The score that today's auctions use; 0 while it is disqualified.
    lmp
        The latest LMP that has been published, in $/MWh; None if there is none yet.
    """

    time: datetime
    stored_mwh: float
    capacity_mwh: float
    power_mw: float
    regulation_mw: float
    reserve_mw: float
    historic_score: float
    lmp: float | None
    _published: Callable[[], pl.DataFrame] = field(repr=False, compare=False)

    @property
    def charge(self) -> float:
        """The state of charge, as a share of its capacity."""
        return self.stored_mwh / self.capacity_mwh if self.capacity_mwh else 0.0

    @property
    def prices(self) -> pl.DataFrame:
        """The prices published so far, by five minutes: `interval_start` in UTC, and any of `lmp`,
        `capability_price`, `mileage_price` and `reserve_price`. An hourly price is published as
        its hour ends."""
        return self._published()


PolicyFunction: TypeAlias = Callable[[BatteryState], float | Mapping[str, float | None] | None]


class FunctionStrategy(Strategy):
    """Sets the basepoint at once, and changes the offers from the first hour that is still open."""

    def __init__(self, battery: Battery, market: BacktestMarket, operation: Operation) -> None:
        super().__init__(battery, market, operation)
        prices = market.prices.filter(pl.any_horizontal(pl.col(pl.Float64).is_not_null()))
        given = [column.name for column in prices if column.count() and column.name != "published"]
        self._prices = prices.select(given)
        starts = market.slot_starts().to_series()
        self._rows_known = prices["published"].cum_max().search_sorted(starts, "right").to_list()
        self._lmps = [None, *prices["lmp"].forward_fill()]
        self._offered: dict[str, float] = {}

    def decide(self, slot: int) -> int:
        state = self._state(slot)
        for name, mw in self._answer(state).items():
            if name == "energy_mw":
                self.operation.orders.scheduled_mw[slot] = mw
            elif mw != self._offered.get(name):
                self._offer(name, mw, slot)
        return slot + 1

    def _state(self, slot: int) -> BatteryState:
        orders, known = self.operation.orders, self._rows_known[slot]
        regulation_mw = max(
            orders.regulation_mw.item(way, slot) * orders.clears.item(way, slot)
            for way in (UP, DOWN)
        )
        return BatteryState(
            time=(self.market.regimes[0].span.start + slot * DISPATCH_INTERVAL).astimezone(EASTERN),
            stored_mwh=self.operation.slots.stored_mwh.item(slot),
            capacity_mwh=self.operation.controls.capacity_mwh,
            power_mw=self.operation.controls.power_mw,
            regulation_mw=regulation_mw,
            reserve_mw=0.0 if regulation_mw else orders.reserve_mw.item(slot),
            historic_score=self.standings.historic_score.item(0),
            lmp=self._lmps[known],
            _published=lambda: self._prices.head(known),
        )

    def _answer(self, state: BatteryState) -> dict[str, float]:
        """The function's orders in MW, by name."""
        policy: Any = self.battery.policy
        try:
            answer = policy(state)
        except Exception as error:
            line = traceback.extract_tb(error.__traceback__)[:2][-1]
            cause = f"{type(error).__name__}: {error} ({line.filename}, line {line.lineno})"
            raise InputError(f"at {iso(state.time)} the policy raised {cause}") from error
        orders = answer if isinstance(answer, Mapping) else {"energy_mw": answer}
        for name, mw in orders.items():
            if fault := self._fault(name, mw):
                raise InputError(f"at {iso(state.time)} the policy returned {answer!r}: {fault}")
        return {name: float(mw) for name, mw in orders.items() if mw is not None}

    def _fault(self, name: str, mw: object) -> str | None:
        if name not in _MARKET_OF:
            return f"the orders are {', '.join(_MARKET_OF)}"
        if mw is None:
            return None
        if isinstance(mw, bool) or not isinstance(mw, Real) or not math.isfinite(mw):
            return f"give MW as a finite number, or a dict of {', '.join(_MARKET_OF)}"
        if mw == 0 or name == "energy_mw":
            return None
        rules, power_mw = self.regime.rules, self.battery.power_mw
        least_mw = (rules.reserves if name == "reserve_mw" else rules.clearing).min_capability_mw
        if not least_mw <= float(mw) <= power_mw:
            return f"give a {name} of 0, or from {least_mw:g} to {power_mw:g}"
        return why_not_sold(_MARKET_OF[name], self.battery, self.market)

    def _offer(self, name: str, mw: float, slot: int) -> None:
        """An offer stands until it is changed."""
        deadlines = self.regime.rules.deadlines
        is_reserve = name == "reserve_mw"
        minutes = (
            deadlines.reserve_update_minutes if is_reserve else deadlines.regulation_update_minutes
        )
        hour = math.ceil((slot + notice_slots(minutes)) / INTERVALS_PER_HOUR)
        getattr(self.operation.orders, name)[..., hour * INTERVALS_PER_HOUR :] = mw
        self._offered[name] = mw
