"""Names for the arrays that rules take and return."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Integers: TypeAlias = NDArray[np.int64]

# Solvers and sums of floats leave dust; less than this is no power at all.
NEGLIGIBLE_MW = 1e-6
