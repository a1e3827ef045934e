"""Runs one engine on one problem, in a process of its own and under any Python that has it.

An engine is a module `with_<name>`. Its `fleet(problem)` or `network(problem)` does what is not
timed, and returns a function that solves one interval and returns (cost, prices).
"""

import json
import sys
import time
from importlib import import_module
from pathlib import Path

LONGEST_SECONDS = 15  # A slow engine's further repeats are skipped after this.


def main(engine, job_file, result_file):
    job = json.loads(Path(job_file).read_text(encoding="utf-8"))
    kind = job["problem"]["kind"]
    solve = getattr(import_module(f"with_{engine}"), kind)(job["problem"])
    seconds, answers = [], []
    for interval in job["intervals"]:
        start = time.perf_counter()
        cost, prices = solve(interval)
        seconds.append(time.perf_counter() - start)
        answers.append([float(cost), *map(float, prices)])
        if kind == "network" and sum(seconds) > LONGEST_SECONDS:
            break
    Path(result_file).write_text(json.dumps([seconds, answers]), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
