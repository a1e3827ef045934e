"""The scenarios of a comparison, and every parameter in which they differ."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from regmarket.cases.case import TABLES, Case
from regmarket.core.checks import without_origin
from regmarket.core.errors import InputError
from regmarket.core.rulebook import Rulebook, RuleChoice
from regmarket.core.rulebook.listing import parameter_rows
from regmarket.studies.comparison.inputs import as_text, own_value, with_inputs
from regmarket.studies.comparison.tables import PARAMETERS
from regmarket.studies.runner.days import Block
from regmarket.studies.runner.study import Study

Changes = Sequence[Mapping[str, Any]] | Mapping[str, Any]

# The three designs: one signal, RegA and RegD, RegUp and RegDn. The last amends the first.
DEFAULT_RULES = ("2026", "2022", "updown")
# They describe a case or choose its days, and move no figure.
_LABELS = ("format", "name", "date", "seed", "source", "synthetic")


@dataclass(frozen=True)
class Scenario:
    """`case` is without the `inputs`. The built-in one is drawn again for each seed."""

    name: str
    case: Case
    is_built_in: bool
    inputs: Mapping[str, Any]
    block: Block


def scenarios_of(
    studies: Mapping[str, tuple[Study, bool]],
    rules: Sequence[RuleChoice] | RuleChoice,
    overrides: Changes,
    inputs: Changes,
) -> list[Scenario]:
    """Each case under each rulebook: as it is, and with each change to the rules or the inputs.

    `studies` are by label, each with whether it is of the built-in case.
    """
    choices: list[RuleChoice] = (
        [rules] if isinstance(rules, str | os.PathLike | Rulebook) else list(rules or ())
    )
    variants: list[tuple[Mapping[str, Any], Mapping[str, Any]]] = [
        ({}, {}),
        *((each, {}) for each in _listed(overrides)),
        *(({}, each) for each in _listed(inputs)),
    ]
    if len(variants) * len(studies) == 1 and len(choices) < 2:
        choices = [None, *choices] if choices else list(DEFAULT_RULES)
    found: dict[str, Scenario] = {}
    for number, (label, (study, is_built_in)) in enumerate(studies.items()):
        for choice in choices or [None]:
            for amendment, changed in variants:
                (block,) = study.blocks(choice, amendment, None)
                with_inputs(study.case, changed)  # So that a wrong one stops all the work.
                name = _name(block, {"case": label} if number else {}, changed)
                if name in found:
                    raise InputError(
                        f"two scenarios are both {name}; give rulebooks that differ, with names "
                        "of their own, such as 2026 and updown"
                    )
                found[name] = Scenario(name, study.case, is_built_in, changed, block)
    return list(found.values())


def parameters_table(scenarios: Sequence[Scenario]) -> pl.DataFrame:
    baseline, *others = scenarios
    rows = [
        (other.name, *difference)
        for other in others
        for difference in dict.fromkeys(
            [*_in_rules(baseline, other), *_in_inputs(other), *_in_cases(baseline.case, other.case)]
        )
    ]
    return pl.DataFrame(rows, PARAMETERS.empty().schema, orient="row")


def _listed(changes: Changes) -> list[Mapping[str, Any]]:
    return [each for each in ([changes] if isinstance(changes, Mapping) else changes) if each]


def _name(block: Block, *changes: Mapping[str, Any]) -> str:
    name = " then ".join(dict.fromkeys(book.name for book in block.rules.values()))
    listed = [f"{key}={as_text(value)}" for each in changes for key, value in each.items()]
    return name + (", " if " with " in name else " with ") * bool(listed) + ", ".join(listed)


def _in_rules(baseline: Scenario, other: Scenario) -> Iterator[tuple[str, str, str, str]]:
    books = zip(baseline.block.rules.values(), other.block.rules.values(), strict=True)
    for pair in {(one.name, two.name): (one, two) for one, two in books}.values():
        before, after = ({row.parameter: row.value for row in parameter_rows(b)} for b in pair)
        for key in before | after:
            if key != "effective" and before.get(key) != after.get(key):
                yield "rules", key, before.get(key, "none"), after.get(key, "none")


def _in_inputs(scenario: Scenario) -> Iterator[tuple[str, str, str, str]]:
    for name, value in scenario.inputs.items():
        yield "input", name, own_value(scenario.case, name), as_text(value)


def _in_cases(baseline: Case, other: Case) -> Iterator[tuple[str, str, str, str]]:
    if other is baseline:
        return
    before, after = (case.settings.model_dump(exclude=set(_LABELS)) for case in (baseline, other))
    for key in before:
        if before[key] != after[key]:
            yield "case", key, as_text(before[key]), as_text(after[key])
    for name in TABLES:
        old, new = (without_origin(case[name]) for case in (baseline, other))
        added, gone = (
            one.join(two, old.columns, "anti", nulls_equal=True).height
            for one, two in ((new, old), (old, new))
        )
        if added or gone:
            rows = f"{new.height:,} rows: {added:,} new or changed, {gone:,} gone or changed"
            yield "case", name, f"{old.height:,} rows", rows
