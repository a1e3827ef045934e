"""`regmarket rules` and its subcommands."""

import shutil
import textwrap
from itertools import chain, repeat
from pathlib import Path
from typing import Annotated, Any

import polars as pl
from cyclopts import App, Parameter

from regmarket.api import rules as api
from regmarket.cli.options import TO_TERMINAL, Output
from regmarket.cli.output import show
from regmarket.cli.streams import note, say
from regmarket.core.errors import InputError

WIDEST = 100
_INDENT = "    "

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
def assumptions(
    rules: Name = None,
    *,
    results: Annotated[
        Path | None,
        Parameter(name="--for", help="A folder of results: list only what they rest on."),
    ] = None,
    output: Output = TO_TERMINAL,
) -> None:
    """List the figures and methods that are reported or assumed; by default, of every rulebook."""
    if results is None:
        _show(api.show_rules(rules, assumptions=True), output)
    elif rules is None:
        _show(api.assumptions_for(results), output)
    else:
        raise InputError("results name their own rules; give a rulebook or --for, not both")


def _show(table: pl.DataFrame, output: Output) -> None:
    """On the terminal, a wrapped entry for each parameter, since all of them are to be read."""
    if output != TO_TERMINAL:
        show(table, output)
        return
    width = min(shutil.get_terminal_size().columns, WIDEST)
    entries = [
        "\n".join(
            textwrap.fill(line, width, initial_indent=indent, subsequent_indent=_INDENT * 2)
            for indent, line in zip(chain([""], repeat(_INDENT)), _entry(row), strict=False)
        )
        for row in table.iter_rows(named=True)
    ]
    if entries:
        note(f"rules: {', '.join(table['rules'].unique(maintain_order=True))}")
    say("\n\n".join(entries) or "Nothing to list.")


def _entry(row: dict[str, Any]) -> list[str]:
    values = [row[name] or "none" for name in ("value", "first", "second") if name in row]
    is_bare = "value" in row and row["value"] is None
    basis = ": ".join(filter(None, (row["basis"], row["source"])))
    set_by = f" [set by {row['set_by']}]" if row.get("set_by") else ""
    name = row["parameter"] if is_bare else f"{row['parameter']} = {' -> '.join(values)}"
    lines = [name, row["meaning"] or "", basis + set_by]
    if row.get("dollars"):
        lines.append(f"${row['dollars']:,.2f} rests on it: {row['counted']} ({row['rules']} rules)")
    return lines
