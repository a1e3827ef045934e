"""How a table and a note reach the user."""

import sys

import polars as pl

from regmarket.cli.options import TO_TERMINAL, Output
from regmarket.files.writing import as_text, write_table


def note(text: str) -> None:
    """Say something on standard error."""
    print(text, file=sys.stderr)


def show(frame: pl.DataFrame, output: Output = TO_TERMINAL) -> None:
    """Give the table to the user in the way they asked for."""
    if "rules" in frame.columns:
        note(f"rules: {', '.join(frame['rules'].drop_nulls().unique(maintain_order=True))}")
    if output.out:
        write_table(frame, output.out)
    if output.format == "csv":
        sys.stdout.write(as_text(frame).write_csv())
    elif output.format == "json":
        print(as_text(frame).write_json())
    elif not output.out:
        print(as_text(frame))
