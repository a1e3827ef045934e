"""The regulation requirement: its hourly schedule, and next year's."""

import datetime
import os

import polars as pl

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import (
    RuleChoice,
)
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.owner import requirement as work


@public
def requirement(
    first_day: datetime.date | str, last_day: datetime.date | str, *, rules: RuleChoice = None
) -> pl.DataFrame:
    """The scheduled requirement, in effective MW, for each hour of these days, both included.

    RegUp and RegDn have a row each. PJM's operators may depart from the schedule.
    """
    return work.requirement(first_day, last_day, rules=rules)


@public
def adjust(
    control: TableSource | Results,
    *,
    l10_mw: float,
    rulebook: str | os.PathLike[str] | None = None,
    effective: datetime.date | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Next year's requirement for each season and hour, from a year of ACE and deployment.

    `control` is a table, or the results of `run` or their folder.
    `l10_mw` is the balancing authority's L10 under NERC's BAL-001. The schedule adjusted is that
    in force at the end of the data. With `rulebook`, the result is also written there as a TOML
    rulebook, which starts on `effective` if that is given.
    """
    return work.adjust(
        control, l10_mw=l10_mw, rulebook=rulebook, effective=effective, rules=rules, reading=reading
    )
