"""Putting files in place whole or not at all, even if the process is killed.

Files are written in a hidden folder, which a lock gives to one command at a time. A list of the
moves is saved before the first is made, so the next command can undo those of one that was killed.
"""

import json
import os
import re
import shutil
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from regmarket.core.errors import Fault, InputError
from regmarket.core.paths import AnyPath, as_path, one_command, refuse_inputs

_SCRATCH = ".regmarket-writing"
_NEW, _OLD, _ARRIVALS = "new", "old", "arrivals.json"


@contextmanager
def replacing(target: AnyPath) -> Iterator[Path]:
    """A path to write one file at. It replaces `target` when the block ends without an error."""
    path = as_path(target)
    with staging(path.parent, path) as stage:
        yield stage / path.name
        (stage / path.name).replace(path)


@contextmanager
def staging(folder: Path, target: Path | None = None) -> Iterator[Path]:
    """An empty hidden folder inside `folder`, to write in before anything is replaced.

    With a `target`, only that file is reserved for this command; without, the whole folder is.
    A failure to write becomes an error that names it, and leaves no new folder behind.
    """
    with _reserved(folder, target) as scratch, _naming_failures(target or folder):
        refuse_inputs([target] if target else [])
        try:
            (scratch / _NEW).mkdir(parents=True)
            yield scratch / _NEW
        finally:
            _recover(scratch)


def reserve(folder: Path) -> None:
    """Keep other commands from writing results into `folder` until this one ends."""
    with one_command() as command:
        command.locks.enter_context(_reserved(folder, None))


def move_in(stage: Path, folder: Path, names: Sequence[str], stale: Sequence[str] = ()) -> None:
    """Move `names` from `stage` to `folder`, and remove the `stale` there.

    The last name is the first to be taken away and the last to arrive, so a manifest goes last.
    If this is interrupted, `staging` puts back what was there.
    """
    for name in names:
        if (folder / name).is_dir():
            raise InputError(Fault("a folder is in the way; move it", str(folder / name)))
    refuse_inputs(folder / name for name in (*names, *stale))
    arrivals = {name: file_stamp(stage / name) for name in names}
    stage.with_name(_ARRIVALS).write_text(json.dumps(arrivals), encoding="utf-8")
    for name in (*reversed(names), *stale):
        if (folder / name).is_file():
            _move(folder / name, stage.with_name(_OLD) / name)
    for name in names:
        _move(stage / name, folder / name)
    _remove_emptied(folder, stale)


def is_inside(name: str) -> bool:
    """Whether the name, on any system, is that of a file within the folder."""
    return not re.search(r"[\\:\0]", name) and not {"", ".", ".."} & set(name.split("/"))


def file_stamp(path: Path) -> list[int] | None:
    """The time and size that tell whether a file has changed; None if there is no file."""
    return [path.stat().st_mtime_ns, path.stat().st_size] if path.is_file() else None


@contextmanager
def _reserved(folder: Path, target: Path | None) -> Iterator[Path]:
    """The hidden folder's path, under its lock and cleared of what a killed command left."""
    from filelock import FileLock, Timeout

    mark = f"-{zlib.crc32(os.fsencode(target.name.casefold())):08x}" if target else ""
    scratch = folder / f"{_SCRATCH}{mark}"
    made: list[Path] = []
    try:
        with _naming_failures(target or folder):
            made = list(takewhile(lambda path: not path.exists(), (folder, *folder.parents)))
            folder.mkdir(parents=True, exist_ok=True)
            # The system frees the lock of a process that is killed.
            lock = FileLock(f"{scratch.resolve()}.lock", timeout=0, is_singleton=True)
            try:
                lock.acquire()
            except Timeout:
                message = "another command is writing here; wait for it, or write elsewhere"
                raise InputError(Fault(message, str(target or folder))) from None
        try:
            with _naming_failures(target or folder):
                _recover(scratch)
            yield scratch
        finally:
            if lock.lock_counter == 1:
                with suppress(OSError):  # Windows removes it as it is released.
                    Path(lock.lock_file).unlink()
            lock.release()
    finally:
        _remove_if_empty(made)


@contextmanager
def _naming_failures(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        cure = "close it if it is open, or " if isinstance(error, PermissionError) else ""
        message = f"cannot be written ({reason}); {cure}choose another place"
        raise InputError(Fault(message, str(target))) from error


def _recover(scratch: Path) -> None:
    """Undo the moves if they stopped part-way, and then remove the hidden folder."""
    folder, new, old = scratch.parent, scratch / _NEW, scratch / _OLD
    arrivals = _arrivals(scratch / _ARRIVALS)
    if any((new / name).exists() for name in arrivals):
        for name, stamp in arrivals.items():
            # A file that the user has changed since is theirs now.
            if not (new / name).exists() and file_stamp(folder / name) == stamp:
                (folder / name).unlink()
        _remove_emptied(folder, list(arrivals))
        for path in [path for path in old.rglob("*") if path.is_file()]:
            if not (place := folder / path.relative_to(old)).exists():
                _move(path, place)
    (scratch / _ARRIVALS).unlink(missing_ok=True)
    shutil.rmtree(scratch, ignore_errors=True)


def _arrivals(path: Path) -> dict[str, list[int]]:
    """If the list is missing or was cut short, nothing had been moved."""
    try:
        listed = json.loads(path.read_bytes())
        return {name: stamp for name, stamp in listed.items() if stamp and is_inside(name)}
    except (FileNotFoundError, ValueError, AttributeError):
        return {}


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _remove_emptied(folder: Path, names: Sequence[str]) -> None:
    _remove_if_empty([folder / part for name in names for part in Path(name).parents[:-1]])


def _remove_if_empty(folders: Sequence[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
