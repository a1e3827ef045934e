"""The rulebooks: what there is, what each says, and how two differ."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import polars as pl

from regmarket.core.paths import AnyPath
from regmarket.core.public import public
from regmarket.core.rulebook import Rulebook, RuleChoice, loading, tables
from regmarket.explanation.assumptions import assumptions_behind
from regmarket.files.stored.results import ResultsSource


@public
def load_rules(choice: AnyPath | Rulebook, overrides: Mapping[str, Any] | None = None) -> Rulebook:
    """Load a rulebook, and amend it if you wish.

    Parameters
    ----------
    choice
        A built-in rulebook's name, a TOML file, or a rulebook.
    overrides
        New values by "section.parameter", in the units that `show_rules` gives.

    Returns
    -------
    Rulebook
        Frozen parameters by section. Any function takes it as `rules`.

    Examples
    --------
    >>> regmarket.load_rules("2021", {"benefits.floor": 0}).benefits.floor
    0.0
    """
    return loading.load_rules(choice, overrides)


@public
def list_rules() -> pl.DataFrame:
    """List the built-in rulebooks.

    Returns
    -------
    polars.DataFrame
        The table `rulebooks`, oldest first, with each one's first day and the basis of that day.

    Examples
    --------
    >>> regmarket.list_rules().filter(name="2025")["effective"].item()
    datetime.date(2025, 10, 1)
    """
    return tables.list_rules()


@public
def show_rules(rules: RuleChoice = None, *, assumptions: bool = False) -> pl.DataFrame:
    """List every parameter and method of a rulebook, with its basis and source.

    Parameters
    ----------
    rules
        A rulebook, its name or its file. By default, the newest dated one.
    assumptions
        List only what is reported or assumed; by default, that of every built-in rulebook.

    Returns
    -------
    polars.DataFrame
        The table `parameters`.

    Examples
    --------
    >>> regmarket.show_rules("2025").filter(parameter="clearing.period_minutes")["value"].item()
    '30'
    """
    return tables.show_rules(rules, assumptions=assumptions)


@public
def assumptions_for(results: ResultsSource) -> pl.DataFrame:
    """List the assumptions that some results rest on, and no others.

    Parameters
    ----------
    results
        Those of any function that returns several tables, or their folder.

    Returns
    -------
    polars.DataFrame
        The table `parameters`, with the `dollars` that rest on each and how they were `counted`,
        largest first. Both are blank for an assumption whose dollars cannot be told apart. What
        stood in for missing data has a row too. One amount may rest on several, so do not add them.

    Examples
    --------
    >>> assumed = regmarket.assumptions_for(regmarket.settle("demo/settle"))
    >>> assumed.filter(parameter="methods.regulation_charges")["counted"].item()
    'Regulation charges in all'
    """
    return assumptions_behind(results)


@public
def compare_rules(first: RuleChoice, second: RuleChoice) -> pl.DataFrame:
    """List what differs between two rulebooks.

    Parameters
    ----------
    first, second
        Each a rulebook, its name or its file.

    Returns
    -------
    polars.DataFrame
        A row for each parameter or method that differs, with the source of the second's value.

    Examples
    --------
    >>> changes = regmarket.compare_rules("2022", "2025")
    >>> changes.filter(parameter="clearing.period_minutes").select("first", "second").row(0)
    ('60', '30')
    """
    return tables.compare_rules(first, second)
