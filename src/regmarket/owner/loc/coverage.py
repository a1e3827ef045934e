"""Whether an owner's plant data covers the assignments that need it."""

from datetime import datetime

import numpy as np
import polars as pl

from regmarket.core.arrays import Mask
from regmarket.core.checks import faults_where
from regmarket.core.clock import HOUR, day_bounds, operating_day
from regmarket.core.errors import refuse
from regmarket.core.rulebook import Rulebook
from regmarket.owner.loc.grid import Cells, PlantGrid
from regmarket.owner.loc.inputs import PlantData
from regmarket.owner.loc.spans import warn_of
from regmarket.settlement.intervals import START


def grid_for(
    data: PlantData, rows: pl.DataFrame, rules: Rulebook, *, tracking: bool = False
) -> PlantGrid:
    """A grid over the whole days of five-minute `rows` and the shoulder hours beside them.

    With `tracking` it reaches back to the first LMP.
    """
    first, last = rows.select(first=START.min(), last=START.max()).row(0)
    start = day_bounds(operating_day(first))[0] - HOUR
    earliest = data.lmps["interval_start"].min()
    if tracking and isinstance(earliest, datetime):
        start = min(start, earliest.replace(minute=0))
    return PlantGrid(data, start, day_bounds(operating_day(last))[1] + HOUR, rules)


def covered(grid: PlantGrid, rows: pl.DataFrame, cells: Cells, needed: Mask) -> Mask:
    """The rows that the data covers; or an error, if it does not cover one that is `needed`."""
    nodeless = grid.fleet["bus"].is_null().to_numpy()[cells[1]]
    causes = {
        "the lmps have no node of its name; give it a bus in resources": nodeless,
        **{
            f"the {name} have nothing for it then; add that, or give lost_opportunity": gap[cells]
            for name, gap in grid.gaps.items()
        },
    }
    for cause, missing in causes.items():
        if (lacking := missing & needed).any():
            # One fault for each of the user's rows, and not for each of its five minutes.
            rows = rows.filter(lacking).sort("resource", "interval_start")
            rows = rows.unique(
                pl.selectors.by_name("_row", "resource", require_all=False),
                keep="first",
                maintain_order=True,
            )
            message = f"the LOC of {{resource}} at {{interval_start}} cannot be worked out: {cause}"
            refuse(faults_where(rows, pl.lit(True), None, message, "assignments"))
    warn_of(
        "some LMPs are hourly, but PJM works out LOC every five minutes; it will differ wherever "
        "the five-minute LMPs varied",
        grid.names.gather(np.unique(cells[1][grid.lmp_is_hourly[cells] & needed])),
    )
    return np.asarray(grid.known[cells])
