"""Running scenarios on paired draws."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl

from regmarket.cases.case import Case
from regmarket.cases.series_checks import bounds, check_coverage
from regmarket.core.clock import DAY, as_day
from regmarket.core.errors import InputError, warn
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.studies.comparison.inputs import with_inputs
from regmarket.studies.comparison.measures import digest
from regmarket.studies.comparison.pairing import side_by_side
from regmarket.studies.comparison.scenarios import Changes, Scenario, parameters_table, scenarios_of
from regmarket.studies.runner.case_sources import as_seed, built_in_case
from regmarket.studies.runner.days import Block, settled_days
from regmarket.studies.runner.joining import joined, joined_about
from regmarket.studies.runner.study import FIXED_DRAWS, CaseChoice, Commitment, Study, error_for
from regmarket.studies.runner.workers import Done, Failure, Pool, Progress

MOST_SEEDS = 10_000
# Progress is counted in these parts of a trial.
_STEPS = 100


def compare(
    case: CaseChoice | Sequence[CaseChoice] = None,
    rules: Sequence[RuleChoice] | RuleChoice = (),
    *,
    overrides: Changes = (),
    inputs: Changes = (),
    common_inputs: Mapping[str, object] | None = None,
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
    """Run each scenario on each seed, and set them side by side."""
    if not 1 <= seeds <= MOST_SEEDS:
        raise InputError(f"`seeds={seeds}`: give a number from 1 to {MOST_SEEDS:,}")
    if warm_up_days < 0:
        raise InputError(f"`warm_up_days={warm_up_days}`: give 0 or more")
    choices = list(case) if isinstance(case, Sequence) and not isinstance(case, str) else [case]
    studies = _studies(choices or [None], date, days, warm_up_days, seed, reading)
    given = {**(common_inputs or {})}
    named = {"commitment": commitment, "gas_price": gas_price}
    shared = given | {name: value for name, value in named.items() if value is not None}
    amended = {
        label: (replace(study, case=with_inputs(study.case, shared)), is_built_in)
        for label, (study, is_built_in) in studies.items()
    }
    scenarios = scenarios_of(amended, rules, overrides, inputs)
    first = scenarios[0].case.settings.seed
    drawn = range(first, as_seed(first + seeds - 1) + 1)
    trials, failures = _trials(scenarios, drawn, shared, warm_up_days, workers, cluster, progress)

    paired = _paired(trials, [each.name for each in scenarios], drawn)
    if not paired:
        raise error_for(failures)
    for failure in failures:
        warn(str(failure))
    kept = {name: trials[name, min(by_seed)].about for name, by_seed in paired.items()}
    used = list(next(iter(paired.values())))
    notes = {name: _notes(by_seed) for name, by_seed in paired.items()}
    about = joined_about({name: {**each, "notes": notes[name]} for name, each in kept.items()})
    about |= {
        "baseline": scenarios[0].name,
        "scenarios": list(paired),
        "seeds": used,
        "warm_up_days": warm_up_days,
        "common_inputs": shared,
        "failures": [str(failure) for failure in failures],
        "notes": [*_caveats(scenarios, len(used)), *about["notes"]],
    }
    del about["historic_mileage"]  # The baseline's alone.
    kinds = pl.concat(each.case["resources"].select("resource", "kind") for each in scenarios)
    tables = side_by_side(paired, scenarios[0].name, kinds.unique("resource", keep="first"))
    return Results("compare", tables | {"parameters": parameters_table(scenarios)}, about)


def _studies(
    choices: Sequence[CaseChoice],
    date: datetime.date | str | None,
    days: int,
    warm_up_days: int,
    seed: int | None,
    reading: ReadOptions | None,
) -> dict[str, tuple[Study, bool]]:
    """Every case on the first one's days and seed, by a label, with whether it is built in.

    The warm-up comes before the date; but a stored case with none given spends its first days.
    """
    first_day = as_day(date)
    if first_day is None and choices[0] is None:
        first_day = built_in_case().settings.date
    if first_day is not None:
        bounds(first_day, days)
        if warm_up_days:
            bounds(first_day, warm_up_days)
        first_day -= warm_up_days * DAY
    studies: dict[str, tuple[Study, bool]] = {}
    for choice in choices:
        study = Study.of(choice, first_day, days + warm_up_days, seed, reading)
        check_coverage(study.case, study.days[0] + warm_up_days * DAY, days)
        first_day, seed = study.days[0], study.case.settings.seed
        is_folder = choice is not None and not isinstance(choice, Case)
        label = Path(str(choice)).absolute().name if is_folder else study.case.settings.name
        label = f"{label} ({len(studies) + 1})" if label in studies else label
        studies[label] = study, choice is None
    return studies


def _trials(
    scenarios: Sequence[Scenario],
    seeds: range,
    shared: Mapping[str, object],
    warm_up_days: int,
    workers: int | None,
    cluster: str | None,
    progress: Progress | None,
) -> tuple[dict[tuple[str, int], Results], list[Failure]]:
    """The digests of each scenario on each seed, each of which is one task; and the failures."""
    wanted = {_title(each, seed, seeds): (each, seed) for seed in seeds for each in scenarios}
    ended: dict[str, Done[Results] | Failure] = {}

    def report(done: int = 0, total: int = 1) -> None:
        if progress:
            progress(len(ended) * _STEPS + (_STEPS - 1) * done // total, len(wanted) * _STEPS)

    with Pool[Results](len(wanted), workers=workers, cluster=cluster) as pool:
        report()
        for title, (each, seed) in wanted.items():
            case, inputs = (None, shared) if each.is_built_in else (each.case, {})
            work = case, seed, (inputs, each.inputs), each.block, warm_up_days
            pool.submit(title, partial(_trial, *work, report if pool.is_in_process else None))
        for outcome in pool:
            ended[outcome.name] = outcome
            report()
    in_order = [(each.name, seed, ended[title]) for title, (each, seed) in wanted.items()]
    trials = {(name, seed): end.value for name, seed, end in in_order if isinstance(end, Done)}
    return trials, [end for *_, end in in_order if isinstance(end, Failure)]


def _title(scenario: Scenario, seed: int, seeds: range) -> str:
    days, first = len(scenario.block.rules), scenario.block.first_day
    when = f"{days} days from {first}" if days > 1 else str(first)
    return f"{when} under {scenario.name}" + f" on seed {seed}" * (len(seeds) > 1)


def _trial(
    case: Case | None,
    seed: int,
    inputs: Sequence[Mapping[str, object]],
    block: Block,
    warm_up_days: int,
    progress: Progress | None,
) -> Results:
    """The digest of one scenario's days on one seed. With no case, the built-in one is drawn."""
    if case is None:
        case = built_in_case(block.first_day, days=len(block.rules), seed=seed)
    case = replace(case, settings=case.settings.model_copy(update={"seed": seed}))
    for each in inputs:
        case = with_inputs(case, each)
    first = block.first_day + warm_up_days * DAY
    days = settled_days(case, block, progress)
    return joined({day: digest(each, block.rules[day]) for day, each in days if day >= first})


