"""The Ancillary Service Optimizer: regulation for each period, inflexible reserve for each hour.

Manual 11 (2025), 2.5.1, 3.2.8 and 4.4.3.
"""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.market.hour_ahead.auction import Auction
from regmarket.market.hour_ahead.forecast import Forecast, Forecaster
from regmarket.market.hour_ahead.opportunity import Opportunity, Positions
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.inputs.requirements import RegulationRequirement
from regmarket.market.inputs.water import Water
from regmarket.market.real_time.bands import regulation_band
from regmarket.market.state.day_state import DayState
from regmarket.market.state.status import FOR_REGULATION, Start
from regmarket.market.state.system import Bounds
from regmarket.regulation.clearing.auction import clear_auction
from regmarket.regulation.loc.formulas import loc_per_mw
from regmarket.regulation.loc.set_point import desired_at_lmp
from regmarket.regulation.offers.capability import capability_mw, regulation_range
from regmarket.regulation.offers.columns import among, numbers
from regmarket.regulation.offers.validation import validate_offers

_CARRIED_FORWARD = "the ASO's case was not approved, so the earlier assignment carries forward"


class HourAheadDecision(NamedTuple):
    """One run of the ASO, for the period from interval `first`.

    `starts` are the offline units that it calls on to regulate. `inflexible_mw` is by resource,
    and is decided only on the hour.
    """

    first: int
    auction: Auction
    starts: list[Start]
    inflexible_mw: Array | None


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
    def __init__(
        self,
        inputs: DayInputs,
        offers: RegulationOffers,
        requirement: RegulationRequirement,
        opportunity: Opportunity,
        water: Water,
        forecaster: Forecaster,
    ) -> None:
        self._inputs, self._offers, self._requirement = inputs, offers, requirement
        self._opportunity, self._water, self._forecaster = opportunity, water, forecaster

    def clear(self, period: int, now: int, state: DayState) -> HourAheadDecision:
        """Clear a period on what is known at the start of interval `now`."""
        inputs, span = self._inputs, self._inputs.period(period)
        online = state.status.online[span].all(axis=0) & ~state.grid.stranded
        target = _Target(span, max(now, 0), inputs.timeline.time(now), online)
        offers, limits, ceiling_mw, broken_rules = self._validated_offers(target, state)
        required = self._requirement.to_clear(span.start, target.known_by)
        forecast = self._forecaster.with_regulation(
            target.middle, target.now, state, offers, required
        )
        at = self._positions(target, state, offers, Bounds(limits.low_mw, ceiling_mw), forecast)
        offers = offers.with_columns(loc_per_mw=self._loc_per_mw(at, state, offers))
        requirement = dict(zip(inputs.rules.clearing.markets, required.tolist(), strict=True))
        awards = clear_auction(offers, requirement, inputs.historic_mileage, inputs.rules)
        auction = Auction(awards, limits, ceiling_mw, at, broken_rules)
        approved = not inputs.events.during("unapproved_aso")[span].any()
        if not approved:
            auction = self._carried_forward(auction, state)

        called_on = (self._offers.by_resource(auction["assigned_mw"]) > 0) & ~online
        starts = [
            Start(unit, span.start, span.stop, FOR_REGULATION)
            for unit in np.flatnonzero(called_on).tolist()
        ]
        inflexible_mw = None
        if span.start % INTERVALS_PER_HOUR == 0:
            inflexible_mw = self._inflexible_mw(target, state, auction, forecast, approved)
        return HourAheadDecision(span.start, auction, starts, inflexible_mw)

    def _inflexible_mw(
        self, target: _Target, state: DayState, auction: Auction, forecast: Forecast, approved: bool
    ) -> Array:
        """The hour's commitments. Less than the least capability is not worth one (4.4.3)."""
        inputs, first = self._inputs, target.span.start
        band = regulation_band(self._offers, auction, auction["assigned_mw"], forecast.high_mw)
        if approved or not first:
            away = inputs.load_managed(slice(first, first + INTERVALS_PER_HOUR), target.known_by)
            mw = self._forecaster.inflexible_reserve(first, target.now, state, forecast, band, away)
        else:
            mw = state.commitments.mw[first - 1] * ~band.regulating
        return mw * (mw >= inputs.rules.reserves.min_capability_mw - NEGLIGIBLE_MW)

    def _validated_offers(
        self, target: _Target, state: DayState
    ) -> tuple[pl.DataFrame, Bounds, Array, dict[int, str]]:
        """The offers with their capability, and the auction's range, ceiling and broken rules."""
        inputs = self._inputs
        fleet, book, rows = inputs.fleet, self._offers, self._offers.resource
        offers = book.for_period(inputs.timeline.time(target.span.start), target.known_by)
        available = inputs.timeline.forecast_max_mw[target.span].min(axis=0)
        ending = state.operating_range(inputs, target.span.stop - 1, forecast=True)
        available = np.where(fleet.committable & target.online, ending.stopping_mw, available)
        low_mw, ceiling_mw = regulation_range(
            self._lowest_mw(target)[rows],
            np.where(fleet.variable, fleet.eco_max_mw, available)[rows],
            numbers(offers, "reg_min_mw"),
            numbers(offers, "reg_max_mw"),
            fleet.scheduled_hydro[rows],
        )
        limits = Bounds(low_mw, np.minimum(ceiling_mw, available[rows]))
        obstacles = self._obstacles(target, state)
        offers = offers.with_columns(
            online=target.online[rows],
            range_mw=limits.high_mw - limits.low_mw,
            capability_mw=capability_mw(
                numbers(offers, "offer_mw"), *limits, book.raises & book.lowers
            ),
            rejection=pl.coalesce("rejection", pl.lit(obstacles)),
        )
        offers = validate_offers(offers, inputs.historic_mileage, inputs.rules)
        # Being offline or unavailable breaks no rule.
        able = obstacles.is_null().to_numpy() & target.online[rows]
        able &= ~among(offers, "status", "unavailable")
        broken = {at: why for at, why in enumerate(offers["rejection"]) if why and able[at]}
        return offers, limits, ceiling_mw, broken

    def _lowest_mw(self, target: _Target) -> Array:
        """The economic minimum, or the output that a unit scheduled itself (2012, 3.2.2)."""
        inputs, fleet = self._inputs, self._inputs.fleet
        if not inputs.rules.clearing.range_above_schedule:
            return fleet.eco_min_mw
        free = fleet.dispatchable | fleet.variable | fleet.flags("regulation_only")
        free |= fleet.of_kind("storage", "load_response")
        scheduled = inputs.timeline.scheduled_mw[target.span].max(axis=0)
        return np.where(free, fleet.eco_min_mw, np.maximum(fleet.eco_min_mw, scheduled))

    def _obstacles(self, target: _Target, state: DayState) -> pl.Series:
        """By offer: what the day itself puts in the way, if anything."""
        status, first = state.status, target.span.start
        still_running = status.online[first - 1] if first else status.online[0]
        offline = ~target.online & ~status.can_start(first) & ~still_running & ~status.online[first]
        obstacles = {
            "it is on a forced outage": status.out[target.span].any(axis=0),
            "line outages cut it off from all load": state.grid.stranded,
            "it is offline, within its minimum down time": offline,
            "it is committed to reserve for the hour": state.commitments.locked[first],
            "it is called for load management": self._inputs.load_managed(
                target.span, target.known_by
            ),
        }
        met = np.array(list(obstacles.values()))[:, self._offers.resource]
        first_met = np.where(met.any(axis=0), met.argmax(axis=0), len(obstacles))
        return pl.Series([*obstacles, None], dtype=pl.String).gather(first_met)

    def _positions(
        self,
        target: _Target,
        state: DayState,
        offers: pl.DataFrame,
        limits: Bounds,
        forecast: Forecast,
    ) -> Positions:
        """What LOC is estimated from: the forecast LMP (Manual 11, 2025, 3.6.1)."""
        inputs, rows = self._inputs, self._offers.resource
        first, called_on = target.span.start, ~target.online & inputs.fleet.committable
        stopped = ~state.status.online[max(first - 1, 0)]
        weather_mw = np.where(inputs.fleet.variable, forecast.high_mw, np.inf)
        return Positions(
            resource=rows,
            lmp=forecast.lmp[rows],
            desired_mw=self._desired_mw(target, state.system.desired_mw, forecast, called_on)[rows],
            low_mw=limits.low_mw,
            high_mw=np.minimum(limits.high_mw, weather_mw[rows]),
            water_value=self._water.day_ahead[target.middle, rows],
            spill=inputs.timeline.spill[target.middle, rows],
            self_scheduled=among(offers, "status", "self_scheduled"),
            called_on=called_on[rows],
            start_cost=(inputs.fleet.numbers("start_cost") * stopped)[rows],
        )

    def _loc_per_mw(self, at: Positions, state: DayState, offers: pl.DataFrame) -> Array:
        """Of each offer at its full capability, as if it alone of its resource's offers cleared."""
        book, opportunity = self._offers, self._opportunity
        mw = numbers(offers, "capability_mw")
        up, down = mw * book.raises, mw * book.lowers
        cost = opportunity.per_mw(at, up, down)
        if self._inputs.rules.lost_opportunity.shoulder != "hours":
            return cost
        # Both shoulders fall on the hour that starts a run (Manual 11, 2012, 3.2.7).
        last = state.auctions[-1] if state.auctions else None
        held = last["assigned_mw"] if last else book.held_before_mw
        starts = (book.by_resource(held) <= 0)[book.resource]
        shoulders = opportunity.shoulder_hours(last.positions if last else None, at, up, down)
        return cost + loc_per_mw(shoulders * starts, mw)

    def _desired_mw(
        self, target: _Target, tracked_mw: Array, forecast: Forecast, called_on: Mask
    ) -> Array:
        fleet = self._inputs.fleet
        limits = Bounds(
            np.where(called_on, fleet.eco_min_mw, forecast.within.limits.low_mw),
            np.where(called_on, fleet.eco_max_mw, forecast.high_mw),
        )
        if self._inputs.rules.lost_opportunity.desired == "tracking":
            minutes = (target.middle - target.now) * DISPATCH_MINUTES
            limits = limits.toward(
                Bounds(
                    np.fmax(tracked_mw - fleet.ramp_down * minutes, -np.inf),
                    np.fmin(tracked_mw + fleet.ramp_up * minutes, np.inf),
                )
            )
        desired = desired_at_lmp(
            self._opportunity.curves, forecast.lmp, *limits, forecast.energy_mw
        )
        return np.where(fleet.dispatchable, desired, forecast.within.own_mw)

    def _carried_forward(self, auction: Auction, state: DayState) -> Auction:
        """The earlier MW of each offer that is still eligible (Manual 11, 2025, 3.8.4).

        A first day has nothing to carry, so its auction stands.
        """
        if state.auctions:
            earlier = state.auctions[-1]["assigned_mw"]
        elif self._offers.held_before_mw.any():
            earlier = self._offers.held_before_mw
        else:
            return auction
        two_way = self._offers.raises & self._offers.lowers
        mw = capability_mw(earlier, *auction.range, two_way) * auction.eligible
        met = np.bincount(self._offers.market, mw * auction.effective_mw_per_mw)[
            self._offers.market
        ]
        awards = auction.awards.with_columns(
            *(
                pl.lit(None, pl.Float64).alias(n)
                for n in ("rmcp", "capability_price", "mileage_price")
            ),
            assigned_mw=mw,
            capability_mw=np.maximum(auction["capability_mw"], mw),
            effective_mw=mw * auction.effective_mw_per_mw,
            deficit_mw=np.maximum(auction["requirement_mw"] - met, 0.0).round(6),
            reason=pl.when("eligible").then(pl.lit(_CARRIED_FORWARD)).otherwise("reason"),
            sets_rmcp=False,
            sets_mileage_price=False,
        )
        return replace(auction, awards=awards)
