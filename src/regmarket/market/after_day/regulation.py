"""Regulation in real time: who held what, its lost opportunity cost, and the five-minute prices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import HOUR, INTERVALS_PER_HOUR, MINUTE, iso
from regmarket.market.after_day.elapsed import Elapsed, labels
from regmarket.market.after_day.movement import Movement
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.results.tables import (
    ASSIGNMENT_STATES,
    REGULATION_AWARDS,
    REGULATION_PRICES,
)
from regmarket.market.state.status import FOR_REGULATION
from regmarket.regulation.clearing.awards import AWARDS
from regmarket.regulation.clearing.benefits import marginal_benefits_factor
from regmarket.regulation.clearing.pricing import adjusted_offers, real_time_prices
from regmarket.regulation.clearing.suspension import suspension_prices
from regmarket.regulation.loc.positions import Positions, band_mw, priced_loc_per_mw
from regmarket.regulation.loc.settled import HeldRegulation, SettledLoc, settled_loc
from regmarket.regulation.loc.shoulders import Surroundings
from regmarket.regulation.loc.tables import LOC_CURVES, LOC_SHOULDERS
from regmarket.regulation.loc.working import curves_table, shoulders_table
from regmarket.regulation.offers.array_table import ArrayTable


def awards_table(day: Elapsed) -> pl.DataFrame:
    """Every auction so far, with those of periods yet to come."""
    inputs, auctions = day.inputs, day.auctions
    period = np.repeat(np.arange(len(auctions)), len(day.offers))
    starts = inputs.timeline.starts.gather(period * inputs.period_length)
    stacked = ArrayTable.stacked([auction.awards for auction in auctions])
    awards = stacked.frame(AWARDS.dtypes).with_columns(
        interval_start=starts,
        interval_end=starts + day.rules.clearing.period_minutes * MINUTE,
        reg_low_mw=np.concatenate([auction.range.low_mw for auction in auctions]),
        reg_high_mw=np.concatenate([auction.range.high_mw for auction in auctions]),
    )
    return REGULATION_AWARDS.select(awards)


@dataclass(frozen=True)
class _Held:
    """A row for each interval and offer with an award, an assignment or a cost, in that order."""

    day: Elapsed
    interval: Integers
    offer: Integers

    def of(self, by_offer: np.ndarray) -> np.ndarray:
        return np.asarray(by_offer[self.interval, self.offer])

    def of_resource(self, by_resource: np.ndarray) -> np.ndarray:
        return np.asarray(by_resource[self.interval, self.resource])

    def awarded(self, column: str) -> Array:
        return self.of(self.day.awarded(column))

    def from_auctions(self, attribute: str) -> np.ndarray:
        return self.of(self.day.by_interval([getattr(a, attribute) for a in self.day.auctions]))

    def of_product(self, moved: dict[str, Movement], attribute: str) -> Array:
        by_product = np.column_stack([getattr(each, attribute) for each in moved.values()])
        place = [list(moved).index(product.name) for product in self.day.offers.products]
        return by_product[self.interval, np.array(place, np.int64)[self.offer]]

    @property
    def resource(self) -> Integers:
        return self.day.offers.resource[self.offer]

    @property
    def ways(self) -> tuple[Mask, Mask]:
        """Whether each row's product raises, and whether it lowers."""
        return self.day.offers.raises[self.offer], self.day.offers.lowers[self.offer]


def real_time(
    day: Elapsed, moved: dict[str, Movement], settled_score: Array
) -> tuple[pl.DataFrame, dict[str, pl.DataFrame]]:
    """The assignments with all that settlement needs of them; the prices and LOC's working."""
    log, offers = day.log, day.offers
    held = _Held(day, *np.nonzero(_involved(day)))
    mw, withdrawn, cleared = (
        held.of(log.held_mw),
        held.of(log.withdrawn_mw),
        held.awarded("assigned_mw"),
    )
    at = _positions(held)
    can_set_price = (mw if day.rules.operations.manual_assignment_sets_price else cleared) > 0
    loc_per_mw = _priced_loc(held, at, mw, can_set_price)
    mileage = held.of_product(moved, "mileage") * INTERVALS_PER_HOUR
    rank_price, prices = _prices(held, can_set_price, loc_per_mw, mileage)
    lowered = (mw < cleared) & held.of(_deassigned_by_pjm(day))
    state = np.select(
        [withdrawn > 0, lowered, mw != cleared],
        [ASSIGNMENT_STATES.index(s) for s in ("self_deassigned", "pjm_deassigned", "operator")],
    )
    loc = _settled_loc(held, at, mw, held.of_product(moved, "mean_signal"))
    frame = day.frame(
        held.interval,
        resource=labels(day.fleet.names, held.resource),
        participant=labels(day.fleet.table["participant"], held.resource),
        product=labels(offers.daily["product"], held.offer),
        cleared_mw=cleared,
        assigned_mw=held.of(_settled_mw(day)),
        state=labels(ASSIGNMENT_STATES, state),
        self_scheduled=held.from_auctions("self_scheduled"),
        capability_offer=held.awarded("capability_offer"),
        mileage_offer=held.awarded("mileage_offer"),
        benefits_factor=held.from_auctions("benefits_factor"),
        historic_score=held.awarded("historic_score"),
        score=held.of(settled_score),
        mileage=mileage,
        historic_mileage=offers.mileage[held.offer],
        mileage_ratio=held.of_product(moved, "ratio"),
        loc_per_mw=loc_per_mw,
        rank_price=rank_price,
        **loc.working.to_dict(),
    )
    return frame, {
        REGULATION_PRICES.name: prices,
        LOC_SHOULDERS.name: shoulders_table(frame, loc.shoulders),
        LOC_CURVES.name: curves_table(frame, at.curves),
    }


