"""The text of a MATPOWER case file, as plain arrays. Nothing in the file is run."""

import codecs
import io
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.errors import Fault, InputError
from regmarket.core.paths import as_input

_COMMENT = re.compile(r"[%#][^\n]*")
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_CONTINUATION = re.compile(r"\.\.\.[^\n]*\n")
_FIELD = re.compile(r"\.(baseMVA|bus|gen|branch|gencost|dcline)\b\s*(=\s*|\([^\n=]*\)\s*=)")


@dataclass(frozen=True)
class CaseText:
    """A case file without its comments, and where the value of each of its fields starts."""

    file: str
    text: str
    starts: dict[str, int]

    @classmethod
    def read(cls, path: Path) -> "CaseText":
        text = _decoded(path)
        if "%{" in text:
            text = _BLOCK_COMMENT.sub("", text)
        text = _CONTINUATION.sub(" ", _COMMENT.sub("", text))
        starts: dict[str, int] = {}
        for field in _FIELD.finditer(text):
            if field[2].startswith("(") or field[1] in starts:
                cure = "load it in MATPOWER and write plain numbers with savecase"
                raise InputError(Fault(f"code changes mpc.{field[1]}; {cure}", path.name))
            starts[field[1]] = field.end()
        return cls(path.name, text, starts)

    def number(self, name: str) -> float:
        start = self._start(name)
        word = re.split(r"[;,\n]", self.text[start : start + 100])[0].strip()
        if not _is_number(word):
            raise self.error(name, f"'{word}' is not a number")
        return float(word)

    def matrix(self, name: str, columns: int) -> Array:
        """A matrix whose rows have at least `columns` numbers. Short rows end in NaN."""
        start = self._start(name)
        end = self.text.find("]", start)
        body = self.text[start + 1 : end]
        if self.text[start : start + 1] != "[" or end < 0 or "[" in body:
            raise self.error(name, "not a matrix between [ and ]; is the file cut short?")
        body = body.replace(",", " ").replace(";", "\n")
        if not body.strip():
            return np.empty((0, columns))
        try:
            values: Array = np.loadtxt(io.StringIO(body), ndmin=2, comments=None)
        except ValueError:
            return self._row_by_row(name, body, columns)
        return values if values.shape[1] >= columns else self._row_by_row(name, body, columns)

    def error(self, name: str, message: str, row: int | None = None) -> InputError:
        return InputError(Fault(message, f"{self.file}, mpc.{name}", row))

    def _start(self, name: str) -> int:
        if name not in self.starts:
            message = f"no mpc.{name}; give a MATPOWER case (version 2) with generator costs"
            raise InputError(Fault(message, self.file))
        return self.starts[name]

    def _row_by_row(self, name: str, body: str, columns: int) -> Array:
        rows = [words for line in body.split("\n") if (words := line.split())]
        values = np.full((len(rows), max(map(len, rows))), np.nan)
        for row, words in enumerate(rows, start=1):
            if bad := [word for word in words if not _is_number(word)]:
                raise self.error(name, f"'{bad[0]}' is not a number", row)
            if len(words) < columns:
                raise self.error(name, f"{len(words)} numbers, but {columns} are needed", row)
            # Only costs differ in length; elsewhere a missing number shifts the columns after it.
            if name != "gencost" and len(words) != len(rows[0]):
                raise self.error(name, f"{len(words)} numbers, but row 1 has {len(rows[0])}", row)
            values[row - 1, : len(words)] = [float(word) for word in words]
        return values


def _decoded(path: Path) -> str:
    try:
        raw = as_input(path).read_bytes()
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", str(path))) from None
    wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only comments and names hold anything but ASCII, and neither is used.
    return io.TextIOWrapper(io.BytesIO(raw), "utf-16" if wide else "utf-8-sig", "replace").read()


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return "_" not in word
