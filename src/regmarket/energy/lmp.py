"""The three parts of an LMP, and the cap on its energy part. Units are $/MWh."""

from dataclasses import replace

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.rulebook.real_time import Energy
from regmarket.energy.network.losses import LoadReference
from regmarket.energy.problem import Solution


def lmp_parts(lmp: Array, reference: LoadReference) -> tuple[Array, Array, Array]:
    """Energy, congestion and loss parts. Energy is the island's load-weighted mean price."""
    energy = reference.mean(lmp)
    loss = -energy * reference.loss_factor
    return energy, lmp - energy - loss, loss


def with_price_cap(solution: Solution, rules: Energy) -> Solution:
    """The energy part held to its cap. The loss part, a share of it, falls with it."""
    over = solution.energy_price > rules.price_cap
    if not over.any():
        return solution
    energy = np.minimum(solution.energy_price, rules.price_cap)
    loss = (
        solution.loss_price * rules.price_cap / np.maximum(solution.energy_price, rules.price_cap)
    )
    lmp = np.where(over, energy + solution.congestion_price + loss, solution.lmp)
    return replace(solution, lmp=lmp, energy_price=energy, loss_price=loss)
