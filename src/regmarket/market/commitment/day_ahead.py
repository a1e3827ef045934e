"""A day-ahead commitment, for the units and hours that a case leaves open.

PJM's day-ahead market is not modelled. An integer program stands in for it, or a heuristic. Both
begin from a dispatch of the forecast in which any unit may run at any output.
"""

from typing import NamedTuple

from regmarket.core.arrays import Array, Mask
from regmarket.market.commitment.heuristic import heuristic_commitment
from regmarket.market.commitment.inputs import CommitmentInputs, unit_runs
from regmarket.market.inputs.day_inputs import DayInputs


class DayAheadCommitment(NamedTuple):
    """`online` is [hour, resource], and true where a resource is not committable.

    `gap` is the proven share by which the plan may cost more than the best; None if unproven.
    """

    online: Mask
    gap: float | None


def commit(
    day: DayInputs, hours_before: Array, under_way: Mask | None = None
) -> DayAheadCommitment:
    """Commit the day and `HOURS_AHEAD` more.

    `hours_before` is each unit's time online so far: negative for time offline, and NaN where it
    is not known. `under_way` is the day before's plan for those extra hours, which stands.
    """
    settings, runs = day.case.settings, unit_runs(day, hours_before, under_way)
    if runs.fixed.all():
        return DayAheadCommitment(runs.fixed > 0, 0.0 if settings.commitment == "mip" else None)
    given = CommitmentInputs.of(day, runs)
    if settings.commitment == "mip":
        # The integer program is slow to import.
        from regmarket.energy.mip.search import best_commitment
        from regmarket.market.commitment import program

        if not program.is_too_congested(given):
            problem, watch = program.commitment_problem(given), program.LineWatch(given)
            plan = best_commitment(problem, settings.commitment_gap, watch)
            return DayAheadCommitment(plan.online, plan.gap)
    return DayAheadCommitment(heuristic_commitment(given), None)
