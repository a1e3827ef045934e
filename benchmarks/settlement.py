"""Settling a fleet's month, as a whole process, against one that only reads and writes the same.

python benchmarks/settlement.py [--resources 500] [--days 31] [--repeats 3]
"""

import argparse
import statistics
import tempfile
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from scoring import _run

from regmarket.core.clock import DAY, DISPATCH_INTERVAL, HOUR, eastern_time, interval_starts

START = eastern_time(date(2026, 1, 1))
PARTICIPANTS = 50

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


def measure(resources: int = 500, days: int = 31, repeats: int = 3) -> list[dict[str, object]]:
    """A row for each case: median seconds, those of its baseline, their ratio, and peak MB."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # In a process of its own, since a child's peak memory starts from its parent's.
        _run([__file__, "--write", name, "--resources", str(resources), "--days", str(days)], {})
        settle = ["-m", "regmarket", "settle", str(folder / "inputs")]
        settle += ["--out", str(folder / "results")]

        def baseline() -> float:
            seconds, _ = _run(["-c", READ_AND_WRITE, name], {})
            return seconds - float((folder / "loading_seconds").read_text(encoding="utf-8"))

        def row(work: str, arguments: list[str]) -> dict[str, object]:
            timings = [(*_run(arguments, {}), baseline()) for _ in range(repeats)]
            check_balance(folder / "results")
            seconds, theirs = (statistics.median(t[side] for t in timings) for side in (0, 2))
            return {
                "work": work,
                "seconds": seconds,
                "baseline": "reading and writing",
                "baseline_seconds": theirs,
                "ratio": seconds / theirs,
                "peak_mb": timings[-1][1],
            }

        size = f"{resources} resources, {days} days"
        return [row(size, [*settle, "--no-statements"]), row(f"{size}, with statements", settle)]


def check_balance(results: Path) -> None:
    credits, charges = (
        pl.scan_parquet(results / f"{name}.parquet").select(pl.sum("amount")).collect().item()
        for name in ("credits", "charges")
    )
    if not credits == charges > 0:
        raise RuntimeError(f"credits are ${credits:,} but charges ${charges:,}")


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resources", type=int, default=500)
    parser.add_argument("--days", type=int, default=31)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--write", type=Path, help="only write the inputs, under this folder")
    options = parser.parse_args()
    if options.write:
        write_inputs(options.write / "inputs", options.resources, options.days)
        return
    with pl.Config(float_precision=2, fmt_str_lengths=50, tbl_width_chars=120):
        print(pl.DataFrame(measure(options.resources, options.days, options.repeats)))


if __name__ == "__main__":
    main()
