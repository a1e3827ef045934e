"""`example`: the built-in case, and a sample input for every other command."""

import filecmp
import os
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType

from regmarket import samples
from regmarket.core.errors import Fault, InputError, warn
from regmarket.files.stored.atomic import move_in, staging


def example(folder: str | os.PathLike[str], *, overwrite: bool = False) -> list[Path]:
    """Write the built-in case and the samples as editable CSV, and return the files' paths."""
    home = Path(folder)
    if home.is_file():
        raise InputError(Fault("is a file; name a folder for the examples", str(home)))
    with staging(home) as stage:
        for sample in _samples():
            sample.write(stage)
        names = sorted(p.relative_to(stage).as_posix() for p in stage.rglob("*") if p.is_file())
        kept = [] if overwrite else [name for name in names if _differs(home / name, stage / name)]
        move_in(stage, home, [name for name in names if name not in kept])
    if kept:
        warn(f"kept your own {', '.join(kept)} in {home}; `overwrite=True` puts the samples back")
    return [home / name for name in names]


def commands_to_try() -> list[str]:
    """The samples' commands, in which DIR stands for the examples' folder."""
    return [command for sample in _samples() for command in getattr(sample, "TRY", ())]


def _samples() -> Iterator[ModuleType]:
    for found in pkgutil.iter_modules(samples.__path__):
        module = import_module(f"{samples.__name__}.{found.name}")
        if hasattr(module, "write"):
            yield module


def _differs(theirs: Path, ours: Path) -> bool:
    return theirs.is_file() and not filecmp.cmp(theirs, ours, shallow=False)
