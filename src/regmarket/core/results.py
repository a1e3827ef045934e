"""What a command that returns several tables gives back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from regmarket.core.errors import InputError


class MissingTableError(InputError, KeyError):
    """These results have no table of that name."""


@dataclass(frozen=True, eq=False)
class Results(Mapping[str, pl.DataFrame]):
    """Tables by name: `results["credits"]`.

    `command` is what made them. `about` holds plain JSON values that describe the work, such
    as the case's name and the notes that a reader of the tables should know.
    """

    command: str
    tables: Mapping[str, pl.DataFrame]
    about: Mapping[str, Any] = field(default_factory=dict)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What was doubtful in the input, as it was warned of when these results were made."""
        return tuple(self.about.get("warnings", ()))

    def __getitem__(self, name: str) -> pl.DataFrame:
        if name not in self.tables:
            raise MissingTableError(f"these results have no {name}, only {', '.join(self)}")
        return self.tables[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.tables)

    def __len__(self) -> int:
        return len(self.tables)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name}: {table.height:,} rows" for name, table in self.items())
        return f"<Results of {self.command}; {sizes}>"
