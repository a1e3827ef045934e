"""The regulation market on given LMPs."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.sources import TableSource
from regmarket.studies.replay import replaying
from regmarket.studies.runner.study import CaseChoice
from regmarket.studies.runner.workers import Progress


@public
def replay(
    case: CaseChoice = None,
    *,
    lmps: TableSource | Sequence[TableSource],
    node: str | None = None,
    first_day: datetime.date | str | None = None,
    last_day: datetime.date | str | None = None,
    gas_price: float | None = None,
    rules: RuleChoice = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    progress: Progress | None = None,
    reading: ReadOptions | None = None,
) -> Results:
    """Clear and price a case's regulation offers on given LMPs, with no dispatch.

    Units are online when the LMPs pay them to be. Regulation does not move the LMPs.

    Parameters
    ----------
    case
        A case or its folder, whose dates need not be those of the LMPs; else the built-in case.
    lmps
        One or more of PJM's LMP exports, or tables of `interval_start` and `lmp` in $/MWh. One
        node serves every resource, unless the nodes are the case's buses.
    node
        The name or number of the node, where the LMPs have several.
    first_day
        The first operating day; by default the LMPs' first.
    last_day
        The last operating day; by default the LMPs' last.
    gas_price
        The period's price of gas in $/MMBtu; by default the case's own.
    rules
        A rulebook for every day; by default those in force on each.
    overrides
        Amendments to the rules, such as `{"benefits.floor": 0}`.
    seed
        The seed of the built-in case's offers and outages; 0 by default.
    progress
        Called with the days done and the days in all.
    reading
        What the LMP files do not say themselves, such as the zone of their times.

    Returns
    -------
    Results
        `regulation_awards` and `regulation_prices` as in a run, `rank_prices` with the working of
        each five-minute price, and `hourly_prices`.

    Examples
    --------
    >>> day = regmarket.replay(lmps="demo/replay/lmps.csv", last_day="2026-07-13")
    >>> day["hourly_prices"].height
    24
    """
    return replaying.replay(
        case,
        lmps=list(lmps) if isinstance(lmps, list | tuple) else [lmps],  # type: ignore[list-item]
        node=node,
        first_day=first_day,
        last_day=last_day,
        gas_price=gas_price,
        rules=rules,
        overrides=overrides,
        seed=seed,
        progress=progress,
        reading=reading,
    )
