"""Naming the columns of a file that are not read, since one of them may hold money."""

from collections.abc import Collection
from dataclasses import replace

import polars as pl

from regmarket.core.errors import warn
from regmarket.core.schema import Table
from regmarket.files.reader import columns
from regmarket.files.reader.options import ReadOptions, options_for
from regmarket.files.reader.sheet import Body, Sheet
from regmarket.files.reader.sources import TableSource, open_sheet
from regmarket.files.reader.tables import read_sheet

MOST_NAMED = 12

# A file may give its times twice, and our own results name their rulebook.
_RESTATEMENTS = (
    *(*columns.DATES, *columns.STARTS, *columns.ENDS, *columns.HOUR_ENDING, *columns.INSTANTS),
    "rules",
)


def read_naming_unused(
    source: TableSource, table: Table, options: ReadOptions | None, implied: Collection[str] = ()
) -> pl.DataFrame:
    """The table with its rows' origin. `implied` columns only restate those that are read."""
    options = options_for(source, options)
    words = [name for column in table.columns for name in (column.name, *column.aliases)]
    sheet = open_sheet(source, options, table.name, words)
    used = set(implied)

    def read(wanted: Collection[str], numeric: Collection[str]) -> Body:
        used.update(wanted)
        return sheet.read(wanted, numeric)

    rows = read_sheet(replace(sheet, read=read), table, options)
    warn_of_unused(sheet, used, options)
    return rows


def warn_of_unused(sheet: Sheet, used: Collection[str], options: ReadOptions) -> None:
    known = {*used, *(columns.named(sheet, written) for written in options.unused)}
    unused = [
        written or name
        for name, written in sheet.headers.items()
        if name not in known and not columns.is_called(name, _RESTATEMENTS)
    ]
    if unused:
        more = f" and {len(unused) - MOST_NAMED:,} more" if len(unused) > MOST_NAMED else ""
        warn(
            f"{sheet.file}: these columns are not used: {', '.join(unused[:MOST_NAMED])}{more}; "
            "map any that matter with `ReadOptions.columns=`"
        )
