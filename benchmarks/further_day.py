"""Time a further built-in day in a warm process, of this release or of release 1.

It is run as a script: further_day.py OUT.json DAYS [COMMITMENT]
"""

import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import highspy

import regmarket


def main(out: str, days: str, *commitment: str) -> None:
    options: dict[str, Any] = {"commitment": commitment[0]} if commitment else {}
    in_solvers: list[float] = []
    for holder, name in solvers() if commitment else ():
        setattr(holder, name, clocked(getattr(holder, name), in_solvers))
    regmarket.run(**options)
    in_solvers.clear()
    start = time.perf_counter()
    regmarket.run(days=int(days), **options)
    seconds = {"day": time.perf_counter() - start, "solvers": sum(in_solvers)}
    Path(out).write_text(json.dumps({k: v / int(days) for k, v in seconds.items()}), "utf-8")


def solvers() -> list[tuple[object, str]]:
    """Where HiGHS and the compiled simplex are called."""
    from regmarket.energy.lp.simplex import engine, relaxation

    simplex = (engine, "optimise"), (engine, "price_shifts"), (relaxation, "minimise")
    return [(highspy.Highs, "run"), *simplex]


def clocked(solve: Callable[..., Any], seconds: list[float]) -> Callable[..., Any]:
    def timed_solve(*arguments: Any, **options: Any) -> Any:
        start = time.perf_counter()
        answer = solve(*arguments, **options)
        seconds.append(time.perf_counter() - start)
        return answer

    return timed_solve


if __name__ == "__main__":
    main(*sys.argv[1:])
