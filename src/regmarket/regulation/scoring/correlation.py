"""The correlation and delay parts of the score that was used before the 2025 redesign."""

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array
from regmarket.core.compiled import compiled
from regmarket.core.rulebook.regulation import Score

# Sums closer than this are a tie, so that rounding never chooses the shift.
TIE = 1e-9


def correlation_and_delay(
    signal_mw: Array, response_mw: Array, assigned_mw: Array, rule: Score
) -> tuple[Array, Array]:
    """Each sample's correlation and delay scores, at the shift that gives their highest sum.

    The window of signal that starts at a sample is set against the response shifted later.
    Both scores are NaN where nothing is assigned, or where the data allows no shift.
    """
    signal_mw, response_mw = np.ascontiguousarray(signal_mw), np.ascontiguousarray(response_mw)
    delay_scores = delay_score(
        np.arange(0.0, rule.max_delay_seconds + 1, rule.sample_seconds), rule
    )
    past_the_end = np.full(rule.window_samples + len(delay_scores), np.nan)
    signal, response = (np.concatenate([mw, past_the_end]) for mw in (signal_mw, response_mw))
    signal_windows = _windows(signal, rule.window_samples)
    response_windows = _windows(response, rule.window_samples)
    for values in (signal, response):
        values[np.isnan(values)] = 0.0  # The windows' means already mark what is missing.
    return _best_shifts(
        signal,
        response,
        signal_windows,
        response_windows,
        np.array(assigned_mw, dtype=np.float64),
        delay_scores,
        rule.window_samples,
        float(rule.flat_signal),
    )


def delay_score(delay_seconds: Array, rule: Score) -> Array:
    """1 up to the free delay, then falling by 1 over the longest delay: (310 − d) ÷ 300."""
    late_seconds = np.maximum(delay_seconds - rule.free_delay_seconds, 0.0)
    return 1.0 - late_seconds / rule.max_delay_seconds


@compiled
def _windows(values: Array, size: int) -> tuple[Array, Array, Array]:
    """Mean, standard deviation and least-squares slope of the window from each sample.

    Each window is summed afresh about its own mean, so that a flat one is seen to be flat.
    """
    count = len(values) - size + 1
    mean, deviation, slope = np.zeros(count), np.zeros(count), np.zeros(count)
    for first in range(0, count, 512):  # A stretch that stays in the processor's cache.
        last = min(first + 512, count)
        means, squares, moments = mean[first:last], deviation[first:last], slope[first:last]
        for k in range(size):
            shifted = values[first + k : last + k]
            for t in range(len(means)):
                means[t] += shifted[t]
        for t in range(len(means)):
            means[t] /= size
        for k in range(size):
            shifted, lever = values[first + k : last + k], k - (size - 1) / 2
            for t in range(len(means)):
                squares[t] += (shifted[t] - means[t]) ** 2
                moments[t] += (shifted[t] - means[t]) * lever
        for t in range(len(means)):
            squares[t] = np.sqrt(squares[t] / size)
            moments[t] *= 12 / (size * (size**2 - 1))
    return mean, deviation, slope


@compiled
def _best_shifts(
    signal: Array,
    response: Array,
    signal_windows: tuple[Array, Array, Array],
    response_windows: tuple[Array, Array, Array],
    assigned_mw: Array,
    delay_scores: Array,
    size: int,
    flat_signal: float,
) -> tuple[Array, Array]:
    signal_mean, signal_deviation, signal_slope = signal_windows
    response_mean, response_deviation, response_slope = response_windows
    correlations, delays = np.full(len(assigned_mw), np.nan), np.full(len(assigned_mw), np.nan)
    shifts = len(delay_scores)
    products = np.zeros(shifts)  # Σ signal × shifted response over the window, for each shift.
    for t in range(len(assigned_mw)):
        if t % size == 0:  # Start the running sums again, so that rounding cannot build up.
            products[:] = 0.0
            for k in range(t, t + size):
                value, later = signal[k], response[k:]
                for d in range(shifts):
                    products[d] += value * later[d]
        else:
            new, old = signal[t + size - 1], signal[t - 1]
            entering, leaving = response[t + size - 1 :], response[t - 1 :]
            for d in range(shifts):
                products[d] += new * entering[d] - old * leaving[d]
        if assigned_mw[t] <= NEGLIGIBLE_MW or np.isnan(signal_mean[t]):
            continue
        flat = signal_deviation[t] < max((flat_signal - TIE) * assigned_mw[t], NEGLIGIBLE_MW)
        best = -1.0
        for d in range(shifts):
            delay = delay_scores[d]
            if 1.0 + delay <= best + TIE:
                break  # Not even a perfect correlation could win from here on.
            if np.isnan(response_mean[t + d]):
                continue
            if flat:
                correlation = 1.0 - abs(signal_slope[t] - response_slope[t + d]) / assigned_mw[t]
            elif response_deviation[t + d] < NEGLIGIBLE_MW:
                correlation = delay = 0.0
            else:
                covariance = products[d] / size - signal_mean[t] * response_mean[t + d]
                correlation = covariance / (signal_deviation[t] * response_deviation[t + d])
            correlation = min(max(correlation, 0.0), 1.0)
            if correlation + delay > best + TIE:
                best, correlations[t], delays[t] = correlation + delay, correlation, delay
    return correlations, delays
