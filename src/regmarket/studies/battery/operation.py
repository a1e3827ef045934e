"""A battery that follows the signal every two seconds, with a real state of charge."""

import math
from typing import Any, NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.clock import DISPATCH_INTERVAL, DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.core.compiled import compiled
from regmarket.core.products import Product
from regmarket.core.rulebook import Rulebook
from regmarket.energy.storage.charge import (
    output_to_reach_mwh,
    stored_after_mwh,
    sustainable_mw,
    within_charge_mw,
)
from regmarket.regulation.scoring.sampling import FIVE_MINUTES_US, SECOND_US, Samples
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.market import BacktestMarket, Regime, clearing_period
from regmarket.studies.battery.signal import STEP_US, STEPS_PER_HOUR, STEPS_PER_SLOT
from regmarket.studies.battery.wear import Wear

# The `pause` policy sits out once this share of the way from its target to a limit is gone.
PAUSE_BEYOND = 0.6

# The rows of an array by direction of regulation.
UP, DOWN = 0, 1
# The rows of the samples.
SIGNAL_MW, RESPONSE_MW, STORED_MWH = range(3)


def directions(product: Product) -> slice:
    """The rows, of an array by direction, that belong to a product."""
    return slice(UP if product.raises else DOWN, (DOWN if product.lowers else UP) + 1)


class Orders(NamedTuple):
    """What a battery is told to do in each five minutes.

    `regulation_mw` and `reserve_mw` are offered; `regulation_mw` and `clears` are by direction.
    Where `scheduled_mw` is NaN, the policy recharges. Where `aim_mwh`, the energy meant to be in
    store at the start, is not NaN, spare power steers back to it.
    """

    known: Mask
    regulation_mw: Array
    clears: Mask
    reserve_mw: Array
    scheduled_mw: Array
    aim_mwh: Array


class SlotLog(NamedTuple):
    """What it did in each five minutes. `stored_mwh` is that at each start, and at the very end."""

    paused: Mask
    regulation_mw: Array
    reserve_mw: Array
    basepoint_mw: Array
    stored_mwh: Array
    lowest_mwh: Array
    highest_mwh: Array
    charged_mwh: Array
    discharged_mwh: Array
    limited_hours: Array


class Controls(NamedTuple):
    """A battery under one rulebook, and the most MW that each way of recharging may take.

    From `landing_slot` on, it steers to its aim within five minutes even while it regulates.
    """

    power_mw: float
    capacity_mwh: float
    efficiency: float
    target_mwh: float
    recharge_hours: float
    basepoint_mw: float
    offset_mw: float
    idle_mw: float
    pause_below_mwh: float
    pause_above_mwh: float
    reserve_hours: float
    least_reserve_mw: float
    period_slots: float
    notice_slots: float
    landing_slot: float

    @staticmethod
    def of(battery: Battery, capacity_mwh: float, rules: Rulebook, slots: int) -> "Controls":
        power, policy = battery.power_mw, battery.policy
        target = battery.target_charge * capacity_mwh
        reach = PAUSE_BEYOND if policy == "pause" else math.inf
        controls = Controls(
            power_mw=power,
            capacity_mwh=capacity_mwh,
            efficiency=battery.efficiency,
            target_mwh=target,
            recharge_hours=battery.recharge_hours,
            basepoint_mw=power if battery.holds_power_back else 0,
            offset_mw=power * battery.recharge_share if policy == "offset" else 0,
            idle_mw=0 if policy == "none" else power,
            pause_below_mwh=target - reach * max(target, NEGLIGIBLE_MW),
            pause_above_mwh=target + reach * max(capacity_mwh - target, NEGLIGIBLE_MW),
            reserve_hours=rules.reserve_events.sustain_minutes / 60,
            least_reserve_mw=rules.reserves.min_capability_mw,
            period_slots=clearing_period(rules) // DISPATCH_INTERVAL,
            notice_slots=notice_slots(rules.deadlines.regulation_update_minutes),
            landing_slot=slots - INTERVALS_PER_HOUR,
        )
        return Controls._make(map(float, controls))


def notice_slots(minutes: float) -> int:
    """The five-minute intervals by which a decision must come before the time that it is for."""
    return math.ceil(minutes / DISPATCH_MINUTES)


