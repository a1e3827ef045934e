"""What a benchmark reports: our timing, what it is set against, and whether it meets its target."""

import math
from dataclasses import dataclass

from benchmarks.timing import Timing

HEADINGS = ("Work", "Ours", "Peak MB", "Against", "Result", "Must", "Aim", "Reached")
SHORT = "**short**"


@dataclass(frozen=True)
class Row:
    """`figure` is judged against `must` and `aim`, which share its `unit`. Less is better,
    unless it is a speed-up. Peak memory above `most_mb` falls short whatever the figure.
    """

    work: str
    ours: Timing
    against: str
    figure: float
    unit: str
    must: float | None = None
    aim: float | None = None
    most_mb: float | None = None
    speed_up: bool = False

    @property
    def reached(self) -> str:
        if self.most_mb is not None and self.ours.peak_mb > self.most_mb:
            return SHORT
        if self.must is not None and not self._meets(self.must):
            return SHORT
        if self.aim is not None and self._meets(self.aim):
            return "aim"
        if self.must is not None or self.most_mb is not None:
            return "must"
        return "" if self.aim is None else "below aim"

    def cells(self) -> tuple[str, ...]:
        must = [self._target(self.must)] if self.must is not None else []
        must += [f"≤ {self.most_mb:,.0f} MB"] if self.most_mb is not None else []
        return (
            self.work,
            duration(self.ours.seconds),
            _megabytes(self.ours),
            self.against,
            f"{_three_figures(self.figure)}{self.unit}{' faster' if self.speed_up else ''}",
            ", ".join(must),
            "" if self.aim is None else self._target(self.aim),
            self.reached,
        )

    def _meets(self, target: float) -> bool:
        return self.figure >= target if self.speed_up else self.figure <= target

    def _target(self, target: float) -> str:
        return f"{'≥' if self.speed_up else '≤'} {target:,g}{self.unit}"


def alone(work: str, ours: Timing, **targets: float) -> Row:
    """Judged by its seconds."""
    return Row(work, ours, "", ours.seconds, " s", **targets)


def times_as_long(work: str, ours: Timing, name: str, theirs: Timing, **targets: float) -> Row:
    return Row(work, ours, _named(name, theirs), ours.seconds / theirs.seconds, "× time", **targets)


def times_as_large(work: str, ours: Timing, name: str, theirs: Timing, **targets: float) -> Row:
    ratio = ours.peak_mb / theirs.peak_mb
    return Row(work, ours, _named(name, theirs), ratio, "× memory", **targets)


def times_faster(work: str, ours: Timing, name: str, theirs: Timing, **targets: float) -> Row:
    ratio = theirs.seconds / ours.seconds
    return Row(work, ours, _named(name, theirs), ratio, "×", speed_up=True, **targets)


def duration(seconds: float) -> str:
    return f"{_three_figures(seconds * 1e3)} ms" if seconds < 1 else f"{_three_figures(seconds)} s"


def markdown(cells: tuple[str, ...]) -> str:
    return f"| {' | '.join(cells)} |"


def _named(name: str, timing: Timing) -> str:
    memory = _megabytes(timing)
    return f"{name}: {duration(timing.seconds)}" + (f", {memory} MB" if memory else "")


def _megabytes(timing: Timing) -> str:
    return "" if math.isnan(timing.peak_mb) else f"{timing.peak_mb:,.0f}"


def _three_figures(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
