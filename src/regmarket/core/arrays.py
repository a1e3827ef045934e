"""Names for the arrays that rules take and return."""

from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Integers: TypeAlias = NDArray[np.int64]
Scalar = TypeVar("Scalar", bound=np.generic)

# Solvers and sums of floats leave dust; less than this is no power at all.
NEGLIGIBLE_MW = 1e-6


def clip(values: Array, low: Array | float, high: Array | float) -> Array:
    """`np.clip`, whose checks take longer than its work does on the arrays of one interval."""
    return np.minimum(np.maximum(values, low), high)


def read_only(values: NDArray[Scalar]) -> NDArray[Scalar]:
    """The array, marked so that none of those who share it can change it."""
    values.flags.writeable = False
    return values
