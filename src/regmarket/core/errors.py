"""How bad input is refused, and how doubtful input is reported."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

MOST_FAULTS_SHOWN = 100


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input, and where it is."""

    message: str
    file: str | None = None
    row: int | None = None
    column: str | None = None

    def __str__(self) -> str:
        row = None if self.row is None else f"row {self.row}"
        place = ", ".join(part for part in (self.file, row, self.column) if part)
        return f"{place}: {self.message}" if place else self.message


class InputError(ValueError):
    """The input cannot be used as it is. `faults` lists everything found wrong with it."""

    def __init__(self, *faults: Fault | str) -> None:
        self.faults = tuple(Fault(f) if isinstance(f, str) else f for f in faults)
        super().__init__(*self.faults)

    def __str__(self) -> str:
        if len(self.faults) == 1:
            return str(self.faults[0])
        lines = [f"{len(self.faults)} faults:", *map(str, self.faults[:MOST_FAULTS_SHOWN])]
        if len(self.faults) > MOST_FAULTS_SHOWN:
            lines.append(f"and {len(self.faults) - MOST_FAULTS_SHOWN} more")
        return "\n  ".join(lines)


class DataWarning(UserWarning):
    """The result stands, but something about the input bears on how far to trust it."""


def refuse(faults: Iterable[Fault]) -> None:
    """Raise one error for all the faults, if there are any."""
    if found := tuple(faults):
        raise InputError(*found)


def warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=3)
