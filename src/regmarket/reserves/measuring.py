"""Reading one resource's telemetry in the windows of a reserve event.

Times are seconds from the start of the event, in order. A window includes both of its ends.
"""

from dataclasses import dataclass, field

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.rulebook import Rulebook


@dataclass(frozen=True)
class Window:
    name: str
    first: float
    last: float

    def __str__(self) -> str:
        return f"the {self.name} window ({self.first / 60:.4g} to {self.last / 60:.4g} minutes)"


@dataclass
class Readings:
    """Output in MW at the three measuring times. One that the data misses is None.

    `patchy` windows have data, but go for longer than the manual's one-minute scan without any.
    """

    initial_mw: float | None = None
    final_mw: float | None = None
    sustained_mw: float | None = None
    missing: list[Window] = field(default_factory=list)
    patchy: list[Window] = field(default_factory=list)


def read_event(seconds: Array, output_mw: Array, length: float, rules: Rulebook) -> Readings:
    """The lowest output at the start, the highest at ten minutes, and the last that must hold.

    An event under ten minutes long is measured at its end instead (Manual 11, 2021, 4.2.11 and
    4.2.12). `length` is the event's, in seconds.
    """
    reader = _Reader(seconds, output_mw, rules)
    readings, margin = reader.readings, reader.margin
    due = rules.reserves.response_minutes * 60
    if (start := reader.within(Window("start", -margin, margin))).size:
        readings.initial_mw = float(start.min())
    name, at = ("end", length) if length < due else ("ten-minute", due)
    if (final := reader.within(Window(name, at - margin, at + margin))).size:
        readings.final_mw = float(final.max())
    if length < due:
        readings.sustained_mw = readings.final_mw
    else:
        held_until = min(length, rules.reserve_events.sustain_minutes * 60)
        readings.sustained_mw = reader.latest("sustained", held_until)
    return readings


def read_batch_load(seconds: Array, output_mw: Array, length: float, rules: Rulebook) -> Readings:
    """The same for batch load that was idle as the event began (Manual 11, 2021, 4.2.11).

    Output is consumption with a minus sign. The response runs from the highest consumption
    after the event that no later reading falls below half of, to consumption at the event's end.
    """
    reader = _Reader(seconds, output_mw, rules)
    readings, events = reader.readings, rules.reserve_events
    readings.final_mw = readings.sustained_mw = reader.latest("end", length)
    after = Window("batch", length, length + events.batch_minutes * 60)
    # A peak counts only once the whole period has shown that it lasted.
    if reader.latest("batch", after.last) is not None:
        consumed = -reader.within(after)
        least_later = np.minimum.accumulate(consumed[::-1])[::-1]
        lasting = consumed[least_later >= events.batch_floor * consumed]
        readings.initial_mw = -float(lasting.max(initial=consumed[-1]))
    return readings


class _Reader:
    def __init__(self, seconds: Array, output_mw: Array, rules: Rulebook) -> None:
        known = np.isfinite(output_mw)
        self.seconds, self.output_mw = seconds[known], output_mw[known]
        self.margin = rules.reserve_events.window_minutes * 60
        self.readings = Readings()

    def within(self, window: Window) -> Array:
        first = np.searchsorted(self.seconds, window.first, side="left")
        last = np.searchsorted(self.seconds, window.last, side="right")
        times = np.concatenate([[window.first], self.seconds[first:last], [window.last]])
        if first == last:
            self.readings.missing.append(window)
        elif np.diff(times).max() > self.margin:
            self.readings.patchy.append(window)
        return self.output_mw[first:last]

    def latest(self, name: str, at: float) -> float | None:
        recent = self.within(Window(name, at - self.margin, at))
        return float(recent[-1]) if recent.size else None
