"""Random draws that depend on what they are for, never on the order they are asked for in."""

import hashlib

import numpy as np


def draws(seed: int, *purpose: object) -> np.random.Generator:
    """A generator of its own for one purpose: `draws(seed, "noise", day, resource)`."""
    digest = hashlib.sha256("\x1f".join(map(str, (seed, *purpose))).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest[:16]))
