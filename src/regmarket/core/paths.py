"""Users' paths, and the files that the command in progress has read and so may not replace."""

import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from regmarket.core.errors import Fault, InputError, refuse

AnyPath: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True)
class CommandFiles:
    """The files that one command has read, and the locks that it holds until it ends."""

    inputs: set[Path] = field(default_factory=set)
    locks: ExitStack = field(default_factory=ExitStack)


_in_progress: ContextVar[CommandFiles | None] = ContextVar("command", default=None)


@contextmanager
def one_command() -> Iterator[CommandFiles]:
    """The span of a command or a public function. Within another, it is part of that one."""
    if outer := _in_progress.get():
        yield outer
        return
    files = CommandFiles()
    token = _in_progress.set(files)
    try:
        with files.locks:
            yield files
    finally:
        _in_progress.reset(token)


def with_home(text: str) -> str:
    """The text with the home folder in place of a leading `~`, which not every shell expands."""
    is_home = text == "~" or text.startswith(("~/", f"~{os.sep}"))
    return os.path.expanduser(text) if is_home else text  # noqa: PTH111 (Path drops a last slash)


def as_path(given: AnyPath) -> Path:
    text = os.fspath(given)
    if "\0" in text:
        raise InputError(f"{text[:60]!r} cannot be a path, since it holds a null character")
    return Path(with_home(text))


def as_input(given: AnyPath) -> Path:
    """The path of a file that is being read. Nothing in this command may then write over it."""
    path = as_path(given)
    if files := _in_progress.get():
        files.inputs.add(path.absolute())
    return path


def refuse_inputs(targets: Iterable[Path]) -> None:
    """Refuse to replace an input, whether by its own name, another spelling or a link."""
    files = _in_progress.get()
    if not files or not (existing := [path for path in targets if _identity(path)]):
        return
    inputs = set(map(_identity, files.inputs))
    refuse(
        Fault("this is an input, which the output would replace; write elsewhere", str(path))
        for path in existing
        if _identity(path) in inputs
    )


def _identity(path: Path) -> object:
    """What two paths to one file share; None if there is no file."""
    try:
        status = path.stat()
    except OSError:
        return None
    # Some network drives give no file a number.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())