class Operation:
    """A battery's orders and what it has done so far, by five minutes and as scoring samples it.

    Each day is opened, followed in one piece or in several, and closed.
    """

    def __init__(self, battery: Battery, market: BacktestMarket) -> None:
        self._battery, self.start_us = battery, market.start_us
        self._delay_steps = math.ceil(battery.delay_seconds * SECOND_US / STEP_US)
        self.wear = Wear(battery)
        self.count = count = (market.end_us - market.start_us) // FIVE_MINUTES_US
        self.orders = Orders(
            known=market.known(),
            regulation_mw=np.zeros((2, count)),
            clears=np.zeros((2, count), np.bool_),
            reserve_mw=np.zeros(count),
            scheduled_mw=np.full(count, np.nan),
            aim_mwh=np.full(count + 1, np.nan),
        )
        shaped = {
            "paused": np.zeros(count, np.bool_),
            "regulation_mw": np.zeros((2, count)),
            "stored_mwh": np.full(count + 1, float(battery.target_charge * battery.energy_mwh)),
        }
        self.slots = SlotLog._make(shaped.get(name, np.zeros(count)) for name in SlotLog._fields)
        self._sample_us = market.regimes[0].rules.score.sample_seconds * SECOND_US
        self._sampled = np.full((3, count * FIVE_MINUTES_US // self._sample_us), np.nan)

    def slots_between(self, start_us: int, end_us: int) -> slice:
        return slice(*((time - self.start_us) // FIVE_MINUTES_US for time in (start_us, end_us)))

    def assigned_mw(self, product: Product) -> Array:
        assigned: Array = self.slots.regulation_mw[directions(product).start]
        return assigned

    def open_day(self, regime: Regime, start_us: int, end_us: int) -> None:
        """Fetch the signal of some further whole hours, and let the capacity fade."""
        self._day = start_us, end_us
        self._first_slot = first = self.slots_between(start_us, end_us).start
        self._signal = regime.recording.between(start_us - self._delay_steps * STEP_US, end_us)
        self._steps = np.empty((3, len(self._signal) - self._delay_steps))
        self.controls = Controls.of(self._battery, self.wear.capacity_mwh, regime.rules, self.count)
        self.slots.stored_mwh[first] = min(self.slots.stored_mwh[first], self.wear.capacity_mwh)

    def follow(self, first_slot: int, stop_slot: int) -> None:
        """Work through some further slots of the open day, whose orders have been given."""
        _follow(
            self._signal,
            self._steps,
            tuple(self.orders),
            tuple(self.slots),
            tuple(self.controls),
            (self._first_slot, first_slot, stop_slot),
        )

    def close_day(self) -> Array:
        """Keep the day's samples and count its cycles. It returns the day's signal."""
        start_us, end_us = self._day
        latest = np.arange(0, end_us - start_us, self._sample_us) // STEP_US
        self._sampled[:, self._samples_between(start_us, end_us)] = self._steps[:, latest]
        last_mwh = self.slots.stored_mwh[self.slots_between(start_us, end_us).stop]
        self.wear.add(np.append(self._steps[STORED_MWH], last_mwh))
        return self._signal[self._delay_steps :]

    def samples(self, product: Product, start_us: int, end_us: int) -> Samples:
        """Its telemetry, in as many of these whole hours as the backtest has."""
        start_us = max(start_us, self.start_us)
        signal, response, _ = self._sampled[:, self._samples_between(start_us, end_us)]
        by_slot = self.assigned_mw(product)[self.slots_between(start_us, end_us)]
        assigned = np.repeat(by_slot, FIVE_MINUTES_US // self._sample_us)
        return Samples(start_us, self._sample_us, signal, response, assigned)

    def stored_mwh(self, start_us: int, end_us: int) -> Array:
        return self._sampled[STORED_MWH, self._samples_between(start_us, end_us)]

    def _samples_between(self, start_us: int, end_us: int) -> slice:
        return slice(*((time - self.start_us) // self._sample_us for time in (start_us, end_us)))


@compiled
def _follow(
    signal: Array,
    steps: Array,
    given: tuple[Any, ...],
    done: tuple[Any, ...],
    settings: tuple[float, ...],
    bounds: tuple[int, int, int],
) -> None:
    """Fill in some slots of a day, and their two-second `steps`.

    `signal` starts early by the battery's delay. `bounds` are the day's first slot, and the first
    and the stop of those to fill. The tuples come unnamed because Numba takes those far faster.
    """
    orders, slots, battery = Orders(*given), SlotLog(*done), Controls(*settings)
    day_start, first_slot, stop_slot = bounds
    step_hours, capacity, efficiency = 1 / STEPS_PER_HOUR, battery.capacity_mwh, battery.efficiency
    delay, step_mwh = len(signal) - steps.shape[1], battery.power_mw * step_hours
    for slot in range(first_slot, stop_slot):
        basepoint, offset = _open_slot(slot, orders, slots, battery)
        up_mw, down_mw = slots.regulation_mw[UP, slot], slots.regulation_mw[DOWN, slot]
        regulating = up_mw > 0 or down_mw > 0
        stored = lowest = highest = slots.stored_mwh[slot]
        charged = discharged = 0.0
        limited, first_step = 0, (slot - day_start) * STEPS_PER_SLOT
        for step in range(first_step, first_step + STEPS_PER_SLOT):
            asked, heard = signal[step + delay], 0.0 if np.isnan(signal[step]) else signal[step]
            wanted = basepoint + offset + heard * (up_mw if heard > 0 else down_mw)
            wanted = _within(wanted, battery.power_mw)
            output = wanted
            if not step_mwh < stored < capacity - step_mwh:  # Else no limit is within reach.
                output = within_charge_mw(wanted, stored, capacity, efficiency, step_hours)
            limited += regulating and abs(output - wanted) > NEGLIGIBLE_MW
            steps[SIGNAL_MW, step] = asked * (up_mw if asked > 0 else down_mw)
            steps[RESPONSE_MW, step], steps[STORED_MWH, step] = output - basepoint, stored
            stored = stored_after_mwh(stored, output * step_hours, capacity, efficiency)
            charged += max(-output, 0.0) * step_hours
            discharged += max(output, 0.0) * step_hours
            lowest, highest = min(lowest, stored), max(highest, stored)
        slots.stored_mwh[slot + 1] = stored
        slots.lowest_mwh[slot], slots.highest_mwh[slot] = lowest, highest
        slots.charged_mwh[slot], slots.discharged_mwh[slot] = charged, discharged
        slots.limited_hours[slot] = limited / STEPS_PER_HOUR
        if slots.reserve_mw[slot] > 0:
            held_mw = min(slots.reserve_mw[slot], sustainable_mw(lowest, battery.reserve_hours))
            slots.reserve_mw[slot] = held_mw * (held_mw > battery.least_reserve_mw - NEGLIGIBLE_MW)


def _open_slot(slot: int, orders: Orders, slots: SlotLog, battery: Controls) -> tuple[float, float]:
    """Assign a slot's regulation or else its reserve, and give its basepoint and offset in MW."""
    if not orders.known[slot]:
        return 0.0, 0.0
    if slot % battery.period_slots == 0:
        _pause_if_strayed(slot, slots, battery)
    for direction in (UP, DOWN):
        if orders.clears[direction, slot] and not slots.paused[slot]:
            slots.regulation_mw[direction, slot] = orders.regulation_mw[direction, slot]
    regulating = slots.regulation_mw[UP, slot] > 0 or slots.regulation_mw[DOWN, slot] > 0
    # Regulation comes before reserve (Manual 11, 2025, 3.2.4).
    slots.reserve_mw[slot] = 0.0 if regulating else orders.reserve_mw[slot]

    stored, basepoint, offset = slots.stored_mwh[slot], orders.scheduled_mw[slot], 0.0
    if np.isnan(basepoint):
        surplus_mwh = output_to_reach_mwh(stored, battery.target_mwh, battery.efficiency)
        if regulating:
            basepoint = _within(surplus_mwh / battery.recharge_hours, battery.basepoint_mw)
            offset = _within(surplus_mwh / battery.recharge_hours, battery.offset_mw)
        else:
            basepoint = _within(surplus_mwh * INTERVALS_PER_HOUR, battery.idle_mw)
    elif not np.isnan(orders.aim_mwh[slot]):
        if regulating and slot < battery.landing_slot:
            surplus_mwh = output_to_reach_mwh(stored, orders.aim_mwh[slot], battery.efficiency)
            basepoint += surplus_mwh / battery.recharge_hours
        else:
            surplus_mwh = output_to_reach_mwh(stored, orders.aim_mwh[slot + 1], battery.efficiency)
            basepoint = surplus_mwh * INTERVALS_PER_HOUR

    up_mw = orders.regulation_mw[UP, slot] if regulating else slots.reserve_mw[slot]
    down_mw = orders.regulation_mw[DOWN, slot] if regulating else 0.0
    basepoint = min(max(basepoint, down_mw - battery.power_mw), battery.power_mw - up_mw)
    slots.basepoint_mw[slot] = basepoint
    return basepoint, offset


def _pause_if_strayed(slot: int, slots: SlotLog, battery: Controls) -> None:
    """The battery must say that it is unavailable before offers lock, on what it knows by then."""
    decided = max(slot - int(battery.notice_slots), 0)
    then_mwh = slots.stored_mwh[decided]
    strayed = then_mwh < battery.pause_below_mwh or then_mwh > battery.pause_above_mwh
    if strayed and not slots.paused[decided:slot].any():
        slots.paused[slot : slot + int(battery.period_slots)] = True


def _within(mw: float, most_mw: float) -> float:
    return min(max(mw, -most_mw), most_mw)
