"""Operating days, from offers to the bill."""

import datetime
import os
from collections.abc import Mapping
from typing import Any

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.studies.runner import study as work
from regmarket.studies.runner.study import CaseChoice, Commitment
from regmarket.studies.runner.workers import Progress


@public
def run(
    case: CaseChoice = None,
    *,
    date: datetime.date | str | None = None,
    days: int = 1,
    rules: RuleChoice = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    commitment: Commitment | None = None,
    gas_price: float | None = None,
    block_days: int | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
    reading: ReadOptions | None = None,
) -> Results:
    """Take a case, a case's folder or the built-in case through `days` operating days.

    `date` and `seed` are by default the case's own. Each day follows the rules in force on it,
    unless `rules` chooses; `overrides` amends them: {"clearing.period_minutes": 60}.

    Each day starts from the state that the one before left. With `block_days`, every block of
    that many days starts afresh, so that blocks can run at once on `workers` processes or on
    the Dask `cluster` at an address. `progress(done, total)` is called as the work advances.

    With `checkpoints`, each day is written within that folder as it ends, the same call resumes
    from there, and a table is read from there when it is used. Otherwise all stay in memory.

    If a day fails, the other blocks finish, and the error has their days as `results`.
    """
    return work.run(
        case,
        date=date,
        days=days,
        rules=rules,
        overrides=overrides,
        seed=seed,
        commitment=commitment,
        gas_price=gas_price,
        block_days=block_days,
        checkpoints=checkpoints,
        workers=workers,
        cluster=cluster,
        progress=progress,
        reading=reading,
    )
