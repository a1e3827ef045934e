"""Lost opportunity cost from an owner's own limits, energy offers, schedules and LMPs."""

from __future__ import annotations

import polars as pl

from regmarket.core.public import public
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.owner.bills.folder import SettleSource
from regmarket.owner.bills.inputs import Stated
from regmarket.owner.loc import folder as work


@public
def lost_opportunity(
    tables: SettleSource,
    *,
    resource: str | None = None,
    product: str | None = None,
    assignment_minutes: int | None = None,
    assigned_mw: float | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Work out what each resource gave up in the energy market to hold regulation or reserve.

    It is the working that `settle` uses, and needs neither clearing prices nor scores.

    Parameters
    ----------
    tables
        The folder that `settle` reads, or its files and frames by name: `resources`, `lmps`,
        `energy_offers` or hydro's `schedules`, and `assignments` or `reserve_assignments`. Any
        `ramp_segments`, `dispatch`, `telemetry` and `events` count too.
    resource, product
        The names for files that have no such column.
    assignment_minutes
        How long an assignment with no `interval_end` lasts; by default, a settlement interval.
    assigned_mw
        With telemetry and no assignments, a constant assignment in MW.
    rules
        A rulebook, its name or its file. By default, those in force at each date.
    reading
        Column names, time zone and the like, where the files do not make them plain.

    Returns
    -------
    polars.DataFrame
        The table `loc_working`, with a row for each five minutes, resource and product: `lmp` in
        $/MWh, `desired_mw`, `set_point_mw`, `lost_opportunity` in $ per hour, and
        `shoulder_cost` in $. All are before the performance score.

    Examples
    --------
    To hold 10 MW, a unit that offers at $25 backs down from 100 MW while the LMP is $40.

    >>> unit, start = {"resource": "ST"}, {"interval_start": "2026-01-15 14:00"}
    >>> tables = {
    ...     "assignments": [unit | start | {"assigned_mw": 10}],
    ...     "resources": [unit | {"eco_min_mw": 50, "eco_max_mw": 100, "ramp_mw_per_min": 5}],
    ...     "energy_offers": [unit | {"mw": 100, "price": 25}],
    ...     "lmps": [{"interval_start": f"2026-01-15 {hour}:00", "lmp": 40} for hour in (13, 14)],
    ... }
    >>> working = regmarket.lost_opportunity({k: pl.DataFrame(v) for k, v in tables.items()})
    >>> working.select("set_point_mw", "lost_opportunity", "shoulder_cost").row(0)
    (90.0, 150.0, 50.0)
    """
    stated = Stated(
        resource=resource,
        product=product,
        assignment_minutes=assignment_minutes,
        assigned_mw=assigned_mw,
    )
    return work.lost_opportunity(tables, stated, rules, reading)
