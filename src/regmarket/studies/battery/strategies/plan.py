"""Several markets at once: a linear program over a rolling horizon, solved before offers lock."""

import math
from dataclasses import replace

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.energy.storage.schedule import (
    USUAL_MOVEMENT,
    HourlyPrices,
    LockedOffers,
    Scheduler,
    StorageModel,
    StorageSchedule,
    hourly_money,
    offered_mw,
)
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.market import BacktestMarket, Regime
from regmarket.studies.battery.operation import Operation, directions, notice_slots
from regmarket.studies.battery.strategies.outlook import (
    CAPABILITY_PRICE,
    HOURS_PER_DAY,
    LMP,
    MILEAGE_PRICE,
    RESERVE_PRICE,
    Outlook,
)
from regmarket.studies.battery.strategies.standing import Standings, Strategy

# The horizon beyond an hour whose offers lock is this many times the battery's duration, within
# these hours.
_HORIZON_DURATIONS, _HORIZON_HOURS = 6, (24, 96)
# A plan stands for this many deadlines, unless the charge strays from it by this share.
_STANDS_FOR, _STRAYED_SHARE = 4, 0.05
# In the backtest's last hour it keeps half its power to land on its target, and regulates so little
# that the last five minutes can move its charge by this share at most.
_LANDING_POWER, _LANDING_MISS = 0.5, 0.02

EXPECTED_PRICES = ("forecast_lmp", "forecast_rmcp", "forecast_reserve_price")
PLANNED_MONEY = ("planned_regulation", "planned_energy", "planned_reserve")


def horizon_hours(battery: Battery) -> int:
    least, most = _HORIZON_HOURS
    hours = math.ceil(_HORIZON_DURATIONS * battery.energy_mwh / battery.power_mw)
    return min(max(hours, least), most)


