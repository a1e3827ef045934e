"""The operator's call on an inflexible resource to give energy instead of reserve."""

import numpy as np

from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.real_time.it_sced import CommitmentDecision
from regmarket.market.state.day_state import DayState
from regmarket.market.state.status import FOR_RELIABILITY, Start


def answer_energy_calls(now: int, inputs: DayInputs, state: DayState) -> CommitmentDecision:
    """End each called resource's commitment, and bring it online (Manual 11, 2025, 4.4.3).

    A unit that condenses generates at once. Any other takes its start-up time.
    """
    fleet, commitments, starts = inputs.fleet, state.commitments, []
    for call in inputs.events.at(now, "energy_call"):
        unit = int(fleet.index([call.resource or ""])[0])
        synchronized = commitments.mw[now, unit] > 0
        start_intervals = np.ceil(fleet.numbers("start_minutes")[unit] / DISPATCH_MINUTES)
        first = now if synchronized else max(now, call.first + int(start_intervals))
        if (
            first < min(call.stop, len(state.status.online))
            and not state.status.online[first, unit]
        ):
            starts.append(Start(unit, first, call.stop, FOR_RELIABILITY))
        if synchronized:
            hour_end = (now // INTERVALS_PER_HOUR + 1) * INTERVALS_PER_HOUR
            commitments = commitments.with_run(unit, slice(now, hour_end), 0.0)
    return CommitmentDecision(state.status.with_starts(starts), commitments)
