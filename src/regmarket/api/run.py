"""Operating days, from offers to the bill."""

import datetime
import os
from collections.abc import Mapping
from typing import Any

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.market.bidding import Bidder
from regmarket.market.control.own import AgcController
from regmarket.studies.runner import study as work
from regmarket.studies.runner.study import CaseChoice, Commitment
from regmarket.studies.runner.workers import Progress


@public
def run(
    case: CaseChoice = None,
    *,
    date: datetime.date | str | None = None,
    days: int = 1,
    rules: RuleChoice = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    commitment: Commitment | None = None,
    gas_price: float | None = None,
    controller: AgcController | None = None,
    bidders: Mapping[str, Bidder] | None = None,
    block_days: int | None = None,
    checkpoints: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
    reading: ReadOptions | None = None,
) -> Results:
    """Take a fleet through operating days: auctions, dispatch, prices, AGC, scores and the bill.

    Each day starts from the state that the one before left.

    Parameters
    ----------
    case
        A case or its folder. By default, the built-in case, which runs on any date.
    date
        The first operating day. By default, the case's own.
    days
        How many days.
    rules
        A rulebook's name or file. By default, the rules in force on each day.
    overrides
        Changes to those rules: {"clearing.period_minutes": 60}.
    seed
        The seed of the random draws. By default, the case's own. The built-in case is drawn
        afresh from it; any other keeps its tables, and a note says so.
    commitment
        Commit units by integer program (`mip`) or by a quicker `heuristic`. By default, as the
        case says.
    gas_price
        $/MMBtu, which moves the offers of the units that burn gas. By default, the case's own.
    controller
        Your own AGC. Every two seconds it is given an `AgcReading`, and returns the signal from
        −1 to 1, or a dict with one for `rega` and one for `regd`.
    bidders
        A function for each of some resources. At each hour's deadline it is given a
        `BidRequest`, and returns None or a dict of columns of `regulation_updates`.
    block_days
        Start afresh after every this many days, so that the blocks can run at once.
    checkpoints
        A folder to write each day to as it ends. The same call resumes from there, and a table
        is read from there when it is used. By default all days stay in memory.
    workers
        Processes for the blocks. By default, one for each core.
    cluster
        The address of a Dask scheduler, to run the blocks there instead.
    progress
        Called with (done, total) as the work advances.
    reading
        How to read the case's folder.

    Returns
    -------
    Results
        `summary`, with a row for each day, and the other result tables of `run`. If a day fails,
        the other blocks finish, and the `UnfinishedError` has their days as its `results`.

    Examples
    --------
    >>> day = regmarket.run(commitment="heuristic")
    >>> day["summary"].select("hours", "rules").row(0)
    (24.0, '2026')
    >>> day["credits"]["amount"].sum() == day["charges"]["amount"].sum()
    True
    """
    return work.run(
        case,
        date=date,
        days=days,
        rules=rules,
        overrides=overrides,
        seed=seed,
        commitment=commitment,
        gas_price=gas_price,
        controller=controller,
        bidders=bidders,
        block_days=block_days,
        checkpoints=checkpoints,
        workers=workers,
        cluster=cluster,
        progress=progress,
        reading=reading,
    )
