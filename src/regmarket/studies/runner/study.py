"""Operating days, from offers to the bill."""

import datetime
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self, TypeAlias, get_args

import polars as pl

from regmarket.cases.case import Case
from regmarket.cases.checks import check_case, check_products
from regmarket.cases.fuel import with_gas_price
from regmarket.cases.series_checks import check_coverage
from regmarket.core.clock import DAY, as_day, day_bounds, operating_day
from regmarket.core.errors import Fault, InputError
from regmarket.core.results import Results
from regmarket.core.rulebook import Rulebook, RuleChoice, load_rules, rules_on
from regmarket.files.reader.options import ReadOptions
from regmarket.files.stored.results import check_destination
from regmarket.market.bidding import Bidder, Bidding
from regmarket.market.control.own import AgcController
from regmarket.market.day import NO_OWN_CODE, OwnCode
from regmarket.studies.runner.case_sources import as_seed, built_in_case, read_case
from regmarket.studies.runner.checkpoints import DayStore, InMemory, OnDisk
from regmarket.studies.runner.days import Block, beside_neighbours, in_blocks, run_blocks
from regmarket.studies.runner.joining import ReadOnUse, joined
from regmarket.studies.runner.workers import Failure, Progress

CaseChoice: TypeAlias = Case | str | os.PathLike[str] | None
Commitment: TypeAlias = Literal["mip", "heuristic"]


FIXED_DRAWS = (
    "A seed redraws load's movement within five minutes, each resource's error in following the "
    "signal, and the interconnection's frequency. It leaves the case's tables as they are: offers, "
    "load, weather, forecast error and outages."
)


class UnfinishedError(RuntimeError):
    """Some work failed. `results` has the days that did finish, if any did."""

    def __init__(self, failures: Sequence[Failure], results: Results | None = None) -> None:
        super().__init__(failures, results)
        self.failures, self.results = failures, results
        for trace in dict.fromkeys(failure.trace for failure in failures if failure.trace):
            self.add_note(trace)

    def __str__(self) -> str:
        return "\n".join(map(str, self.failures))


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
    """Take a case, a case's folder or the built-in case through `days` operating days."""
    study = Study.of(case, date, days, seed, reading).amended(commitment, gas_price)
    blocks = study.blocks(rules, overrides, block_days)
    own = NO_OWN_CODE
    if controller or bidders:
        if block_days or checkpoints is not None or cluster is not None:
            raise InputError(
                "`controller=` and `bidders=` run in this process, one day after another, and may "
                "remember things; leave out `block_days=`, `checkpoints=` and `cluster=`"
            )
        own = study.own_code(controller, bidders)
    if checkpoints is None:
        return finish(study, blocks, InMemory(), workers, cluster, progress, own)
    store = OnDisk(Path(checkpoints).absolute(), study.case, blocks)
    check_destination(store.folder, ())
    try:
        return _read_on_use(finish(study, blocks, store, workers, cluster, progress), store)
    except UnfinishedError as error:
        error.results = error.results and _read_on_use(error.results, store)
        raise


