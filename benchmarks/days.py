"""Whole operating days through `regmarket run`: commitment, markets, AGC, settlement and report."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from benchmarks.bench import Bench
from benchmarks.dispatch import fleet_laps, nempy_solve, network_laps, title
from benchmarks.dispatch_problems import FLEET, NETWORK
from benchmarks.rows import Row, alone, times_faster
from benchmarks.settlement import check_balance
from benchmarks.timing import BenchmarkError, Command, first_run, in_turn, regmarket, timed

# A day has a dispatch run and a pricing run for each of its 288 intervals.
SOLVES_PER_DAY = 576
WINDY_FLEET = "pglib-uc/2015-01-01_hw.json"


def measure(bench: Bench) -> Iterator[Row]:
    built_in = checked_run(bench)
    (ours,) = in_turn(bench.repeats, built_in)
    yield alone("The built-in day", ours, must=10, most_mb=1024)
    yield alone("The built-in day, first run, with compilation", first_run(built_in))

    fleet_laps(bench.source(FLEET), bench.repeats, bench.peers)  # It sees that nempy agrees.
    fleets = {"low wind": FLEET, "high wind": WINDY_FLEET}
    days = [
        checked_run(bench, imported(bench, "pglib-uc", file), "--commitment", "heuristic")
        for file in fleets.values()
    ]
    solve = partial(nempy_solve, bench.source(FLEET), bench.peers)
    nempy, *timings = in_turn(bench.repeats, solve, *days)
    nempy = replace(nempy, seconds=SOLVES_PER_DAY * nempy.seconds)
    against = f"{SOLVES_PER_DAY} bare solves of {title(bench, 'nempy')}"
    for weather, ours in zip(fleets, timings, strict=True):
        work = f"A PGLib-UC day, {weather}, heuristic commitment"
        yield times_faster(work, ours, against, nempy, must=40, aim=100, most_mb=1024)

    egret = network_laps(bench.source(NETWORK), bench.repeats, bench.peers, ("egret",))["egret"]
    (ours,) = in_turn(bench.repeats, checked_run(bench, imported(bench, "matpower", NETWORK)))
    yield Row(
        "A day on 10,000 buses",
        ours,
        f"One solve of {title(bench, 'egret')}: {egret.typical.seconds:.3g} s",
        ours.seconds / egret.typical.seconds,
        " solves",
        must=50,
        aim=15,
        most_mb=2048,
    )


def imported(bench: Bench, kind: str, source: str, *options: object) -> Path:
    """The folder of a case made from the outside data."""
    case = bench.folder / Path(source).stem
    timed(regmarket("import", kind, bench.source(source), case, *options))
    return case


def checked_run(bench: Bench, *arguments: object) -> Command:
    """The command, once it has been seen to serve all load and to balance."""
    out = bench.folder / "results"
    command = regmarket("run", *arguments, "--rules", "2025", "--out", out)
    timed(command)
    check_results(out)
    return command


def check_results(results: Path) -> None:
    check_balance(results)
    broken = pl.read_parquet(results / "violations.parquet")["constraint"]
    if broken.str.starts_with("unserved").any():
        raise BenchmarkError("the day left load unserved")