def _settled_mw(day: Elapsed) -> Array:
    """[interval, offer]. From 2025, MW that their owner de-assigned stand, and score 0."""
    withdrawn_mw = day.log.withdrawn_mw * day.rules.score.zero_if_self_deassigned
    return np.asarray((day.log.held_mw + withdrawn_mw)[: len(day)])


def _involved(day: Elapsed) -> Mask:
    """[interval, offer]. A called-on unit that holds nothing is listed under its first offer."""
    resource = day.offers.resource
    involved: Mask = day.assigned_mw + day.awarded("assigned_mw") > 0
    idle = _called_on(day) & ~_of_resources(day, involved)
    units, first = np.unique(resource, return_index=True)
    involved[:, first] |= idle[:, units]
    return involved


def _of_resources(day: Elapsed, by_offer: Mask) -> Mask:
    """[interval, resource]: it holds for one of the resource's offers."""
    marked, (interval, offer) = np.zeros((len(day), len(day.fleet)), bool), np.nonzero(by_offer)
    marked[interval, day.offers.resource[offer]] = True
    return marked


def _called_on(day: Elapsed) -> Mask:
    """[interval, resource]: online only to regulate, and its owner has not withdrawn it all."""
    status, log, count = day.status, day.log, len(day)
    withdrawn, held = (_of_resources(day, mw[:count] > 0) for mw in (log.withdrawn_mw, log.held_mw))
    running = status.online[:count] & (status.reason[:count] == FOR_REGULATION)
    return np.asarray(running & (held | ~withdrawn))


def _deassigned_by_pjm(day: Elapsed) -> Mask:
    """[interval, offer]."""
    marked = np.zeros(day.log.held_mw.shape, bool)
    for event in day.events.of("pjm_deassignment"):
        marked[event.span] |= day.offers.named_by(event)
    return marked


def _positions(held: _Held) -> Positions:
    """As the LPC sees them, with hydro's water at its day-ahead value."""
    day, log = held.day, held.day.log
    desired = held.of_resource(log.desired_mw)
    low = held.of(day.by_interval([auction.range.low_mw for auction in day.auctions]))
    high = np.minimum(held.from_auctions("ceiling_mw"), held.of_resource(log.available_mw))
    return day.opportunity.positions(
        held.resource,
        lmp=held.of_resource(log.lmp),
        desired_mw=np.where(np.isnan(desired), held.of_resource(log.energy_mw), desired),
        range_mw=(low, high),
        water_value=held.of_resource(day.water.day_ahead),
        spill=held.of_resource(day.timeline.spill),
        self_scheduled=held.from_auctions("self_scheduled"),
        called_on=held.of_resource(_called_on(day)),
        starting=held.of_resource(day.status.age) <= day.inputs.period_length,
    )


def _priced_loc(held: _Held, at: Positions, mw: Array, can_set_price: Mask) -> Array:
    """LOC per MW. RegUp and RegDn share it only while both are held (2023 package, appendix)."""
    day = held.day
    if day.rules.lost_opportunity.per_full_capability:
        mw = held.awarded("capability_mw")
    else:
        mw = np.where(mw > 0, mw, held.awarded("assigned_mw"))
    band = band_mw(mw, held.ways, held.interval * len(day.fleet) + held.resource, can_set_price)
    online = held.of_resource(day.status.online)
    return np.where(online, priced_loc_per_mw(at, *band, day.rules), 0.0)


def _settled_loc(held: _Held, at: Positions, mw: Array, mean_signal: Array) -> SettledLoc:
    """LOC on the MW assigned, with hydro's water at its real-time value."""
    day, (raises, lowers) = held.day, held.ways
    assigned = HeldRegulation(
        interval=held.interval,
        resource=held.resource,
        raises=raises,
        lowers=lowers,
        mw=mw,
        mean_signal=mean_signal,
        actual_mw=held.of_resource(day.log.mean_output_mw),
    )
    at = replace(at, water_value=held.of_resource(day.water_value))
    return settled_loc(at, assigned, _surroundings(day), day.rules)


