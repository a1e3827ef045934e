"""A battery that follows the signal every two seconds, with a real state of charge."""

import math
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.clock import DISPATCH_INTERVAL, DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.core.compiled import compiled
from regmarket.core.products import Product
from regmarket.energy.storage.charge import output_to_reach_mwh, stored_after_mwh, within_charge_mw
from regmarket.regulation.scoring.sampling import FIVE_MINUTES_US, SECOND_US, Samples
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.market import BacktestMarket, Regime, clearing_period
from regmarket.studies.battery.signal import STEP_US, STEPS_PER_HOUR, STEPS_PER_SLOT

# The `pause` policy sits out once this share of the way from its target to a limit is gone.
PAUSE_BEYOND = 0.6


class Slots(NamedTuple):
    """Each five minutes of a backtest. `stored_mwh` is that at each start, and at the very end."""

    known: Mask
    up_mw: Array
    down_mw: Array
    paused: Mask
    stored_mwh: Array
    lowest_mwh: Array
    highest_mwh: Array
    charged_mwh: Array
    discharged_mwh: Array
    limited_hours: Array


class Controls(NamedTuple):
    """A battery, and its policy as limits: the most MW that each way of recharging may take."""

    power_mw: float
    energy_mwh: float
    efficiency: float
    target_mwh: float
    recharge_hours: float
    basepoint_mw: float
    offset_mw: float
    idle_mw: float
    pause_below_mwh: float
    pause_above_mwh: float

    @staticmethod
    def of(battery: Battery) -> "Controls":
        power, energy, policy = battery.power_mw, battery.energy_mwh, battery.policy
        target = battery.target_charge * energy
        reach = PAUSE_BEYOND if policy == "pause" else math.inf
        controls = Controls(
            power_mw=power,
            energy_mwh=energy,
            efficiency=battery.efficiency,
            target_mwh=target,
            recharge_hours=battery.recharge_hours,
            basepoint_mw=power - battery.offered_mw if policy == "basepoint" else 0,
            offset_mw=power * battery.recharge_share if policy == "offset" else 0,
            idle_mw=0 if policy == "none" else power,
            pause_below_mwh=target - reach * max(target, NEGLIGIBLE_MW),
            pause_above_mwh=target + reach * max(energy - target, NEGLIGIBLE_MW),
        )
        return Controls._make(map(float, controls))


