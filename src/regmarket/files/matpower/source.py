"""The matrices of a MATPOWER case, from a .m or a .mat file."""

import codecs
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.errors import Fault, InputError, warn
from regmarket.core.paths import as_input
from regmarket.files import limits
from regmarket.files.matpower.columns import MATRICES
from regmarket.files.matpower.statements import read_statements

# Names, and what a solved case has added. Any other field may be a limit or a cost.
_WITHOUT_EFFECT = frozenset(
    {"version", "areas", "area", "bus_name", "gen_name", "branch_name", "gentype", "genfuel"}
    | {"f", "et", "success", "iterations", "order", "om", "x", "mu", "var", "lin", "nle", "raw"}
)
_MEANINGS = {
    "if": "interface limits",
    "reserves": "reserve requirements",
    "softlims": "soft limits",
    "A": "linear constraints",
    "N": "extra costs",
}


@dataclass(frozen=True)
class CaseMatrices:
    """`expressions` has each cell that is arithmetic, and so NaN, by matrix, row and column."""

    file: str
    matrices: dict[str, Array]
    expressions: dict[tuple[str, int, int], str]
    other_fields: tuple[str, ...]

    def matrix(self, name: str, columns: int) -> Array:
        """A matrix whose rows have at least `columns` numbers."""
        if name not in self.matrices:
            message = f"no mpc.{name}; give a MATPOWER case with generator costs"
            raise InputError(Fault(message, self.file))
        values = self.matrices[name]
        if not values.size:
            return np.empty((0, columns))
        if values.shape[1] < columns:
            raise self.error(name, f"{values.shape[1]} numbers, but {columns} are needed", 1)
        return values

    def error(self, name: str, message: str, row: int | None = None) -> InputError:
        return InputError(Fault(message, f"{self.file}, mpc.{name}", row))


def read_matrices(path: Path, *, ignore_code: bool) -> CaseMatrices:
    """Nothing in the file is run. Fields that are not read are named in a warning."""
    try:
        size, cure = as_input(path).stat().st_size, "is this a MATPOWER case?"
        limits.refuse_above(size, limits.MOST_SYSTEM_BYTES, "bytes", path.name, cure)
        with path.open("rb") as stream:
            raw = stream.read(limits.MOST_SYSTEM_BYTES)
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", str(path))) from None
    expressions: dict[tuple[str, int, int], str] = {}
    if raw.startswith(b"MATLAB ") or path.suffix.lower() == ".mat":
        matrices, others = _saved_matrices(raw, path.name)
    else:
        limits.refuse_long_lines(path)
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        # Only comments and names hold anything but ASCII, and neither is used.
        text = io.TextIOWrapper(
            io.BytesIO(raw), "utf-16" if wide else "utf-8-sig", "replace"
        ).read()
        matrices, expressions, others = read_statements(text, path.name, ignore_code=ignore_code)
    if unread := [name for name in others if name not in _WITHOUT_EFFECT]:
        names = (f"mpc.{n} ({_MEANINGS[n]})" if n in _MEANINGS else f"mpc.{n}" for n in unread)
        warn(f"{path.name}: not modelled, and left out: {', '.join(names):.300}")
    return CaseMatrices(path.name, matrices, expressions, tuple(others))


def _saved_matrices(raw: bytes, file: str) -> tuple[dict[str, Array], list[str]]:
    """A .mat file holds one struct, or in version 1 a variable for each matrix."""
    from scipy.io import loadmat

    try:
        saved = loadmat(io.BytesIO(raw), struct_as_record=False)
        fields = {name: value for name, value in saved.items() if not name.startswith("_")}
        members = [s for value in fields.values() if value.dtype == object for s in value.flat]
        structs = [vars(member) for member in members if hasattr(member, "bus")]
        if len(structs) == 1:
            fields = {name: value for name, value in structs[0].items() if not name.startswith("_")}
        matrices = {
            name: np.atleast_2d(fields[name]).astype(np.float64, casting="same_kind")
            for name in MATRICES
            if name in fields
        }
    except Exception as error:  # SciPy raises errors of many kinds on a damaged file.
        message = "it is damaged, or is not a .mat file of version 7 or below; save it with -v7"
        raise InputError(Fault(message, file)) from error
    if len(structs) > 1 or any(values.ndim != 2 for values in matrices.values()):
        raise InputError(Fault("it holds several cases; save one alone", file))
    return matrices, [name for name in fields if name not in MATRICES]
