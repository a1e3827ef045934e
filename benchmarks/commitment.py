"""The commitment's search, against HiGHS given the whole of the same program and the same gap."""

import json
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

import regmarket
from benchmarks.bench import Bench
from benchmarks.days import imported
from benchmarks.dispatch_problems import FLEET
from benchmarks.rows import Row, times_faster
from benchmarks.timing import BenchmarkError, Timing, python, timed
from benchmarks.timing import regmarket as command
from regmarket.energy.mip.formulation import CommitmentProgram
from regmarket.energy.mip.search import best_commitment
from regmarket.energy.mip.whole import WholeProgram
from regmarket.market.commitment.inputs import CommitmentInputs, unit_runs
from regmarket.market.commitment.program import LineWatch, commitment_problem
from regmarket.market.inputs.day_inputs import DayInputs

GAP, MUST, AIM = 0.005, 5, 20


def measure(bench: Bench) -> Iterator[Row]:
    yield rts_day(bench)
    case, answer = imported(bench, "pglib-uc", FLEET), bench.folder / "answer.json"

    def search(*limit: float) -> tuple[Timing, float]:
        process = timed(python("-m", "benchmarks.commitment", case, answer, *limit))
        seconds, gap = json.loads(answer.read_text(encoding="utf-8"))
        return replace(process, seconds=seconds), gap

    ours, gap = search()
    if gap > GAP:
        raise BenchmarkError(f"the 978 units were committed only within {gap:.2%}")
    theirs, their_gap = search(AIM * ours.seconds)
    name = "HiGHS alone" if their_gap <= GAP else "HiGHS alone, stopped unfinished"
    work = f"Committing 978 units, proven within {gap:.2%}"
    yield times_faster(work, ours, name, theirs, must=MUST, aim=AIM, most_mb=2048)


def rts_day(bench: Bench) -> Row:
    case, out = (
        imported(bench, "rts-gmlc", "rts-gmlc", "--date", "2020-07-01"),
        bench.folder / "day",
    )
    days = {}
    for method in ("heuristic", "mip"):
        ours = timed(command("run", case, "--rules", "2025", "--commitment", method, "--out", out))
        days[method] = pl.read_parquet(out / "summary.parquet").row(0, named=True)
    if days["mip"]["violation_intervals"]:
        raise BenchmarkError("the RTS-GMLC day broke a constraint")
    cost, quick = (days[method]["production_cost"] for method in ("mip", "heuristic"))
    work, against = f"RTS-GMLC, 1 July: ${cost:,.0f}", f"The heuristic: ${quick:,.0f}"
    return Row(work, ours, against, 100 * days["mip"]["commitment_gap"], "% gap", must=1)


def _search(folder: Path, most_seconds: float | None) -> tuple[float, float]:
    """Seconds and the proven gap: ours, or with a limit on its time, those of HiGHS alone."""
    case = regmarket.read_case(folder)
    day = DayInputs.of(case, case.settings.date, regmarket.load_rules("2025"), None)
    given = CommitmentInputs.of(day, unit_runs(day, day.fleet.numbers("initial_hours"), None))
    problem, watch = commitment_problem(given), LineWatch(given)
    began = time.perf_counter()
    if most_seconds is None:
        gap = best_commitment(problem, GAP, watch).gap
    else:
        program = CommitmentProgram(problem)
        whole = WholeProgram(program)
        whole.require(problem.needs)
        whole.model.make_integer(program.online)
        highs = whole.model.highs
        highs.resetOptions()
        for option in (("output_flag", False), ("mip_rel_gap", GAP), ("time_limit", most_seconds)):
            highs.setOptionValue(*option)
        highs.run()
        gap = float(np.nan_to_num(highs.getInfo().mip_gap, nan=np.inf))
    return time.perf_counter() - began, gap


if __name__ == "__main__":
    found = _search(Path(sys.argv[1]), float(sys.argv[3]) if sys.argv[3:] else None)
    Path(sys.argv[2]).write_text(json.dumps(found), encoding="utf-8")
