"""Which approved dispatch an interval is priced from."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Generic, TypeVar

Inputs = TypeVar("Inputs")


@dataclass(frozen=True)
class ApprovedCase(Generic[Inputs]):
    """An approved SCED case for the interval that ends at `target`.

    `deploys_reserve` marks an Intelligent Reserve Deployment case. `inputs` is whatever the
    caller needs to price from it.
    """

    target: datetime
    inputs: Inputs
    shortage: bool = False
    deploys_reserve: bool = False


def reference_case(
    approved: Iterable[ApprovedCase[Inputs]], target: datetime
) -> ApprovedCase[Inputs] | None:
    """The LPC's reference case, from cases in the order of approval (Manual 11, 2021, 2.7).

    It is the latest approved for `target`, or failing that for the latest earlier target. Among
    cases of one target, a reserve deployment comes first and a shortage case second.
    """
    latest_first = reversed([case for case in approved if case.target <= target])
    return max(
        latest_first,
        key=lambda case: (case.target, case.deploys_reserve, case.shortage),
        default=None,
    )
