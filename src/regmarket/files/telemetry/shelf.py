"""Long arrays that grow a piece at a time: in memory at first, and then in a temporary file."""

import tempfile
import weakref
from functools import cached_property
from threading import Lock
from typing import IO

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.errors import Fault, InputError
from regmarket.files.limits import MEGABYTE

BYTES_IN_MEMORY = 128 * MEGABYTE


class Shelf:
    """The memory and the file that some tapes share. The file goes when the last of them does."""

    def __init__(self) -> None:
        self.room = BYTES_IN_MEMORY
        self._end = 0
        self._lock = Lock()

    def put(self, values: Array) -> int:
        """Write the values, and give their place."""
        with self._lock:
            try:
                self._file.seek(self._end)
                self._file.write(values.data)
                self._file.flush()
            except OSError as error:
                message = f"long telemetry is kept here while it is scored: {error.strerror}"
                cure = "make room, or name another folder in TMPDIR"
                raise InputError(Fault(f"{message}; {cure}", tempfile.gettempdir())) from None
            self._end += values.nbytes
            return self._end - values.nbytes

    def get(self, place: int, count: int) -> Array:
        with self._lock:
            self._file.seek(place)
            return np.frombuffer(self._file.read(count * np.float64().nbytes))

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file


class Tape:
    """One array. Nothing may be appended once its `values` have been taken."""

    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf
        self._held = bytearray()  # It grows in place, where joining arrays would copy them.
        self._shelved: list[tuple[int, int]] = []

    def append(self, values: Array) -> None:
        values = np.ascontiguousarray(values, np.float64)
        if values.nbytes <= self._shelf.room and not self._shelved:
            self._shelf.room -= values.nbytes
            self._held += values.data
        elif len(values):
            self._shelved.append((self._shelf.put(values), len(values)))

    def values(self) -> Array:
        held = np.frombuffer(self._held)
        if not self._shelved:
            return held
        whole = np.empty(len(held) + sum(count for _, count in self._shelved))
        whole[: (at := len(held))] = held
        for place, count in self._shelved:
            whole[at : at + count] = self._shelf.get(place, count)
            at += count
        return whole