def _paired(
    trials: Mapping[tuple[str, int], Results], names: Sequence[str], seeds: range
) -> dict[str, dict[int, Results]]:
    """The scenarios that ran, on the seeds that all of them finished."""
    ran = [name for name in names if any((name, seed) in trials for seed in seeds)]
    whole = [seed for seed in seeds if all((name, seed) in trials for name in ran)]
    return {name: {seed: trials[name, seed] for seed in whole} for name in ran if whole}


def _notes(by_seed: Mapping[int, Results]) -> list[str]:
    notes: list[str] = joined_about({f"seed {n}": each.about for n, each in by_seed.items()})[
        "notes"
    ]
    return notes


def _caveats(scenarios: Sequence[Scenario], seeds: int) -> Iterator[str]:
    books = [book for each in scenarios for book in each.block.rules.values()]
    yield "Offers are the case's under every rulebook: nobody bids differently because of it."
    if seeds == 1:
        yield (
            "This is one draw, and each scenario commits its own units. Give `seeds=20` for "
            "intervals before you trust a difference."
        )
    elif all(each.is_built_in for each in scenarios):
        yield "Each seed redraws offers, weather, forecast error, outages and noise."
    else:
        yield f"{FIXED_DRAWS} So the intervals cover that noise alone."
        if any(each.is_built_in for each in scenarios):
            yield "The built-in case is drawn afresh from each seed, so its draws are not paired."
    if any(product.raises != product.lowers for book in books for product in book.products):
        yield "A MW of RegUp and a MW of RegDn count as one two-way MW, at the sum of their prices."
    if len({(book.score.method, book.clearing.products) for book in books}) > 1:
        yield "The scenarios score by different formulas or signals; judge control by CPS1 and ACE."