@dataclass(frozen=True)
class Study:
    """A sound case, and days that it covers. `notes` are for the reader of its results."""

    case: Case
    days: tuple[datetime.date, ...]
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        choice: CaseChoice,
        date: datetime.date | str | None,
        days: int,
        seed: int | None,
        reading: ReadOptions | None,
    ) -> Self:
        if choice is None:
            case = built_in_case(date, days=days, seed=seed or 0)
        elif isinstance(choice, Case):
            case = check_case(choice)
        else:
            case = read_case(choice, reading=reading)
        is_redrawn = choice is not None and seed not in (None, case.settings.seed)
        if seed is not None:
            case = replace(case, settings=case.settings.model_copy(update={"seed": as_seed(seed)}))
        first_load = case["loads"].select(pl.min("interval_start")).item()
        first = as_day(date) or case.settings.date or operating_day(first_load)
        check_coverage(case, first, days)
        return cls(
            case, tuple(first + number * DAY for number in range(days)), (FIXED_DRAWS,) * is_redrawn
        )

    def amended(self, commitment: Commitment | None, gas_price: float | None) -> Self:
        case = with_gas_price(self.case, gas_price)
        if commitment is not None:
            if commitment not in get_args(Commitment):
                raise InputError(f"`commitment=` is mip or heuristic, not '{commitment}'")
            settings = case.settings.model_copy(update={"commitment": commitment})
            case = replace(case, settings=settings)
        return replace(self, case=case)

    def own_code(
        self, controller: AgcController | None, bidders: Mapping[str, Bidder] | None
    ) -> OwnCode:
        if controller and not self.case["signal"].is_empty():
            raise InputError("the case has a recorded signal; give that or `controller=`, not both")
        start = day_bounds(self.days[0])[0]
        return OwnCode(controller, Bidding(self.case, bidders, start) if bidders else None)

    def rules(
        self, choice: RuleChoice, overrides: Mapping[str, Any] | None
    ) -> dict[datetime.date, Rulebook]:
        """Those of each day, and of the day after the last."""
        chosen = None if choice is None else load_rules(choice)
        days = (*self.days, self.days[-1] + DAY)
        by_day = {day: load_rules(rules_on(day, chosen), overrides) for day in days}
        for rules in {by_day[day].clearing.products: by_day[day] for day in self.days}.values():
            check_products(self.case, rules)
        return by_day

    def blocks(
        self, choice: RuleChoice, overrides: Mapping[str, Any] | None, block_days: int | None
    ) -> list[Block]:
        if block_days is not None and block_days < 1:
            raise InputError(f"blocks of {block_days} days cannot be run; give 1 or more")
        return in_blocks(self.rules(choice, overrides), block_days)


def finish(
    study: Study,
    blocks: Sequence[Block],
    store: DayStore,
    workers: int | None,
    cluster: str | None,
    progress: Progress | None,
    own: OwnCode = NO_OWN_CODE,
) -> Results:
    """Run the days that the store lacks, and join them all. Tables on disk stay lazy."""
    case = study.case
    remaining = [left for left in map(store.remaining, blocks) if left.rules]
    days = {day for block in blocks for day in block.rules}
    failures = run_blocks(
        case,
        remaining,
        store.keep,
        own=own,
        workers=workers,
        cluster=cluster,
        progress=progress,
        days_done=len(days) - sum(len(block.rules) for block in remaining),
    )
    finished = {day: each for block in blocks for day, each in _settled(case, block, store)}
    results = joined(finished, [*_block_notes(blocks), *study.notes]) if finished else None
    if results is None or failures:
        raise error_for(failures, results)
    if lost := days - finished.keys():
        raise InputError(f"the saved results of {min(lost)} have gone; run this again")
    return results


def _settled(case: Case, block: Block, store: DayStore) -> Iterator[tuple[datetime.date, Results]]:
    """The block's finished days, with the shoulders and suspensions that cross midnight."""
    alone = {day: results for day in block.rules if (results := store.results(day)) is not None}
    for day, first in alone.items():
        settled = beside_neighbours(case, day, block.rules[day], alone)
        changed = {name: table for name, table in settled.items() if table is not first[name]}
        if changed:
            settled = replace(settled, tables={**first, **store.hold(day, changed)})
        yield day, settled


def error_for(failures: Sequence[Failure], results: Results | None = None) -> Exception:
    """Bad input, if that is all there was to it."""
    if results is None and all(failure.is_bad_input for failure in failures):
        return InputError(*(Fault(failure.reason, failure.name) for failure in failures))
    return UnfinishedError(failures, results)


def _block_notes(blocks: Sequence[Block]) -> list[str]:
    if len(blocks) == 1:
        return []
    return [
        f"The days ran as {len(blocks)} independent blocks. Each began from the case's opening "
        "output, storage, scores and mileage, not from the state that the day before left."
    ]


def _read_on_use(results: Results, store: OnDisk) -> Results:
    return replace(results, tables=ReadOnUse(results.tables, store))
