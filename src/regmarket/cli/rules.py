"""`regmarket rules` and its subcommands."""

from typing import Annotated

import polars as pl
from cyclopts import App, Parameter

from regmarket.api import rules as api
from regmarket.cli.options import TO_TERMINAL, Output
from regmarket.cli.output import show

Name = Annotated[str | None, Parameter(help="A rulebook's name or TOML file.")]

app = App(name="rules", help="List, show and compare rulebooks and their assumptions.")


@app.default
def _default(*, rules: Name = None, output: Output = TO_TERMINAL) -> None:
    if rules is None:
        list_rules(output=output)
    else:
        show_rules(rules, output=output)


@app.command(name="list", sort_key=0)
def list_rules(*, output: Output = TO_TERMINAL) -> None:
    """List the built-in rulebooks and their dates."""
    show(api.list_rules(), output)


@app.command(name="show", sort_key=1)
def show_rules(rules: Name = None, *, output: Output = TO_TERMINAL) -> None:
    """Show every parameter of a rulebook with its source; by default, of the newest dated one."""
    _show(api.show_rules(rules), output)


@app.command(name="compare", sort_key=2)
def compare_rules(first: str, second: str, /, *, output: Output = TO_TERMINAL) -> None:
    """Show what differs between two rulebooks.

    Parameters
    ----------
    first
        A rulebook's name or TOML file.
    second
        The one to set against it.
    """
    _show(api.compare_rules(first, second), output)


@app.command(name="assumptions", sort_key=3)
def assumptions(rules: Name = None, *, output: Output = TO_TERMINAL) -> None:
    """List the figures and methods that are reported or assumed; by default, of every rulebook."""
    _show(api.show_rules(rules, assumptions=True), output)


def _show(table: pl.DataFrame, output: Output) -> None:
    """A terminal has room for the values and their sources, but not their meanings too."""
    show(table.drop("meaning") if output == TO_TERMINAL else table, output)
