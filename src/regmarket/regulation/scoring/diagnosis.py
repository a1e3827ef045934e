"""Why a poor interval was poor. This is our own aid to the owner, and no rule of PJM's."""

from enum import IntEnum

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.rulebook.regulation import Score
from regmarket.regulation.scoring.status import Codes

# A cause must account for this share of the squared error.
EXPLAINED = 0.5
# A response below this share of the signal is no response.
IDLE = 0.05


class Cause(IntEnum):
    NONE = 0
    LAG = 1
    GAIN = 2
    OFFSET = 3
    SATURATION = 4
    NO_RESPONSE = 5
    ERRATIC = 6
    MISSING_DATA = 7


CAUSES = tuple(cause.name.lower() for cause in Cause)


def diagnose(
    signal_mw: Array, response_mw: Array, used: Mask, poor: Integers, rule: Score
) -> tuple[Codes, Array]:
    """The `Cause` of each poor interval, and its size: seconds, MW per MW, or MW.

    `used` has a row of samples for each interval, and `poor` numbers the rows to look at. The
    response is fitted as the signal made late, scaled, offset or clipped, and the best fit wins.
    """
    taken = used[poor]
    signal = np.where(taken, signal_mw.reshape(used.shape)[poor], 0.0)
    response = np.where(taken, response_mw.reshape(used.shape)[poor], 0.0)
    fits = (
        _lag(_with_lead_in(signal_mw, used.shape[1], poor, rule), response, taken, rule),
        _gain(signal, response),
        _offset(signal, response, taken),
        _saturation(signal, response, taken),
    )
    left, sizes = (np.stack(part) for part in zip(*fits, strict=True))
    error = _dot(response - signal, response - signal)
    # Rounded, so that fits that are equally good are taken in the order above.
    unexplained = np.round(left / np.maximum(error, np.finfo(float).eps), 6)
    best = unexplained.argmin(axis=0)
    cause = np.where(unexplained.min(axis=0) <= 1 - EXPLAINED, best + Cause.LAG, Cause.ERRATIC)
    cause[_dot(response, response) < IDLE**2 * _dot(signal, signal)] = Cause.NO_RESPONSE
    size = np.where(cause <= Cause.SATURATION, sizes[best, np.arange(len(poor))], np.nan)
    return cause.astype(np.int8), size.round(3)


def _dot(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", left, right))


def _with_lead_in(signal_mw: Array, length: int, poor: Integers, rule: Score) -> Array:
    """Each poor interval's signal, after as much of the signal before it as a lag may reach."""
    reach = rule.max_delay_seconds // rule.sample_seconds
    signal = np.concatenate([np.full(reach, signal_mw[0]), signal_mw])
    rows: Array = sliding_window_view(signal, reach + length)[poor * length]
    rows[np.isnan(rows)] = 0.0
    return rows


def _lag(lead_in: Array, response: Array, taken: Mask, rule: Score) -> tuple[Array, Array]:
    length = response.shape[1]
    earlier, squared = (sliding_window_view(rows, length, axis=1) for rows in (lead_in, lead_in**2))
    left = np.einsum("idj,ij->id", squared, taken.astype(np.float64))
    left -= 2 * np.einsum("idj,ij->id", earlier, response)
    left = left[:, ::-1] + _dot(response, response)[:, None]
    return left.min(axis=1), left.argmin(axis=1) * float(rule.sample_seconds)


def _gain(signal: Array, response: Array) -> tuple[Array, Array]:
    together = _dot(signal, response)
    gain = together / np.maximum(_dot(signal, signal), np.finfo(float).eps)
    return _dot(response, response) - gain * together, gain


def _offset(signal: Array, response: Array, taken: Mask) -> tuple[Array, Array]:
    error, count = response - signal, taken.sum(axis=1)
    offset = error.sum(axis=1) / count
    return _dot(error, error) - count * offset**2, offset


def _saturation(signal: Array, response: Array, taken: Mask) -> tuple[Array, Array]:
    """The size is the limit that cost more: the response's highest value or its lowest."""
    low = np.where(taken, response, np.inf).min(axis=1, keepdims=True)
    high = np.where(taken, response, -np.inf).max(axis=1, keepdims=True)
    clipped = np.where(taken, np.clip(signal, low, high), 0.0)
    limit = np.where((signal - clipped).sum(axis=1) > 0, high[:, 0], low[:, 0])
    return _dot(response - clipped, response - clipped), limit
