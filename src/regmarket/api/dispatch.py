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
    ignore_code: bool = False,
    rules: RuleChoice = None,
) -> pl.DataFrame:
    """Dispatch a MATPOWER case at least cost, and price every bus.

    Overloaded lines, unserved load, buses that are cut off and limits that are not modelled each
    raise a `DataWarning`.

    Parameters
    ----------
    source
        A MATPOWER `.m` or `.mat` file, of version 1 or 2, with generator costs.
    losses
        Whether lines lose power, and prices carry marginal losses.
    linear_costs
        Keep only the linear term of each polynomial cost.
    ignore_code
        Read the matrices as written. Otherwise code that could change them is refused.
    rules
        The rulebook that gives the penalties and the price cap; the newest by default.

    Returns
    -------
    polars.DataFrame
        A row for each bus: `lmp` and its `energy`, `congestion` and `loss` parts in $/MWh, and
        `load_mw` and `generation_mw`.

    Examples
    --------
    >>> prices = regmarket.dispatch("demo/network.m", losses=False, linear_costs=True)
    >>> prices["lmp"].round(2).to_list()
    [18.0, 27.0, 33.0, 42.0]
    """
    return work.dispatch(
        source, losses=losses, linear_costs=linear_costs, ignore_code=ignore_code, rules=rules
    )
