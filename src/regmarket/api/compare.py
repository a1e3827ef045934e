"""One case under several rulebooks."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.studies.comparison import scenarios as work
from regmarket.studies.runner.study import CaseChoice
from regmarket.studies.runner.workers import Progress


@public
def compare(
    case: CaseChoice = None,
    rules: Sequence[RuleChoice] | RuleChoice = (),
    *,
    overrides: Sequence[Mapping[str, Any]] | Mapping[str, Any] = (),
    date: datetime.date | str | None = None,
    days: int = 1,
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
    reading: ReadOptions | None = None,
) -> Results:
    """Run the same case, load and random draws under several rules, and set them side by side.

    Each of `rules` is a scenario, and so is each of them with each of `overrides`. The first is
    the baseline. One rulebook alone is set against the rules in force, as are overrides alone.
    With neither, the scenarios are 2025, 2022 and updown. The other arguments are `run`'s.

    A scenario that fails is named in a warning and in `about["failures"]`, and has no rows.
    """
    return work.compare(
        case,
        rules,
        overrides=overrides,
        date=date,
        days=days,
        seed=seed,
        workers=workers,
        cluster=cluster,
        progress=progress,
        reading=reading,
    )
