"""The Ancillary Service Optimizer: regulation for each period, inflexible reserve for each hour.

Manual 11 (2025), 2.5.1, 3.2.8 and 4.4.3.
"""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR, iso
from regmarket.market.hour_ahead.auction import Auction
from regmarket.market.hour_ahead.forecast import Forecast, Forecaster
from regmarket.market.hour_ahead.opportunity import Positions
from regmarket.market.real_time.bands import regulation_band
from regmarket.market.state.market import Market
from regmarket.market.state.status import FOR_REGULATION
from regmarket.market.state.system import Bounds
from regmarket.regulation.clearing.auction import clear_auction
from regmarket.regulation.loc.formulas import loc_per_mw
from regmarket.regulation.loc.set_point import desired_at_lmp
from regmarket.regulation.offers.capability import capability_mw, regulation_range
from regmarket.regulation.offers.columns import among, numbers
from regmarket.regulation.offers.validation import validate_offers

_CARRIED_FORWARD = "the ASO's case was not approved, so the earlier assignment carries forward"


@dataclass(frozen=True)
class _Target:
    """The period being cleared at interval `now`. `online` is by resource, for all of it."""

    span: slice
    now: int
    known_by: datetime
    online: Mask

    @property
    def middle(self) -> int:
        return int(self.span.start + self.span.stop) // 2


