"""How long work shows its progress, and the options that spread it over cores."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

from cyclopts import Parameter

from regmarket.cli.streams import note

Workers = Annotated[
    int | None,
    Parameter(group="Running", help="Processes for independent work. By default, one per core."),
]
Cluster = Annotated[
    str | None,
    Parameter(group="Running", help="A Dask scheduler's address, such as tcp://127.0.0.1:8786."),
]

_LINE_SECONDS = 10


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A `progress(done, total)` that draws a bar on a terminal, and elsewhere writes lines.

    Nothing shows before its first call, so a refusal of the input stands alone.
    """
    if not sys.stderr.isatty():
        yield _Lines(label)
        return
    from rich import progress as rich
    from rich.console import Console

    bar = rich.Progress(
        rich.TextColumn("{task.description}", markup=False),
        rich.BarColumn(),
        rich.TaskProgressColumn(),
        rich.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        speed_estimate_period=600,
    )

    def advance(done: int, total: int) -> None:
        if not bar.task_ids:
            bar.add_task(label, total=total, completed=done)
            bar.start()
        bar.update(bar.task_ids[0], completed=done, total=total)

    try:
        yield advance
    finally:
        if bar.task_ids:
            bar.stop()


class _Lines:
    """Progress for a log: the start, the end, and a line now and then between."""

    def __init__(self, label: str) -> None:
        self._label, self._due, self._said = label, 0.0, ""

    def __call__(self, done: int, total: int) -> None:
        line = f"{self._label}: {100 * done // max(total, 1)}%"
        if line != self._said and (done == total or time.monotonic() >= self._due):
            self._due, self._said = time.monotonic() + _LINE_SECONDS, line
            note(line)
