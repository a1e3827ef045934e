"""`regmarket statements`."""

from pathlib import Path

from regmarket.api import settle as api
from regmarket.cli.streams import note
from regmarket.files.stored.atomic import move_in, staging


def statements(results: Path, /, *, out: Path) -> None:
    """Write an xlsx statement for each participant and month.

    Parameters
    ----------
    results
        The folder that `run` or `settle` wrote.
    out
        The folder for the statements. One of the same month and participant is replaced.
    """
    workbooks = api.statements(results)
    with staging(out) as stage:
        for name, content in workbooks.items():
            (stage / name).write_bytes(content)
        move_in(stage, out, list(workbooks))
    note(f"wrote {len(workbooks):,} statements to {out}")
