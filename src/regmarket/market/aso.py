"""The Ancillary Service Optimizer: regulation for each period, inflexible reserve for each hour.

Manual 11 (2025), 2.5.1, 3.2.8 and 4.4.3.
"""

from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.market.auction import Auction
from regmarket.market.bands import regulation_band
from regmarket.market.forecast import Forecast, Forecaster
from regmarket.market.market import Market
from regmarket.market.opportunity import Positions
from regmarket.market.state import Bounds
from regmarket.market.status import FOR_REGULATION
from regmarket.regulation.auction import clear_auction
from regmarket.regulation.capability import capability_mw, regulation_range
from regmarket.regulation.columns import among, numbers
from regmarket.regulation.offers import validate_offers
from regmarket.regulation.set_point import desired_at_lmp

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

    def clear_due(self, now: int) -> None:
        """Clear every period whose time has come by the start of interval `now`."""
        setting = self._market.setting
        lead = setting.rules.clearing.lead_minutes // DISPATCH_MINUTES
        while (span := setting.period(len(self.auctions))).start <= now + lead:
            if span.start >= len(setting.timeline):
                return
            online = self._market.status.online[span].all(axis=0) & ~self._market.ranges.stranded
            target = _Target(span, max(now, 0), setting.timeline.time(now), online)
            self.auctions.append(self._clear(target))

    def _clear(self, target: _Target) -> Auction:
        market, setting = self._market, self._market.setting
        rules, first = setting.rules, target.span.start
        offers, limits = self._offers(target)
        required = market.requirement.to_clear(first, target.known_by)
        forecast = self._forecaster.with_regulation(target.middle, target.now, offers, required)
        full = self._full_capability(offers)
        at = self._positions(target, offers, limits, forecast)
        offers = offers.with_columns(loc_per_mw=market.opportunity.per_mw(at, *full))
        requirement = dict(zip(rules.clearing.markets, required.tolist(), strict=True))
        awards = clear_auction(offers, requirement, setting.historic_mileage, rules)
        auction = Auction(awards, limits, *full)
        approved = not setting.events.at(first, "unapproved_aso")
        if not approved:
            auction = self._carried_forward(auction)

        assigned = market.offers.by_resource(auction["assigned_mw"]) > 0
        if len(called_on := np.flatnonzero(assigned & ~target.online)):
            market.status.start(called_on, first, target.span.stop, FOR_REGULATION)
        if first % INTERVALS_PER_HOUR == 0:
            band = regulation_band(market, auction, auction["assigned_mw"], forecast.high_mw)
            away = setting.load_managed(slice(first, first + INTERVALS_PER_HOUR), target.known_by)
            mw = self._forecaster.inflexible_reserve(first, target.now, forecast, band, away)
            if not approved and first:
                mw = market.inflexible.committed_mw[first - 1] * ~band.regulating
            market.inflexible.commit_hour(first, mw)
        return auction

    def _offers(self, target: _Target) -> tuple[pl.DataFrame, Bounds]:
        """The validated offers with their capability, and each one's RegLo and RegHi."""
        market, setting = self._market, self._market.setting
        fleet, book, rows = setting.fleet, market.offers, market.offers.resource
        offers = book.for_period(setting.timeline.time(target.span.start), target.known_by)
        available = setting.timeline.forecast_max_mw[target.span].min(axis=0)
        ending = market.ranges.at(target.span.stop - 1, market.state.stored_mwh, forecast=True)
        available = np.where(fleet.committable & target.online, ending.stopping_mw, available)
        limits = Bounds(
            *regulation_range(
                fleet.eco_min_mw[rows],
                available[rows],
                numbers(offers, "reg_min_mw"),
                numbers(offers, "reg_max_mw"),
                fleet.scheduled_hydro[rows],
            )
        )
        offers = offers.with_columns(
            online=target.online[rows],
            range_mw=limits.high_mw - limits.low_mw,
            capability_mw=capability_mw(
                numbers(offers, "offer_mw"), *limits, book.raises & book.lowers
            ),
            rejection=pl.coalesce("rejection", pl.lit(self._obstacles(target))),
        )
        return validate_offers(offers, setting.historic_mileage, setting.rules), limits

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
            "it is called for load management": market.setting.load_managed(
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
        market, setting, rows = self._market, self._market.setting, self._market.offers.resource
        first, called_on = target.span.start, ~target.online & setting.fleet.committable
        stopped = ~market.status.online[max(first - 1, 0)]
        return Positions(
            resource=rows,
            lmp=forecast.lmp[rows],
            desired_mw=self._desired_mw(target, forecast, called_on)[rows],
            low_mw=limits.low_mw,
            high_mw=limits.high_mw,
            water_value=market.water.day_ahead[target.middle, rows],
            spill=setting.timeline.spill[target.middle, rows],
            self_scheduled=among(offers, "status", "self_scheduled"),
            called_on=called_on[rows],
            start_cost=(setting.fleet.numbers("start_cost") * stopped)[rows],
        )

    def _full_capability(self, offers: pl.DataFrame) -> tuple[Array, Array]:
        """Room above and below: an offer's own MW, and those of its resource's other half."""
        book, rows = self._market.offers, self._market.offers.resource
        mw = numbers(offers, "capability_mw")
        offered = mw * (
            offers["rejection"].is_null().to_numpy() & ~among(offers, "status", "unavailable")
        )
        up, down = (both[rows] for both in book.up_and_down(offered))
        return np.where(book.raises, mw, up), np.where(book.lowers, mw, down)

    def _desired_mw(self, target: _Target, forecast: Forecast, called_on: Mask) -> Array:
        market, fleet = self._market, self._market.setting.fleet
        limits = Bounds(
            np.where(called_on, fleet.eco_min_mw, forecast.within.limits.low_mw),
            np.where(called_on, fleet.eco_max_mw, forecast.high_mw),
        )
        if market.setting.rules.lost_opportunity.desired == "tracking":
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
        """Manual 11, 2025, 3.8.4. A first day has nothing to carry, so its auction stands."""
        market = self._market
        if self.auctions:
            earlier = self.auctions[-1]["assigned_mw"]
        elif market.offers.held_before_mw.any():
            earlier = market.offers.held_before_mw
        else:
            return auction
        mw = np.minimum(earlier, auction["capability_mw"]) * auction.eligible
        met = np.bincount(market.offers.market, mw * auction.worth)[market.offers.market]
        awards = auction.awards.with_columns(
            *(
                pl.lit(None, pl.Float64).alias(n)
                for n in ("rmcp", "capability_price", "mileage_price")
            ),
            assigned_mw=mw,
            effective_mw=mw * auction.worth,
            deficit_mw=np.maximum(auction["requirement_mw"] - met, 0.0).round(6),
            reason=pl.when("eligible").then(pl.lit(_CARRIED_FORWARD)).otherwise("reason"),
            sets_rmcp=False,
            sets_mileage_price=False,
        )
        return replace(auction, awards=awards)
