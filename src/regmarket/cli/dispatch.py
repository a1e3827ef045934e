"""`regmarket dispatch`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from regmarket.api import dispatch as api
from regmarket.cli.options import TO_TERMINAL, Output, Rules
from regmarket.cli.output import show


def dispatch(
    file: Path,
    /,
    *,
    losses: bool = True,
    linear_costs: Annotated[bool, Parameter(negative=())] = False,
    ignore_code: Annotated[bool, Parameter(negative=())] = False,
    rules: Rules = None,
    output: Output = TO_TERMINAL,
) -> None:
    """Dispatch energy alone for one interval, and give each bus its LMP in three parts.

    Parameters
    ----------
    file
        A MATPOWER case (.m or .mat) with generator costs.
    losses
        Whether lines lose power, and prices carry marginal losses.
    linear_costs
        Keep only the linear term of each polynomial cost.
    ignore_code
        Read the matrices as written, although code in the file could change them.
    """
    prices = api.dispatch(
        file, losses=losses, linear_costs=linear_costs, ignore_code=ignore_code, rules=rules
    )
    show(prices, output)
