"""Every shortage and overload of a day, by name and with its likely cause."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW
from regmarket.market.after_day.elapsed import Elapsed
from regmarket.market.real_time.reserve_supply import SYNCHRONIZED, TIER1
from regmarket.market.results.system import effective_mw
from regmarket.market.results.tables import VIOLATIONS
from regmarket.regulation.operations import tolerated_deviation_mw

_CAUSES = {
    "unserved_load": "the units online could not reach the load",
    "surplus": "the units online could not come down to the load",
    "line": "no redispatch relieved it for less than the penalty",
    "regulation": "too little eligible regulation was on offer",
    "regulation_band": "its band was released so that energy could balance",
    "reserve": "too little reserve could be held for less than the step's price",
}
_DISTURBANCES = {
    "trip": "{0.resource} has tripped",
    "line_outage": "line {0.line} is out",
    "reserve_event": "reserve is deployed",
    "reserve_extension": "the reserve requirement is extended",
    "sced_off": "SCED is off",
    "load_management": "load management is called",
    "suspension_unassigned": "the market is suspended",
    "unapproved_aso": "the ASO's case was not approved",
}


_NAMES_SHOWN = 3


class _Violation(NamedTuple):
    interval: int
    constraint: str
    mw: float
    price: float
    kind: str
    detail: str = ""


def violations_table(day: Elapsed, limits: pl.DataFrame) -> pl.DataFrame:
    found = [*_energy(day), *_lines(day, limits), *_regulation(day), *_reserves(day)]
    if not found:
        return VIOLATIONS.empty()
    interval, constraint, mw, price, kind, detail = zip(*sorted(found), strict=True)
    circumstances = {at: _circumstances(day, at) for at in set(interval)}
    cause = [
        _CAUSES[k] + more + circumstances[at]
        for at, k, more in zip(interval, kind, detail, strict=True)
    ]
    columns = {"constraint": constraint, "mw": mw, "price": price, "kind": kind, "cause": cause}
    return VIOLATIONS.select(day.frame(np.array(interval), **columns))


def _circumstances(day: Elapsed, interval: int) -> str:
    events = day.events.at(interval, *_DISTURBANCES)
    return "".join(dict.fromkeys("; " + _DISTURBANCES[each.kind].format(each) for each in events))


def _energy(day: Elapsed) -> Iterator[_Violation]:
    penalty = day.rules.energy.balance_penalty
    for interval, outcome in enumerate(day.log.outcomes):
        if max(*outcome.unserved_mw.tolist(), *outcome.surplus_mw.tolist()) <= NEGLIGIBLE_MW:
            continue
        for kind, by_island, price in (
            ("unserved_load", outcome.unserved_mw, penalty),
            ("surplus", outcome.surplus_mw, -penalty),
        ):
            for island in np.flatnonzero(by_island > NEGLIGIBLE_MW):
                name = kind.replace("_", " ") + (f" in island {island}" if island else "")
                yield _Violation(interval, name, by_island[island], price, kind)


def _lines(day: Elapsed, limits: pl.DataFrame) -> Iterator[_Violation]:
    over = limits.filter(pl.col("overload_mw") > NEGLIGIBLE_MW)
    intervals = day.timeline.index(over["interval_start"]).tolist()
    rows = over.select("line", "contingency", "overload_mw").iter_rows()
    for interval, (line, contingency, mw) in zip(intervals, rows, strict=True):
        name = f"line {line}" + (f" after {contingency}" if contingency else "")
        yield _Violation(interval, name, mw, day.rules.energy.transmission_penalty, "line")


def _regulation(day: Elapsed) -> Iterator[_Violation]:
    """A deficit counts once the auction fell short, or the operator could not restore it."""
    rules, log, offers = day.rules, day.log, day.offers
    penalty, required = rules.clearing.shortage_penalty, log.requirement_mw[: len(day)]
    deficit = required - effective_mw(day)
    short_auction = np.nan_to_num(day.awarded("deficit_mw")) > 0
    for number, name in enumerate(rules.clearing.markets):
        here = offers.market == number
        tolerated = np.where(
            short_auction[:, here].any(axis=1) | ~here.any(),
            0.0,
            tolerated_deviation_mw(required[:, number], day.inputs.operations),
        )
        for at in np.flatnonzero(deficit[:, number] > tolerated + NEGLIGIBLE_MW).tolist():
            yield _Violation(at, f"{name} requirement", deficit[at, number], penalty, "regulation")
    for interval, outcome in enumerate(log.outcomes):
        if outcome.released_mw is not None:
            for unit in np.flatnonzero(outcome.released_mw > NEGLIGIBLE_MW).tolist():
                name, mw = f"regulation band of {day.fleet.names[unit]}", outcome.released_mw[unit]
                yield _Violation(interval, name, mw, penalty, "regulation_band")


def _reserves(day: Elapsed) -> Iterator[_Violation]:
    requirements = day.nesting.requirements
    for interval, outcome in enumerate(day.log.outcomes):
        if not np.count_nonzero(short := outcome.shortage_mw > NEGLIGIBLE_MW):
            continue
        for place in np.flatnonzero(short.any(axis=1)):
            zone, service = requirements[place]
            price = outcome.demand.curves.step_price[place][short[place]].max()
            name, mw = f"{service} reserve in {zone}", outcome.shortage_mw[place].sum()
            yield _Violation(
                interval, name, mw, price, "reserve", _regulating_providers(day, interval, zone)
            )


def _regulating_providers(day: Elapsed, interval: int, zone: str) -> str:
    """Name the resources of a zone that would hold reserve if they did not regulate."""
    possible = day.reserves.layout.offered
    offering = possible[SYNCHRONIZED] & (day.reserves.supply.book.at(interval).mw > 0)
    regulating = day.offers.by_resource(day.log.held_mw[interval]) > 0
    inside = day.fleet.in_zone[day.nesting.zones.index(zone)]
    names = day.fleet.names.filter(regulating & inside & (offering | possible[TIER1])).to_list()
    if len(names) < 2:
        return "".join(f"; {name} regulates, and so holds no reserve" for name in names)
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return f"; {', '.join(names[:_NAMES_SHOWN])}{more} regulate, and so hold no reserve"