class PlanStrategy(Strategy):
    """Locks each hour's offers at their deadline, from the charge and the prices known by then."""

    def __init__(self, battery: Battery, market: BacktestMarket, operation: Operation) -> None:
        super().__init__(battery, market, operation)
        operation.orders.regulation_mw[:] = 0.0
        operation.orders.aim_mwh[:] = operation.slots.stored_mwh[0]
        self._hours = operation.count // INTERVALS_PER_HOUR
        self._next_hour = self._stands_until = 0
        # By direction, the signal's total so far, and the count of its samples.
        self._movement, self._samples = np.zeros(2), 0
        self._outlook = Outlook(battery, market, market.regimes[0])
        self._scheduler = Scheduler(self._outlook.model, HOURS_PER_DAY)
        self._recorded = np.full(
            (operation.count, len(EXPECTED_PRICES) + len(PLANNED_MONEY) + 1), np.nan
        )

    def open_day(self, regime: Regime, standings: Standings) -> None:
        if regime is not self.regime:
            self._outlook = Outlook(self.battery, self.market, regime)
        super().open_day(regime, standings)
        deadlines, sells = regime.rules.deadlines, self.battery.may_sell
        self._notice = notice_slots(
            max(
                deadlines.regulation_update_minutes * sells("regulation"),
                deadlines.reserve_update_minutes * sells("reserve"),
            )
        )
        model = self._model()
        hours = horizon_hours(self.battery) + _STANDS_FOR + self._notice // INTERVALS_PER_HOUR
        if (self._scheduler.model, self._scheduler.hours) != (model, hours):
            self._scheduler = Scheduler(model, hours)
        self._stands_until = 0

    def decide(self, slot: int) -> int:
        while self._next_hour < self._hours:
            deadline = self._next_hour * INTERVALS_PER_HOUR - self._notice
            if deadline > slot:
                return deadline
            if self._needs_new_plan(slot):
                self._plan(slot, deadline // INTERVALS_PER_HOUR)
            self._next_hour += 1
        return self.operation.count

    def close_day(self, signal: Array) -> None:
        known = signal[~np.isnan(signal)]
        raised = np.maximum(known, 0).sum()
        self._movement += raised, raised - known.sum()
        self._samples += len(known)

    def finish(self) -> pl.DataFrame:
        columns = [*EXPECTED_PRICES, *PLANNED_MONEY, "planned_mwh"]
        return pl.DataFrame(self._recorded, columns, orient="row", nan_to_null=True)

    def _model(self) -> StorageModel:
        """The battery, with the mean movement of the signal so far."""
        movement = self._movement / self._samples if self._samples else [USUAL_MOVEMENT] * 2
        raising, lowering = np.round(movement, 2).tolist()
        return replace(self._outlook.model, raising_share=raising, lowering_share=lowering)

    def _needs_new_plan(self, slot: int) -> bool:
        """On the first day, each hour's prices are news."""
        strayed_mwh = self.operation.slots.stored_mwh[slot] - self.operation.orders.aim_mwh[slot]
        return (
            not HOURS_PER_DAY < self._next_hour < min(self._stands_until, self._hours - 1)
            or abs(strayed_mwh) > _STRAYED_SHARE * self.operation.controls.capacity_mwh
        )

    def _plan(self, slot: int, known_hours: int) -> None:
        """Plan from the next whole hour. Until then the last plan runs on from the real charge."""
        orders, controls = self.operation.orders, self.operation.controls
        first, hours = math.ceil(slot / INTERVALS_PER_HOUR), self._scheduler.hours
        path = orders.aim_mwh[slot : first * INTERVALS_PER_HOUR + 1]
        strayed_mwh = self.operation.slots.stored_mwh[slot] - path[0]
        path[:] = np.minimum(np.maximum(path + strayed_mwh, 0), controls.capacity_mwh)

        closed = slice(
            first * INTERVALS_PER_HOUR, self._next_hour * INTERVALS_PER_HOUR, INTERVALS_PER_HOUR
        )
        products = [directions(product).start for product in self._outlook.products]
        locked = LockedOffers(orders.regulation_mw[products, closed].T, orders.reserve_mw[closed])
        perfect = self.battery.foresight == "perfect"
        expected = self._outlook.expected(first, hours, known_hours, perfect=perfect)
        prices = self._outlook.priced(expected, first, self.standings)
        schedule = self._scheduler.schedule(
            prices,
            stored_mwh=path[-1],
            final_mwh=controls.target_mwh,
            capacity_mwh=controls.capacity_mwh,
            locked=locked,
            regulation_share=self._regulation_share(first, hours),
            first_hour=first,
            firm_hours=self._next_hour - first + _STANDS_FOR,
        )
        self._stands_until = self._next_hour + _STANDS_FOR
        self._order(schedule, prices, expected, locked, first)

    def _regulation_share(self, first: int, hours: int) -> Array | None:
        if first + hours < self._hours:
            return None
        duration = self.battery.energy_mwh / self.battery.power_mw
        landing = min(_LANDING_POWER, _LANDING_MISS * duration * INTERVALS_PER_HOUR)
        return np.where(np.arange(first, first + hours) == self._hours - 1, landing, 1.0)[:, None]

    def _order(
        self,
        whole: StorageSchedule,
        prices: HourlyPrices,
        expected: Array,
        locked: LockedOffers,
        first: int,
    ) -> None:
        """Give the orders of the hours for which a plan may stand, and keep what it expected."""
        orders, rules = self.operation.orders, self.regime.rules
        hours = min(self._stands_until, self._hours) - first
        slots = slice(first * INTERVALS_PER_HOUR, (first + hours) * INTERVALS_PER_HOUR)

        def by_slot(values: Array) -> Array:
            return values[:hours].repeat(INTERVALS_PER_HOUR * len(values) // values.size)

        # A locked offer stands even where the program found too little energy to keep for it.
        regulation_mw = offered_mw(whole.regulation_mw, rules.clearing.min_capability_mw)
        reserve_mw = offered_mw(whole.reserve_mw, rules.reserves.min_capability_mw)
        regulation_mw[: len(locked.reserve_mw)], reserve_mw[: len(locked.reserve_mw)] = locked
        whole = whole._replace(regulation_mw=regulation_mw, reserve_mw=reserve_mw)
        for place, product in enumerate(self._outlook.products):
            orders.regulation_mw[directions(product), slots] = by_slot(regulation_mw[:, place])
        orders.reserve_mw[slots] = by_slot(reserve_mw)
        orders.scheduled_mw[slots] = by_slot(whole.output_mw)
        edges = np.append(orders.aim_mwh[slots.start], whole.stored_mwh[:hours])
        steps = np.arange(hours * INTERVALS_PER_HOUR + 1) * whole.stored_mwh.shape[1]
        path = np.interp(steps / INTERVALS_PER_HOUR, np.arange(len(edges)), edges)
        orders.aim_mwh[slots.start : slots.stop + 1] = path

        rmcp = expected[..., CAPABILITY_PRICE] + expected[..., MILEAGE_PRICE]
        rmcp = rmcp[..., 0] if self._outlook.products else expected[..., LMP] * np.nan
        money = hourly_money(whole, prices, self._scheduler.model)
        per_slot = (dollars / INTERVALS_PER_HOUR for dollars in money[: len(PLANNED_MONEY)])
        recorded = expected[..., LMP], rmcp, expected[..., RESERVE_PRICE], *per_slot
        for column, values in enumerate(recorded):
            self._recorded[slots, column] = by_slot(values)
        self._recorded[slots, -1] = path[1:]
