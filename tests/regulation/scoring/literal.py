"""The score, one sample at a time, in plain Python and with the rules' own numbers.

It shares no code with the package. Times are whole seconds, and None is missing data.
"""

from bisect import bisect_right
from math import fsum, sqrt

STEP, HOLD = 10, 60


def mean(values):
    values = list(values)
    return fsum(values) / len(values) if values else None


def on_grid(times, values, grid, hold=HOLD):
    rows = [(t, v) for t, v in zip(times, values, strict=True) if v is not None]
    stamps = [t for t, _ in rows]
    held = {}
    for t in grid:
        latest = bisect_right(stamps, t) - 1
        if latest >= 0 and t - stamps[latest] <= hold:
            held[t] = rows[latest][1]
    return held


def error(signal, response, t):
    errors = [abs(response[at] - signal[t]) for at in (t, t + 10) if at in response]
    return min(errors)


def deviation(values):
    middle = mean(values)
    return sqrt(mean((value - middle) ** 2 for value in values))


def slope(values):
    x, y = (len(values) - 1) / 2, mean(values)
    return fsum((k - x) * (v - y) for k, v in enumerate(values)) / fsum(
        (k - x) ** 2 for k in range(len(values))
    )


def window(series, start):
    values = [series.get(start + STEP * k) for k in range(30)]
    return None if None in values else values


def correlation_and_delay(signal, response, assigned, t):
    """The pair with the highest sum, or None where the data allows no shift."""
    if (asked := window(signal, t)) is None:
        return None
    asked_mean, asked_deviation = mean(asked), deviation(asked)
    best = None
    for d in range(0, 301, STEP):
        if (given := window(response, t + d)) is None:
            continue
        delay = min(1, (310 - d) / 300)
        if asked_deviation < 0.01 * assigned:
            correlation = 1 - abs(slope(asked) - slope(given)) / assigned
        elif len(set(given)) == 1:
            correlation = delay = 0
        else:
            given_mean = mean(given)
            products = (
                (a - asked_mean) * (g - given_mean) for a, g in zip(asked, given, strict=True)
            )
            correlation = mean(products) / (asked_deviation * deviation(given))
        correlation = max(correlation, 0)
        if best is None or correlation + delay > sum(best) + 1e-9:
            best = correlation, delay
    return best


def precision(mean_error, scale):
    if scale == 0:
        return float(mean_error == 0)
    return min(1, max(0, 1 - mean_error / scale))


def reasons(grid, signal, response, assigned):
    """Why each assigned sample does not count, or None if it does."""
    found = {}
    for t in grid:
        if assigned.get(t) and not assigned.get(t - STEP):
            end = t
            while assigned.get(end):
                end += STEP
            for at in range(t, end, STEP):
                if at not in signal or at not in response:
                    found[at] = "missing_data"
                elif end - t < 15 * 60:
                    found[at] = "short_run"
                else:
                    found[at] = "warm_up" if at - t < 10 * 60 else None
    return found


def worst(found):
    return next((r for r in ("missing_data", "short_run", "warm_up") if r in found), None)


def scores(times, signal_mw, response_mw, assigned_mw, *, older, seconds=300, half=None):
    """{interval start: its figures}. `half` is max for RegUp and min for RegDn."""
    end = -(-times[-1] // 300) * 300
    grid = range(-(-times[0] // STEP) * STEP, max(end, times[-1] + 1), STEP)
    signal, response = on_grid(times, signal_mw, grid), on_grid(times, response_mw, grid)
    assigned = on_grid(times, assigned_mw, [t for t in grid if t < end], hold=float("inf"))
    if half:
        signal, response = ({t: half(v, 0) for t, v in s.items()} for s in (signal, response))
    why = reasons(grid, signal, response, assigned)
    present = [t for t in why if why[t] != "missing_data"]
    result = {}
    for start in sorted({t // seconds * seconds for t in why}):
        blocks = {
            block: worst({why[t] for t in range(block, block + 300, STEP) if t in why})
            for block in range(start, start + seconds, 300)
        }
        used = [t for t in present if start <= t < start + seconds]
        counted = [t for t in used if blocks[t // 300 * 300] is None]
        status = worst(blocks.values())
        if counted and status != "missing_data":
            status, used = "scored", counted
        row = result[start] = {"status": status, "score": None}
        if not used:
            continue
        mean_error = mean(error(signal, response, t) for t in used)
        if not older:
            scale = 0.5 * mean(abs(signal[t]) for t in used) + 0.5 * mean(assigned[t] for t in used)
            row["score"] = precision(mean_error, scale)
            continue
        hour = [t for t in present if t // 3600 == start // 3600]
        scale = mean(abs(signal[t]) for t in hour)
        pairs = [correlation_and_delay(signal, response, assigned[t], t) for t in used]
        pairs = [pair for pair in pairs if pair]
        row["precision"] = precision(mean_error, scale)
        if pairs:
            row["correlation"], row["delay"] = (mean(part) for part in zip(*pairs, strict=True))
            row["score"] = (row["correlation"] + row["delay"] + row["precision"]) / 3
        if status == "scored" and not pairs:
            row["status"] = "missing_data"
        elif status == "scored" and scale < 0.01 * mean(assigned[t] for t in hour):
            row["status"] = "low_signal"
    return result
