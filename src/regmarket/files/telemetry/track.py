"""One resource's telemetry, reduced to the scoring grid and to mileage as its rows arrive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.core.products import Product
from regmarket.core.rulebook.regulation import Mileage, Score
from regmarket.regulation.mileage.measures import interval_mileage
from regmarket.regulation.scoring.sampling import (
    FIVE_MINUTES_US,
    HOUR_US,
    SECOND_US,
    Rows,
    Samples,
    next_multiple,
)

Channels = Mapping[str, Array]


class Schedule(NamedTuple):
    """An assignment that is given apart from the telemetry: MW in [start, end), in order."""

    start_us: Integers
    end_us: Integers
    mw: Array

    @staticmethod
    def constant(mw: float) -> "Schedule":
        always = np.iinfo(np.int64)
        return Schedule(np.array([always.min]), np.array([always.max]), np.array([float(mw)]))

    def at(self, times_us: Integers) -> Array:
        index = np.searchsorted(self.start_us, times_us, side="right") - 1
        return np.where((index >= 0) & (times_us < self.end_us[index]), self.mw[index], 0.0)


class Stretch(NamedTuple):
    """Telemetry with no long gap. `samples` run on to the end of the last five minutes."""

    samples: Samples
    first_us: int
    last_us: int
    rows: int
    output_mw: Array | None = None


@dataclass
class Sampler:
    """Puts rows on the scoring grid. A gap of over an hour ends a stretch, and any assignment."""

    rule: Score
    schedule: Schedule | None
    keeps_output: bool = False
    _outputs: list[Array] = field(default_factory=list)
    _stretches: list[Stretch] = field(default_factory=list)
    _pieces: list[Samples] = field(default_factory=list)
    _latest: dict[str, tuple[int, float]] = field(default_factory=dict)
    _first_us: int = 0
    _last_us: int = 0
    _rows: int = 0

    def add(self, times_us: Integers, channels: Channels, longest_step_us: int) -> None:
        """Take rows with rising times, all later than those before."""
        long_gap_us = max(HOUR_US, self.rule.hold_seconds * SECOND_US)
        cuts = []
        if longest_step_us > long_gap_us:
            cuts = (np.flatnonzero(np.diff(times_us) > long_gap_us) + 1).tolist()
        for first, last in zip([0, *cuts], [*cuts, len(times_us)], strict=True):
            if self._pieces and times_us[first] - self._last_us > long_gap_us:
                self._close()
            self._extend(times_us[first:last], {k: v[first:last] for k, v in channels.items()})

    def stretches(self) -> list[Stretch]:
        if self._pieces:
            self._close()
        return self._stretches

    def _extend(self, times_us: Integers, channels: Channels) -> None:
        if not self._pieces:
            self._first_us, self._rows = int(times_us[0]), 0
        self._last_us, self._rows = int(times_us[-1]), self._rows + len(times_us)
        self._pieces.append(self._sample(times_us, channels, self._last_us + 1))
        for name, values in channels.items():
            known = [-1] if not np.isnan(values[-1]) else np.flatnonzero(~np.isnan(values))
            if len(known):
                self._latest[name] = int(times_us[known[-1]]), float(values[known[-1]])
            self._latest.setdefault(name, (self._first_us, np.nan))

    def _close(self) -> None:
        """A last stamp that falls on a boundary only closes the interval before it."""
        end_us = next_multiple(self._last_us, FIVE_MINUTES_US)
        no_rows = dict.fromkeys(self._latest, np.empty(0))
        pieces = [*self._pieces, self._sample(np.empty(0, np.int64), no_rows, end_us)]
        samples = Samples.joined(pieces)
        samples.assigned_mw[samples.span(end_us, samples.end_us)] = 0.0
        output_mw = np.concatenate(self._outputs) if self._outputs else None
        self._stretches.append(
            Stretch(samples, self._first_us, self._last_us, self._rows, output_mw)
        )
        self._pieces, self._outputs, self._latest = [], [], {}

    def _sample(self, times_us: Integers, channels: Channels, end_us: int) -> Samples:
        step_us = self.rule.sample_seconds * SECOND_US
        start_us = (
            self._pieces[-1].end_us if self._pieces else next_multiple(self._first_us, step_us)
        )
        rows = Rows(times_us, range(start_us, end_us, step_us))

        def held(name: str, seconds: float = self.rule.hold_seconds) -> Array:
            return rows.held(channels[name], seconds, self._latest.get(name))

        if self.schedule:
            assigned = self.schedule.at(rows.grid_us)
        else:
            assigned = held("assigned_mw", np.inf)
            assigned[np.isnan(assigned)] = 0.0
        signal = held("signal_mw") if "signal_mw" in channels else held("signal") * assigned
        if "response_mw" in channels:
            return Samples(start_us, step_us, signal, held("response_mw"), assigned)
        output = held("output_mw")
        if self.keeps_output:
            self._outputs.append(output)
        return Samples(start_us, step_us, signal, output - held("basepoint_mw"), assigned)


@dataclass
class Odometer:
    """Adds up the five-minute mileage of each product's part of the signal."""

    rule: Mileage
    products: Sequence[Product]
    schedule: Schedule | None
    gaps: list[tuple[int, int]] = field(default_factory=list)
    peak: float = 0.0
    _pieces: dict[str, list[tuple[Integers, Array]]] = field(default_factory=dict)
    _last_us: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    _last_signal: Array = field(default_factory=lambda: np.empty(0))
    _assigned_mw: float = np.nan

    def add(self, times_us: Integers, channels: Channels) -> None:
        signal = channels["signal"] if "signal" in channels else self._per_unit(times_us, channels)
        known = ~np.isnan(signal)
        times_us = np.concatenate([self._last_us, times_us if known.all() else times_us[known]])
        signal = np.concatenate([self._last_signal, signal if known.all() else signal[known]])
        self._last_us, self._last_signal = times_us[-1:].copy(), signal[-1:].copy()
        self.peak = max(self.peak, signal.max(initial=0.0), -signal.min(initial=0.0))
        for at in np.flatnonzero(np.diff(times_us) > self.rule.max_gap_seconds * SECOND_US):
            self.gaps.append((int(times_us[at]), int(times_us[at + 1])))
        for product in self.products:
            piece = interval_mileage(times_us, signal, product, DISPATCH_MINUTES, self.rule)
            self._pieces.setdefault(product.name, []).append(piece)

    def mileage(self, product: Product) -> tuple[Integers, Array]:
        """The start and the mileage of each five minutes that hold a step."""
        halves = product.raises, product.lowers
        alike = next(known for known in self.products if (known.raises, known.lowers) == halves)
        starts_us, miles = (np.concatenate(x) for x in zip(*self._pieces[alike.name], strict=True))
        starts_us, interval = np.unique(starts_us, return_inverse=True)
        return starts_us, np.bincount(interval, miles).astype(np.float64)

    def _per_unit(self, times_us: Integers, channels: Channels) -> Array:
        """A signal in MW says nothing while there is no assignment."""
        assigned = self.schedule.at(times_us) if self.schedule else channels["assigned_mw"]
        if (blank := np.isnan(assigned)).any():
            latest = np.maximum.accumulate(np.where(blank, -1, np.arange(len(blank))))
            assigned = np.where(latest >= 0, assigned[latest], self._assigned_mw)
        self._assigned_mw = float(assigned[-1])
        return channels["signal_mw"] / np.where(assigned > NEGLIGIBLE_MW, assigned, np.nan)
