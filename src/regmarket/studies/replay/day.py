"""One day's offers and units, as the auctions and the five-minute prices take them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.market.hour_ahead.opportunity import Opportunity
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.inputs.water import Water
from regmarket.regulation.loc.positions import Positions
from regmarket.regulation.loc.set_point import economic_range, track_desired
from regmarket.regulation.offers.array_table import ArrayTable
from regmarket.regulation.offers.capability import capability_mw, regulation_range
from regmarket.regulation.offers.columns import among, numbers
from regmarket.regulation.offers.validation import validate_offers
from regmarket.studies.replay.outlook import LEAD_INTERVALS, UnitOutlook

# Our assumption: an auction foresees this share of the LMP's move from the hour before it ran.
FORESIGHT = 0.5
FORCED_OUTAGE = "it is on a forced outage"


class Yesterday(NamedTuple):
    """By resource, at the end of the day before: TRLD, and the last auction's outcome.

    `desired_mw` is NaN for a unit that was to be offline.
    """

    tracked_mw: Array
    running: Mask
    regulating: Mask
    forecast_lmp: Array
    desired_mw: Array


@dataclass(frozen=True, eq=False)
class ReplayDay:
    """`offers` and `expected` have a row for each period and offer, in that order.

    `online` is [period, resource]. `lmp`, `desired_mw` and `available_mw` are [interval,
    resource], and so is `water_value`. Every unit in `expected` has its start to recover.
    """

    inputs: DayInputs
    book: RegulationOffers
    offers: pl.DataFrame
    expected: Positions
    ceiling_mw: Array
    online: Mask
    lmp: Array
    desired_mw: Array
    water_value: Array


def replay_day(inputs: DayInputs, outlook: UnitOutlook, yesterday: Yesterday | None) -> ReplayDay:
    """Validate each period's offers, and place every unit at the expected and the real LMPs."""
    fleet, timeline = inputs.fleet, inputs.timeline
    book, opportunity = RegulationOffers(inputs), Opportunity(inputs)
    count = len(outlook.lmp)
    firsts = np.arange(0, count, inputs.period_length)
    middles, rows = firsts + inputs.period_length // 2, book.resource

    def by_period(values: np.ndarray) -> np.ndarray:
        return values[:count].reshape(len(firsts), -1, len(fleet))

    def by_offer(values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (len(firsts), len(fleet)))[:, rows].ravel()

    out = _outages(inputs, count)
    online = np.asarray(by_period(outlook.online & ~out).all(axis=1))
    available = by_period(timeline.forecast_max_mw).min(axis=1)
    in_force = [
        book.for_period(timeline.time(first), timeline.time(first - inputs.lead_intervals))
        for first in firsts.tolist()
    ]
    offers = ArrayTable.stacked(in_force).frame({**book.daily.schema, "rejection": pl.String()})
    scheduled = by_period(timeline.scheduled_mw).max(axis=1)
    low, ceiling = regulation_range(
        by_offer(fleet.eco_min_mw),
        by_offer(fleet.eco_max_mw),
        numbers(offers, "reg_min_mw"),
        numbers(offers, "reg_max_mw"),
        by_offer(fleet.scheduled_hydro),
        inputs.rules.clearing,
        by_offer(np.where(fleet.schedules_energy, scheduled, np.nan)),
    )
    high = np.minimum(ceiling, by_offer(available))
    tripped = pl.when(pl.Series(by_offer(np.asarray(by_period(out).any(axis=1)))))
    two_way = np.tile(book.raises & book.lowers, len(firsts))
    offers = offers.with_columns(
        online=by_offer(online),
        range_mw=high - low,
        capability_mw=capability_mw(numbers(offers, "offer_mw"), low, high, two_way),
        rejection=pl.coalesce("rejection", tripped.then(pl.lit(FORCED_OUTAGE))),
    )
    offers = validate_offers(offers, inputs.historic_mileage, inputs.rules)

    desired = _desired_mw(inputs, opportunity, outlook, outlook.online & ~out, yesterday)
    known = outlook.recent_lmp[firsts - inputs.lead_intervals + LEAD_INTERVALS]
    forecast = known + FORESIGHT * (by_period(outlook.lmp).mean(axis=1) - known)
    expected_mw = _economic_mw(inputs, opportunity, forecast, available)[0]
    if inputs.rules.lost_opportunity.desired == "tracking":
        now = np.maximum(firsts - inputs.lead_intervals, 0)
        for period, (tracked, lead) in enumerate(zip(desired[now], middles - now, strict=True)):
            minutes = lead * DISPATCH_MINUTES
            reached = np.fmax(expected_mw[period], fleet.ramps.lowest_mw(tracked, minutes))
            expected_mw[period] = np.fmin(reached, fleet.ramps.highest_mw(tracked, minutes))
    hourly = outlook.lmp.reshape(-1, INTERVALS_PER_HOUR, len(fleet)).mean(axis=1)
    water = Water(inputs, hourly).day_ahead
    expected = opportunity.positions(
        np.tile(rows, len(firsts)),
        lmp=by_offer(forecast),
        desired_mw=by_offer(
            np.where(fleet.dispatchable, expected_mw, timeline.scheduled_mw[middles])
        ),
        range_mw=(low, high),
        water_value=by_offer(water[middles]),
        spill=by_offer(timeline.spill[middles]),
        self_scheduled=among(offers, "status", "self_scheduled"),
        called_on=by_offer(~online & fleet.committable),
        starting=np.ones(offers.height, bool),
    )
    return ReplayDay(inputs, book, offers, expected, ceiling, online, outlook.lmp, desired, water)


