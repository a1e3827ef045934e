"""Automatic generation control: ACE, the signal, and each resource's response to it."""

from collections.abc import Callable
from datetime import timedelta
from math import isnan

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers
from regmarket.core.clock import AGC_SECONDS, INTERVALS_PER_HOUR
from regmarket.energy.storage.charge import stored_after_mwh
from regmarket.market.control.loop import FAST, SLOW, Followers, control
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

_DRAWN_TOGETHER = 16
_STEPS = np.arange(float(STEPS_PER_INTERVAL))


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
        self._load_factor = 1 + settings.load_noise * load_movement(
            settings.seed, inputs.day, self._steps, rules.signal
        )
        self._controller = controller
        self._signal_rows = {product.signal_name: signal_row(product) for product in rules.products}
        self._delay_steps = (inputs.fleet.numbers("delay_seconds") // AGC_SECONDS).astype(np.int64)
        # Rows are filled in turn, so that those which no resource needs take no memory.
        self._errors = np.empty((len(inputs.fleet), self._steps // NOISE_HOLD_STEPS))
        self._error_row = np.full(len(inputs.fleet), -1)

    def run(
        self, orders: Instructions, points: BasePoints, state: DayState, before: ControllerState
    ) -> ControlOutcome:
        """Five minutes in which resources ramp to their base points and follow the signal."""
        system, interval, band = state.system, orders.interval, orders.band
        path, steps = (points.from_mw, points.energy_mw), ControlLog.steps(interval, interval + 1)
        generation, end_mw = _generation(interval, state.deployments, *path)
        demand_mw = self._demand_mw(interval, points)
        start = points.from_mw.sum() if isnan(before.demand_mw) else before.demand_mw
        imbalance_mw = generation - _straight(start, demand_mw) * self._load_factor[steps]

        units = (band.regulating | (np.abs(system.response_mw) > NEGLIGIBLE_MW)).nonzero()[0]
        base = state.deployments.output_mw(interval, units, *path)
        after = ControllerState(before.memory.copy(), before.signal.copy(), demand_mw)
        regulators = self._regulators(orders, points, state, units[base[:, -1] == 0])
        controllers = self._gains, self._inputs.rules.signal.neutrality_seconds, *after[:2]
        noise = self._noise(units, steps)

        def follow(first: int, stop: int) -> tuple[Array, Array]:
            return control(
                (first, stop), imbalance_mw, *controllers, units, base, noise, regulators
            )

        if self._controller is None:
            ace_mw, response = follow(0, STEPS_PER_INTERVAL)
        else:
            by_row = np.where(band.follows_regd[units], FAST, SLOW) == np.array([[SLOW], [FAST]])
            held_mw = by_row @ band.up_mw[units], by_row @ band.down_mw[units]
            ace_mw, response = self._steered(self._controller, interval, follow, after, *held_mw)
        mean_mw = (points.from_mw + points.energy_mw) / 2
        stored_mwh = self._stored_after(system.stored_mwh, mean_mw)
        stored_mwh[units] = regulators.stored_mwh[units]
        mean_mw[units] = (base[:, :-1] + response).sum(axis=1) / STEPS_PER_INTERVAL
        resources = ControlledResources(end_mw, regulators.last_mw, stored_mwh)
        return ControlOutcome(after, resources, mean_mw, ace_mw, imbalance_mw, units, response)

    def _regulators(
        self, orders: Instructions, points: BasePoints, state: DayState, at_zero: Integers
    ) -> Followers:
        """`at_zero` are the units that end the interval with no output."""
        fleet, band, limits = self._inputs.fleet, orders.band, orders.within.limits
        # A unit that trips answers no signal from then on.
        lost = at_zero[state.status.out[orders.interval + 1][at_zero]]
        low_mw, high_mw = np.minimum(limits.low_mw, points.energy_mw), limits.high_mw.copy()
        low_mw[lost] = high_mw[lost] = 0.0
        rise_mw, fall_mw = np.array(fleet.ramps.rates_at(points.energy_mw)) * AGC_SECONDS / 60
        return Followers(
            is_fast=band.follows_regd,
            delay_steps=self._delay_steps,
            up_mw=band.up_mw,
            down_mw=band.down_mw,
            rise_mw=rise_mw,
            fall_mw=fall_mw,
            low_mw=low_mw,
            high_mw=high_mw,
            noise_mw=fleet.numbers("noise") * np.maximum(band.up_mw, band.down_mw),
            capacity_mwh=fleet.capacity_mwh,
            efficiency=fleet.numbers("efficiency"),
            stored_mwh=state.system.stored_mwh.copy(),
            last_mw=state.system.response_mw.copy(),
        )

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
        return float(load_mw + solution.loss_mw - sum(solution.unserved_mw[1:].tolist()))

    def _stored_after(self, stored_mwh: Array, mean_mw: Array) -> Array:
        """Stored energy after following the dispatch alone."""
        fleet, mwh = self._inputs.fleet, mean_mw / INTERVALS_PER_HOUR
        return stored_after_mwh(stored_mwh, mwh, fleet.capacity_mwh, fleet.numbers("efficiency"))

    def _noise(self, units: Integers, steps: slice) -> Array:
        """The error of each of `units` during some steps, drawn when the unit first needs it."""
        inputs, rows = self._inputs, self._error_row
        while len(new := units[rows[units] < 0][:_DRAWN_TOGETHER]):
            names, seed = inputs.fleet.names[new].to_list(), inputs.case.settings.seed
            rows[new] = rows.max() + 1 + np.arange(len(new))
            self._errors[rows[new]] = response_noise(
                seed, inputs.day, names, self._steps, inputs.rules.signal
            )
        held = slice(steps.start // NOISE_HOLD_STEPS, steps.stop // NOISE_HOLD_STEPS)
        return self._errors[rows[units], held]


def _generation(
    interval: int, deployments: Deployments, from_mw: Array, to_mw: Array
) -> tuple[Array, Array]:
    """Total output at each step before regulation, and each resource's at the end."""
    if not len(touched := deployments.touched(interval)):
        return _straight(from_mw.sum(), to_mw.sum()), to_mw
    bent = deployments.output_mw(interval, touched, from_mw, to_mw)
    first, last = (mw.sum() - mw[touched].sum() for mw in (from_mw, to_mw))
    end_mw = to_mw.copy()
    end_mw[touched] = bent[:, -1]
    return _straight(first, last) + bent[:, :-1].sum(axis=0), end_mw


def _straight(first: float, last: float) -> Array:
    """Each step of an interval, on a line that reaches `last` at its end."""
    return _STEPS * ((last - first) / STEPS_PER_INTERVAL) + first
