"""One case under several rulebooks."""

import datetime
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from regmarket.core.errors import InputError, warn
from regmarket.core.results import Results
from regmarket.core.rulebook import Rulebook, RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.studies.comparison.measures import digest, side_by_side
from regmarket.studies.runner.days import Block, Day, run_blocks
from regmarket.studies.runner.joining import joined, joined_about
from regmarket.studies.runner.study import CaseChoice, Study, error_for
from regmarket.studies.runner.workers import Progress

# The three designs: RegA and RegD, one signal, RegUp and RegDn.
DEFAULT_RULES = ("2025", "2022", "updown")


def compare(
    case: CaseChoice = None,
    rules: Sequence[RuleChoice] | RuleChoice = (),
    *,
    overrides: Sequence[Mapping[str, Any]] | Mapping[str, Any] = (),
    date: datetime.date | str | None = None,
    days: int = 1,
    seed: int | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
    reading: ReadOptions | None = None,
) -> Results:
    """Run the same case, load and random draws under several rules, and set them side by side."""
    study = Study.of(case, date, days, seed, reading)
    blocks = _scenarios(study, rules, overrides)
    finished: dict[str, dict[datetime.date, Results]] = {block.scenario: {} for block in blocks}

    def keep(day: Day) -> None:
        finished[day.scenario][day.date] = day.results

    failures = run_blocks(
        study.case, blocks, keep, digest=digest, workers=workers, cluster=cluster, progress=progress
    )
    whole = {name: joined(each) for name, each in finished.items() if len(each) == days}
    if not whole:
        raise error_for(failures)
    for failure in failures:
        warn(str(failure))
    baseline = blocks[0].scenario
    about = joined_about({name: each.about for name, each in whole.items()})
    about |= {
        "baseline": baseline,
        "scenarios": list(whole),
        "failures": [str(failure) for failure in failures],
        "notes": [*_caveats(blocks), *about["notes"]],
    }
    del about["historic_mileage"]  # The baseline's alone.
    return Results("compare", side_by_side(whole, baseline, study.case["resources"]), about)


def _scenarios(
    study: Study,
    rules: Sequence[RuleChoice] | RuleChoice,
    overrides: Sequence[Mapping[str, Any]] | Mapping[str, Any],
) -> list[Block]:
    choices: list[RuleChoice] = (
        [rules] if isinstance(rules, str | os.PathLike | Rulebook) else list(rules or ())
    )
    amendments = [
        each for each in ([overrides] if isinstance(overrides, Mapping) else overrides) if each
    ]
    if not amendments and len(choices) < 2:
        choices = [None, *choices] if choices else list(DEFAULT_RULES)
    blocks: dict[str, Block] = {}
    for choice in choices or [None]:
        for amendment in (None, *amendments):
            (block,) = study.blocks(choice, amendment, None)
            name = " then ".join(dict.fromkeys(book.name for book in block.rules.values()))
            if name in blocks:
                raise InputError(
                    f"two scenarios are both {name}; give rulebooks that differ, with names of "
                    "their own, such as 2025 and updown"
                )
            blocks[name] = replace(block, scenario=name)
    return list(blocks.values())


def _caveats(blocks: Sequence[Block]) -> Iterator[str]:
    books = [book for block in blocks for book in block.rules.values()]
    yield (
        "Offers are the case's under every rulebook: nobody bids differently because the rules "
        "changed. Gains and losses are of the regulation and reserve bill, not of profit."
    )
    yield (
        "This is one draw of load and noise, and each scenario commits its own units. Try other "
        "days and seeds before you trust a small difference."
    )
    if any(product.raises != product.lowers for book in books for product in book.products):
        yield "A MW of RegUp and a MW of RegDn count as one two-way MW, at the sum of their prices."
    if len({(book.score.method, book.clearing.products) for book in books}) > 1:
        yield "The scenarios score by different formulas or signals; judge control by ACE."
