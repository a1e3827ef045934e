"""Putting files in place whole or not at all."""

import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from regmarket.core.errors import Fault, InputError

_NEW, _OLD = "new", "old"


@contextmanager
def staging(folder: Path, target: Path | None = None) -> Iterator[Path]:
    """An empty hidden folder inside `folder`, to write in before anything is replaced.

    A failure to write becomes an error that names `target`, and leaves no new folder behind.
    """
    scratch = folder / f".regmarket-{uuid.uuid4().hex[:12]}"
    made: list[Path] = []
    try:
        made = list(takewhile(lambda path: not path.exists(), (folder, *folder.parents)))
        (scratch / _NEW).mkdir(parents=True)
        yield scratch / _NEW
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        message = f"cannot be written ({reason}); close it if it is open, or choose another place"
        raise InputError(Fault(message, str(target or folder))) from error
    finally:
        # Earlier files that could not be put back are left where they can be found.
        if not (scratch / _OLD).is_dir():
            shutil.rmtree(scratch, ignore_errors=True)
        _remove_if_empty(made)


def move_in(stage: Path, folder: Path, names: Sequence[str], stale: Sequence[str] = ()) -> None:
    """Move `names` from `stage` to `folder` and remove the `stale` there, or change nothing.

    The last name is the first to be taken away and the last to arrive, so a manifest goes last.
    """
    old = stage.with_name(_OLD)
    for name in names:
        if (folder / name).is_dir():
            raise InputError(Fault("a folder is in the way; move it", str(folder / name)))
    leaving = [name for name in (*reversed(names), *stale) if (folder / name).is_file()]
    moves = [(folder / name, old / name) for name in leaving]
    moves += [(stage / name, folder / name) for name in names]
    begun: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            source.replace(target)
    except BaseException:
        for source, target in reversed(begun):
            if not source.exists():
                target.replace(source)
        shutil.rmtree(old, ignore_errors=True)
        raise
    shutil.rmtree(old, ignore_errors=True)
    _remove_if_empty([folder / part for name in stale for part in Path(name).parents[:-1]])


def _remove_if_empty(folders: Sequence[Path]) -> None:
    for folder in folders:
        with suppress(OSError):
            folder.rmdir()
