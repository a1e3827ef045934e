"""The two-second loop of automatic generation control. PJM's own controller is not published."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import AGC_SECONDS
from regmarket.core.compiled import compiled
from regmarket.energy.storage.charge import stored_after_mwh, within_charge_mw
from regmarket.market.inputs.disturbance import NOISE_HOLD_STEPS

# Rows of `gains`, `memory` and `signal`. The single signal takes the first and leaves the second.
SLOW, FAST = 0, 1


class Followers(NamedTuple):
    """By resource. `rise_mw` and `fall_mw` are its ramp in one step, and `noise_mw` its error.

    `stored_mwh` and its response so far, `last_mw`, are updated in place.
    """

    is_fast: Mask
    delay_steps: Integers
    up_mw: Array
    down_mw: Array
    rise_mw: Array
    fall_mw: Array
    low_mw: Array
    high_mw: Array
    noise_mw: Array
    capacity_mwh: Array
    efficiency: Array
    stored_mwh: Array
    last_mw: Array


@compiled
def control(
    steps: tuple[int, int],
    imbalance_mw: Array,
    gains: Array,
    neutrality_seconds: float,
    memory: Array,
    signal: Array,
    units: Integers,
    base_mw: Array,
    noise: Array,
    fleet: Followers,
) -> tuple[Array, Array]:
    """ACE [step] and the response of the `units` [unit, step] in MW, from one step up to another.

    `imbalance_mw` is generation less load before any regulation, and `base_mw` [unit, step] the
    output. `noise` is [unit, step ÷ `NOISE_HOLD_STEPS`]. A row of `gains` is a controller's
    filter seconds, proportional gain and integral seconds; a row of `memory` its filtered error,
    its integral, and the MW-seconds that its signal has asked for. `memory` and `signal` are
    updated in place.
    """
    first, stop = steps
    up_mw, down_mw, stored_mwh, last_mw = (
        fleet.up_mw,
        fleet.down_mw,
        fleet.stored_mwh,
        fleet.last_mw,
    )
    hours, lead_steps = AGC_SECONDS / 3600, signal.shape[1] - len(imbalance_mw)
    room = np.zeros((2, 2))
    for i in units:
        room[FAST if fleet.is_fast[i] else SLOW, 0] += down_mw[i]
        room[FAST if fleet.is_fast[i] else SLOW, 1] += up_mw[i]
    ace, response = np.empty(stop - first), np.empty((len(units), stop - first))

    for step in range(first, stop):
        now, regulation, fast_mw = lead_steps + step, 0.0, 0.0
        for place, i in enumerate(units):
            heard = signal[FAST if fleet.is_fast[i] else SLOW, now - 1 - fleet.delay_steps[i]]
            wanted = heard * (up_mw[i] if heard > 0 else down_mw[i])
            wanted += noise[place, step // NOISE_HOLD_STEPS] * fleet.noise_mw[i]
            moved = min(max(wanted, last_mw[i] - fleet.fall_mw[i]), last_mw[i] + fleet.rise_mw[i])
            base = base_mw[place, step]
            output = min(max(base + moved, min(fleet.low_mw[i], base)), max(fleet.high_mw[i], base))
            if fleet.capacity_mwh[i] > 0:
                store = fleet.capacity_mwh[i], fleet.efficiency[i]
                output = within_charge_mw(output, stored_mwh[i], *store, hours)
                stored_mwh[i] = stored_after_mwh(stored_mwh[i], output * hours, *store)
            last_mw[i] = response[place, step - first] = output - base
            regulation += last_mw[i]
            fast_mw += last_mw[i] if fleet.is_fast[i] else 0.0
        ace[step - first] = imbalance_mw[step] + regulation

        # The slow signal works as if the fast one were not there, and takes over its energy too.
        payback = memory[FAST, 2] / neutrality_seconds
        for row in range(len(gains)):
            error = ace[step - first] - (fast_mw + payback if row == SLOW else 0.0)
            down, up = room[row]
            if up + down == 0:  # A signal that nobody follows is still sent, sized for the other.
                down, up = room[1 - row]
            memory[row, 0] += (error - memory[row, 0]) * min(1.0, AGC_SECONDS / gains[row, 0])
            integral = memory[row, 1] - memory[row, 0] * AGC_SECONDS / gains[row, 2]
            memory[row, 1] = min(max(integral, -down), up)
            asked = min(max(memory[row, 1] - gains[row, 1] * memory[row, 0], -down), up)
            if np.isnan(signal[row, now]):  # A recorded signal is already there.
                signal[row, now] = asked / (up if asked > 0 else down) if asked else 0.0
        most = room[FAST, 1] * neutrality_seconds
        asked_energy = memory[FAST, 2] + signal[FAST, now] * room[FAST, 1] * AGC_SECONDS
        memory[FAST, 2] = min(max(asked_energy, -most), most)
    return ace, response
