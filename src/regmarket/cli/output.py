"""How a table and a note reach the user."""

import re
import shutil
import sys

import polars as pl
from rich.cells import cell_len, set_cell_size

from regmarket.cli.options import TO_TERMINAL, Output
from regmarket.cli.streams import harmless, note, write
from regmarket.files.stored.writing import as_json, as_text, for_csv, write_table

MOST_ROWS = 60
ROWS_AT_EACH_END = 15

_GAP = "  "
_BATCH_ROWS = 100_000


def show(frame: pl.DataFrame, output: Output = TO_TERMINAL) -> None:
    """Give the table to the user in the way they asked for."""
    rules = frame.get_column("rules", default=pl.Series()).drop_nulls().unique(maintain_order=True)
    if len(rules):
        note(f"rules: {', '.join(rules)}")
    if output.out:
        write_table(frame, output.out)
        note(f"wrote {frame.height:,} {'row' if frame.height == 1 else 'rows'} to {output.out}")
    if output.format == "csv":
        for first in range(0, max(frame.height, 1), _BATCH_ROWS):
            rows = for_csv(frame.slice(first, _BATCH_ROWS))
            write(sys.stdout, rows.write_csv(include_header=first == 0), exactly=True)
    elif output.format == "json":
        write(sys.stdout, as_json(frame) + "\n", exactly=True)
    elif not output.out:
        _show_on_terminal(frame.drop("rules") if len(rules) == 1 and frame.width > 1 else frame)


def _show_on_terminal(frame: pl.DataFrame) -> None:
    is_long = frame.height > MOST_ROWS
    ends = [frame.head(ROWS_AT_EACH_END), frame.tail(ROWS_AT_EACH_END)] if is_long else [frame]
    columns = [_column_lines(column, is_long) for column in as_text(pl.concat(ends))]
    # Into a pipe or a file, lines may be as long as they need.
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    blocks = [
        "\n".join(_GAP.join(cells).rstrip() for cells in zip(*block, strict=True))
        for block in _blocks(columns, width)
    ]
    write(sys.stdout, "\n\n".join(blocks) + "\n")
    if is_long:
        note(f"{frame.height:,} rows; see them all with --format csv or --out FILE")


def _blocks(columns: list[list[str]], width: int) -> list[list[list[str]]]:
    """The columns in as many blocks as the width needs, each led by the first column."""
    blocks = [columns[:1]]
    for column in columns[1:]:
        needed = cell_len(_GAP.join(lines[0] for lines in (*blocks[-1], column)))
        if needed > width and len(blocks[-1]) > 1:
            blocks.append(columns[:1])
        blocks[-1].append(column)
    return blocks


def _column_lines(column: pl.Series, is_cut: bool) -> list[str]:
    """The column's name, a rule and its cells, all of one width."""
    cells = _float_cells(column) if column.dtype.is_float() else [_cell(value) for value in column]
    if is_cut:
        cells.insert(ROWS_AT_EACH_END, "...")
    name = _cell(column.name)
    width = max(map(cell_len, (name, *cells)))
    lines = [name, "-" * width, *cells]
    if column.dtype.is_numeric():
        return [line.rjust(width) for line in lines]
    return [set_cell_size(line, width) for line in lines]


def _float_cells(column: pl.Series) -> list[str]:
    """The fewest decimals, up to four, that serve the whole column."""
    values = column.drop_nulls().round(4)
    decimals = next((d for d in range(4) if (values.round(d) == values).all()), 4)
    return ["" if value is None else f"{value:z.{decimals}f}" for value in column]


def _cell(value: object) -> str:
    text = "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)
    return harmless(re.sub(r"[\t\r\n]+", " ", text))
