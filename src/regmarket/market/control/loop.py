"""The two-second loop of automatic generation control. PJM's own controller is not published."""

import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import AGC_SECONDS
from regmarket.core.compiled import compiled
from regmarket.energy.storage.charge import stored_after_mwh, within_charge_mw

# Rows of `gains`, `memory` and `signal`. The single signal takes the first and leaves the second.
SLOW, FAST = 0, 1


@compiled
def control(
    first_step: int,
    imbalance_mw: Array,
    gains: Array,
    neutrality_seconds: float,
    memory: Array,
    signal: Array,
    follows: Integers,
    delay_steps: Integers,
    up_mw: Array,
    down_mw: Array,
    ramp_mw: Array,
    limits_mw: Array,
    base_mw: Array,
    noise_mw: Array,
    capacity_mwh: Array,
    efficiency: Array,
    stored_mwh: Array,
    last_mw: Array,
) -> tuple[Array, Array]:
    """ACE [step] and each resource's response [resource, step], both in MW.

    `imbalance_mw` is generation less load before any regulation. A row of `gains` is a
    controller's filter seconds, proportional gain and integral seconds; a row of `memory` its
    filtered error, its integral, and the MW-seconds that its signal has asked for. `memory`,
    `signal`, `stored_mwh` and `last_mw` are updated in place.
    """
    resources, steps = base_mw.shape
    hours = AGC_SECONDS / 3600
    room = np.zeros((2, 2))
    for i in range(resources):
        room[follows[i], 0] += down_mw[i]
        room[follows[i], 1] += up_mw[i]
    ace, response = np.empty(steps), np.empty((resources, steps))

    for step in range(steps):
        now, regulation, fast_mw = first_step + step, 0.0, 0.0
        for i in range(resources):
            heard = signal[follows[i], now - 1 - delay_steps[i]]
            wanted = heard * (up_mw[i] if heard > 0 else down_mw[i]) + noise_mw[i, step]
            moved = min(max(wanted, last_mw[i] - ramp_mw[i, 0]), last_mw[i] + ramp_mw[i, 1])
            base = base_mw[i, step]
            output = min(max(base + moved, min(limits_mw[i, 0], base)), max(limits_mw[i, 1], base))
            if capacity_mwh[i] > 0:
                store = capacity_mwh[i], efficiency[i]
                output = within_charge_mw(output, stored_mwh[i], *store, hours)
                stored_mwh[i] = stored_after_mwh(stored_mwh[i], output * hours, *store)
            last_mw[i] = response[i, step] = output - base
            regulation += last_mw[i]
            fast_mw += last_mw[i] if follows[i] == FAST else 0.0
        ace[step] = imbalance_mw[step] + regulation

        # The slow signal works as if the fast one were not there, and takes over its energy too.
        payback = memory[FAST, 2] / neutrality_seconds
        for row in range(len(gains)):
            error = ace[step] - (fast_mw + payback if row == SLOW else 0.0)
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
