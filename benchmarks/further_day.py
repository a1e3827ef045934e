"""Time a further built-in day in a warm process, of this release or of release 1.

It is run as a script: further_day.py OUT.json DAYS [COMMITMENT]
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import highspy

import regmarket


def main(out: str, days: str, *commitment: str) -> None:
    options: dict[str, Any] = {"commitment": commitment[0]} if commitment else {}
    solve, in_highs = highspy.Highs.run, []

    def timed_solve(highs: Any) -> Any:
        start = time.perf_counter()
        status = solve(highs)
        in_highs.append(time.perf_counter() - start)
        return status

    highspy.Highs.run = timed_solve  # type: ignore[method-assign, assignment]
    regmarket.run(**options)
    in_highs.clear()
    start = time.perf_counter()
    regmarket.run(days=int(days), **options)
    seconds = {"day": time.perf_counter() - start, "highs": sum(in_highs)}
    Path(out).write_text(json.dumps({k: v / int(days) for k, v in seconds.items()}), "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
