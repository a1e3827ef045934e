"""Automatic generation control: ACE, the signal, and each resource's response to it."""

from collections.abc import Callable
from datetime import timedelta

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers
from regmarket.core.clock import AGC_SECONDS, INTERVALS_PER_HOUR
from regmarket.energy.storage.charge import stored_after_mwh
from regmarket.market.control.loop import FAST, SLOW, control
from regmarket.market.control.own import AgcController, AgcReading, signals_from
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.disturbance import NOISE_HOLD_STEPS, load_movement, response_noise
from regmarket.market.real_time.instructions import Instructions
from regmarket.market.real_time.sced import BasePoints
from regmarket.market.state.control import (
    LEAD_STEPS,
    ControlledResources,
    ControllerState,
    ControlLog,
    ControlOutcome,
    signal_row,
)
from regmarket.market.state.day_state import DayState
from regmarket.market.state.deployments import STEPS_PER_INTERVAL, Deployments


class Agc:
    """It reads nothing that a revision can change, so one serves for the whole day."""

    def __init__(self, inputs: DayInputs, controller: AgcController | None = None) -> None:
        self._inputs, rules, settings = inputs, inputs.rules, inputs.case.settings
        self._steps = len(inputs.timeline) * STEPS_PER_INTERVAL
        sent = {signal_row(product): product.signal for product in rules.products}
        controllers = [
            getattr(rules.signal, sent.get(row, "traditional")) for row in range(max(sent) + 1)
        ]
        self._gains = np.array(
            [(c.filter_seconds, c.proportional, c.integral_seconds) for c in controllers], float
        )
        self._movement = settings.load_noise * load_movement(
            settings.seed, inputs.day, self._steps, rules.signal
        )
        self._controller = controller
        self._signal_rows = {product.signal_name: signal_row(product) for product in rules.products}
        self._noise: dict[int, Array] = {}

    def run(
        self, orders: Instructions, points: BasePoints, state: DayState, before: ControllerState
    ) -> ControlOutcome:
        """Five minutes in which resources ramp to their base points and follow the signal."""
        fleet, system = self._inputs.fleet, state.system
        interval, band, path = orders.interval, orders.band, (points.from_mw, points.energy_mw)
        steps = ControlLog.steps(interval, interval + 1)
        generation, end_mw = _generation(interval, state.deployments, *path)
        demand_mw = self._demand_mw(interval, points)
        start = points.from_mw.sum() if np.isnan(before.demand_mw) else before.demand_mw
        demand = np.linspace(start, demand_mw, STEPS_PER_INTERVAL, endpoint=False)
        imbalance_mw = generation - demand * (1 + self._movement[steps])

        units = np.flatnonzero(band.regulating | (np.abs(system.response_mw) > NEGLIGIBLE_MW))
        base = state.deployments.output_mw(interval, units, *path)
        # A unit that trips answers no signal from then on.
        lost = (state.status.out[interval + 1, units] & (base[:, -1] == 0))[:, None]
        low_mw, high_mw = orders.within.limits
        after = ControllerState(before.memory.copy(), before.signal.copy(), demand_mw)
        stored, last = system.stored_mwh[units], system.response_mw[units]
        ramp_up, ramp_down = fleet.ramps.rates_at(points.energy_mw)
        follows = np.where(band.follows_regd[units], FAST, SLOW)
        constant = (
            self._gains,
            self._inputs.rules.signal.neutrality_seconds,
            after.memory,
            after.signal,
            follows,
            (fleet.numbers("delay_seconds")[units] // AGC_SECONDS).astype(np.int64),
            band.up_mw[units],
            band.down_mw[units],
            np.column_stack([ramp_down, ramp_up])[units] * AGC_SECONDS / 60,
            np.column_stack([np.minimum(low_mw, points.energy_mw), high_mw])[units] * ~lost,
        )
        noise_mw = self._noise_mw(units, steps, np.maximum(band.up_mw, band.down_mw)[units])
        charge = fleet.capacity_mwh[units], fleet.numbers("efficiency")[units], stored, last

        def follow(first: int, stop: int) -> tuple[Array, Array]:
            base_mw, noise = (np.ascontiguousarray(mw[:, first:stop]) for mw in (base, noise_mw))
            imbalance = imbalance_mw[first:stop]
            return control(LEAD_STEPS + first, imbalance, *constant, base_mw, noise, *charge)

        if self._controller is None:
            ace_mw, response = follow(0, STEPS_PER_INTERVAL)
        else:
            by_row = follows == np.array([[SLOW], [FAST]])
            held_mw = by_row @ band.up_mw[units], by_row @ band.down_mw[units]
            ace_mw, response = self._steered(self._controller, interval, follow, after, *held_mw)
        mean_mw = (points.from_mw + points.energy_mw) / 2
        stored_mwh = self._stored_after(system.stored_mwh, mean_mw)
        response_mw = system.response_mw.copy()
        stored_mwh[units], response_mw[units] = stored, last
        mean_mw[units] = (base[:, :-1] + response).mean(axis=1)
        resources = ControlledResources(end_mw, response_mw, stored_mwh)
        return ControlOutcome(after, resources, mean_mw, ace_mw, imbalance_mw, units, response)

    def _steered(
        self,
        controller: AgcController,
        interval: int,
        follow: Callable[[int, int], tuple[Array, Array]],
        after: ControllerState,
        up_mw: Array,
        down_mw: Array,
    ) -> tuple[Array, Array]:
        """One step at a time, each followed by the signal that the user's controller sends."""
        start, rows = self._inputs.timeline.time(interval), self._signal_rows
        up, down = ({name: float(mw[row]) for name, row in rows.items()} for mw in (up_mw, down_mw))
        aces, responses = [], []
        for step in range(STEPS_PER_INTERVAL):
            ace_mw, response = follow(step, step + 1)
            time = start + timedelta(seconds=step * AGC_SECONDS)
            sent = signals_from(controller, AgcReading(time, float(ace_mw[0]), up, down))
            after.signal[list(rows.values()), LEAD_STEPS + step] = sent
            aces.append(ace_mw)
            responses.append(response)
        return np.concatenate(aces), np.hstack(responses)

    def _demand_mw(self, interval: int, points: BasePoints) -> float:
        """Load and losses, less any load that outages have cut off."""
        solution = points.case.solution
        load_mw = self._inputs.timeline.actual_load_mw[interval].sum()
        return float(load_mw + solution.loss_mw - solution.unserved_mw[1:].sum())

    def _stored_after(self, stored_mwh: Array, mean_mw: Array) -> Array:
        """Stored energy after following the dispatch alone."""
        fleet, mwh = self._inputs.fleet, mean_mw / INTERVALS_PER_HOUR
        return stored_after_mwh(stored_mwh, mwh, fleet.capacity_mwh, fleet.numbers("efficiency"))

    def _noise_mw(self, units: Integers, steps: slice, assigned_mw: Array) -> Array:
        inputs = self._inputs
        held = slice(steps.start // NOISE_HOLD_STEPS, steps.stop // NOISE_HOLD_STEPS)
        noise = np.empty((len(units), held.stop - held.start))
        for row, unit in enumerate(units.tolist()):
            if unit not in self._noise:
                name, seed = inputs.fleet.names[unit], inputs.case.settings.seed
                self._noise[unit] = response_noise(
                    seed, inputs.day, name, self._steps, inputs.rules.signal
                )
            noise[row] = self._noise[unit][held]
        size = inputs.fleet.numbers("noise")[units] * assigned_mw
        return np.repeat(noise * size[:, None], NOISE_HOLD_STEPS, axis=1)


def _generation(
    interval: int, deployments: Deployments, from_mw: Array, to_mw: Array
) -> tuple[Array, Array]:
    """Total output at each step before regulation, and each resource's at the end."""
    touched = deployments.touched(interval)
    bent = deployments.output_mw(interval, touched, from_mw, to_mw)
    first, last = (mw.sum() - mw[touched].sum() for mw in (from_mw, to_mw))
    straight = np.linspace(first, last, STEPS_PER_INTERVAL, endpoint=False)
    end_mw = to_mw.copy()
    end_mw[touched] = bent[:, -1]
    return straight + bent[:, :-1].sum(axis=0), end_mw
