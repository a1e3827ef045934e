"""The three pivotal supplier (TPS) test."""

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.rulebook.regulation import Clearing
from regmarket.regulation.offers.validation import DUST


def residual_supply_index(supplier: Integers, effective_mw: Array, requirement_mw: float) -> Array:
    """RSI3 of each offer's supplier (Manual 11, 2025, 3.4).

    The supply that is left without it and the two largest suppliers, ÷ the requirement. The two
    largest share the index of the third, which is 0 where there is no third.
    """
    supply = np.bincount(supplier, effective_mw, minlength=3)
    third, second, first = np.sort(supply)[-3:]
    residual = np.maximum(supply.sum() - first - second - np.minimum(supply, third), 0.0)
    index: Array = residual[supplier] / requirement_mw
    return index


def fails_pivotal_test(index: Array, rules: Clearing) -> Mask:
    """A supplier fails at the threshold, as well as below it."""
    return index <= rules.pivotal_index + DUST
