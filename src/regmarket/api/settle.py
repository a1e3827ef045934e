"""Credits and charges from a user's own tables and PJM's exports."""

import os
from collections.abc import Mapping

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.owner.bills import settle as work
from regmarket.owner.bills.folder import SettleSource
from regmarket.regulation.mileage.reference import HistoricMileage


@public
def settle(
    tables: SettleSource,
    *,
    resource: str | None = None,
    participant: str | None = None,
    product: str | None = None,
    assignment_minutes: int | None = None,
    assigned_mw: float | None = None,
    historic_score: float | Mapping[str, float] | None = None,
    already_running: bool = False,
    historic_mileage: HistoricMileage = None,
    rega_mileage: float | None = None,
    hold_seconds: float | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> Results:
    """Regulation and reserve `credits` and `charges`, with the working of each.

    `tables` is a folder, or files and frames by name: `assignments` and `prices`, and any of
    `loads`, `totals`, `owners`, `bilaterals`, `reconciliation`, `telemetry`, `events`, `mileage`
    and the reserve tables. Without `loads` there are credits alone. `resource`, `participant` and
    `product` name those of files that have no such column, and `assignment_minutes` is the length
    of an assignment that has no `interval_end`.

    Where telemetry stands in for `mileage_ratio`, its mileage is compared with
    `historic_mileage` (one figure, or one for each product) or, under RegA and RegD, with
    `rega_mileage`; both are ΔMW/MW per hour. `assigned_mw`, `historic_score`, `already_running`
    and `hold_seconds` are for telemetry, as in `score`.
    """
    return work.settle(
        tables,
        resource=resource,
        participant=participant,
        product=product,
        assignment_minutes=assignment_minutes,
        assigned_mw=assigned_mw,
        historic_score=historic_score,
        already_running=already_running,
        historic_mileage=historic_mileage,
        rega_mileage=rega_mileage,
        hold_seconds=hold_seconds,
        rules=rules,
        reading=reading,
    )


@public
def statements(results: Results | str | os.PathLike[str]) -> dict[str, bytes]:
    """An xlsx statement for each participant and month, by file name.

    `results` are those of `settle` or `run`, or their folder.
    """
    return work.statements(results)
