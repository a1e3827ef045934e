"""How long the command takes to start."""

from collections.abc import Iterator

from benchmarks.bench import Bench
from benchmarks.rows import Row, alone
from benchmarks.timing import in_turn, regmarket


def measure(bench: Bench) -> Iterator[Row]:
    (ours,) = in_turn(5 * bench.repeats, regmarket("--help"))
    yield alone("`regmarket --help`", ours, must=0.3, aim=0.15)
