"""Several engines on one problem, each in a process of its own, once their answers agree."""

import json
import os
import subprocess
import sys
import tempfile
import venv
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.timing import BenchmarkError, Timing, timed

PEERS = Path(__file__).with_name("peers")
OURS, FLOOR = "regmarket", "highs"
SAME_COST, SAME_PRICE = 1e-6, 0.01  # As a share of the cost, and in $/MWh


@dataclass(frozen=True)
class Lap:
    """One engine's solves. The peak is that of its whole process."""

    answers: np.ndarray
    typical: Timing
    first: Timing


def race(
    problem: dict, checked: list, timed_intervals: dict[str, list], peers: Path | None
) -> dict[str, Lap]:
    """Every engine solves the `checked` intervals, and only then is timed on its own ones."""
    answers = {engine: lap(engine, problem, checked, peers).answers for engine in timed_intervals}
    for engine, theirs in answers.items():
        check_agreement(engine, theirs, answers[OURS])
    return {engine: lap(engine, problem, own, peers) for engine, own in timed_intervals.items()}


def check_agreement(engine: str, theirs: np.ndarray, ours: np.ndarray) -> None:
    """An answer is a row: the cost, then the prices."""
    cost_gap = np.abs(theirs[:, 0] / ours[:, 0] - 1).max()
    price_gap = np.abs(theirs[:, 1:] - ours[:, 1:]).max()
    if not (cost_gap < SAME_COST and price_gap < SAME_PRICE):
        gaps = f"{cost_gap:.1e} of the cost and ${price_gap:.4f}/MWh"
        raise BenchmarkError(f"{engine} differs from us by {gaps}")


def lap(engine: str, problem: dict, intervals: list, peers: Path | None = None) -> Lap:
    python = sys.executable if engine in (OURS, FLOOR) else peer_python(peers)
    with tempfile.TemporaryDirectory() as folder:
        job, result = Path(folder, "job.json"), Path(folder, "result.json")
        job.write_text(json.dumps({"problem": problem, "intervals": intervals}), encoding="utf-8")
        process = timed([python, PEERS / "worker.py", engine, job, result])
        seconds, answers = json.loads(result.read_text(encoding="utf-8"))
    typical, first = (replace(process, seconds=s) for s in (median(seconds), seconds[0]))
    return Lap(np.array(answers), typical, first)


@cache
def peer_python(named: Path | None) -> Path:
    """The Python of the environment named, or of one that is made for the peers alone."""
    home = named or PEERS.parents[1] / ".venv-peers"
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if named is None:
        print(f"Installing the peers in {home}", file=sys.stderr)
        if not python.exists():
            venv.create(home, with_pip=True)
        install = [python, "-m", "pip", "install", "--quiet", "-r", PEERS / "requirements.txt"]
        if subprocess.run(install, stdout=sys.stderr).returncode:
            raise BenchmarkError("the peers could not be installed; name others with --peers")
    if not python.exists():
        raise BenchmarkError(f"there is no {python}; --peers takes a virtual environment's folder")
    return python


def peer_version(peers: Path | None, package: str) -> str:
    ask = f"from importlib.metadata import version; print(version({package!r}))"
    return subprocess.check_output([peer_python(peers), "-c", ask], encoding="utf-8").strip()
