"""How bad input is refused, and how doubtful input is reported.

A message names a Python argument in backticks with an equals sign: `hold_seconds=`, `rules=2025`,
`ReadOptions.timezone=`. The command line shows each as its flag.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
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


def column_mapping(ours: str, theirs: str = "THEIRS") -> str:
    """For a message: the argument that maps a user's column to ours."""
    return f'`ReadOptions.columns={{"{ours}": "{theirs}"}}`'


# Each open collection and whether it is silent, innermost first. Unlike `warnings.catch_warnings`,
# a context variable keeps threads apart.
_collections: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("warnings", default=())


def warn(message: str) -> None:
    """Raise a `DataWarning`, and keep it for the results that are being made."""
    is_new = True
    for messages, silent in _collections.get():
        if is_new := message not in messages:
            messages.append(message)
        if silent:
            return
    if is_new:
        warnings.warn(message, DataWarning, stacklevel=3)


@contextmanager
def collected_warnings(*, silent: bool = False) -> Iterator[list[str]]:
    """Collect this thread's warnings, each once. With `silent`, they go no further."""
    messages: list[str] = []
    token = _collections.set(((messages, silent), *_collections.get()))
    try:
        yield messages
    finally:
        _collections.reset(token)
