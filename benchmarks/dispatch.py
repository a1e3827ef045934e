"""The dispatch engine beside nempy, Egret, PyPSA and bare HiGHS. Reading and importing are free."""

import shutil
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from benchmarks.bench import Bench
from benchmarks.dispatch_problems import CONGESTED, FLEET, NETWORK, fleet_problem, network_problem
from benchmarks.race import FLOOR, OURS, Lap, lap, peer_version, race
from benchmarks.rows import Row, times_as_long, times_faster
from benchmarks.timing import BenchmarkError, Timing

# Each peer's name, and its package.
PEERS = {
    "nempy": ("nempy", "nempy"),
    "egret": ("Egret", "gridx-egret"),
    "egret_angles": ("Egret", "gridx-egret"),
    "pypsa": ("PyPSA", "pypsa"),
}


def measure(bench: Bench) -> Iterator[Row]:
    laps = fleet_laps(bench.source(FLEET), bench.repeats, bench.peers)
    ours, work = laps[OURS].typical, "978 units, energy and reserve: an interval within a day"
    yield times_faster(work, ours, title(bench, "nempy"), laps["nempy"].typical, must=30)
    yield times_as_long(work, ours, "Bare warm HiGHS", laps[FLOOR].typical, aim=2)

    # Each peer is in the mode in which it solves that network fastest.
    for work, file, rivals, aim in (
        ("10,000 buses, cold, with LMPs", NETWORK, ("egret", "pypsa"), 40),
        ("10,000 buses, congested, cold", CONGESTED, ("egret_angles", "pypsa"), 25),
    ):
        laps = network_laps(bench.source(file), bench.repeats, bench.peers, rivals)
        ours = laps[OURS].typical
        fastest, slower = sorted(rivals, key=lambda peer: laps[peer].typical.seconds)
        yield times_faster(
            work, ours, title(bench, fastest), laps[fastest].typical, must=10, aim=aim
        )
        yield times_faster(work, ours, title(bench, slower), laps[slower].typical)


def title(bench: Bench, peer: str) -> str:
    name, package = PEERS[peer]
    return f"{name} {peer_version(bench.peers, package)}"


@cache
def fleet_laps(file: Path, repeats: int, peers: Path | None) -> dict[str, Lap]:
    problem, peak, day = fleet_problem(file)
    sample = _spread(day, 4 * repeats)
    timed = {OURS: day * repeats, FLOOR: day * repeats, "nempy": sample}
    return race(problem, peak + sample, timed, peers)


def nempy_solve(file: Path, peers: Path | None) -> Timing:
    """nempy's typical interval, timed afresh, so that it can take turns with something else."""
    problem, _, day = fleet_problem(file)
    return lap("nempy", problem, _spread(day, 12), peers).typical


def _spread(day: list, count: int) -> list:
    """About so many of a day's intervals. nempy keeps nothing between them, so a few will do."""
    return day[:: max(len(day) // count, 1)]


def network_laps(
    file: Path, repeats: int, peers: Path | None, rivals: tuple[str, ...]
) -> dict[str, Lap]:
    if "egret" in rivals and not shutil.which("cbc"):
        raise BenchmarkError("Egret, the fastest peer, needs the program cbc; install COIN-OR CBC")
    timed = {OURS: [{}] * 3 * repeats} | {rival: [{}] * repeats for rival in rivals}
    return race(network_problem(file), [{}], timed, peers)
