"""Scoring 2-second telemetry, as a whole process, against a process that only reads it.

python benchmarks/scoring.py [--days 365] [--resources 10] [--repeats 3]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl

from regmarket.api.samples.signals import late, wandering_signal
from regmarket.core.clock import AGC_SECONDS, EASTERN, TIME
from regmarket.regulation.sampling import SECOND_US, to_us

START = datetime(2026, 1, 1, tzinfo=EASTERN)
ASSIGNED_MW = 10.0
INTERVALS_PER_DAY = 288


def measure(days: int = 365, resources: int = 10, repeats: int = 3) -> list[dict[str, object]]:
    """A row for each case: median seconds, those of its baseline, their ratio, and peak MB."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In a process of its own, since a child's peak memory starts from its parent's.
        _run([__file__, "--write", name, "--days", str(days), "--resources", str(resources)], {})
        out = folder / "scores.parquet"
        environment = {"NUMBA_CACHE_DIR": str(folder / "compiled")}

        def score(*files: Path, rules: str = "2025") -> list[str]:
            return [
                "-m",
                "regmarket",
                "score",
                *map(str, files),
                "--rules",
                rules,
                "--out",
                str(out),
            ]

        def row(
            work: str, ours: list[str], baseline: list[str], count: int = 1, runs: int = repeats
        ) -> dict[str, object]:
            timings = [(_run(baseline, environment), _run(ours, environment)) for _ in range(runs)]
            if (height := pl.read_parquet(out).height) != count * days * INTERVALS_PER_DAY:
                raise RuntimeError(f"{work} gave {height:,} intervals")
            theirs, seconds = (
                statistics.median(s for s, _ in side) for side in zip(*timings, strict=True)
            )
            return {
                "work": work,
                "seconds": seconds,
                "baseline": "reading it" if baseline[0] == "-c" else "scoring one resource",
                "baseline_seconds": theirs,
                "ratio": seconds / theirs,
                "peak_mb": timings[-1][1][1],
            }

        parquet, csv = folder / "unit_0.parquet", folder / "unit_0.csv"
        read_parquet = ["-c", f"import polars; polars.read_parquet({str(parquet)!r})"]
        read_csv = ["-c", f"import polars; polars.read_csv({str(csv)!r}, try_parse_dates=True)"]
        older, each = score(parquet, rules="2022"), sorted(folder.glob("unit_*.parquet"))
        return [
            row("Parquet, 2025 rules", score(parquet), read_parquet),
            row("Parquet, older rules, first run", older, read_parquet, runs=1),
            row("Parquet, older rules", older, read_parquet),
            row("CSV, 2025 rules", score(csv), read_csv),
            row(
                f"{resources} resources, one file",
                score(folder / "fleet.parquet"),
                score(parquet),
                resources,
            ),
            row(f"{resources} resources, a file each", score(*each), score(parquet), resources),
        ]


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


def _run(arguments: Sequence[str], environment: dict[str, str]) -> tuple[float, float | None]:
    """Seconds and peak MB of one Python process. Windows does not report the memory."""
    with tempfile.TemporaryFile() as errors:
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *arguments], stderr=errors, env=os.environ | environment
        )
        peak_mb = None
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            peak_mb = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        if process.wait():
            errors.seek(0)
            raise RuntimeError(errors.read().decode(errors="replace"))
        return time.perf_counter() - start, peak_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    parser.add_argument("--resources", type=int, default=10)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--write", type=Path, help="only write the telemetry, to this folder")
    options = parser.parse_args()
    if options.write:
        write_telemetry(options.write, options.days, options.resources)
        return
    with pl.Config(float_precision=2, fmt_str_lengths=40, tbl_width_chars=120):
        print(pl.DataFrame(measure(options.days, options.resources, options.repeats)))


if __name__ == "__main__":
    main()
