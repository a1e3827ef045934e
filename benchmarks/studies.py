"""What a study costs: each further day, and many seeds on two cores."""

import json
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from statistics import median

import polars as pl

from benchmarks.bench import Bench
from benchmarks.release import release_1
from benchmarks.rows import Row, times_as_long, times_faster
from benchmarks.timing import BenchmarkError, Timing, in_turn, python, regmarket, timed

DAYS, SEEDS = 3, 20


def measure(bench: Bench) -> Iterator[Row]:
    yield from further_days(bench)
    yield many_seeds(bench)


def further_days(bench: Bench) -> Iterator[Row]:
    """Each release runs its own built-in case, once it has imported and compiled all it needs."""
    earlier, out = release_1(bench.folder), bench.folder / "seconds.json"
    in_solvers: list[float] = []

    def day(*commitment: str, environment: Mapping[str, object] | None = None) -> Timing:
        script = Path(__file__).with_name("further_day.py")
        peak_mb = timed(python("-P", script, out, DAYS, *commitment), environment).peak_mb
        seconds = json.loads(out.read_text(encoding="utf-8"))
        in_solvers.extend(seconds["solvers"] for _ in commitment)
        return Timing(seconds["day"], peak_mb)

    old, quick, default = in_turn(
        bench.repeats, lambda: day(environment=earlier), lambda: day("heuristic"), day
    )
    work = "A further built-in day, heuristic commitment"
    yield times_faster(work, quick, "Release 1", old, must=2)
    yield times_as_long(
        work, quick, "Its time in the solvers", Timing(median(in_solvers), math.nan), aim=3
    )
    yield times_faster("A further built-in day", default, "Release 1", old, must=1, aim=2)


def many_seeds(bench: Bench) -> Row:
    """It runs once, being the mean of forty days already."""
    study = ("compare", "--rules", "2026", "updown", "--seeds", SEEDS, "--commitment", "heuristic")
    folders = [bench.folder / f"on_{cores}" for cores in (1, 2)]
    one, two = (
        timed(regmarket(*study, "--workers", cores, "--out", folder), {"POLARS_MAX_THREADS": 1})
        for cores, folder in enumerate(folders, 1)
    )
    first, second = (pl.read_parquet(folder / "draws.parquet") for folder in folders)
    if not first.equals(second):
        raise BenchmarkError("the seeds' figures depend on the number of cores")
    return times_faster(f"{SEEDS} seeds on two cores", two, "One core", one, must=1.7, aim=1.9)
