"""A table's one schema. Reading, checking, messages and the reference all come from it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias, TypeVar

import polars as pl

from regmarket.core.clock import TIME
from regmarket.core.money import MONEY

Kind: TypeAlias = Literal["text", "number", "integer", "boolean", "time", "date", "money"]
Frame = TypeVar("Frame", pl.DataFrame, pl.LazyFrame)

DTYPES: dict[Kind, pl.DataType] = {
    "text": pl.String(),
    "number": pl.Float64(),
    "integer": pl.Int64(),
    "boolean": pl.Boolean(),
    "time": TIME,
    "date": pl.Date(),
    "money": MONEY,
}


@dataclass(frozen=True)
class Column:
    """A column must be present and filled, unless it says otherwise.

    `default` stands in for an absent column and for its blank cells. An `optional` column may
    be absent or blank and is then null. With `blanks`, it must be present but may have gaps.
    """

    name: str
    kind: Kind
    meaning: str
    unit: str = ""
    default: str | float | bool | None = None
    optional: bool = False
    blanks: bool = False
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()

    @property
    def dtype(self) -> pl.DataType:
        return DTYPES[self.kind]

    @property
    def required(self) -> bool:
        return self.default is None and not self.optional

    def as_optional(self) -> "Column":
        return replace(self, optional=True, default=None)


@dataclass(frozen=True)
class Table:
    """No two rows may share a `key`."""

    name: str
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Column:
        return self._by_name[name]

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def empty(self) -> pl.DataFrame:
        return self._empty.clone()

    @cached_property
    def dtypes(self) -> Mapping[str, pl.DataType]:
        return {column.name: column.dtype for column in self.columns}

    @cached_property
    def _empty(self) -> pl.DataFrame:
        return pl.DataFrame(schema=self.dtypes)

    def select(self, frame: Frame) -> Frame:
        """This table's columns of a frame that we computed, in order and in their types."""
        if isinstance(frame, pl.LazyFrame):
            return frame.select(pl.col(name).cast(dtype) for name, dtype in self.dtypes.items())
        own = frame[self.names]
        found = zip(self.dtypes.items(), own.dtypes, strict=True)
        casts = [pl.col(name).cast(dtype) for (name, dtype), given in found if given != dtype]
        return own.with_columns(casts) if casts else own


INTERVAL_START = Column("interval_start", "time", "Start of the interval")
INTERVAL_END = Column("interval_end", "time", "End of the interval")
RESOURCE = Column("resource", "text", "Name of the resource")
PARTICIPANT = Column("participant", "text", "Name of the market participant")
RULES = Column("rules", "text", "The rulebook that was applied")