def _surroundings(day: Elapsed) -> Surroundings:
    log, count = day.log, len(day)
    taken = _of_resources(day, _settled_mw(day) > 0)
    # No LOC is calculated while PJM assigns no regulation (Manual 11, 2025, 3.7.6.1).
    taken[day.events.during("suspension_unassigned")[:count]] = True
    return Surroundings(
        lmp=log.lmp[:count],
        desired_mw=np.where(day.status.online[:count], log.desired_mw[:count], np.nan),
        taken=taken,
        curves=day.opportunity.curves,
        ramps=day.fleet.ramps,
    )


def _prices(
    held: _Held, can_set_price: Mask, loc_per_mw: Array, mileage: Array
) -> tuple[Array, pl.DataFrame]:
    """Each row's real-time rank price, and the prices (Manual 11, 2025, 3.7.6)."""
    day, offers, rules = held.day, held.day.offers, held.day.rules
    parts = {
        "capability_offer": np.nan_to_num(held.awarded("capability_offer")),
        "mileage_offer": np.nan_to_num(held.awarded("mileage_offer")),
        "loc_per_mw": loc_per_mw,
        "historic_mileage": offers.mileage[held.offer],
        "effective_mw_per_mw": held.from_auctions("effective_mw_per_mw"),
    }
    rank_price = np.where(can_set_price, adjusted_offers(*parts.values()).rank_price, np.nan)
    parts["actual_mileage"] = mileage
    marginal_factor = _marginal_benefits_factor(day)

    markets = rules.clearing.markets
    figures = np.zeros((len(day), len(markets), 3))
    setters = np.full((len(day), len(markets), 2), -1)
    for number in range(len(markets)):
        rows = np.flatnonzero(can_set_price & (offers.market[held.offer] == number))
        edges = np.searchsorted(held.interval[rows], np.arange(len(day) + 1))
        for now in np.flatnonzero(np.diff(edges)):
            own = rows[edges[now] : edges[now + 1]]
            priced = real_time_prices(**{n: v[own] for n, v in parts.items()}, rules=rules.clearing)
            figures[now, number] = priced[:3]
            setters[now, number] = offers.resource[held.offer[own[list(priced[3:])]]]

    interval, product = day.grid(len(rules.products))
    market = np.array([markets.index(each.market) for each in rules.products])[product]
    suspended = day.events.during("suspension", "suspension_unassigned")[interval]
    dynamic = np.array([each.has_benefits_factor for each in rules.products])[product]
    setter = np.where(suspended[:, None], -1, setters[interval, market])
    prices = day.frame(
        interval,
        product=labels(rules.clearing.products, product),
        **dict(
            zip(
                ("rmcp", "capability_price", "mileage_price"),
                figures[interval, market].T,
                strict=True,
            )
        ),
        rmcp_set_by=labels(day.fleet.names, setter[:, 0]),
        mileage_set_by=labels(day.fleet.names, setter[:, 1]),
        marginal_benefits_factor=np.where(dynamic, marginal_factor[interval], np.nan),
        suspended=suspended,
    )
    return rank_price, REGULATION_PRICES.select(through_suspensions(day.inputs, prices))


def _marginal_benefits_factor(day: Elapsed) -> Array:
    """By interval, at the last RegD MW that is assigned."""
    assigned_mw = (day.log.held_mw + day.log.withdrawn_mw)[: len(day)]
    scored_mw = np.nansum(assigned_mw * day.awarded("historic_score") * day.offers.dynamic, axis=1)
    required_mw = day.awarded("requirement_mw").max(axis=1, initial=0.0)
    return marginal_benefits_factor(scored_mw, required_mw, day.rules.benefits)


def through_suspensions(day: DayInputs, prices: pl.DataFrame) -> pl.DataFrame:
    """The prices with those of the day's suspensions replaced."""
    for event in day.events.of("suspension", "suspension_unassigned"):
        start, end = day.timeline.time(event.first), day.timeline.time(event.stop)
        prices = suspension_prices(
            prices, start, end, assigning=event.kind == "suspension", rules=day.rules.operations
        )
    return prices


def suspension_notes(day: DayInputs, first: datetime, last: datetime) -> Iterator[str]:
    """Name each suspension with an hour next to it that is not between `first` and `last`."""
    timeline = day.timeline
    for event in day.events.of("suspension"):
        start, end = timeline.time(event.first), timeline.time(event.stop)
        short = end - start <= day.rules.operations.short_suspension_hours * HOUR
        if short and (start - HOUR < first or end + HOUR > last):
            yield (
                f"An hour next to the suspension from {iso(start)} lies in a day that has not "
                "been run, so the suspension is priced without that hour"
            )
