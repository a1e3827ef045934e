"""Made-up load, wind and sun.

Each value depends only on the seed and its own instant, so a day is the same in any span of days,
and nothing jumps at midnight or when the clocks change.
"""

from datetime import date

import numpy as np
import polars as pl

from regmarket.cases.series_checks import bounds
from regmarket.core.arrays import Array
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, interval_starts
from regmarket.core.seeds import draws

# Series run on past the last day, for whatever looks ahead from its last hours.
LOOK_AHEAD = 4 * HOUR

LOAD_ERROR_METHOD = "Actual load is the forecast with smooth five-minute errors of up to 1.1%."

# Load as a percentage of the year's mean, at each hour of Eastern Standard Time.
_WINTER = (
    "96 94 93 93 95 100 108 114 115 113 111 109 107 106 105 105 107 113 117 116 114 111 106 100"
)
_MILD = "78 76 75 75 77 83 90 93 94 94 94 94 94 94 94 94 95 96 97 99 98 93 87 82"
_SUMMER = "94 89 86 85 86 89 94 101 108 114 120 125 129 132 134 135 135 133 129 125 121 114 106 99"
_SHAPES = np.array([shape.split() for shape in (_WINTER, _MILD, _SUMMER)], dtype=float) / 100

_DAYS_IN_YEAR = 365.2425
_HOURS_BEHIND_UTC = 5
_KNOTS_PER_DRAW = 256


def span(first_day: date, days: int) -> pl.Series:
    """The five-minute intervals of some operating days, and of the hours just after them."""
    start, end = bounds(first_day, days)
    return interval_starts(start, end + LOOK_AHEAD, DISPATCH_INTERVAL)


def hours_of(times: pl.Series) -> Array:
    """Hours since 1970 began in Eastern Standard Time, which has no clock changes."""
    hours: Array = times.dt.epoch("s").to_numpy() / 3600 - _HOURS_BEHIND_UTC
    return hours


def wander(hours: Array, pace_hours: float, seed: int, *purpose: object) -> Array:
    """Smooth noise between −1 and 1 that takes a new value every `pace_hours`."""
    position = hours / pace_hours
    first, last = (int(edge // _KNOTS_PER_DRAW) for edge in (position.min(), position.max() + 1))
    knots = np.concatenate(
        [
            draws(seed, *purpose, pace_hours, block).uniform(-1, 1, _KNOTS_PER_DRAW)
            for block in range(first, last + 1)
        ]
    )
    before = np.floor(position).astype(np.int64) - first * _KNOTS_PER_DRAW
    eased = (1 - np.cos(np.pi * (position % 1))) / 2
    noise: Array = knots[before] + eased * (knots[before + 1] - knots[before])
    return noise


def load_shape(hours: Array, seed: int) -> Array:
    """Load as a multiple of the year's mean, by season, hour, day of the week and weather."""
    winter, mild, summer = (np.interp(hours, range(24), shape, period=24) for shape in _SHAPES)
    heat = _summer(hours, peak_day=203)
    seasonal = mild + heat**2 * (np.where(heat > 0, summer, winter) - mild)
    # 1970 began on a Thursday, so the weekend is from hour 48 to hour 96 of each week.
    weekend = np.interp(hours, (44, 54, 92, 102), (0, 1, 1, 0), period=168)
    weather = wander(hours, 40, seed, "weather")
    shape: Array = seasonal * (1 - 0.05 * weekend) * (1 + 0.04 * weather)
    return shape


def daily_shape(hours: Array) -> Array:
    """Load as a share of its peak, the same every day: a summer day's."""
    summer = _SHAPES[-1]
    shape: Array = np.interp(hours, range(24), summer / summer.max(), period=24)
    return shape


def load_error(hours: Array, seed: int, name: str) -> Array:
    """Actual load ÷ its forecast: a slow miss that all entities share, and a quick one of each."""
    shared = 0.008 * wander(hours, 3, seed, "load error")
    return 1 + shared + 0.003 * wander(hours, 0.25, seed, "load error", name)


def day_ahead_miss(hours: Array, seed: int) -> Array:
    """Actual load ÷ what was forecast the day before, for the whole system.

    The weather is missed for hours at a time, and now and then by much more than usual.
    """
    usual = 0.02 * wander(hours, 9, seed, "forecast miss")
    rare = 0.045 * wander(hours, 5, seed, "forecast bust") ** 5
    miss: Array = 1 + usual + rare
    return miss


def wind_share(hours: Array, seed: int, name: str) -> Array:
    """What a wind plant is expected to make, as a share of its capacity."""
    usual = 0.32 - 0.1 * _summer(hours, peak_day=210) + 0.05 * np.cos(2 * np.pi * hours / 24)
    gusts = 0.2 * wander(hours, 14, seed, "wind") + 0.08 * wander(hours, 4, seed, "wind", name)
    return np.clip(usual + gusts, 0.01, 1)


def solar_share(hours: Array, seed: int, name: str) -> Array:
    """What a solar plant is expected to make, as a share of its capacity."""
    summer = _summer(hours, peak_day=172)
    from_noon = (hours % 24 - 12) / (6 + 1.4 * summer)
    clear_sky = (0.78 + 0.17 * summer) * np.cos(np.pi / 2 * np.clip(from_noon, -1, 1))
    share: Array = clear_sky * (0.85 + 0.15 * wander(hours, 9, seed, "cloud", name))
    return share


def renewable_error(hours: Array, seed: int, name: str) -> Array:
    """A wind or solar plant's available output ÷ its forecast."""
    slow, quick = (wander(hours, pace, seed, "renewable error", name) for pace in (2, 1 / 3))
    return 1 + 0.06 * slow + 0.015 * quick


def weather_miss(hours: Array, seed: int, kind: str) -> Array:
    """Wind or sun ÷ what was forecast the day before, for every plant of a kind."""
    return 1 + 0.3 * wander(hours, 6, seed, "weather miss", kind)


def forecast_and_actual(
    times: pl.Series, column: str, series: dict[str, tuple[Array, Array]]
) -> pl.DataFrame:
    """Rows of `loads` or `renewables` from each name's forecast and actual MW."""
    return pl.concat(
        pl.DataFrame(
            {
                "interval_start": times,
                column: name,
                "forecast_mw": forecast.round(2),
                "actual_mw": actual.round(2),
            }
        )
        for name, (forecast, actual) in series.items()
    ).sort("interval_start", column)


def loads_from(
    times: pl.Series, forecasts: dict[str, Array], seed: int, miss: Array | float = 1.0
) -> pl.DataFrame:
    """The `loads` table from each entity's forecast. `miss` multiplies the usual error."""
    hours = hours_of(times)
    loads = {
        name: (mw, mw * miss * load_error(hours, seed, name)) for name, mw in forecasts.items()
    }
    return forecast_and_actual(times, "participant", loads)


def _summer(hours: Array, peak_day: int) -> Array:
    """1 on that day of the year, and −1 half a year from it."""
    return np.cos(2 * np.pi * (hours / 24 - peak_day) / _DAYS_IN_YEAR)
