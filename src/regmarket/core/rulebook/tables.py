"""The rulebooks as tables: what there is, what each says, and how two differ."""

import polars as pl

from regmarket.core.rulebook import Rulebook, RuleChoice, built_in_names, load_rules, rules_on
from regmarket.core.rulebook.listing import parameter_rows
from regmarket.core.schema import RULES, Column, Table

UNCONFIRMED = ("reported", "assumed")

_PARAMETER = Column("parameter", "text", "Its name in a rulebook file")
_BASIS = Column("basis", "text", "`manual`, `data`, `reported`, `assumed` or `user`", blanks=True)
_SOURCE = Column("source", "text", "Where the value comes from", blanks=True)
_MEANING = Column("meaning", "text", "What it rules")

RULEBOOKS = Table(
    "rulebooks",
    "The built-in rulebooks. Each amends the one before.",
    (
        Column("name", "text", "The name that chooses it"),
        Column("effective", "date", "Its first day; blank if it applies by name only", blanks=True),
        _BASIS,
        Column("products", "text", "Its regulation products"),
        Column("title", "text", "What it changes"),
    ),
)

PARAMETERS = Table(
    "parameters",
    "A rulebook's parameters and methods.",
    (
        _PARAMETER,
        Column("value", "text", "Its value, or the method in words"),
        _BASIS,
        _SOURCE,
        Column("set_by", "text", "The rulebook that set it", blanks=True),
        _MEANING,
        RULES,
    ),
)

DIFFERENCES = Table(
    "differences",
    "The parameters and methods in which two rulebooks differ.",
    (
        _PARAMETER,
        Column("first", "text", "Its value in the first rulebook", blanks=True),
        Column("second", "text", "Its value in the second", blanks=True),
        _BASIS,
        _SOURCE,
        _MEANING,
        RULES,
    ),
)


def list_rules() -> pl.DataFrame:
    """The built-in rulebooks, oldest first, with the basis of each one's start."""
    rows = [
        (
            book.name,
            book.effective,
            book.citations["effective"].basis if book.effective else None,
            ", ".join(book.clearing.products),
            book.title,
        )
        for book in map(load_rules, built_in_names())
    ]
    return pl.DataFrame(rows, schema=RULEBOOKS.empty().schema, orient="row")


def show_rules(rules: RuleChoice = None, *, assumptions: bool = False) -> pl.DataFrame:
    """Every parameter and method of a rulebook, with its basis and source."""
    if assumptions and rules is None:
        every = pl.concat(show_rules(name, assumptions=True) for name in built_in_names())
        return every.unique(["parameter", "value", "source"], keep="first", maintain_order=True)
    table = _parameters(rules_on(None, rules))
    return table.filter(pl.col("basis").is_in(UNCONFIRMED)) if assumptions else table


def compare_rules(first: RuleChoice, second: RuleChoice) -> pl.DataFrame:
    """What differs between two rulebooks, with the basis and source of the second's value."""
    one, other = rules_on(None, first), rules_on(None, second)
    both = _parameters(other).join(
        _parameters(one).select("parameter", first="value", its_meaning="meaning"),
        on="parameter",
        how="full",
        coalesce=True,
        maintain_order="left_right",
    )
    return DIFFERENCES.select(
        both.filter(pl.col("first").ne_missing(pl.col("value"))).with_columns(
            second="value",
            meaning=pl.coalesce("meaning", "its_meaning"),
            rules=pl.lit(f"{one.name} to {other.name}"),
        )
    )


def _parameters(rules: Rulebook) -> pl.DataFrame:
    table = [(*row, rules.name) for row in parameter_rows(rules)]
    return pl.DataFrame(table, schema=PARAMETERS.empty().schema, orient="row")
