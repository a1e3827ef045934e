"""Options that several commands share."""

import datetime
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from regmarket.core.errors import InputError
from regmarket.files.reader.options import ReadOptions

Rules = Annotated[
    str | None,
    Parameter(help="A rulebook's name or TOML file. By default, those in force at each date."),
]
FolderFormat = Annotated[
    Literal["parquet", "csv", "xlsx"], Parameter(help="The format of the tables written.")
]


@Parameter(name="*", group="Reading files", negative=())
@dataclass(frozen=True, kw_only=True)
class Reading:
    column: Annotated[
        tuple[str, ...], Parameter(help="NAME=THEIRS: your name for one of our columns.")
    ] = ()
    timezone: Annotated[
        str | None, Parameter(help="The zone of times that name none; Eastern by default.")
    ] = None
    date: Annotated[
        datetime.date | None, Parameter(help="The day of times that have no date (YYYY-MM-DD).")
    ] = None
    date_order: Annotated[
        Literal["mdy", "dmy"] | None, Parameter(help="Whether 1/2/2026 is month or day first.")
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, Parameter(help="The decimal mark, where it is unclear.")
    ] = None
    encoding: Annotated[str | None, Parameter(help="The text encoding, such as cp1252.")] = None
    sheet: Annotated[str | None, Parameter(help="The workbook's sheet to read.")] = None

    def options(self) -> ReadOptions:
        return ReadOptions(
            columns=pairs(self.column, "--column"),
            timezone=self.timezone,
            date=self.date,
            date_order=self.date_order,
            decimal=self.decimal,
            encoding=self.encoding,
            sheet=self.sheet,
        )


@Parameter(name="*", group="Output", negative=())
@dataclass(frozen=True, kw_only=True)
class Output:
    format: Annotated[
        Literal["csv", "json"] | None, Parameter(help="Print the whole table in this format.")
    ] = None
    out: Annotated[
        Path | None, Parameter(help="Write the table to a .csv, .parquet or .xlsx file.")
    ] = None


# Defaults for a command's signature.
AS_SAVED = Reading()
TO_TERMINAL = Output()


def pairs(texts: tuple[str, ...], option: str) -> dict[str, str]:
    """NAME=VALUE arguments as a mapping."""
    for text in texts:
        if "=" not in text.strip("="):
            raise InputError(f"{option} {text}: write it as NAME=VALUE")
    return {name.strip(): value.strip() for name, value in (text.split("=", 1) for text in texts)}
