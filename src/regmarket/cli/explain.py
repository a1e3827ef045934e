"""`regmarket explain`."""

from pathlib import Path

from regmarket.api import explain as api
from regmarket.cli.options import AS_SAVED, TO_TERMINAL, Output, Reading
from regmarket.cli.output import show
from regmarket.cli.streams import say


def explain(
    results: Path,
    name: str,
    time: str | None = None,
    /,
    *,
    reading: Reading = AS_SAVED,
    output: Output = TO_TERMINAL,
) -> None:
    """Show the working behind an award, a price, a score, a credit or a charge.

    Parameters
    ----------
    results
        The folder that `settle` or `run` wrote, or a table saved from `clear` or `score`.
    name
        A resource, or a participant for its charges.
    time
        Any time in the interval, such as 2026-01-15T14:25, or 14:25 for results of one day.
    """
    steps = api.explain(results, name, time, reading=reading.options())
    if output == TO_TERMINAL:
        rules = ", ".join(steps["rules"].drop_nulls().unique(maintain_order=True))
        say(f"{name}, under the {rules} rules\n\n{steps}" if rules else f"{name}\n\n{steps}")
    else:
        show(steps, output)
