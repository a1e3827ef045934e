"""`regmarket requirement` and `regmarket adjust`."""

import datetime
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from regmarket.api import requirement as api
from regmarket.cli.options import AS_SAVED, TO_TERMINAL, Output, Reading, Rules
from regmarket.cli.output import show
from regmarket.cli.streams import note
from regmarket.regulation.requirement.adjustment import METRICS

_AT_A_GLANCE = ("schedule", "season", "hour_ending", "previous_mw", "requirement_mw", *METRICS)


def requirement(
    first_day: str, last_day: str, /, *, rules: Rules = None, output: Output = TO_TERMINAL
) -> None:
    """List the scheduled regulation requirement of each hour, in effective MW.

    Parameters
    ----------
    first_day
        The first operating day, as YYYY-MM-DD.
    last_day
        The last one, which is included.
    """
    show(api.requirement(first_day, last_day, rules=rules), output)


def adjust(
    control: Path,
    /,
    *,
    l10: Annotated[float | None, Parameter(name=["--l10", "--l10-mw"])] = None,
    rulebook: Path | None = None,
    effective: datetime.date | None = None,
    rules: Rules = None,
    reading: Reading = AS_SAVED,
    output: Output = TO_TERMINAL,
) -> None:
    """Work out next year's requirement from a year of ACE and regulation deployment.

    Parameters
    ----------
    control
        A table with time, ace_mw, deployed_mw, held_mw and, if known, baal_minutes; or the
        folder of a run's results.
    l10
        The balancing authority's L10 in MW, under NERC's BAL-001. A run's results have their own.
    rulebook
        Write the new schedule to this .toml file, for use with --rules.
    effective
        The day on which that rulebook starts (YYYY-MM-DD); any day, by default.
    """
    if rulebook is None and output.out and output.out.suffix.lower() == ".toml":
        rulebook, output = output.out, replace(output, out=None)
    result = api.adjust(
        control,
        l10_mw=l10,
        rulebook=rulebook,
        effective=effective,
        rules=rules,
        reading=reading.options(),
    )
    show(result.select(*_AT_A_GLANCE, "rules") if output == TO_TERMINAL else result, output)
    if rulebook:
        note(f"wrote {rulebook}; use it with --rules {rulebook}")
    else:
        note("--rulebook FILE.toml writes this schedule as a rulebook")
