"""Which samples count towards a score, and why the others do not."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from regmarket.core.rulebook.regulation import Score
from regmarket.regulation.scoring.sampling import MINUTE_US, Samples

Codes: TypeAlias = NDArray[np.int8]
Windows: TypeAlias = Sequence[tuple[int, int]]


class Status(IntEnum):
    """Where several apply, the highest is the one that is shown."""

    SCORED = 0
    LOW_SIGNAL = 1
    WARM_UP = 2
    SHORT_RUN = 3
    MISSING_DATA = 4
    RESERVE_EVENT = 5
    PJM_DEASSIGNED = 6
    SELF_DEASSIGNED = 7


STATUSES = tuple(status.name.lower() for status in Status)


@dataclass(frozen=True)
class Interruptions:
    """What took a resource off its signal, each as [start, end) in UTC microseconds."""

    self_deassigned: Windows = ()
    pjm_deassigned: Windows = ()
    reserve_events: Windows = ()


UNINTERRUPTED = Interruptions()


def sample_status(
    samples: Samples, interruptions: Interruptions, rule: Score, running_at_us: int | None = None
) -> Codes:
    """Each sample's `Status`; one with no assignment has nothing against it.

    De-assignments are in Manual 11, 2025, 3.8.2, and reserve events in Manual 11, 2021, 4.2.12.
    A de-assignment breaks a run; a change of MW or a gap in the data does not. A run that
    starts at `running_at_us` began long before.
    """
    status = np.zeros(len(samples), np.int8)
    assigned = samples.assigned
    running = assigned.copy()
    for window in (*interruptions.self_deassigned, *interruptions.pjm_deassigned):
        running[samples.span(*window)] = False
    for start, end in samples.runs(running):
        if start == running_at_us:
            continue
        if end - start < rule.min_run_minutes * MINUTE_US:
            status[samples.span(start, end)] = Status.SHORT_RUN
        else:
            warm = min(start + rule.warm_up_minutes * MINUTE_US, end)
            status[samples.span(start, warm)] = Status.WARM_UP
    status[samples.missing] = Status.MISSING_DATA
    for start, end in interruptions.reserve_events:
        recovered = end + rule.event_recovery_minutes * MINUTE_US
        status[samples.span(start, recovered)] = Status.RESERVE_EVENT
    for window in interruptions.pjm_deassigned:
        status[samples.span(*window)] = Status.PJM_DEASSIGNED
    for window in interruptions.self_deassigned:
        status[samples.span(*window)] = Status.SELF_DEASSIGNED
    status[~assigned] = Status.SCORED
    return status
