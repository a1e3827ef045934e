"""`regmarket loc`."""

from pathlib import Path

import regmarket
from regmarket.cli.options import AS_SAVED, TO_TERMINAL, Output, Reading, Rules
from regmarket.cli.output import show
from regmarket.cli.score import Product

_AT_A_GLANCE = (
    *("interval_start", "resource", "product", "assigned_mw", "lmp", "desired_mw", "set_point_mw"),
    *("loc_method", "lost_opportunity", "shoulder_cost", "commitment_cost", "rules"),
)


def loc(
    folder: Path,
    /,
    *,
    rules: Rules = None,
    resource: str | None = None,
    product: Product = None,
    assignment_minutes: int | None = None,
    assigned_mw: float | None = None,
    reading: Reading = AS_SAVED,
    output: Output = TO_TERMINAL,
) -> None:
    """Work out lost opportunity cost from limits, energy offers, schedules and LMPs.

    `lost_opportunity` is in $ per hour and `shoulder_cost` in $, both before the score. The
    terminal shows the main columns, and --format or --out gives them all.

    Parameters
    ----------
    folder
        The folder that `settle` reads. It holds resources, lmps, energy_offers or hydro's
        schedules, and assignments or reserve_assignments. Prices and scores are not needed.
    resource
        The resource's name, where the files give none.
    assignment_minutes
        How long an assignment with no interval_end lasts; by default, a settlement interval.
    assigned_mw
        With telemetry and no assignments, a constant assignment in MW.
    """
    working = regmarket.lost_opportunity(
        folder,
        resource=resource,
        product=product,
        assignment_minutes=assignment_minutes,
        assigned_mw=assigned_mw,
        rules=rules,
        reading=reading.options(),
    )
    show(working.select(_AT_A_GLANCE) if output == TO_TERMINAL else working, output)
