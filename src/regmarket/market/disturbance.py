"""The seeded randomness of a day: load's movement within five minutes, and resources' noise."""

from datetime import date

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.clock import AGC_SECONDS
from regmarket.core.rulebook.regulation import Signal
from regmarket.core.seeds import draws

NOISE_HOLD_STEPS = 5


def load_movement(seed: int, day: date, steps: int, rules: Signal) -> Array:
    """What load does that no dispatch foresees, as a share of load, every two seconds.

    It is a sum of random walks that each return to zero, the quickest the smallest.
    """
    frequency = np.fft.rfftfreq(steps, AGC_SECONDS)
    movement = np.zeros(steps)
    for seconds, share in rules.load_movement:
        white = draws(seed, "load movement", day, seconds).standard_normal(steps)
        walk = np.fft.irfft(np.fft.rfft(white) / (1 + 2j * np.pi * frequency * seconds), steps)
        movement += share * walk / walk.std()
    return movement


def response_noise(seed: int, day: date, resource: str, steps: int) -> Array:
    """A resource's error in standard deviations, one draw for each NOISE_HOLD_STEPS."""
    return draws(seed, "response", day, resource).standard_normal(steps // NOISE_HOLD_STEPS)
