"""Energy alone, for one interval, on a MATPOWER network."""

import os

import polars as pl

from regmarket.core.public import public
from regmarket.core.rulebook import RuleChoice
from regmarket.files.from_frames import ReadableNetwork as Network
from regmarket.owner import dispatch as work

__all__ = ["Network", "dispatch"]


@public
def dispatch(
    source: str | os.PathLike[str],
    *,
    losses: bool = True,
    linear_costs: bool = False,
    rules: RuleChoice = None,
) -> pl.DataFrame:
    """Dispatch a MATPOWER case at least cost, and price every bus.

    Without `losses`, lines lose nothing. With `linear_costs`, a polynomial cost keeps only its
    linear term. Overloaded lines, unserved load and buses that are cut off are warned of by name.
    """
    return work.dispatch(source, losses=losses, linear_costs=linear_costs, rules=rules)