class Operation:
    """What a battery has done so far, by five minutes and at the times that scoring samples."""

    def __init__(self, battery: Battery, market: BacktestMarket) -> None:
        self.start_us, length_us = market.start_us, market.end_us - market.start_us
        self._controls = Controls.of(battery)
        self._delay_steps = math.ceil(battery.delay_seconds * SECOND_US / STEP_US)
        count = length_us // FIVE_MINUTES_US
        flags = {name: np.zeros(count, np.bool_) for name in ("known", "paused")}
        amounts = {name: np.zeros(count) for name in Slots._fields if name not in flags}
        start = {"stored_mwh": np.full(count + 1, self._controls.target_mwh)}
        self.slots = Slots(**(amounts | flags | start))  # type: ignore[arg-type]
        self._sample_us = market.regimes[0].rules.score.sample_seconds * SECOND_US
        # The rows are signal and response in MW, and the energy stored.
        self._sampled = np.full((3, length_us // self._sample_us), np.nan)

    def slots_between(self, start_us: int, end_us: int) -> slice:
        return slice(*((time - self.start_us) // FIVE_MINUTES_US for time in (start_us, end_us)))

    def assigned_mw(self, product: Product) -> Array:
        return self.slots.up_mw if product.raises else self.slots.down_mw

    def assign(self, product: Product, within: slice, mw: Array) -> None:
        if product.raises:
            self.slots.up_mw[within] = mw
        if product.lowers:
            self.slots.down_mw[within] = mw

    def follow(self, regime: Regime, start_us: int, end_us: int) -> None:
        """Work through some further whole hours, whose assignments have been made."""
        signal = regime.recording.between(start_us - self._delay_steps * STEP_US, end_us)
        notice_minutes = regime.rules.deadlines.regulation_update_minutes
        steps = _follow(
            signal[self._delay_steps :],
            signal[: len(signal) - self._delay_steps],
            self.slots,
            self.slots_between(start_us, end_us).start,
            self._controls,
            clearing_period(regime.rules) // DISPATCH_INTERVAL,
            math.ceil(notice_minutes / DISPATCH_MINUTES),
        )
        latest = np.arange(0, end_us - start_us, self._sample_us) // STEP_US
        self._sampled[:, self._samples_between(start_us, end_us)] = steps[:, latest]

    def samples(self, product: Product, start_us: int, end_us: int) -> Samples:
        """Its telemetry, in as many of these whole hours as the backtest has."""
        start_us = max(start_us, self.start_us)
        signal, response, _ = self._sampled[:, self._samples_between(start_us, end_us)]
        by_slot = self.assigned_mw(product)[self.slots_between(start_us, end_us)]
        assigned = np.repeat(by_slot, FIVE_MINUTES_US // self._sample_us)
        return Samples(start_us, self._sample_us, signal, response, assigned)

    def stored_mwh(self, start_us: int, end_us: int) -> Array:
        return self._sampled[2, self._samples_between(start_us, end_us)]

    def _samples_between(self, start_us: int, end_us: int) -> slice:
        return slice(*((time - self.start_us) // self._sample_us for time in (start_us, end_us)))


@compiled
def _follow(
    signal: Array,
    heard: Array,
    slots: Slots,
    first: int,
    battery: Controls,
    period_slots: int,
    notice_slots: int,
) -> Array:
    """Fill in the slots from `first` on, and give signal MW, response MW and MWh at each step.

    `heard` is the signal as it reaches the battery. A policy sees only the energy stored so far.
    """
    steps = np.empty((3, len(signal)))
    step_hours, capacity, efficiency = 1 / STEPS_PER_HOUR, battery.energy_mwh, battery.efficiency
    for slot in range(first, first + len(signal) // STEPS_PER_SLOT):
        stored = lowest = highest = slots.stored_mwh[slot]
        if slot % period_slots == 0 and slots.known[slot]:
            # It must say that it is unavailable before offers lock, on what it knows by then.
            decided = max(slot - notice_slots, 0)
            then = slots.stored_mwh[decided]
            strayed = then < battery.pause_below_mwh or then > battery.pause_above_mwh
            if strayed and not slots.paused[decided:slot].any():
                slots.paused[slot : slot + period_slots] = True
        if slots.paused[slot]:
            slots.up_mw[slot] = slots.down_mw[slot] = 0.0
        up_mw, down_mw = slots.up_mw[slot], slots.down_mw[slot]
        regulating = up_mw > 0 or down_mw > 0

        to_grid_mwh = output_to_reach_mwh(stored, battery.target_mwh, efficiency)
        basepoint = offset = 0.0
        if regulating:
            mw = to_grid_mwh / battery.recharge_hours
            basepoint = min(max(mw, -battery.basepoint_mw), battery.basepoint_mw)
            offset = min(max(mw, -battery.offset_mw), battery.offset_mw)
        elif slots.known[slot]:
            mw = to_grid_mwh * INTERVALS_PER_HOUR
            basepoint = min(max(mw, -battery.idle_mw), battery.idle_mw)

        charged = discharged = 0.0
        limited = 0
        for step in range((slot - first) * STEPS_PER_SLOT, (slot - first + 1) * STEPS_PER_SLOT):
            asked, late = signal[step], 0.0 if np.isnan(heard[step]) else heard[step]
            wanted = basepoint + offset + late * (up_mw if late > 0 else down_mw)
            wanted = min(max(wanted, -battery.power_mw), battery.power_mw)
            output = within_charge_mw(wanted, stored, capacity, efficiency, step_hours)
            limited += regulating and abs(output - wanted) > NEGLIGIBLE_MW
            steps[0, step] = asked * (up_mw if asked > 0 else down_mw)
            steps[1, step], steps[2, step] = output - basepoint, stored
            given, taken = max(output, 0.0) * step_hours, max(-output, 0.0) * step_hours
            stored = stored_after_mwh(stored, output * step_hours, capacity, efficiency)
            charged, discharged = charged + taken, discharged + given
            lowest, highest = min(lowest, stored), max(highest, stored)
        slots.stored_mwh[slot + 1] = stored
        slots.lowest_mwh[slot], slots.highest_mwh[slot] = lowest, highest
        slots.charged_mwh[slot], slots.discharged_mwh[slot] = charged, discharged
        slots.limited_hours[slot] = limited / STEPS_PER_HOUR
    return steps
