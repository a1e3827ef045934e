"""`regmarket audit`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from regmarket.api import audit as api
from regmarket.cli.options import AS_SAVED, TO_TERMINAL, Output, Reading, pairs
from regmarket.cli.output import show
from regmarket.cli.streams import note
from regmarket.settlement.audit.tables import Period, Side


def audit(
    results: Path,
    statement: Path,
    /,
    *,
    by: Period | None = None,
    side: Side | None = None,
    participant: str | None = None,
    resource: str | None = None,
    line_item: Annotated[tuple[str, ...], Parameter(negative=(), show_default=False)] = (),
    tolerance: float = 0.0,
    reading: Reading = AS_SAVED,
    output: Output = TO_TERMINAL,
) -> None:
    """List where a statement differs from our amounts, largest first, with the likely cause.

    Parameters
    ----------
    results
        The folder that `settle` or `run` wrote.
    statement
        A time, and either line_item and amount or a column for each amount, such as
        capability_credit. Factors such as score or capability_price help to name causes.
    by
        What each line covers. By default, this is told from the times.
    side
        What the amounts are, where the statement does not say.
    participant
        Whose statement it is, or whose lines to audit.
    resource
        The resource that it is for, or whose lines to audit.
    line_item
        OURS=THEIRS: the statement's name for one of our line items.
    tolerance
        Leave out differences of this many dollars or fewer.
    """
    found = api.audit(
        results,
        statement,
        by=by,
        side=side,
        participant=participant,
        resource=resource,
        line_items=pairs(line_item, "--line-item"),
        tolerance=tolerance,
        reading=reading.options(),
    )
    if found.height or output != TO_TERMINAL:
        show(found, output)
    if found.is_empty():
        note(
            "the statement agrees with our amounts" + (f" within ${tolerance:g}" * (tolerance > 0))
        )
    for side_, lines in found.sort("side").group_by("side", maintain_order=True):
        total = lines["difference"].sum()
        direction = "above" if total > 0 else "below"
        note(
            f"{lines.height:,} of the {side_[0]}s differ; in all, the statement's are "
            f"${abs(total):,.2f} {direction} ours"
        )
