"""Scoring a year of 2-second telemetry, against a process that only reads it."""

import shutil
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.bench import Bench
from benchmarks.rows import Row, times_as_long
from benchmarks.timing import (
    BenchmarkError,
    Command,
    Timing,
    first_run,
    in_turn,
    python,
    regmarket,
    timed,
)
from regmarket.core.clock import AGC_SECONDS, EASTERN, TIME
from regmarket.regulation.scoring.sampling import SECOND_US, to_us
from regmarket.samples.signals import late, wandering_signal

START = datetime(2026, 1, 1, tzinfo=EASTERN)
ASSIGNED_MW = 10.0
INTERVALS_PER_DAY = 288
DAYS, RESOURCES = 365, 10


def measure(bench: Bench) -> Iterator[Row]:
    folder, out = bench.folder, bench.folder / "scores.parquet"
    write_telemetry(folder, DAYS, RESOURCES)
    parquet, csv = folder / "unit_0.parquet", folder / "unit_0.csv"

    def check_height(file: Path, resources: int) -> None:
        if (height := pl.read_parquet(out).height) != resources * DAYS * INTERVALS_PER_DAY:
            raise BenchmarkError(f"scoring {file.name} gave {height:,} intervals")

    def score(*files: Path, rules: str = "2025", resources: int = 1) -> Command:
        """The command, once it has been seen to score every interval."""
        command = regmarket("score", *files, "--rules", rules, "--out", out)
        timed(command)
        check_height(files[0], resources)
        return command

    work = "Scoring a resource-year"
    older = score(parquet, rules="2022")
    read_parquet = python("-c", f"import polars; polars.read_parquet({str(parquet)!r})")
    one, before, reading = in_turn(bench.repeats, score(parquet), older, read_parquet)
    yield times_as_long(f"{work}, `2025`", one, "Reading it", reading, must=1.7, aim=1.2)
    yield times_as_long(f"{work}, older rules", before, "Reading it", reading, must=2.3, aim=1.6)
    yield times_as_long(f"{work}, older rules, first run", first_run(older), "Later runs", before)

    read_csv = python("-c", f"import polars; polars.read_csv({str(csv)!r}, try_parse_dates=True)")
    ours, reading = in_turn(bench.repeats, score(csv), read_csv)
    yield times_as_long(f"{work} from CSV", ours, "Reading it", reading, must=2, aim=1.3)
    yield by_memory(f"{work} from CSV: memory", ours, must=1024, aim=500)
    fleet_csv = write_fleet_csv(csv, RESOURCES)
    tenfold = timed(regmarket("score", fleet_csv, "--rules", "2025", "--out", out))
    check_height(fleet_csv, RESOURCES)
    fleet_csv.unlink()
    yield by_memory("Scoring ten resource-years from one CSV: memory", tenfold, must=1024, aim=500)

    fleets = {"one file": [folder / "fleet.parquet"], "a file each": folder.glob("unit_*.parquet")}
    for layout, files in fleets.items():
        fleet = timed(score(*sorted(files), resources=RESOURCES))
        work = f"Scoring ten resource-years, {layout}"
        yield times_as_long(work, fleet, "One", one, must=12, most_mb=2048)


def by_memory(work: str, ours: Timing, **targets: float) -> Row:
    return Row(work, ours, "", ours.peak_mb, " MB", **targets)


def write_fleet_csv(unit: Path, resources: int) -> Path:
    """One unit's rows under each of several names. For ten it takes over 8 GB of disk."""
    fleet = unit.with_name("fleet.csv")
    if shutil.disk_usage(unit.parent).free < 1.2 * resources * unit.stat().st_size:
        raise BenchmarkError(f"{unit.parent} has no room for {fleet.name}; set TMPDIR")
    with fleet.open("wb") as target:
        for number in range(resources):
            with unit.open("rb") as source:
                header = source.readline()
                target.write(b"" if number else header)
                while block := source.read(2**24) + source.readline():
                    target.write(block.replace(b"UNIT_0", f"UNIT_{number}".encode()))
    return fleet


def write_telemetry(folder: Path, days: int, resources: int) -> None:
    """Resources that follow within 10 s for six days of each week, and a minute late on one."""
    week = ASSIGNED_MW * wandering_signal(7 * 24 * 60, "benchmark")
    response = late(week, 6)
    response[: len(week) // 7] = late(week, 60)[: len(week) // 7]
    rows = days * 86_400 // AGC_SECONDS
    times = to_us(START) + np.arange(rows, dtype=np.int64) * AGC_SECONDS * SECOND_US
    for number in range(resources):
        noise = np.random.default_rng(number).normal(0, 0.05, rows)
        columns = {
            "time": pl.Series(times).cast(TIME),
            "signal_mw": np.resize(week, rows).round(4),
            "response_mw": (np.resize(response, rows) + noise).round(4),
        }
        frame = pl.DataFrame(columns).with_columns(
            assigned_mw=ASSIGNED_MW, resource=pl.lit(f"UNIT_{number}")
        )
        frame.write_parquet(folder / f"unit_{number}.parquet")
        if number == 0:
            frame.write_csv(folder / "unit_0.csv", datetime_format="%Y-%m-%dT%H:%M:%S%:z")
    pl.scan_parquet(folder / "unit_*.parquet").sink_parquet(folder / "fleet.parquet")
