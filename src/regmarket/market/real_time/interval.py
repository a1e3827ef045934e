"""One five-minute interval: the operator, SCED, the LPC and AGC, in that order."""

from dataclasses import replace

import numpy as np

from regmarket.core.arrays import Array
from regmarket.energy.reference_case import ApprovedCase, reference_case
from regmarket.market.control.agc import Agc
from regmarket.market.hour_ahead.auction import Auction
from regmarket.market.real_time.bands import Band, regulation_band
from regmarket.market.real_time.deployment import Deployments
from regmarket.market.real_time.it_sced import ItSced
from regmarket.market.real_time.lpc import IntervalPrices, Lpc
from regmarket.market.real_time.operator import Operator
from regmarket.market.real_time.sced import Instructions, Sced, ScedCase
from regmarket.market.state.log import IntervalOutcome, Log
from regmarket.market.state.market import Market
from regmarket.market.state.system import Bounds, Range
from regmarket.regulation.loc.set_point import desired_at_lmp, track_desired


class RealTime:
    def __init__(self, market: Market, auctions: list[Auction]) -> None:
        """`auctions` is the ASO's own list, which grows as the day goes."""
        self._market, self._auctions = market, auctions
        self.operator, self.sced, self._lpc = Operator(market), Sced(market), Lpc(market)
        self._it_sced = ItSced(market)
        self.deployments = Deployments(market)
        self.agc = Agc(market, self.deployments)
        self.log = Log(market)
        self._approved: list[ApprovedCase[ScedCase]] = []
        self._latest: ScedCase | None = None
        for event in market.inputs.events.of("trip"):
            if event.first < 0:
                for unit in market.inputs.fleet.lost_with(event.resource or ""):
                    market.status.take_out(int(unit), event.span)

    def step(self) -> None:
        market, log, now = self._market, self.log, len(self.log)
        inputs, state = market.inputs, market.state
        market.move_to(now)
        auction = self._auctions[now // inputs.period_length]
        assigned = self.operator.assignments(now, auction)
        log.held_mw[now], log.withdrawn_mw[now], log.removed_mw[now], log.requirement_mw[now] = (
            assigned
        )
        within = market.ranges.at(now, state.stored_mwh)
        band = regulation_band(market, auction, assigned.held_mw, within.limits.high_mw)
        orders = Instructions(band, self._coming(now, within), self.deployments.bounds_at_end(now))

        resumes = self._latest is not None and self._latest.interval < now - 1
        case = self._dispatch(now, within, orders)
        energy_mw = case.solution.energy_mw * ~market.status.out[now]
        from_mw = np.where(state.anchored, state.output_mw, energy_mw)
        lmp = market.grid.resource_lmp(case.solution.lmp)
        dispatched = replace(state, output_mw=energy_mw, lmp=lmp)
        reserve_mw = market.reserves.assignments(
            case.solution.held_mw, case.supply, case.bounds, dispatched
        )
        reserve_mw = reserve_mw * (~band.regulating & ~market.status.out[now])
        self._meet_events(case, now, within, orders, (from_mw, energy_mw), reserve_mw)
        reference = reference_case(self._approved, inputs.timeline.time(now + 1))
        assert reference is not None  # The day's first case is always approved.
        self._approved = [reference]
        prices = self._lpc.price(reference.inputs)

        log.from_mw[now], log.energy_mw[now], log.reserve_mw[now] = from_mw, energy_mw, reserve_mw
        log.available_mw[now] = within.limits.high_mw
        log.desired_mw[now] = self._desired_mw(
            within, energy_mw, lmp, reset=resumes and case.interval == now
        )
        self._write_down(now, case, reference, prices)
        if case.interval == now:
            state.lmp, state.load_mw = lmp, case.conditions.load_mw
            state.flow_mw = None if state.flow_mw is None else case.solution.steadied_flow_mw
            self._it_sced.review(case)
        dynamic = market.offers.by_resource(assigned.held_mw * market.offers.dynamic)
        limits = Bounds(np.minimum(within.limits.low_mw, energy_mw), within.limits.high_mw)
        demand_mw = self._demand_mw(now, case)
        log.mean_output_mw[now] = self.agc.run(
            now, (from_mw, energy_mw), demand_mw, limits, band, dynamic
        )
        state.anchored = np.ones_like(state.anchored)
        log.stored_mwh[now] = state.stored_mwh

    def _coming(self, now: int, within: Range) -> tuple[Band, int] | None:
        """The next period's band, once its shoulder has begun."""
        inputs = self._market.inputs
        period = now // inputs.period_length + 1
        left = inputs.period(period).start - now - 1
        if (
            period >= len(self._auctions)
            or left >= inputs.rules.lost_opportunity.shoulder_intervals
        ):
            return None
        auction = self._auctions[period]
        regulating = self._market.offers.by_resource(self.log.held_mw[now]) > 0
        mw = auction["assigned_mw"] * ~regulating[self._market.offers.resource]
        return regulation_band(self._market, auction, mw, within.limits.high_mw), left

    def _dispatch(self, now: int, within: Range, orders: Instructions) -> ScedCase:
        """This interval's case; while SCED is off, the last one that was approved."""
        inputs = self._market.inputs
        if self._latest is None or not inputs.events.at(now, "sced_off"):
            self._latest = self.sced.solve(now, within, orders)
            target = inputs.timeline.time(now + 1)
            self._approved.append(ApprovedCase(target, self._latest, self._latest.shortage))
        return self._latest

    def _meet_events(
        self,
        case: ScedCase,
        now: int,
        within: Range,
        orders: Instructions,
        path: tuple[Array, Array],
        reserve_mw: Array,
    ) -> None:
        """Trips and reserve events come after the dispatch, which did not see them."""
        market, inputs = self._market, self._market.inputs
        called = self.deployments.begin(now, *path, reserve_mw, case.demand)
        for event in inputs.events.of("trip"):
            if event.first == now:
                for unit in market.inputs.fleet.lost_with(event.resource or ""):
                    market.status.take_out(int(unit), slice(now + 1, max(event.stop, now + 2)))
        if called and case.interval == now:
            # The deployment case knows of the loss, and has the ten minutes that reserve has.
            left = ~market.status.out[now + 1]
            limits = Bounds(*(edge * left for edge in within.limits))
            within = Range(
                limits, within.stopping_mw * left, within.own_mw * left, within.online & left
            )
            minutes = inputs.rules.reserves.response_minutes
            deploying = self.sced.solve(now, within, orders, minutes)
            target = inputs.timeline.time(now + 1)
            self._approved.append(ApprovedCase(target, deploying, deploying.shortage, True))

    def _desired_mw(self, within: Range, energy_mw: Array, lmp: Array, *, reset: bool) -> Array:
        """What each resource would produce without regulation, at the dispatch run's LMP."""
        market, fleet = self._market, self._market.inputs.fleet
        curves, (low, high) = market.opportunity.curves, within.limits
        if market.inputs.rules.lost_opportunity.desired == "tracking":
            desired = market.state.desired_mw = track_desired(
                market.state.desired_mw,
                curves,
                lmp,
                eco_min_mw=low,
                eco_max_mw=within.stopping_mw,
                ramp_up=fleet.ramp_up,
                ramp_down=fleet.ramp_down,
                dispatch_mw=energy_mw,
                tracking=within.online,
                reset=reset,
            )
        else:
            desired = np.where(
                within.online, desired_at_lmp(curves, lmp, low, high, energy_mw), np.nan
            )
        return np.where(fleet.dispatchable, desired, within.own_mw)

    def _demand_mw(self, now: int, case: ScedCase) -> float:
        """Load and losses, less any load that outages have cut off."""
        load_mw = self._market.inputs.timeline.actual_load_mw[now].sum()
        return float(load_mw + case.solution.loss_mw - case.solution.unserved_mw[1:].sum())

    def _write_down(
        self, now: int, case: ScedCase, reference: ApprovedCase[ScedCase], prices: IntervalPrices
    ) -> None:
        log, solution, offers = self.log, case.solution, case.supply.offers
        log.reachable_mw[now], log.condensing[now] = case.bounds.high_mw, case.supply.condensing
        log.reserve_offer[now], log.reserve_self_scheduled[now] = (
            offers.price,
            offers.self_scheduled,
        )
        log.lmp[now] = self._market.grid.resource_lmp(prices.lmp)
        log.adder[now], log.marginal[now] = prices.adder, prices.marginal
        log.energy_price[now], log.congestion_price[now], log.loss_price[now] = prices[:3]
        low, high = case.band.set_points
        outside = np.maximum(low - solution.energy_mw, solution.energy_mw - high).clip(min=0)
        kind = "shortage" if reference.shortage else "approved"
        kind = "reserve_deployment" if reference.deploys_reserve else kind
        log.outcomes.append(
            IntervalOutcome(
                demand=case.demand,
                shortage_mw=solution.shortage_mw,
                shadow_price=prices.solution.requirement_price,
                reserve_price=prices.reserve,
                uncapped_reserve_price=prices.uncapped_reserve,
                unserved_mw=solution.unserved_mw,
                surplus_mw=solution.surplus_mw,
                limits=solution.limits,
                load_mw=float(self._market.inputs.timeline.actual_load_mw[now].sum()),
                loss_mw=solution.loss_mw,
                energy_price=self._market.grid.system_price(prices.energy),
                released_mw=outside if case.released else None,
                reference=kind if reference.inputs.interval == now else "earlier",
            )
        )
