"""`regmarket run`."""

import datetime
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from regmarket.api import run as api
from regmarket.cli.folder import write_with_report
from regmarket.cli.options import FolderFormat, Rules
from regmarket.cli.running.options import (
    AS_IN_CASE,
    CaseReading,
    check_out,
    overrides,
    show_failure,
)
from regmarket.cli.running.progress import Cluster, Workers, progress_bar
from regmarket.cli.running.summary import next_steps, summary
from regmarket.cli.streams import note, say
from regmarket.market.results.gathering import TABLES
from regmarket.studies.runner.joining import ReadOnUse
from regmarket.studies.runner.study import Commitment, UnfinishedError
from regmarket.studies.runner.workers import Progress

UNFINISHED = "unfinished"


def run(
    case: Path | None = None,
    /,
    *,
    date: datetime.date | None = None,
    days: int = 1,
    out: Path = Path("results"),
    format: FolderFormat = "parquet",
    rules: Rules = None,
    changes: Annotated[tuple[str, ...], Parameter(name="--set", negative=())] = (),
    seed: int | None = None,
    commitment: Commitment | None = None,
    gas_price: float | None = None,
    block_days: Annotated[int | None, Parameter(group="Running")] = None,
    workers: Workers = None,
    cluster: Cluster = None,
    reading: CaseReading = AS_IN_CASE,
) -> int:
    """Take a fleet through operating days, from offers to the bill.

    Each day is saved as it ends, and the same command resumes a run that was stopped.

    Parameters
    ----------
    case
        A case's folder. Without one, the built-in case, which runs on any date.
    date
        The first day (YYYY-MM-DD). By default, the case's own.
    days
        How many days. Each starts from the state that the one before left.
    out
        The folder for the tables and report.html. Earlier results there are replaced.
    changes
        SECTION.PARAMETER=VALUE: amend the rules. `regmarket rules show` lists the parameters.
    seed
        The seed of every random draw. By default, the case's own.
    commitment
        Commit units by integer program, or by a quicker heuristic. By default, as the case says.
    gas_price
        $/MMBtu, which moves the offers of the units that burn gas. By default, the case's own.
    block_days
        Start afresh after every this many days, so that the blocks can run at once.
    """
    check_out(out, format, TABLES)
    unfinished = out / UNFINISHED
    try:
        with progress_bar(f"Running {case or 'the built-in case'}") as progress:
            results = api.run(
                case,
                date=date,
                days=days,
                rules=rules,
                overrides=overrides(*changes),
                seed=seed,
                commitment=commitment,
                gas_price=gas_price,
                block_days=block_days,
                checkpoints=unfinished if days > 1 else None,
                workers=workers,
                cluster=cluster,
                progress=_saying_what_resumes(progress, days),
                reading=reading.options(),
            )
        saved = results.tables if isinstance(results.tables, ReadOnUse) else None
        if saved:  # Streamed, so that a year of days never has to fit in memory.
            results = replace(results, tables=saved.lazy)
        report = write_with_report(results, out, format)
    except BaseException as error:
        if unfinished.is_dir() and any(unfinished.iterdir()):
            note(f"The days that finished are in {unfinished}; the same command resumes.")
        if isinstance(error, UnfinishedError):
            return show_failure(error)
        raise
    say(summary(results, format))
    say(f"\nWrote {len(results)} tables and {report}")
    say(next_steps(results, out, case))
    if saved:
        for folder in saved.store.other_runs():
            note(
                f"warning: {folder} has days of another case, dates, rules or version, which were "
                "not used; delete it if that run will not be resumed"
            )
        saved.store.remove()
    return 0


def _saying_what_resumes(progress: Progress, days: int) -> Progress:
    """The first report of progress counts the days that were saved earlier."""
    reports = count()

    def report(done: int, total: int) -> None:
        if next(reports) == 0 and done:
            note(f"Resuming: {days * done // total} of {days} days had finished.")
        progress(done, total)

    return report
