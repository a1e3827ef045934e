"""The one way in which benchmarks time a process and read its peak memory."""

import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import median

Command = list[object]

# A child's peak memory starts from its parent's, so a bare interpreter stands between the two.
_STOPWATCH = """
import os, subprocess, sys, time
start, peak_mb = time.perf_counter(), "nan"
process = subprocess.Popen(sys.argv[1:], stdout=sys.stderr)
if hasattr(os, "wait4"):
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
code = process.wait()
print(time.perf_counter() - start, peak_mb)
sys.exit(code)
"""


class BenchmarkError(Exception):
    """A process failed or gave a wrong answer, so its time would mean nothing."""


@dataclass(frozen=True)
class Timing:
    """Wall-clock seconds, and the peak resident memory, which is NaN on Windows."""

    seconds: float
    peak_mb: float


def python(*arguments: object) -> Command:
    return [sys.executable, *arguments]


def regmarket(*arguments: object) -> Command:
    return python("-m", "regmarket", *arguments)


def timed(command: Command, environment: Mapping[str, object] | None = None) -> Timing:
    """Run a command once, from its start to its exit. The peak is that of its largest process."""
    words = [str(word) for word in command]
    # An installed package has its bytecode on disk, so let it be written even where that is off.
    settings = {"PYTHONDONTWRITEBYTECODE": "", **(environment or {})}
    # Polars has set its allocator's options in this process; a user's shell would have none.
    inherited = {name: value for name, value in os.environ.items() if name != "_RJEM_MALLOC_CONF"}
    done = subprocess.run(
        [sys.executable, "-I", "-S", "-c", _STOPWATCH, *words],
        env=inherited | {name: str(value) for name, value in settings.items()},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        raise BenchmarkError(f"{' '.join(words)} failed:\n{done.stderr[-2000:]}")
    return Timing(*map(float, done.stdout.split()))


def peak_mb_of(pid: int) -> float:
    """The peak so far of a process that is still running. Only Linux reports it."""
    status = Path("/proc", str(pid), "status")
    lines = status.read_text(encoding="utf-8").splitlines() if status.exists() else []
    peaks = (int(line.split()[1]) / 2**10 for line in lines if line.startswith("VmHWM"))
    return next(peaks, math.nan)


def first_run(command: Command) -> Timing:
    """A run that finds none of the machine code that Numba keeps on disk."""
    with tempfile.TemporaryDirectory() as empty:
        return timed(command, {"NUMBA_CACHE_DIR": Path(empty)})


def typical(timings: Iterable[Timing]) -> Timing:
    """The median time and the highest peak."""
    timings = list(timings)
    return Timing(median(t.seconds for t in timings), max(t.peak_mb for t in timings))


def in_turn(repeats: int, *runs: Command | Callable[[], Timing]) -> list[Timing]:
    """Each run's `typical` timing. They take turns, so that a busy spell slows all alike."""
    rounds = [[run() if callable(run) else timed(run) for run in runs] for _ in range(repeats)]
    return [typical(timings) for timings in zip(*rounds, strict=True)]
