"""The search for a commitment: solve the relaxation, fix the units that it settles, solve the rest.

The relaxation's cost is a bound on every plan, so the gap is proven. The search stops on that gap
or on a count of work, never on the clock, so that the same problem always gives the same plan.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.energy.mip.decomposed import DecomposedProgram
from regmarket.energy.mip.formulation import CommitmentProgram, Solved
from regmarket.energy.mip.problem import CommitmentPlan, CommitmentProblem, Need
from regmarket.energy.mip.runs import Runs
from regmarket.energy.mip.whole import WholeProgram

# Gives the needs that an output [boundary, resource] would break, and that it has not given yet.
Watch: TypeAlias = Callable[[Array], Sequence[Need]]

# Open unit-hours. Up to the first, the very best plan is sought. Beyond the second,
# branching takes minutes, and so does the relaxation unless it is decomposed.
_SMALL, _LARGE = 150, 4_000
# Beyond this many, branching can take a minute, which is spent only on a gap this many times wider
# than was asked.
_QUICK_TO_BRANCH, _TOO_WIDE = 1_000, 1.5
# A dive keeps a unit online where the relaxation has more than such a share of it. The first errs
# towards online, since a shortage costs far more than an idle unit. The last serves where the load
# has no room for another minimum.
_ROUNDINGS = (0.3, 0.1, 0.5, 0.9)
# The share of the units in doubt that a dive settles at each step.
_STEP, _LARGE_STEP = 1 / 8, 1 / 2
# In a large fleet, the steps before the units that are not in doubt are fixed, for each attempt.
_LARGE_FREE_STEPS = (0, 12)
# A decomposition approaches its answer ever more slowly, so it aims at no gap below the first. The
# second costs little more than a wider one. The bound and the plan may each take nearly half of it.
_LARGE_GAPS = (0.001, 0.005)
_MOST_WATCHED_ROUNDS = 8
_WHOLE = 1e-6


def is_large(runs: Runs) -> bool:
    return bool(np.count_nonzero(runs.fixed == 0) > _LARGE)


def best_commitment(problem: CommitmentProblem, gap: float, watch: Watch) -> CommitmentPlan:
    """A plan within `gap` of the least cost, or the best that the count of work allows."""
    if is_large(problem.runs):
        search = _Search(problem, watch, tolerance=0.45 * float(np.clip(gap, *_LARGE_GAPS)))
        dives = (search.dive(_ROUNDINGS[0], _LARGE_STEP, steps) for steps in _LARGE_FREE_STEPS)
        return min(_until_within(gap, dives), key=lambda each: each.cost)
    open_hours = np.count_nonzero(problem.runs.fixed == 0)
    gap = gap if open_hours > _SMALL else min(gap, _WHOLE)
    search = _Search(problem, watch)
    plans = _until_within(gap, (search.dive(rounding, _STEP) for rounding in _ROUNDINGS))
    plan = min(plans, key=lambda each: each.cost)
    if plan.gap > (_TOO_WIDE * gap if open_hours > _QUICK_TO_BRANCH else gap):
        return search.branch(plan, gap)
    return plan


def _until_within(gap: float, attempts: Iterable[CommitmentPlan]) -> list[CommitmentPlan]:
    plans = []
    for plan in attempts:
        plans.append(plan)
        if plan.gap <= gap:
            break
    return plans


class _Search:
    """`shares` [hour, resource] is how far each unit is online in the relaxation.

    With a `tolerance`, the relaxation is decomposed, and solved only that closely.
    """

    def __init__(
        self, problem: CommitmentProblem, watch: Watch, tolerance: float | None = None
    ) -> None:
        self._program = program = CommitmentProgram(problem)
        self._watch = watch
        self._solver = (
            WholeProgram(program) if tolerance is None else DecomposedProgram(program, tolerance)
        )
        self._solver.require(problem.needs)
        self._limits = program.lower[program.online], program.upper[program.online]
        self._runs = replace(problem.runs, start_cost=np.zeros_like(problem.runs.start_cost))
        self._size_mw = problem.high_mw.max(axis=0)
        self._relaxed = self._watched(partial(self._solver.relaxed, *self._limits))
        self._bound = self._relaxed.bound
        self.shares = self._relaxed.values[program.online]

    def dive(self, rounding: float, step: float, free_steps: float = np.inf) -> CommitmentPlan:
        """A plan from the relaxation: round the largest units, solve again, and so on down.

        After `free_steps`, the units that are not in doubt keep the hours that they have.
        """
        lower, upper = (limit.copy() for limit in self._limits)
        solved, shares = self._relaxed, self.shares
        while len(units := np.flatnonzero(_is_in_doubt(shares))):
            if (free_steps := free_steps - 1) < 0:
                settled = ~_is_in_doubt(shares)
                lower[:, settled] = upper[:, settled] = shares[:, settled].round()
            units = units[np.argsort(-self._size_mw[units], kind="stable")]
            units = units[: 1 + int(step * len(units))]
            lower[:, units] = upper[:, units] = self._runs.best(shares - rounding)[:, units]
            solved = self._watched(partial(self._solver.relaxed, lower, upper))
            shares = solved.values[self._program.online]
        return self._plan(solved)

    def branch(self, start: CommitmentPlan, gap: float) -> CommitmentPlan:
        """Let HiGHS improve a plan, and its bound, by cuts and branching."""
        assert isinstance(self._solver, WholeProgram)
        allowed = (start.cost - start.bound) * gap / start.gap
        hours, enough = start.online.astype(np.float64), self._bound + allowed
        solved = self._watched(partial(self._solver.whole, *self._limits, hours, enough, allowed))
        self._bound = max(self._bound, solved.bound)
        return self._plan(solved)

    def _watched(self, solve: Callable[[], Solved]) -> Solved:
        """Solve, and solve again with whatever needs the solution breaks."""
        solved = solve()
        for _ in range(_MOST_WATCHED_ROUNDS):
            if not (broken := self._watch(self._program.output_mw(solved.values))):
                break
            self._solver.require(broken)
            solved = solve()
        return solved

    def _plan(self, solved: Solved) -> CommitmentPlan:
        program, values = self._program, solved.values
        running_cost = max(abs(float(program.cost @ values)), 1.0)
        gap = max(solved.cost - self._bound, 0.0) / running_cost
        online = values[program.online] > 0.5
        return CommitmentPlan(online, program.output_mw(values), solved.cost, self._bound, gap)


def _is_in_doubt(shares: Array) -> Mask:
    return np.asarray((np.abs(shares - shares.round()) > _WHOLE).any(axis=0))