def without_start(at: Positions, running: Mask) -> Positions:
    """The positions, in which units that are already `running` have no start to recover."""
    return replace(at, start_cost=at.start_cost * ~running)


def _outages(inputs: DayInputs, count: int) -> Mask:
    out = np.zeros((count, len(inputs.fleet)), bool)
    for trip in inputs.events.of("trip"):
        out[trip.span, inputs.fleet.lost_with(trip.resource or "")] = True
    return out


def _economic_mw(
    inputs: DayInputs, opportunity: Opportunity, lmp: Array, high_mw: Array
) -> tuple[Array, tuple[Array, Array]]:
    """[time, resource]: the economic output, and the range in which it is indifferent.

    An indifferent unit loses nothing wherever it sits, so it is put nearest to its middle.
    """
    fleet = inputs.fleet
    units = np.tile(np.arange(len(fleet)), len(lmp))
    edges = economic_range(
        opportunity.curves[units], lmp.ravel(), fleet.eco_min_mw[units], high_mw.ravel()
    )
    least, most = (edge.reshape(lmp.shape) for edge in edges)
    return np.clip((fleet.eco_min_mw + high_mw) / 2, least, most), (least, most)


def _desired_mw(
    inputs: DayInputs,
    opportunity: Opportunity,
    outlook: UnitOutlook,
    online: Mask,
    yesterday: Yesterday | None,
) -> Array:
    """[interval, resource]: TRLD, the economic output or the schedule; NaN offline."""
    fleet, timeline, count = inputs.fleet, inputs.timeline, len(online)
    high_mw = timeline.actual_max_mw[:count]
    desired, (least, most) = _economic_mw(inputs, opportunity, outlook.lmp, high_mw)
    if inputs.rules.lost_opportunity.desired == "tracking":
        tracked = yesterday.tracked_mw if yesterday else np.full(len(fleet), np.nan)
        for now in range(count):
            desired[now] = tracked = track_desired(
                tracked,
                (least[now], most[now]),
                fleet.ramps,
                eco_max_mw=high_mw[now],
                start_mw=desired[now],
                tracking=online[now],
            )
    dispatched = np.where(online, desired, np.nan)
    return np.where(fleet.dispatchable, dispatched, timeline.scheduled_mw[:count])
