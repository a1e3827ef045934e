"""Frequency, and how well ACE supports it: CPS1 and the BAAL of NERC's standard BAL-001.

`bias_mw` is the size of the frequency bias B, in MW per 0.1 Hz. NERC writes B as negative.
"""

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.core.rulebook.regulation import Frequency

_TENTHS_IN_HZ = 10
# 90% of a normal distribution lies within this many deviations.
_NINETY_PERCENT = 1.65


def frequency_error_hz(ace_mw: Array, outside_hz: Array, bias_mw: float, rules: Frequency) -> Array:
    """The interconnection's imbalance over its response. `outside_hz` is the other areas' part."""
    return ace_mw * rules.interconnection_share / (_TENTHS_IN_HZ * bias_mw) + outside_hz


def compliance_factor(ace_mw: Array, error_hz: Array, bias_mw: float, rules: Frequency) -> Array:
    """From the means of each clock minute. It is negative where ACE helps the frequency."""
    return ace_mw / (_TENTHS_IN_HZ * bias_mw) * error_hz / rules.epsilon1_hz**2


def cps1_percent(factors: Array) -> float:
    """It passes at 100."""
    return float(2 - factors.mean()) * 100


def baal_mw(error_hz: Array, bias_mw: float, rules: Frequency) -> Array:
    """The ACE limit of each minute, on the side of its frequency error; NaN where that is 0."""
    trigger_hz = rules.trigger_epsilons * rules.epsilon1_hz
    return _TENTHS_IN_HZ * bias_mw * trigger_hz**2 / np.where(error_hz == 0, np.nan, error_hz)


def is_beyond(ace_mw: Array, limit_mw: Array) -> Mask:
    return ace_mw / limit_mw > 1


def longest_run(beyond: Mask) -> int:
    """The most minutes in a row."""
    edges = np.flatnonzero(np.diff(beyond, prepend=False, append=False))
    return int((edges[1::2] - edges[::2]).max(initial=0))


def l10_mw(bias_mw: float, rules: Frequency) -> float:
    """The bound on ten minutes' mean ACE, which the annual adjustment uses."""
    both = _TENTHS_IN_HZ * bias_mw / np.sqrt(rules.interconnection_share)
    return float(_NINETY_PERCENT * rules.epsilon10_hz * both)
