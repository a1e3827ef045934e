"""The benefits factor: the MW of RegA that a MW of RegD replaces (Manual 11, 2012, 3.2.7)."""

from collections.abc import Callable

import numpy as np

from regmarket.core.arrays import Array, Integers
from regmarket.core.rulebook.regulation import Benefits


def benefits_factors(
    stack: Integers,
    scored_mw: Array,
    requirement_mw: float,
    rules: Benefits,
    joins: Callable[[int, float], bool] | None = None,
) -> Array:
    """Each offer's factor: the curve at its own last MW in the `stack`, or 1 outside it.

    `stack` lists the RegD offers in merit order at a factor of 1, and `scored_mw` is capability
    × historic score. An offer for which `joins(offer, factor)` is false takes no room in it.
    """
    shares, points = np.array(rules.curve).T
    factors, stacked = np.ones_like(scored_mw), 0.0
    for offer in stack.tolist():
        through = stacked + scored_mw[offer]
        factors[offer] = np.interp(through / requirement_mw, shares, points)
        if joins is None or joins(offer, factors[offer]):
            stacked = through
    return factors


def marginal_benefits_factor(scored_mw: Array, requirement_mw: Array, rules: Benefits) -> Array:
    """The curve at the last RegD MW selected; NaN where there is none, or no requirement.

    `scored_mw` is the sum of RegD's assigned MW × historic score. It stops short of the last
    resource's own factor wherever that resource clears in part.
    """
    shares, points = np.array(rules.curve).T
    selected = (scored_mw > 0) & (requirement_mw > 0)
    share = np.divide(scored_mw, requirement_mw, out=np.zeros_like(scored_mw), where=selected)
    return np.where(selected, np.interp(share, shares, points), np.nan)
