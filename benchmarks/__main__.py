"""Time regmarket beside its peers and baselines, and print a Markdown table."""

import argparse
import os
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

from benchmarks import machine
from benchmarks.bench import Bench
from benchmarks.rows import HEADINGS, markdown
from benchmarks.timing import BenchmarkError

# Each is a module whose `measure(bench)` checks its answers, and then yields timed rows.
BENCHMARKS = (
    "dispatch",
    "days",
    "studies",
    "commitment",
    "growth",
    "scoring",
    "settlement",
    "portfolio",
    "audit",
    "backtest",
    "replay",
    "gateway",
    "start_up",
)


def parse() -> argparse.Namespace:
    beside_checkout = Path(__file__).parents[2] / "shared" / "data"
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=f"some of: {', '.join(BENCHMARKS)}")
    data = os.environ.get("REGMARKET_TEST_DATA", beside_checkout)
    add("--data", type=Path, default=data, help="holds pglib-opf, pglib-uc, rts-gmlc and pjm")
    add("--peers", type=Path, help="an environment that has the peers; by default one is made")
    add("--repeats", type=int, default=3, help="runs of each piece of work; the median is shown")
    add("--database", metavar="URL", help="an empty PostgreSQL database, for the gateway")
    options = parser.parse_args()
    if unknown := sorted(set(options.names) - set(BENCHMARKS)):
        parser.error(f"there is no benchmark {unknown[0]}; choose from {', '.join(BENCHMARKS)}")
    if options.repeats < 1:
        parser.error("--repeats must be 1 or more")
    return options


def main() -> int:
    """A benchmark that fails is named, and the others still run. Missing a target is no failure."""
    options, began, failures = parse(), time.perf_counter(), []
    sys.stdout.reconfigure(encoding="utf-8", line_buffering=True)
    print(markdown(HEADINGS), markdown(("---",) * len(HEADINGS)), sep="\n")
    for name in options.names or BENCHMARKS:
        with tempfile.TemporaryDirectory() as folder:
            given = options.repeats, options.peers, options.database
            bench = Bench(options.data, Path(folder), *given)
            try:
                for row in import_module(f"benchmarks.{name}").measure(bench):
                    print(markdown(row.cells()))
            except BenchmarkError as error:
                failures.append(f"{name} stopped: {error}")
    print(f"\n{machine.hardware()}.\n{machine.versions()}.")
    print(
        *failures, f"Took {(time.perf_counter() - began) / 60:.1f} min.", sep="\n", file=sys.stderr
    )
    return 1 if failures else 0


if __name__ == "__main__":
    raise SystemExit(main())
