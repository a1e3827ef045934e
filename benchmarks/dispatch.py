"""The dispatch engine beside nempy, Egret, PyPSA and bare HiGHS.

    python -m benchmarks.dispatch [--data FOLDER] [--peers PYTHON] [--repeats N]

Each engine runs in a process of its own. All must agree with ours before any is timed. Reading
files and importing are left out. Egret needs the `cbc` program, and is left out without it.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import venv
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.dispatch_problems import fleet_problem, network_problem

ROOT = Path(__file__).parents[1]
PEERS = Path(__file__).with_name("peers")
OURS, FLOOR = "regmarket", "highs"
NETWORKS = {
    "10,000 buses, cold, with LMPs": "pglib_opf_case10000_goc.m",
    "10,000 buses, congested, cold": "pglib_opf_case10000_goc__api.m",
}


@dataclass(frozen=True)
class Row:
    """One engine on one piece of work. `ratio` is its median over ours."""

    work: str
    engine: str
    median_seconds: float
    first_seconds: float
    ratio: float
    peak_mb: float | None


def measure(data: Path, peers: Path | None = None, repeats: int = 5) -> list[Row]:
    """Check and time every engine. Without `peers`, a Python that has them is set up first."""
    peers = peers or peer_python()
    problem, peak, day = fleet_problem(data / "pglib-uc" / "2015-07-01_lw.json")
    sample = day[:: max(len(day) // (2 * repeats), 1)]  # nempy keeps nothing between intervals.
    timed = {OURS: day, FLOOR: day, "nempy": sample}
    work = "978 units, energy and reserve: an interval within a day"
    rows = _race(work, "fleet", problem, peak + sample[:4], timed, peers)
    engines = [OURS, "egret", "pypsa"]
    if not shutil.which("cbc"):
        print("cbc is not installed, so Egret, the fastest peer, is left out", file=sys.stderr)
        engines.remove("egret")
    for work, file in NETWORKS.items():
        timed = {engine: [{}] * repeats * (3 if engine == OURS else 1) for engine in engines}
        problem = network_problem(data / "pglib-opf" / file)
        rows += _race(work, "network", problem, [{}], timed, peers)
    return rows


def peer_python() -> Path:
    """An environment with the peers alone, made on first use."""
    home = ROOT / ".venv-peers"
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(home, with_pip=True)
    install = [python, "-m", "pip", "install", "--quiet", "-r", PEERS / "requirements.txt"]
    subprocess.run(install, check=True)
    return python


def _race(
    work: str, kind: str, problem: dict, checked: list, timed: dict[str, list], peers: Path
) -> list[Row]:
    answers = {e: np.array(_run(e, kind, problem, checked, peers)["answers"]) for e in timed}
    for engine, answer in answers.items():
        cost_gap = np.abs(answer[:, 0] / answers[OURS][:, 0] - 1).max()
        price_gap = np.abs(answer[:, 1:] - answers[OURS][:, 1:]).max()
        if not (cost_gap < 1e-6 and price_gap < 0.01):
            gaps = f"{cost_gap:.1e} of the cost and ${price_gap:.4f}/MWh"
            raise SystemExit(f"{work}: {engine} differs from us by {gaps}")
    runs = {engine: _run(engine, kind, problem, timed[engine], peers) for engine in timed}
    medians = {engine: median(run["seconds"]) for engine, run in runs.items()}
    return [
        Row(work, e, medians[e], run["seconds"][0], medians[e] / medians[OURS], run["peak_mb"])
        for e, run in runs.items()
    ]


def _run(engine: str, kind: str, problem: dict, intervals: list, peers: Path) -> dict:
    python = sys.executable if engine in (OURS, FLOOR) else peers
    with tempfile.TemporaryDirectory() as folder:
        job, result = Path(folder, "job.json"), Path(folder, "result.json")
        job.write_text(
            json.dumps({"kind": kind, "problem": problem, "intervals": intervals}), "utf-8"
        )
        command = [python, PEERS / "worker.py", engine, job, result]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode:
            raise SystemExit(f"{engine} failed:\n{done.stderr}")
        return json.loads(result.read_text(encoding="utf-8"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    data = os.environ.get("REGMARKET_TEST_DATA", ROOT.parent / "shared" / "data")
    parser.add_argument("--data", type=Path, default=data, help="holds pglib-uc and pglib-opf")
    parser.add_argument("--peers", type=Path, help="a Python that has the peers installed")
    parser.add_argument("--repeats", type=int, default=5)
    print("| Work | Engine | Median, ms | First, ms | Times ours | Peak, MB |\n" + "|---" * 6 + "|")
    for row in measure(**vars(parser.parse_args())):
        times = f"{row.median_seconds * 1e3:,.2f} | {row.first_seconds * 1e3:,.1f}"
        peak = "" if row.peak_mb is None else f"{row.peak_mb:,.0f}"
        print(f"| {row.work} | {row.engine} | {times} | {row.ratio:,.2f} | {peak} |")


if __name__ == "__main__":
    main()
