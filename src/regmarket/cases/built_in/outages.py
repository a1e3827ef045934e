"""Forced outages of the built-in fleet, drawn day by day so that any span has the same ones."""

from datetime import date, datetime

import numpy as np
import polars as pl

from regmarket.cases.built_in.fleet import THERMAL
from regmarket.cases.series_checks import bounds
from regmarket.cases.synthetic.series import LOOK_AHEAD
from regmarket.core.clock import DAY, HOUR, MINUTE, TIME
from regmarket.core.seeds import draws

# The shortest outage covers the minimum down time of any unit that cycles.
_SHORTEST_HOURS, _LONGEST_DAYS = 8, 14


def forced_outages(first_day: date, days: int, seed: int) -> pl.DataFrame:
    """Rows of `events`: the trips that touch these days, or the hours just after them."""
    start, end = bounds(first_day, days)
    midnight = start.replace(hour=0)
    back: dict[str, datetime] = {}
    trips = []
    for number in range(-2 * _LONGEST_DAYS, days + 1):
        for name, tripped, mended in _trips_of_day(midnight + number * DAY, seed):
            is_out = name in back and tripped <= back[name]
            back[name] = max(mended, back.get(name, mended))
            if not is_out and tripped < end + LOOK_AHEAD and mended > start:
                trips.append((tripped, mended, "trip", name))
    schema = {"start": TIME, "end": TIME, "kind": pl.String(), "resource": pl.String()}
    return pl.DataFrame(trips, schema, orient="row").sort("start", "resource")


def _trips_of_day(midnight: datetime, seed: int) -> list[tuple[str, datetime, datetime]]:
    """Each unit fails at a steady rate, and its repair takes an exponential time."""
    chance, when, repair = draws(seed, "forced outage", midnight.date()).random((3, len(THERMAL)))
    trips = []
    for at, unit in enumerate(THERMAL):
        share, mean_hours = unit.design.outage_share, unit.design.outage_hours
        if chance[at] < 24 * share / (1 - share) / mean_hours:
            hours = _SHORTEST_HOURS - (mean_hours - _SHORTEST_HOURS) * np.log1p(-repair[at])
            tripped = midnight + int(when[at] * 1440) * MINUTE
            mended = tripped.replace(minute=0) + min(round(hours) + 1, 24 * _LONGEST_DAYS) * HOUR
            trips.append((unit.name, tripped, mended))
    return trips
