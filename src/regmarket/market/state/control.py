"""The two-second record of a day: the signal, ACE and each regulator's response."""

from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers
from regmarket.core.clock import AGC_SECONDS, iso
from regmarket.core.errors import InputError
from regmarket.core.products import Product
from regmarket.market.control.loop import FAST, SLOW
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.timeline import seconds_after
from regmarket.market.state.deployments import STEPS_PER_INTERVAL

# The signal is kept from this many steps before midnight, which covers the longest delay.
LEAD_STEPS = STEPS_PER_INTERVAL + 1


def signal_row(product: Product) -> int:
    return FAST if product.signal == "dynamic" else SLOW


class ControllerState(NamedTuple):
    """What AGC remembers. `signal` has `LEAD_STEPS` before an interval, and then the interval.

    A signal that is still to be computed is NaN, as is `demand_mw` before a first interval.
    """

    memory: Array
    signal: Array
    demand_mw: float


class ControlledResources(NamedTuple):
    """By resource, at the end of an interval."""

    output_mw: Array
    response_mw: Array
    stored_mwh: Array


class ControlOutcome(NamedTuple):
    """Five minutes of AGC. ACE and imbalance are by step, and `response_mw` is [unit, step]."""

    controller: ControllerState
    resources: ControlledResources
    mean_output_mw: Array
    ace_mw: Array
    imbalance_mw: Array
    units: Integers
    response_mw: Array


class ControlLog:
    """`signal` is [row, LEAD_STEPS + step]. `regulators` are the resources that offer."""

    def __init__(self, inputs: DayInputs, regulators: Integers) -> None:
        carry, intervals = inputs.carry, len(inputs.timeline)
        self.memory = np.array(carry.controller) if carry and carry.controller else np.zeros((2, 3))
        self.demand_mw = carry.demand_mw if carry else np.nan
        before = np.array(carry.signal) if carry and carry.signal else np.zeros((2, LEAD_STEPS))
        self.signal = np.hstack([before, _given_signal(inputs)])
        self.ace_mw, self.imbalance_mw = np.zeros((2, intervals * STEPS_PER_INTERVAL))
        self._offers_regulation = np.isin(np.arange(len(inputs.fleet)), regulators)
        seconds = np.arange(0, STEPS_PER_INTERVAL * AGC_SECONDS, inputs.rules.score.sample_seconds)
        self._sampled = seconds // AGC_SECONDS
        # Rows are given out in turn, so that the unused take no memory. The first stays empty.
        self._row = np.zeros(len(inputs.fleet), np.int64)
        rows = 1 + np.count_nonzero(self._offers_regulation)
        self._response_mw = np.zeros((rows, intervals * len(self._sampled)))

    def controller(self, interval: int) -> ControllerState:
        """The controller as the next interval to run finds it."""
        return ControllerState(
            self.memory, self.signal[:, self._with_lead(interval)], self.demand_mw
        )

    def record(self, interval: int, outcome: ControlOutcome) -> None:
        self.memory, self.signal[:, self._with_lead(interval)], self.demand_mw = outcome.controller
        steps = self.steps(interval, interval + 1)
        self.ace_mw[steps], self.imbalance_mw[steps] = outcome.ace_mw, outcome.imbalance_mw
        samples = slice(interval * len(self._sampled), (interval + 1) * len(self._sampled))
        offering = self._offers_regulation[outcome.units]
        sampled_mw = outcome.response_mw.take(self._sampled, axis=1)[offering]
        self._response_mw[self._rows_of(outcome.units[offering]), samples] = sampled_mw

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
        return self._response_mw[self._row[resource], : intervals * len(self._sampled)]

    def _rows_of(self, units: Integers) -> Integers:
        new = units[self._row[units] == 0]
        self._row[new] = self._row.max(initial=0) + 1 + np.arange(len(new))
        return self._row[units]

    def _with_lead(self, interval: int) -> slice:
        steps = self.steps(interval, interval + 1)
        return slice(steps.start, steps.stop + LEAD_STEPS)


def _given_signal(inputs: DayInputs) -> Array:
    """[row, step]: any recording, which replaces the controller; NaN for the controller to fill."""
    timeline, products = inputs.timeline, inputs.rules.products
    seconds = np.arange(len(timeline) * STEPS_PER_INTERVAL) * float(AGC_SECONDS)
    signal = np.zeros((2, len(seconds)))
    signal[: max(map(signal_row, products)) + 1] = np.nan
    recorded = inputs.case["signal"].with_columns(pl.col("product").fill_null("reg"))
    for product in products:
        name = product.signal_name
        rows = recorded.filter(product=name).sort("time")
        if rows.is_empty():
            continue
        times = seconds_after(rows["time"], timeline.start)
        latest = np.searchsorted(times, seconds, side="right") - 1
        fresh = (latest >= 0) & (seconds - times[latest] <= inputs.rules.score.hold_seconds)
        if not fresh.all():
            gap = timeline.time(int(fresh.argmin()) // STEPS_PER_INTERVAL)
            raise InputError(
                f"signal: the recorded {name} signal has no data in the five minutes from "
                f"{iso(gap)}; it must cover the whole day"
            )
        signal[signal_row(product)] = rows["signal"].to_numpy()[latest]
    return signal
