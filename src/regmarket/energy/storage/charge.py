"""A battery's state of charge. All losses are taken on charging, and discharge is positive.

Each function takes numbers or arrays, and compiled loops may call it.
"""

from typing import TypeVar

import numpy as np

from regmarket.core.arrays import Array

Amount = TypeVar("Amount", float, Array)


def stored_after_mwh(
    stored_mwh: Amount, output_mwh: Amount, capacity_mwh: Amount, efficiency: Amount
) -> Amount:
    """Energy in storage once `output_mwh` has gone to the grid, or come from it if negative."""
    drawn_mwh = np.maximum(output_mwh, 0.0) + np.minimum(output_mwh, 0.0) * efficiency
    after_mwh: Amount = np.minimum(np.maximum(stored_mwh - drawn_mwh, 0.0), capacity_mwh)
    return after_mwh


def output_to_reach_mwh(stored_mwh: Amount, wanted_mwh: Amount, efficiency: Amount) -> Amount:
    """Energy to give to the grid, or to take if negative, so that `wanted_mwh` is stored."""
    surplus_mwh = stored_mwh - wanted_mwh
    output_mwh: Amount = np.maximum(surplus_mwh, 0.0) + np.minimum(surplus_mwh, 0.0) / efficiency
    return output_mwh


def sustainable_mw(stored_mwh: Amount, hours: float) -> Amount:
    """The most output that the stored energy can keep up for `hours`."""
    return stored_mwh / hours


def within_charge_mw(
    output_mw: Amount, stored_mwh: Amount, capacity_mwh: Amount, efficiency: Amount, hours: float
) -> Amount:
    """The nearest output to `output_mw` that neither empties nor overfills within `hours`."""
    filling_mw = (stored_mwh - capacity_mwh) / efficiency / hours
    held_mw: Amount = np.minimum(
        np.maximum(output_mw, filling_mw), sustainable_mw(stored_mwh, hours)
    )
    return held_mw
