"""Automatic generation control: ACE, the signal, and each resource's response to it."""

import numpy as np
import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers
from regmarket.core.clock import AGC_SECONDS, INTERVALS_PER_HOUR, iso
from regmarket.core.errors import InputError
from regmarket.core.products import Product
from regmarket.market.control.loop import FAST, SLOW, control
from regmarket.market.inputs.disturbance import NOISE_HOLD_STEPS, load_movement, response_noise
from regmarket.market.inputs.timeline import seconds_after
from regmarket.market.real_time.bands import Band
from regmarket.market.real_time.deployment import STEPS_PER_INTERVAL, Deployments
from regmarket.market.state.market import Market
from regmarket.market.state.system import Bounds

# The signal is kept from this many steps before midnight, which covers the longest delay.
LEAD_STEPS = STEPS_PER_INTERVAL + 1


def signal_row(product: Product) -> int:
    return FAST if product.signal == "dynamic" else SLOW


class Agc:
    """`signal` is [row, LEAD_STEPS + step], and `response_mw` [regulator, scoring sample]."""

    def __init__(self, market: Market, deployments: Deployments) -> None:
        self._market, self._deployments, inputs = market, deployments, market.inputs
        rules, settings, carry = inputs.rules, inputs.case.settings, inputs.carry
        self._steps = steps = len(inputs.timeline) * STEPS_PER_INTERVAL
        sent = {signal_row(product): product.signal for product in rules.products}
        controllers = [
            getattr(rules.signal, sent.get(row, "traditional")) for row in range(max(sent) + 1)
        ]
        self._gains = np.array(
            [(c.filter_seconds, c.proportional, c.integral_seconds) for c in controllers], float
        )
        self.memory = np.array(carry.controller) if carry else np.zeros((2, 3))
        self.signal = np.full((2, LEAD_STEPS + steps), np.nan)
        self.signal[len(controllers) :] = 0.0
        self.signal[:, :LEAD_STEPS] = carry.signal if carry else 0.0
        self._play_recording()
        self.ace_mw, self.imbalance_mw = np.zeros((2, steps))
        self.demand_mw = carry.demand_mw if carry else np.nan
        self._movement = settings.load_noise * load_movement(
            settings.seed, inputs.day, steps, rules.signal
        )
        regulators = np.unique(market.offers.resource)
        self._row = np.full(len(inputs.fleet), -1)
        self._row[regulators] = np.arange(len(regulators))
        self._sampled = (
            np.arange(0, STEPS_PER_INTERVAL * AGC_SECONDS, rules.score.sample_seconds)
            // AGC_SECONDS
        )
        self.response_mw = np.zeros((len(regulators), len(inputs.timeline) * len(self._sampled)))
        self._noise: dict[int, Array] = {}

    def run(
        self,
        interval: int,
        path: tuple[Array, Array],
        demand_mw: float,
        limits: Bounds,
        band: Band,
        dynamic: Array,
    ) -> Array:
        """Five minutes in which base points move along `path`, and demand to `demand_mw`.

        It returns each resource's mean output.
        """
        state, fleet = self._market.state, self._market.inputs.fleet
        steps = self.steps(interval, interval + 1)
        generation, end_mw = self._generation(interval, *path)
        start = path[0].sum() if np.isnan(self.demand_mw) else self.demand_mw
        demand = np.linspace(start, demand_mw, STEPS_PER_INTERVAL, endpoint=False)
        self.imbalance_mw[steps] = generation - demand * (1 + self._movement[steps])

        units = np.flatnonzero(band.regulating | (np.abs(state.response_mw) > NEGLIGIBLE_MW))
        base = self._deployments.output_mw(interval, units, *path)
        # A unit that trips answers no signal from then on.
        lost = (self._market.status.out[interval + 1, units] & (base[:, -1] == 0))[:, None]
        stored, last = state.stored_mwh[units], state.response_mw[units]
        self.ace_mw[steps], response = control(
            LEAD_STEPS + steps.start,
            self.imbalance_mw[steps],
            self._gains,
            self._market.inputs.rules.signal.neutrality_seconds,
            self.memory,
            self.signal,
            np.where(dynamic[units] > 0, FAST, SLOW),
            (fleet.numbers("delay_seconds")[units] // AGC_SECONDS).astype(np.int64),
            band.up_mw[units],
            band.down_mw[units],
            np.column_stack([fleet.ramp_down[units], fleet.ramp_up[units]]) * AGC_SECONDS / 60,
            np.column_stack(limits)[units] * ~lost,
            np.ascontiguousarray(base[:, :-1]),
            self._noise_mw(units, steps, np.maximum(band.up_mw, band.down_mw)[units]),
            np.nan_to_num(fleet.numbers("energy_mwh")[units]),
            fleet.numbers("efficiency")[units],
            stored,
            last,
        )
        self._charge(*path)
        state.stored_mwh[units], state.response_mw[units] = stored, last
        state.output_mw, self.demand_mw = end_mw, demand_mw
        rows = self._row[units]
        known = rows >= 0
        samples = slice(interval * len(self._sampled), (interval + 1) * len(self._sampled))
        self.response_mw[rows[known], samples] = response[known][:, self._sampled]
        mean_mw: Array = (path[0] + path[1]) / 2
        mean_mw[units] = (base[:, :-1] + response).mean(axis=1)
        return mean_mw

    @staticmethod
    def steps(first: int, stop: int) -> slice:
        """The two-second steps of some intervals."""
        return slice(first * STEPS_PER_INTERVAL, stop * STEPS_PER_INTERVAL)

    @staticmethod
    def by_interval(every_step: Array) -> Array:
        return every_step.reshape(-1, STEPS_PER_INTERVAL)

    def signal_of(self, product: Product, intervals: int, *, lead: int = 0) -> Array:
        """The signal so far, every two seconds, beginning `lead` steps before midnight."""
        sent = slice(LEAD_STEPS - lead, LEAD_STEPS + intervals * STEPS_PER_INTERVAL)
        return self.signal[signal_row(product), sent]

    def sampled(self, every_step: Array) -> Array:
        """Two-second values at the scoring samples."""
        return self.by_interval(every_step)[:, self._sampled].ravel()

    def response_of(self, resource: int, intervals: int) -> Array:
        """A regulator's response so far, at the scoring samples."""
        return self.response_mw[self._row[resource], : intervals * len(self._sampled)]

    def _generation(self, interval: int, from_mw: Array, to_mw: Array) -> tuple[Array, Array]:
        """Total output at each step before regulation, and each resource's at the end."""
        touched = self._deployments.touched(interval)
        bent = self._deployments.output_mw(interval, touched, from_mw, to_mw)
        ends = (mw.sum() - mw[touched].sum() for mw in (from_mw, to_mw))
        straight = np.linspace(*ends, STEPS_PER_INTERVAL, endpoint=False)  # type: ignore[call-overload]
        end_mw = to_mw.copy()
        end_mw[touched] = bent[:, -1]
        return straight + bent[:, :-1].sum(axis=0), end_mw

    def _charge(self, from_mw: Array, to_mw: Array) -> None:
        """Stored energy after following the dispatch alone."""
        state, fleet = self._market.state, self._market.inputs.fleet
        mwh = (from_mw + to_mw) / 2 / INTERVALS_PER_HOUR
        drawn = np.where(mwh > 0, mwh, mwh * fleet.numbers("efficiency"))
        capacity = np.nan_to_num(fleet.numbers("energy_mwh"))
        state.stored_mwh = np.clip(state.stored_mwh - drawn, 0.0, capacity)

    def _noise_mw(self, units: Integers, steps: slice, assigned_mw: Array) -> Array:
        inputs = self._market.inputs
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

    def _play_recording(self) -> None:
        """A recorded signal replaces the controller."""
        inputs = self._market.inputs
        recorded = inputs.case["signal"].with_columns(pl.col("product").fill_null("reg"))
        seconds = np.arange(self._steps) * float(AGC_SECONDS)
        for product in inputs.rules.products:
            name = product.signal_name
            rows = recorded.filter(product=name).sort("time")
            if rows.is_empty():
                continue
            times = seconds_after(rows["time"], inputs.timeline.start)
            latest = np.searchsorted(times, seconds, side="right") - 1
            fresh = (latest >= 0) & (seconds - times[latest] <= inputs.rules.score.hold_seconds)
            if not fresh.all():
                gap = inputs.timeline.time(int(fresh.argmin()) // STEPS_PER_INTERVAL)
                raise InputError(
                    f"signal: the recorded {name} signal has no data in the five minutes from "
                    f"{iso(gap)}; it must cover the whole day"
                )
            self.signal[signal_row(product), LEAD_STEPS:] = rows["signal"].to_numpy()[latest]
