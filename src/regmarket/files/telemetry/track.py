"""One resource's telemetry, reduced to the scoring grid and to mileage as its rows arrive."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers
from regmarket.core.clock import DISPATCH_MINUTES
from regmarket.core.products import Product
from regmarket.core.rulebook.regulation import Mileage, Score
from regmarket.files.telemetry.shelf import Shelf, Tape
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


@dataclass
class Stretch:
    """Telemetry with no long gap, on the grid from `start_us` up to `end_us`."""

    start_us: int
    end_us: int
    step_us: int
    first_us: int
    last_us: int
    rows: int
    tapes: Mapping[str, Tape]

    @property
    def samples(self) -> Samples:
        """They run on to the end of the last five minutes, and may have to be read from disk.

        A last stamp that falls on a boundary only closes the interval before it.
        """
        channels = (self.tapes[name].values() for name in ("signal", "response", "assigned"))
        samples = Samples(self.start_us, self.step_us, *channels)
        closing_us = next_multiple(self.last_us, FIVE_MINUTES_US)
        samples.assigned_mw[samples.span(closing_us, samples.end_us)] = 0.0
        return samples

    @property
    def output_mw(self) -> Array | None:
        return self.tapes["output"].values() if "output" in self.tapes else None


@dataclass
class Sampler:
    """Puts rows on the scoring grid. A gap of over an hour ends a stretch, and any assignment."""

    rule: Score
    schedule: Schedule | None
    shelf: Shelf
    keeps_output: bool = False
    _stretches: list[Stretch] = field(default_factory=list)
    _open: Stretch | None = None
    _latest: dict[str, tuple[int, float]] = field(default_factory=dict)

    def add(self, times_us: Integers, channels: Channels, longest_step_us: int) -> None:
        """Take rows with rising times, all later than those before."""
        long_gap_us = max(HOUR_US, self.rule.hold_seconds * SECOND_US)
        cuts = []
        if longest_step_us > long_gap_us:
            cuts = (np.flatnonzero(np.diff(times_us) > long_gap_us) + 1).tolist()
        for first, last in zip([0, *cuts], [*cuts, len(times_us)], strict=True):
            if self._open and times_us[first] - self._open.last_us > long_gap_us:
                self._close(self._open)
            self._extend(times_us[first:last], {k: v[first:last] for k, v in channels.items()})

    def stretches(self) -> list[Stretch]:
        if self._open:
            self._close(self._open)
        return self._stretches

    def _extend(self, times_us: Integers, channels: Channels) -> None:
        if not self._open:
            first_us, step_us = int(times_us[0]), self.rule.sample_seconds * SECOND_US
            start_us = next_multiple(first_us, step_us)
            tapes: dict[str, Tape] = defaultdict(partial(Tape, self.shelf))
            self._open = Stretch(start_us, start_us, step_us, first_us, first_us, 0, tapes)
        stretch = self._open
        stretch.last_us, stretch.rows = int(times_us[-1]), stretch.rows + len(times_us)
        self._sample(stretch, times_us, channels, stretch.last_us + 1)
        for name, values in channels.items():
            known = [-1] if not np.isnan(values[-1]) else np.flatnonzero(~np.isnan(values))
            if len(known):
                self._latest[name] = int(times_us[known[-1]]), float(values[known[-1]])
            self._latest.setdefault(name, (stretch.first_us, np.nan))

    def _close(self, stretch: Stretch) -> None:
        end_us = next_multiple(stretch.last_us, FIVE_MINUTES_US)
        no_rows = dict.fromkeys(self._latest, np.empty(0))
        self._sample(stretch, np.empty(0, np.int64), no_rows, end_us)
        self._stretches.append(stretch)
        self._open, self._latest = None, {}

    def _sample(
        self, stretch: Stretch, times_us: Integers, channels: Channels, end_us: int
    ) -> None:
        rows = Rows(times_us, range(stretch.end_us, end_us, stretch.step_us))
        stretch.end_us += len(rows.grid_us) * stretch.step_us

        def held(name: str, seconds: float = self.rule.hold_seconds) -> Array:
            return rows.held(channels[name], seconds, self._latest.get(name))

        if self.schedule:
            assigned = self.schedule.at(rows.grid_us)
        else:
            assigned = held("assigned_mw", np.inf)
            assigned[np.isnan(assigned)] = 0.0
        signal = held("signal_mw") if "signal_mw" in channels else held("signal") * assigned
        if "response_mw" in channels:
            response = held("response_mw")
        else:
            output = held("output_mw")
            response = output - held("basepoint_mw")
            if self.keeps_output:
                stretch.tapes["output"].append(output)
        for name, values in ("signal", signal), ("response", response), ("assigned", assigned):
            stretch.tapes[name].append(values)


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