class Aso:
    def __init__(self, market: Market) -> None:
        self._market = market
        self._forecaster = Forecaster(market)
        self.auctions: list[Auction] = []
        self._before: Positions | None = None
        self._named: set[int] = set()

    def clear_due(self, now: int) -> None:
        """Clear every period whose time has come by the start of interval `now`."""
        inputs = self._market.inputs
        lead = inputs.rules.clearing.lead_minutes // DISPATCH_MINUTES
        while (span := inputs.period(len(self.auctions))).start <= now + lead:
            if span.start >= len(inputs.timeline):
                return
            online = self._market.status.online[span].all(axis=0) & ~self._market.ranges.stranded
            target = _Target(span, max(now, 0), inputs.timeline.time(now), online)
            self.auctions.append(self._clear(target))

    def _clear(self, target: _Target) -> Auction:
        market, inputs = self._market, self._market.inputs
        rules, first = inputs.rules, target.span.start
        offers, limits, ceiling_mw = self._offers(target)
        required = market.requirement.to_clear(first, target.known_by)
        forecast = self._forecaster.with_regulation(target.middle, target.now, offers, required)
        at = self._positions(target, offers, Bounds(limits.low_mw, ceiling_mw), forecast)
        offers = offers.with_columns(loc_per_mw=self._loc_per_mw(at, offers))
        self._before = at
        requirement = dict(zip(rules.clearing.markets, required.tolist(), strict=True))
        awards = clear_auction(offers, requirement, inputs.historic_mileage, rules)
        auction = Auction(awards, limits, ceiling_mw)
        approved = not inputs.events.during("unapproved_aso")[target.span].any()
        if not approved:
            auction = self._carried_forward(auction)

        assigned = market.offers.by_resource(auction["assigned_mw"]) > 0
        if len(called_on := np.flatnonzero(assigned & ~target.online)):
            market.status.start(called_on, first, target.span.stop, FOR_REGULATION)
        if first % INTERVALS_PER_HOUR == 0:
            band = regulation_band(market, auction, auction["assigned_mw"], forecast.high_mw)
            away = inputs.load_managed(slice(first, first + INTERVALS_PER_HOUR), target.known_by)
            mw = self._forecaster.inflexible_reserve(first, target.now, forecast, band, away)
            if not approved and first:
                mw = market.inflexible.committed_mw[first - 1] * ~band.regulating
            market.inflexible.commit_hour(first, mw)
        return auction

    def _offers(self, target: _Target) -> tuple[pl.DataFrame, Bounds, Array]:
        """The validated offers with their capability, and their `range` and `ceiling_mw`."""
        market, inputs = self._market, self._market.inputs
        fleet, book, rows = inputs.fleet, market.offers, market.offers.resource
        offers = book.for_period(inputs.timeline.time(target.span.start), target.known_by)
        available = inputs.timeline.forecast_max_mw[target.span].min(axis=0)
        ending = market.ranges.at(target.span.stop - 1, market.state.stored_mwh, forecast=True)
        available = np.where(fleet.committable & target.online, ending.stopping_mw, available)
        low_mw, ceiling_mw = regulation_range(
            self._lowest_mw(target)[rows],
            np.where(fleet.variable, fleet.eco_max_mw, available)[rows],
            numbers(offers, "reg_min_mw"),
            numbers(offers, "reg_max_mw"),
            fleet.scheduled_hydro[rows],
        )
        limits = Bounds(low_mw, np.minimum(ceiling_mw, available[rows]))
        obstacles = self._obstacles(target)
        offers = offers.with_columns(
            online=target.online[rows],
            range_mw=limits.high_mw - limits.low_mw,
            capability_mw=capability_mw(
                numbers(offers, "offer_mw"), *limits, book.raises & book.lowers
            ),
            rejection=pl.coalesce("rejection", pl.lit(obstacles)),
        )
        offers = validate_offers(offers, inputs.historic_mileage, inputs.rules)
        self._name_rejections(offers, target, obstacles.is_null().to_numpy() & target.online[rows])
        return offers, limits, ceiling_mw

    def _lowest_mw(self, target: _Target) -> Array:
        """The economic minimum, or the output that a unit scheduled itself (2012, 3.2.2)."""
        inputs, fleet = self._market.inputs, self._market.inputs.fleet
        if not inputs.rules.clearing.range_above_schedule:
            return fleet.eco_min_mw
        free = fleet.dispatchable | fleet.variable | fleet.flags("regulation_only")
        free |= fleet.of_kind("storage", "load_response")
        scheduled = inputs.timeline.scheduled_mw[target.span].max(axis=0)
        return np.where(free, fleet.eco_min_mw, np.maximum(fleet.eco_min_mw, scheduled))

    def _name_rejections(self, offers: pl.DataFrame, target: _Target, able: Mask) -> None:
        """A note for the first rule that each offer breaks. Being offline breaks none."""
        rejected = offers["rejection"].is_not_null().to_numpy() & able
        for offer in sorted(set(np.flatnonzero(rejected).tolist()) - self._named):
            row = offers.row(offer, named=True)
            if row["status"] != "unavailable":
                self._named.add(offer)
                start = iso(self._market.inputs.timeline.time(target.span.start))
                self._market.notices[
                    f"The {row['product']} offer of {row['resource']} was rejected, "
                    f"first for {start}: {row['rejection']}"
                ] = None

    def _obstacles(self, target: _Target) -> pl.Series:
        """By offer: what the day itself puts in the way, if anything."""
        market, status, first = self._market, self._market.status, target.span.start
        still_running = status.online[first - 1] if first else status.online[0]
        offline = ~target.online & ~status.can_start(first) & ~still_running & ~status.online[first]
        obstacles = {
            "it is on a forced outage": status.out[target.span].any(axis=0),
            "line outages cut it off from all load": market.ranges.stranded,
            "it is offline, within its minimum down time": offline,
            "it is committed to reserve for the hour": market.inflexible.locked[first],
            "it is called for load management": market.inputs.load_managed(
                target.span, target.known_by
            ),
        }
        met = np.array(list(obstacles.values()))[:, market.offers.resource]
        first_met = np.where(met.any(axis=0), met.argmax(axis=0), len(obstacles))
        return pl.Series([*obstacles, None], dtype=pl.String).gather(first_met)

    def _positions(
        self, target: _Target, offers: pl.DataFrame, limits: Bounds, forecast: Forecast
    ) -> Positions:
        """What LOC is estimated from: the forecast LMP (Manual 11, 2025, 3.6.1)."""
        market, inputs, rows = self._market, self._market.inputs, self._market.offers.resource
        first, called_on = target.span.start, ~target.online & inputs.fleet.committable
        stopped = ~market.status.online[max(first - 1, 0)]
        weather_mw = np.where(inputs.fleet.variable, forecast.high_mw, np.inf)
        return Positions(
            resource=rows,
            lmp=forecast.lmp[rows],
            desired_mw=self._desired_mw(target, forecast, called_on)[rows],
            low_mw=limits.low_mw,
            high_mw=np.minimum(limits.high_mw, weather_mw[rows]),
            water_value=market.water.day_ahead[target.middle, rows],
            spill=inputs.timeline.spill[target.middle, rows],
            self_scheduled=among(offers, "status", "self_scheduled"),
            called_on=called_on[rows],
            start_cost=(inputs.fleet.numbers("start_cost") * stopped)[rows],
        )

    def _loc_per_mw(self, at: Positions, offers: pl.DataFrame) -> Array:
        """Of each offer at its full capability, as if it alone of its resource's offers cleared."""
        book, opportunity = self._market.offers, self._market.opportunity
        mw = numbers(offers, "capability_mw")
        up, down = mw * book.raises, mw * book.lowers
        cost = opportunity.per_mw(at, up, down)
        if self._market.inputs.rules.lost_opportunity.shoulder != "hours":
            return cost
        # Both shoulders fall on the hour that starts a run (Manual 11, 2012, 3.2.7).
        held = self.auctions[-1]["assigned_mw"] if self.auctions else book.held_before_mw
        starts = (book.by_resource(held) <= 0)[book.resource]
        shoulders = opportunity.shoulder_hours(self._before, at, up, down)
        return cost + loc_per_mw(shoulders * starts, mw)

    def _desired_mw(self, target: _Target, forecast: Forecast, called_on: Mask) -> Array:
        market, fleet = self._market, self._market.inputs.fleet
        limits = Bounds(
            np.where(called_on, fleet.eco_min_mw, forecast.within.limits.low_mw),
            np.where(called_on, fleet.eco_max_mw, forecast.high_mw),
        )
        if market.inputs.rules.lost_opportunity.desired == "tracking":
            minutes, tracked = (
                (target.middle - target.now) * DISPATCH_MINUTES,
                market.state.desired_mw,
            )
            limits = limits.toward(
                Bounds(
                    np.fmax(tracked - fleet.ramp_down * minutes, -np.inf),
                    np.fmin(tracked + fleet.ramp_up * minutes, np.inf),
                )
            )
        desired = desired_at_lmp(
            market.opportunity.curves, forecast.lmp, *limits, forecast.energy_mw
        )
        return np.where(fleet.dispatchable, desired, forecast.within.own_mw)

    def _carried_forward(self, auction: Auction) -> Auction:
        """The earlier MW of each offer that is still eligible (Manual 11, 2025, 3.8.4).

        A first day has nothing to carry, so its auction stands.
        """
        market = self._market
        if self.auctions:
            earlier = self.auctions[-1]["assigned_mw"]
        elif market.offers.held_before_mw.any():
            earlier = market.offers.held_before_mw
        else:
            return auction
        two_way = market.offers.raises & market.offers.lowers
        mw = capability_mw(earlier, *auction.range, two_way) * auction.eligible
        met = np.bincount(market.offers.market, mw * auction.worth)[market.offers.market]
        awards = auction.awards.with_columns(
            *(
                pl.lit(None, pl.Float64).alias(n)
                for n in ("rmcp", "capability_price", "mileage_price")
            ),
            assigned_mw=mw,
            capability_mw=np.maximum(auction["capability_mw"], mw),
            effective_mw=mw * auction.worth,
            deficit_mw=np.maximum(auction["requirement_mw"] - met, 0.0).round(6),
            reason=pl.when("eligible").then(pl.lit(_CARRIED_FORWARD)).otherwise("reason"),
            sets_rmcp=False,
            sets_mileage_price=False,
        )
        return replace(auction, awards=awards)
