"""Rules, inputs and cases set side by side."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.studies.comparison import experiment as work
from regmarket.studies.runner.study import CaseChoice, Commitment
from regmarket.studies.runner.workers import Progress


@public
def compare(
    case: CaseChoice | Sequence[CaseChoice] = None,
    rules: Sequence[RuleChoice] | RuleChoice = (),
    *,
    overrides: Sequence[Mapping[str, Any]] | Mapping[str, Any] = (),
    inputs: Sequence[Mapping[str, Any]] | Mapping[str, Any] = (),
    common_inputs: Mapping[str, Any] | None = None,
    date: datetime.date | str | None = None,
    days: int = 1,
    warm_up_days: int = 0,
    seed: int | None = None,
    seeds: int = 1,
    commitment: Commitment | None = None,
    gas_price: float | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
    reading: ReadOptions | None = None,
) -> Results:
    """Run scenarios on the same random draws, and give each difference with its 95% interval.

    Each case is run under each rulebook: as it is, with each of `overrides`, and with each of
    `inputs`. The first scenario is the baseline.

    Parameters
    ----------
    case
        A case or its folder, or a list of them. None is the built-in case.
    rules
        Rulebooks by name or file. One alone, with nothing else to vary, is set against the rules
        in force. With nothing at all to vary, they are 2026, 2022 and updown.
    overrides
        Changes to the rules, a dict for each scenario: {"clearing.period_minutes": 60}.
    inputs
        Changes to the case, a dict for each scenario, of `gas_price` ($/MMBtu), `load_scale`,
        `renewables_scale`, `regulation_scale`, `requirement_scale`, `load_noise`, `losses`,
        `commitment` and `price_offers` (False leaves only the cost offers for regulation).
    common_inputs
        Such changes for every scenario, the baseline too.
    date
        The first day that is measured. By default, the first case's own.
    days
        How many days are measured.
    warm_up_days
        Days that run first and are not measured, so that scores and mileage are each scenario's
        own. They come before `date`; without one, a stored case spends its first days on them.
    seed
        The first seed. By default, the first case's own.
    seeds
        How many seeds, counted from that one. Every scenario runs on each.
    commitment, gas_price
        As in `run`, for every scenario.
    workers
        Processes. By default, one for each core.
    cluster
        The address of a Dask scheduler, to run there instead.
    progress
        Called with (done, total) as the work advances.
    reading
        How to read a case's folder.

    Returns
    -------
    Results
        `scenarios`, `differences`, `parameters` and the other tables of `compare`. A run that
        fails is named in a warning and in `about["failures"]`. Its seed is then left out of every
        scenario, or its scenario if no seed of that finished.

    Examples
    --------
    >>> study = regmarket.compare(inputs={"regulation_scale": 0.5}, commitment="heuristic")
    >>> study["parameters"].rows()
    [('2026 with regulation_scale=0.5', 'input', 'regulation_scale', '1', '0.5')]
    >>> study["differences"].filter(measure="required_mwh")["change_share"].round(3).item()
    -0.5
    """
    return work.compare(
        case,
        rules,
        overrides=overrides,
        inputs=inputs,
        common_inputs=common_inputs,
        date=date,
        days=days,
        warm_up_days=warm_up_days,
        seed=seed,
        seeds=seeds,
        commitment=commitment,
        gas_price=gas_price,
        workers=workers,
        cluster=cluster,
        progress=progress,
        reading=reading,
    )
