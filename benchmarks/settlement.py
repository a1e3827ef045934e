"""Settling a fleet's month, against a process that only reads and writes the same tables."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.bench import Bench
from benchmarks.rows import Row, times_as_long
from benchmarks.timing import BenchmarkError, Command, Timing, in_turn, python, regmarket, timed
from regmarket.core.clock import DAY, DISPATCH_INTERVAL, HOUR, eastern_time, interval_starts

START = eastern_time(date(2026, 1, 1))
RESOURCES, DAYS, PARTICIPANTS = 500, 31, 50

# The baseline cannot make the results, so it loads them, and reports how long that took.
READ_AND_WRITE = """
import sys, time, pathlib, polars as pl
folder = pathlib.Path(sys.argv[1])
inputs = [pl.read_parquet(path) for path in (folder / "inputs").iterdir()]
start = time.perf_counter()
results = [pl.read_parquet(path) for path in (folder / "results").glob("*.parquet")]
(folder / "loading_seconds").write_text(str(time.perf_counter() - start))
for number, table in enumerate(results):
    table.write_parquet(folder / f"copy_{number}.parquet")
"""


def measure(bench: Bench) -> Iterator[Row]:
    month, small = bench.folder / "month", bench.folder / "small"
    settle, settle_tenth = prepared(month, RESOURCES), prepared(small, RESOURCES // 10)

    def read_and_write() -> Timing:
        whole = timed(python("-c", READ_AND_WRITE, month))
        loading = float((month / "loading_seconds").read_text(encoding="utf-8"))
        return replace(whole, seconds=whole.seconds - loading)

    bare = "--no-statements"
    runs = settle, [*settle, bare], read_and_write, [*settle_tenth, bare]
    with_statements, ours, baseline, tenth = in_turn(bench.repeats, *runs)
    work, against = f"Settling {RESOURCES} resources for a month", "Reading and writing"
    yield times_as_long(work, ours, against, baseline, must=2, aim=1.3, most_mb=1024)
    yield times_as_long(f"{work}, with xlsx statements", with_statements, against, baseline)
    yield times_as_long("Growth: settling ten times the resources", ours, "A tenth", tenth)


def prepared(folder: Path, resources: int) -> Command:
    """The command that settles a new fleet, once it has been seen to balance."""
    folder.mkdir()
    write_inputs(folder / "inputs", resources, DAYS)
    command = regmarket("settle", folder / "inputs", "--out", folder / "results")
    timed(command)
    check_balance(folder / "results")
    return command


def check_balance(results: Path) -> None:
    credits, charges = (
        pl.scan_parquet(results / f"{name}.parquet").select(pl.sum("amount")).collect().item()
        for name in ("credits", "charges")
    )
    if not credits == charges > 0:
        raise BenchmarkError(f"credits are ${credits:,} but charges ${charges:,}")


def write_inputs(folder: Path, resources: int, days: int) -> None:
    """Every resource regulates throughout; a fifth self-schedule, and one in fifty is shared."""
    random, end = np.random.default_rng(0), START + days * DAY
    names = [f"Participant {number:02}" for number in range(PARTICIPANTS)]
    fleet = pl.DataFrame(
        {
            "resource": [f"UNIT_{number:04}" for number in range(resources)],
            "participant": np.resize(names, resources),
            "self_scheduled": np.arange(resources) % 5 == 0,
            "assigned_mw": random.uniform(1, 40, resources).round(1),
            "offer_price": random.uniform(0, 20, resources).round(2),
        }
    )
    intervals = interval_starts(START, end, DISPATCH_INTERVAL).to_frame()
    held = intervals.with_columns(
        mileage_ratio=random.uniform(0.5, 1.5, intervals.height).round(4)
    ).join(fleet, how="cross", maintain_order="left_right")
    loads = interval_starts(START, end, HOUR).to_frame()
    loads = loads.join(
        pl.DataFrame({"participant": names}), how="cross", maintain_order="left_right"
    )
    shared = fleet[::50].select("resource")
    tables = {
        "assignments": held.with_columns(
            score=random.uniform(0.2, 1, held.height).round(4),
            lost_opportunity=random.exponential(200, held.height).round(2),
        ),
        "prices": intervals.with_columns(
            capability_price=random.uniform(5, 80, intervals.height).round(2),
            mileage_price=random.uniform(0, 5, intervals.height).round(2),
        ),
        "loads": loads.with_columns(load_mwh=random.uniform(100, 4000, loads.height).round(3)),
        "owners": shared.join(
            pl.DataFrame({"participant": names[:2], "share": [0.6, 0.4]}), how="cross"
        ),
        "bilaterals": pl.DataFrame(
            {"start": START, "end": end, "buyer": names[:10], "seller": names[-10:], "mw": 5.0}
        ),
    }
    folder.mkdir()
    for name, table in tables.items():
        table.write_parquet(folder / f"{name}.parquet")
