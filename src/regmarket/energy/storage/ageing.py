"""Ageing by cycling: rainflow counts of the state of charge, against cycle life by depth."""

from dataclasses import dataclass

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.compiled import compiled

# Cycle life is counted until this share of the capacity is left.
END_OF_LIFE_CAPACITY = 0.8


@dataclass(frozen=True)
class AgeingCurve:
    """The cycles that a battery lasts at each depth, which is a share of its energy and rises."""

    depths: tuple[float, ...]
    cycles: tuple[float, ...]

    def life_used(self, depths: Array) -> Array:
        """The share of its life that one cycle of each depth takes.

        It runs in straight lines between the curve's points. Outside them it is in proportion to
        depth, so that ageing there follows the energy moved.
        """
        used = 1 / np.array(self.cycles)
        within = np.interp(depths, (0, *self.depths), (0, *used))
        scaled: Array = within * np.maximum(depths / self.depths[-1], 1)
        return scaled


# The default of EPRI's StorageVET (Data/Battery_Cycle_Life.csv), which names no chemistry.
DEFAULT_AGEING = AgeingCurve(
    depths=(0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0),
    cycles=(63_000, 42_000, 31_500, 17_500, 10_500, 7_000, 5_833, 5_016, 4_375, 3_850, 3_500),
)


def faded_capacity(life_used: float) -> float:
    """The share of its energy that a battery still holds. It falls in a straight line."""
    return max(1 - (1 - END_OF_LIFE_CAPACITY) * life_used, 0.0)


class RainflowCounter:
    """Counts the cycles of a series that comes in pieces, keeping only its unclosed turns."""

    def __init__(self) -> None:
        self._turns: Array = np.empty(0)

    def add(self, values: Array) -> Array:
        """The ranges of the whole cycles that these further values close."""
        ranges, self._turns = _close_cycles(np.concatenate([self._turns, values]))
        return ranges

    def half_cycles(self) -> Array:
        """The ranges that are still open, each of which counts as half a cycle."""
        return np.abs(np.diff(self._turns))


@compiled
def _close_cycles(values: Array) -> tuple[Array, Array]:
    """The closed ranges and the turns left over: a range within both its neighbours is a cycle."""
    turns, ranges = np.empty(len(values)), np.empty(len(values) // 2)
    top = closed = 0
    for value in values:
        if top and value == turns[top - 1]:
            continue
        if top > 1 and (value > turns[top - 1]) == (turns[top - 1] > turns[top - 2]):
            top -= 1  # The last value was no turn.
        while top > 2:
            inner = abs(turns[top - 1] - turns[top - 2])
            if inner > abs(value - turns[top - 1]) or inner > abs(turns[top - 2] - turns[top - 3]):
                break
            ranges[closed] = inner
            top, closed = top - 2, closed + 1
        turns[top] = value
        top += 1
    return ranges[:closed].copy(), turns[:top].copy()
