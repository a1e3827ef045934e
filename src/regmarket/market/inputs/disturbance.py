"""The seeded randomness of a day: load's movement, resources' noise and the interconnection's."""

from collections.abc import Sequence
from datetime import date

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


def response_noise(
    seed: int, day: date, resources: Sequence[str], steps: int, rules: Signal
) -> Array:
    """Errors in standard deviations, as [resource, step ÷ `NOISE_HOLD_STEPS`]."""
    white = np.empty((len(resources), steps // NOISE_HOLD_STEPS))
    for resource, row in zip(resources, white, strict=True):
        draws(seed, "response", day, resource).standard_normal(out=row)
    return _walk(white, rules.noise_seconds / (AGC_SECONDS * NOISE_HOLD_STEPS))


def outside_error_hz(seed: int, day: date, steps: int, rules: Frequency) -> Array:
    """The frequency error that the rest of the interconnection causes, every two seconds."""
    white = draws(seed, "interconnection", day).standard_normal(steps)
    return rules.outside_error_hz * _walk(white, rules.outside_error_seconds / AGC_SECONDS)


def _walk(white: Array, memory_steps: float) -> Array:
    """Each row of white noise smoothed into a walk with a standard deviation of 1."""
    steps, spectrum = white.shape[-1], np.fft.rfft(white)
    spectrum /= 1 + 2j * np.pi * np.fft.rfftfreq(steps) * memory_steps
    walk = np.fft.irfft(spectrum, steps)
    walk /= walk.std(axis=-1, keepdims=True)
    return walk
