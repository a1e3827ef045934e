"""`regmarket run`."""

import datetime
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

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
from regmarket.core.errors import collected_warnings
from regmarket.core.public import with_warnings
from regmarket.market.results.gathering import TABLES
from regmarket.studies.runner.checkpoints import InMemory, OnDisk
from regmarket.studies.runner.days import Block
from regmarket.studies.runner.study import Study, UnfinishedError, finish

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
    block_days
        Start afresh after every this many days, so that the blocks can run at once.
    """
    with collected_warnings() as of_case:
        study = Study.of(case, date, days, seed, reading.options())
        blocks = study.blocks(rules, overrides(*changes), block_days)
    check_out(out, format, TABLES)
    saved = OnDisk(out / UNFINISHED, study.case, blocks) if days > 1 else None
    if saved:
        _say_what_resumes(saved, blocks, days)
    try:
        title = f"Running {study.case.settings.name}"
        with collected_warnings() as of_days, progress_bar(title) as progress:
            results = finish(study.case, blocks, saved or InMemory(), workers, cluster, progress)
        results = with_warnings(results, [*of_case, *of_days])
        report = write_with_report(results, out, format)
    except UnfinishedError as error:
        return show_failure(error)
    else:
        say(summary(results, format))
        say(f"\nWrote {len(results)} tables and {report}")
        say(next_steps(results, out, case))
        if saved:
            saved.remove()
        return 0
    finally:
        if saved and saved.folder.is_dir():
            note(f"The days that finished are in {saved.folder}; the same command resumes.")


def _say_what_resumes(saved: OnDisk, blocks: list[Block], days: int) -> None:
    for folder in saved.other_runs():
        note(
            f"warning: {folder} has days of another case, dates, rules or version, which are "
            "not used; delete it if that run will not be resumed"
        )
    if done := days - sum(len(saved.remaining(block).rules) for block in blocks):
        note(f"Resuming: {done} of {days} days had finished.")
