"""`regmarket read`."""

from pathlib import Path

from regmarket.api import read as api
from regmarket.cli.options import AS_SAVED, TO_TERMINAL, Output, Reading
from regmarket.cli.output import show


def read(file: Path, /, *, reading: Reading = AS_SAVED, output: Output = TO_TERMINAL) -> None:
    """Read a PJM file as a tidy table.

    The layout is told from the content. Each row gets its start and end, only current versions
    are kept, and missing, repeated or unapproved intervals are reported.

    Parameters
    ----------
    file
        An export of Data Miner or gridstatus, a signal file or a list of reserve events.
    """
    show(api.read(file, reading=reading.options()), output)
