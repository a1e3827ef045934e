"""The regulation requirement: its hourly schedule, and next year's."""

from __future__ import annotations

import datetime

import polars as pl

from regmarket.core.paths import AnyPath
from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.owner import requirement as work


@public
def requirement(
    first_day: datetime.date | str, last_day: datetime.date | str, *, rules: RuleChoice = None
) -> pl.DataFrame:
    """List the scheduled regulation requirement of each hour (Manual 11, 2025, 3.3).

    Parameters
    ----------
    first_day, last_day
        Operating days, both included, at most 30 years apart.
    rules
        A rulebook's name or file. By default, the rules in force on each day.

    Returns
    -------
    polars.DataFrame
        The `requirement` table: a row for each hour, with `requirement_mw` in effective MW.
        RegUp and RegDn have a row each. PJM's operators may depart from the schedule.

    Examples
    --------
    >>> hours = regmarket.requirement("2026-01-14", "2026-01-14")
    >>> hours["requirement_mw"].head(5).to_list()
    [650.0, 550.0, 550.0, 550.0, 750.0]
    """
    return work.requirement(first_day, last_day, rules=rules)


@public
def adjust(
    control: TableSource | Results,
    *,
    l10_mw: float | None = None,
    rulebook: AnyPath | None = None,
    effective: datetime.date | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Work out next year's requirement from a year of ACE and deployment (PJM's 2023 package, B).

    Parameters
    ----------
    control
        A table of `time`, `ace_mw`, `deployed_mw`, `held_mw` and, if known, `baal_minutes`; or
        the results of `run`, or their folder.
    l10_mw
        The balancing authority's L10 under NERC's BAL-001, in MW. The results of `run` carry their
        own, which is that of the day with the highest load.
    rulebook
        A TOML file to write the new schedule to, for use as `rules`.
    effective
        The day on which that rulebook starts. By default it holds on any day.
    rules
        The rulebook whose schedule is adjusted. By default, that in force at the end of the data.
    reading
        How to read `control`.

    Returns
    -------
    polars.DataFrame
        The `adjustments` table: for each season and hour, the four metrics, the MW that each
        adds, and `requirement_mw`.

    Examples
    --------
    >>> schedule = regmarket.adjust("demo/control.csv", l10_mw=250)
    >>> schedule.height  # Four seasons of 24 hours.
    96
    """
    return work.adjust(
        control, l10_mw=l10_mw, rulebook=rulebook, effective=effective, rules=rules, reading=reading
    )
