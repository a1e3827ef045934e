"""Runs one engine on one problem, in a process of its own and under any Python that has it.

An engine is a module `with_<name>`. Its `fleet(problem)` or `network(problem)` does what is not
timed, and returns a function that solves one interval and returns (cost, prices).
"""

import json
import sys
import time
from importlib import import_module
from pathlib import Path

LONGEST_SECONDS = 60  # A slow engine's further repeats are skipped after this.


def peak_megabytes():
    """Known only where the system reports it for this process alone."""
    status = Path("/proc/self/status")
    lines = status.read_text(encoding="utf-8").splitlines() if status.exists() else []
    return next((int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM")), None)


def main(engine, job_file, result_file):
    job = json.loads(Path(job_file).read_text(encoding="utf-8"))
    solve = getattr(import_module(f"with_{engine}"), job["kind"])(job["problem"])
    seconds, answers = [], []
    for interval in job["intervals"]:
        start = time.perf_counter()
        cost, prices = solve(interval)
        seconds.append(time.perf_counter() - start)
        answers.append([float(cost), *map(float, prices)])
        if job["kind"] == "network" and sum(seconds) > LONGEST_SECONDS:
            break
    result = {"seconds": seconds, "answers": answers, "peak_mb": peak_megabytes()}
    Path(result_file).write_text(json.dumps(result), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
