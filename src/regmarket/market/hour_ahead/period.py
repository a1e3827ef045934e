"""The period that the ASO clears, and the regulation offers that are valid for it."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Mask
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.state.day_state import DayState
from regmarket.market.state.system import Bounds
from regmarket.regulation.offers.array_table import ArrayTable
from regmarket.regulation.offers.capability import capability_mw, regulation_range
from regmarket.regulation.offers.validation import findings


@dataclass(frozen=True)
class ClearingPeriod:
    """The intervals being cleared at interval `now`. `online` is by resource, for all of them."""

    span: slice
    now: int
    known_by: datetime
    online: Mask

    @property
    def middle(self) -> int:
        return int(self.span.start + self.span.stop) // 2


class PeriodOffers(NamedTuple):
    """The validated offers with their capability. The rest are as in `Auction`."""

    table: ArrayTable
    range: Bounds
    ceiling_mw: Array
    broken_rules: dict[int, str]


def period_offers(
    inputs: DayInputs, book: RegulationOffers, period: ClearingPeriod, state: DayState
) -> PeriodOffers:
    """The offers in force, each with its range and any reason why it cannot clear."""
    fleet, rows = inputs.fleet, book.resource
    offers = book.for_period(inputs.timeline.time(period.span.start), period.known_by)
    available = inputs.timeline.forecast_max_mw[period.span].min(axis=0)
    ending = state.operating_range(inputs, period.span.stop - 1, forecast=True)
    available = np.where(fleet.committable & period.online, ending.stopping_mw, available)
    low_mw, ceiling_mw = regulation_range(
        fleet.eco_min_mw[rows],
        np.where(fleet.variable, fleet.eco_max_mw, available)[rows],
        offers.numbers("reg_min_mw"),
        offers.numbers("reg_max_mw"),
        fleet.scheduled_hydro[rows],
        inputs.rules.clearing,
        _self_scheduled_mw(inputs, period)[rows],
    )
    limits = Bounds(low_mw, np.minimum(ceiling_mw, available[rows]))
    allowed_mw = _allowed_mw(inputs, book, period)
    obstacles = _obstacles(inputs, period, state)[rows]
    obstacles[allowed_mw <= 0] = "it is de-assigned for the period"
    barred = offers.texts("rejection")
    offers = offers.with_columns(
        online=period.online[rows],
        range_mw=limits.high_mw - limits.low_mw,
        capability_mw=capability_mw(
            np.minimum(offers.numbers("offer_mw"), allowed_mw), *limits, book.raises & book.lowers
        ),
        rejection=[why or other for why, other in zip(barred, obstacles.tolist(), strict=True)],
    )
    offers = offers.with_columns(**findings(offers, inputs.historic_mileage, inputs.rules))
    # Being offline or unavailable breaks no rule.
    able = period.online[rows] & ~offers.among("status", "unavailable")
    broken = {
        at: why
        for at, why in enumerate(offers.texts("rejection"))
        if why and able[at] and not obstacles[at]
    }
    return PeriodOffers(offers, limits, ceiling_mw, broken)


def _self_scheduled_mw(inputs: DayInputs, period: ClearingPeriod) -> Array:
    """The most energy that each unit scheduled itself in the period; NaN if it follows dispatch."""
    scheduled = inputs.timeline.scheduled_mw[period.span].max(axis=0)
    return np.where(inputs.fleet.schedules_energy, scheduled, np.nan)


def _allowed_mw(inputs: DayInputs, book: RegulationOffers, period: ClearingPeriod) -> Array:
    """By offer: what stays under the de-assignments announced for the whole period."""
    span, most = period.span, np.full(len(book), np.inf)
    kinds = ("pjm_deassignment", "self_deassignment")
    for event in inputs.events.announced(period.known_by, span, *kinds):
        if event.covers(span.start) and event.covers(span.stop - 1):
            stays = event.mw if event.kind == "pjm_deassignment" else None
            most = np.where(book.named_by(event), np.minimum(most, stays or 0.0), most)
    return most


def _obstacles(inputs: DayInputs, period: ClearingPeriod, state: DayState) -> np.ndarray:
    """By resource: what the day itself puts in the way, if anything."""
    status, first = state.status, period.span.start
    still_running = status.online_before(first)
    offline = ~period.online & ~status.can_start(first) & ~still_running & ~status.online[first]
    out = np.asarray(status.out[period.span].any(axis=0))
    for trip in inputs.events.announced(period.known_by, period.span, "trip"):
        out[inputs.fleet.lost_with(trip.resource or "")] = True
    obstacles = {
        "it is on a forced outage": out,
        "line outages cut it off from all load": state.grid.stranded,
        "it is offline, within its minimum down time": offline,
        "it is committed to reserve for the hour": state.commitments.locked[first],
        "it is called for load management": inputs.load_managed(period.span, period.known_by),
    }
    met = np.array(list(obstacles.values()))
    first_met = np.where(met.any(axis=0), met.argmax(axis=0), len(obstacles))
    return np.array([*obstacles, None], object)[first_met]
