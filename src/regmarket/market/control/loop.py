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
    is_fast, up_mw, down_mw = fleet.is_fast[units], fleet.up_mw[units], fleet.down_mw[units]
    rise_mw, fall_mw, noise_mw = fleet.rise_mw[units], fleet.fall_mw[units], fleet.noise_mw[units]
    low_mw, high_mw, last_mw = fleet.low_mw[units], fleet.high_mw[units], fleet.last_mw[units]
    capacity_mwh, efficiency, stored_mwh = fleet.capacity_mwh, fleet.efficiency, fleet.stored_mwh
    hours, lead_steps = AGC_SECONDS / 3600, signal.shape[1] - len(imbalance_mw)
    room, delay_steps = np.zeros((2, 2)), fleet.delay_steps[units]
    for i in range(len(units)):
        room[FAST if is_fast[i] else SLOW, 0] += down_mw[i]
        room[FAST if is_fast[i] else SLOW, 1] += up_mw[i]
    ace, response = np.empty(stop - first), np.empty((len(units), stop - first))
    heard, error_mw, base = np.empty(len(units)), np.empty(len(units)), np.empty(len(units))
    output = np.empty(len(units))

    # The loop with the arithmetic has no branch and no lookup, so it takes several units at once.
    for step in range(first, stop):
        now, regulation, fast_mw = lead_steps + step, 0.0, 0.0
        for i in range(len(units)):
            heard[i] = signal[FAST if is_fast[i] else SLOW, now - 1 - delay_steps[i]]
            error_mw[i], base[i] = noise[i, step // NOISE_HOLD_STEPS], base_mw[i, step]
        for i in range(len(units)):
            above, below = up_mw[i], down_mw[i]
            wanted = heard[i] * (above if heard[i] > 0 else below) + error_mw[i] * noise_mw[i]
            moved = min(max(wanted, last_mw[i] - fall_mw[i]), last_mw[i] + rise_mw[i])
            least_mw, most_mw = min(low_mw[i], base[i]), max(high_mw[i], base[i])
            output[i] = min(max(base[i] + moved, least_mw), most_mw)
        for i in range(len(units)):
            unit = units[i]
            if capacity_mwh[unit] > 0:
                store = capacity_mwh[unit], efficiency[unit]
                output[i] = within_charge_mw(output[i], stored_mwh[unit], *store, hours)
                stored_mwh[unit] = stored_after_mwh(stored_mwh[unit], output[i] * hours, *store)
            last_mw[i] = response[i, step - first] = output[i] - base[i]
            regulation += last_mw[i]
            fast_mw += last_mw[i] if is_fast[i] else 0.0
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
    for i in range(len(units)):
        fleet.last_mw[units[i]] = last_mw[i]
    return ace, response
