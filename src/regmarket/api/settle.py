"""Credits and charges from a user's own tables and PJM's exports."""

import os
from collections.abc import Mapping

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.owner.bills import settle as work
from regmarket.owner.bills.folder import SettleSource
from regmarket.owner.bills.inputs import Stated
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
    already_running: bool | None = None,
    historic_mileage: HistoricMileage = None,
    rega_mileage: float | None = None,
    hold_seconds: float | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
    save_settings: bool = False,
) -> Results:
    """Work out regulation and reserve credits and charges from an owner's own tables.

    An argument that is not given is taken from the folder's `settle.toml`, if it has one.

    Parameters
    ----------
    tables
        A folder, or files and frames by name: `assignments` and `prices`, and any of `loads`,
        `totals`, `owners`, `bilaterals`, `reconciliation`, `telemetry`, `events`, `mileage` and the
        reserve tables. Without `loads` there are credits alone. With `resources`, `lmps`, and
        `energy_offers` or `schedules`, a blank lost opportunity cost is worked out.
    resource, participant, product
        The names for files that have no such column.
    assignment_minutes
        How long an assignment with no `interval_end` lasts; by default, a settlement interval.
    assigned_mw
        With telemetry and no assignments, a constant assignment in MW.
    historic_score
        What an interval that is not scored settles on, as a fraction of 1: one figure, or one for
        each resource.
    already_running
        The assignment began before the telemetry, so its first minutes are scored too.
    historic_mileage
        From 2025, what the signal's mileage is compared with, in ΔMW/MW per hour: one figure, or
        one for each product.
    rega_mileage
        Before 2025, RegA's mileage in ΔMW/MW per hour.
    hold_seconds
        How long a value holds, in seconds, for telemetry that reports only changes.
    rules
        A rulebook, its name or its file. By default, those in force at each date.
    reading
        Column names, time zone and the like, where the files do not make them plain.
    save_settings
        Write `settle.toml` in the folder, with these arguments and what was inferred of its files.

    Returns
    -------
    Results
        `credits` and `charges` in dollars, the working of each, and the `assumptions` that they
        rest on. With telemetry, also `scores` and `award_differences`.

    Examples
    --------
    10 MW at a score of 0.9 earn 10 × 0.9 × $24 ÷ 12 for five minutes' capability.

    >>> start = {"interval_start": "2026-01-15 14:00"}
    >>> held = start | {"resource": "UNIT", "assigned_mw": 10, "score": 0.9, "mileage_ratio": 1.2}
    >>> prices = start | {"capability_price": 24, "mileage_price": 2}
    >>> tables = {"assignments": pl.DataFrame([held]), "prices": pl.DataFrame([prices])}
    >>> regmarket.settle(tables, participant="Owner")["credits"]["amount"].to_list()
    [Decimal('18.00'), Decimal('1.80'), Decimal('0.00')]
    """
    stated = Stated(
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
    )
    return work.settle(tables, stated, rules, reading, save_settings=save_settings)


@public
def statements(results: Results | str | os.PathLike[str]) -> dict[str, bytes]:
    """Lay out each participant's month as a workbook.

    It has the dollars by line item, resource and day. The results' warnings lead it, and a last
    sheet gives the dollars that rest on each assumption.

    Parameters
    ----------
    results
        Those of `settle` or `run`, or their folder.

    Returns
    -------
    dict
        The bytes of an xlsx file for each participant and month, by file name.

    Examples
    --------
    >>> list(regmarket.statements(regmarket.settle("demo/settle")))[:2]
    ['2026-01 City Light.xlsx', '2026-01 Cove Storage.xlsx']
    """
    return work.statements(results)
