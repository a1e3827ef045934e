"""The seeded randomness of a day: load's movement, resources' noise and the interconnection's."""

from datetime import date
from functools import lru_cache

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.clock import AGC_SECONDS
from regmarket.core.rulebook.regulation import Frequency, Signal
from regmarket.core.seeds import draws

NOISE_HOLD_STEPS = 5


def load_movement(seed: int, day: date, steps: int, rules: Signal) -> Array:
    """What load does that no dispatch foresees, as a share of load, every two seconds.

    It is a sum of random walks that each return to zero, the quickest the smallest.
    """
    movement = np.zeros(steps)
    for seconds, share in rules.load_movement:
        white = draws(seed, "load movement", day, seconds).standard_normal(steps)
        movement += share * _walk(white, seconds / AGC_SECONDS)
    return movement


def response_noise(seed: int, day: date, resource: str, steps: int, rules: Signal) -> Array:
    """A resource's error in standard deviations, one value for each NOISE_HOLD_STEPS."""
    white = draws(seed, "response", day, resource).standard_normal(steps // NOISE_HOLD_STEPS)
    return _walk(white, rules.noise_seconds / (AGC_SECONDS * NOISE_HOLD_STEPS))


def outside_error_hz(seed: int, day: date, steps: int, rules: Frequency) -> Array:
    """The frequency error that the rest of the interconnection causes, every two seconds."""
    white = draws(seed, "interconnection", day).standard_normal(steps)
    return rules.outside_error_hz * _walk(white, rules.outside_error_seconds / AGC_SECONDS)


def _walk(white: Array, memory_steps: float) -> Array:
    """White noise smoothed into a walk with a standard deviation of 1."""
    walk = np.fft.irfft(np.fft.rfft(white) / _smoothing(len(white), memory_steps), len(white))
    return np.asarray(walk / walk.std())


@lru_cache(maxsize=1)
def _smoothing(steps: int, memory_steps: float) -> np.ndarray:
    """By frequency. Every resource's noise has the same."""
    return 1 + 2j * np.pi * np.fft.rfftfreq(steps) * memory_steps
