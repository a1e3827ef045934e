"""The rulebooks as tables: what there is, what each says, and how two differ."""

import polars as pl

from regmarket.core.public import public
from regmarket.core.rulebook import RuleChoice
from regmarket.core.rulebook import tables as work


@public
def list_rules() -> pl.DataFrame:
    """The built-in rulebooks, oldest first, with the basis of each one's start."""
    return work.list_rules()


@public
def show_rules(rules: RuleChoice = None, *, assumptions: bool = False) -> pl.DataFrame:
    """Every parameter and method of a rulebook, with its basis and source.

    By default, those of the newest dated rulebook. With `assumptions`, only what is reported or
    assumed; and then by default that of every built-in rulebook, under the one that brought it.
    """
    return work.show_rules(rules, assumptions=assumptions)


@public
def compare_rules(first: RuleChoice, second: RuleChoice) -> pl.DataFrame:
    """What differs between two rulebooks, with the basis and source of the second's value."""
    return work.compare_rules(first, second)
