"""One operating day, from offers to the bill. Only this loop applies a decision to the state."""

from collections.abc import Callable
from dataclasses import replace
from datetime import date, datetime
from typing import NamedTuple

import polars as pl

from regmarket.cases.case import Case
from regmarket.core.clock import DISPATCH_INTERVAL, INTERVALS_PER_HOUR, day_bounds
from regmarket.core.results import Results
from regmarket.core.rulebook import Rulebook
from regmarket.energy.reference_case import ApprovedCase, reference_case
from regmarket.market.after_day.closing import carry_of
from regmarket.market.after_day.elapsed import Elapsed
from regmarket.market.after_day.regulation import awards_table
from regmarket.market.bidding import Bidding
from regmarket.market.control.agc import Agc
from regmarket.market.control.own import AgcController
from regmarket.market.hour_ahead.aso import HourAheadDecision
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.next_day import NextDay, Tomorrow
from regmarket.market.real_time.deployment import deploy
from regmarket.market.real_time.desired import desired_mw
from regmarket.market.real_time.energy_calls import answer_energy_calls
from regmarket.market.real_time.instructions import instructions_for
from regmarket.market.real_time.release import released_units
from regmarket.market.real_time.sced import ScedCase
from regmarket.market.results.gathering import gather
from regmarket.market.stages import Stages
from regmarket.market.state.carry import Carry
from regmarket.market.state.control import ControlLog
from regmarket.market.state.day_state import DayState
from regmarket.market.state.early import NONE_EARLY, EarlyAuctions, restored
from regmarket.market.state.log import IntervalLog
from regmarket.market.state.opening import open_day


class OwnCode(NamedTuple):
    """A user's functions that take part in a run."""

    controller: AgcController | None = None
    bidding: Bidding | None = None


NO_OWN_CODE = OwnCode()


def run_day(
    case: Case,
    day: date,
    rules: Rulebook,
    carry: Carry | None = None,
    progress: Callable[[int, int], object] | None = None,
    next_rules: Rulebook | None = None,
    own: OwnCode = NO_OWN_CODE,
) -> tuple[Results, Carry]:
    """A checked case's results for one day, and what the next day starts from.

    `next_rules` are those of the next day, if they are not the same.
    """
    bidding, next_rules = own.bidding, next_rules or rules
    if bidding:
        bidding.ask(day_bounds(day)[0], rules, None)
        case = bidding.case()
    operating = OperatingDay(case, day, rules, carry, Tomorrow(case, next_rules), own.controller)
    timeline = operating.inputs.timeline
    for done in range(1, len(timeline) + 1):
        operating.advance(timeline.time(done))
        if bidding and bidding.ask(timeline.time(done), rules, operating.results):
            operating.revise(case := bidding.case(), Tomorrow(case, next_rules))
        if progress:
            progress(done, len(timeline))
    results, carry = operating.close()
    if bidding:
        bidding.end_day(results, timeline.end)
    return results, carry


class OperatingDay:
    """A day that can be run a little at a time, with submissions coming in between.

    Given `tomorrow`, it holds that day's first auctions when they are due, and hands them on.
    """

    def __init__(
        self,
        case: Case,
        day: date,
        rules: Rulebook,
        carry: Carry | None = None,
        tomorrow: Tomorrow | None = None,
        controller: AgcController | None = None,
    ) -> None:
        self.inputs = inputs = DayInputs.of(case, day, rules, carry)
        state, water, self._commitment_gap = open_day(inputs)
        self._stages = stages = Stages.of(inputs, water)
        early = NONE_EARLY
        if carry and carry.early:
            early = restored(carry.early, inputs.fleet.names, stages.offers.daily)
        self._early_periods = len(early.auctions)
        commitments = replace(state.commitments, hours=early.reserve_hours)
        self._state = state._replace(auctions=early.auctions, commitments=commitments)
        self._tomorrow = tomorrow
        self._next_day: NextDay | None = None
        self._agc = Agc(inputs, controller)
        self._control = ControlLog(inputs, stages.offers.resource)
        self._log = IntervalLog(inputs, len(stages.offers))
        self._last_case: ScedCase | None = None
        self._reference: list[ApprovedCase[ScedCase]] = []
        self._now = -inputs.lead_intervals
        self._clear_due_periods()

    def advance(self, until: datetime, telemetry: pl.DataFrame | None = None) -> None:
        """Run the intervals that end by `until`, and the auctions that are due by then.

        Tomorrow's first auction takes the scores so far, with any `telemetry` as in `results`.
        """
        timeline = self.inputs.timeline
        while self._now < min((until - timeline.start) // DISPATCH_INTERVAL, len(timeline)):
            if self._now >= 0:
                self._run_interval(self._now)
            self._now += 1
            self._clear_due_periods()
            if self._tomorrow and 0 < len(timeline) - self._now <= INTERVALS_PER_HOUR:
                self._clear_tomorrows_periods(self._tomorrow, telemetry)

    def revise(self, case: Case, tomorrow: Tomorrow | None = None) -> None:
        """Take a case's updates, tests, events and bilaterals. What has run stays as it was."""
        self.inputs = self.inputs.revised(case)
        self._stages = Stages.of(self.inputs, self._stages.water)
        self._tomorrow = tomorrow or self._tomorrow
        if tomorrow and self._next_day:
            self._next_day = self._next_day.revised(tomorrow.case)

    def results(self, telemetry: pl.DataFrame | None = None) -> Results:
        """The results so far. `telemetry` (time, resource, response_mw) replaces the simulated."""
        return gather(self.elapsed(), telemetry)[0]

    def carry(self, telemetry: pl.DataFrame | None = None) -> Carry:
        """What the next day starts from, once this one is over."""
        return self.close(telemetry)[1]

    def close(self, telemetry: pl.DataFrame | None = None) -> tuple[Results, Carry]:
        """Both the `results` and the `carry`."""
        elapsed = self.elapsed()
        results, standings = gather(elapsed, telemetry)
        return results, carry_of(elapsed, self._state, results, standings)

    def next_day_results(self) -> Results | None:
        """Tomorrow's results before it has begun, once its first auction has been held."""
        return gather(self._unbegun(self._next_day), None)[0] if self._next_day else None

    def preview_awards(self) -> pl.DataFrame:
        """The awards of the next auction, were it to run now. Nothing is changed.

        After the day's last auction, that is one of tomorrow's.
        """
        day, inputs = self.elapsed(), self.inputs
        if self._tomorrow and inputs.period(len(day.auctions)).start >= len(inputs.timeline):
            next_day = self._next_day or NextDay.of(self._tomorrow, day, None)
            day, auction = self._unbegun(next_day), self._clear_early(next_day).auction
        else:
            auction = self._stages.aso.clear(len(day.auctions), self._now, self._state).auction
        awards = awards_table(replace(day, auctions=(*day.auctions, auction)))
        return awards.tail(auction.awards.height)

    def planned_online(self) -> pl.DataFrame:
        """Whether each resource is `online` in each interval of the day, as now planned."""
        starts, names = self.inputs.timeline.starts, self.inputs.fleet.names
        cells = pl.DataFrame({"interval_start": starts}).join(
            pl.DataFrame({"resource": names}), how="cross", maintain_order="left_right"
        )
        return cells.with_columns(
            interval_end=pl.col("interval_start") + DISPATCH_INTERVAL,
            online=self._state.status.online[: len(starts)].ravel(),
        )

    def elapsed(self) -> Elapsed:
        """The part of the day that has run."""
        so_far = self.inputs, self._stages, self._state, self._log, self._control
        return _elapsed(*so_far, self._commitment_gap, self._early_periods)

    def _unbegun(self, next_day: NextDay) -> Elapsed:
        inputs, stages = next_day.inputs, next_day.stages
        state = next_day.view(self.inputs, self._stages, self._state)
        logs = IntervalLog(inputs, len(stages.offers)), ControlLog(inputs, stages.offers.resource)
        return _elapsed(inputs, stages, state, *logs, None, len(state.auctions))

    def _clear_due_periods(self) -> None:
        inputs = self.inputs
        latest = min(self._now + inputs.lead_intervals, len(inputs.timeline) - 1)
        while inputs.period(period := len(self._state.auctions)).start <= latest:
            self._accept(self._stages.aso.clear(period, self._now, self._state))

    def _clear_tomorrows_periods(self, tomorrow: Tomorrow, telemetry: pl.DataFrame | None) -> None:
        """Those due before midnight. One that is due at midnight is tomorrow's own business."""
        midnight, first = len(self.inputs.timeline), tomorrow.first_auction(self.inputs)
        if first is None or self._now < first:
            return
        self._next_day = self._next_day or NextDay.of(tomorrow, self.elapsed(), telemetry)
        period = self._next_day.inputs.period(len(self._state.next_day.auctions))
        if first + period.start <= self._now:
            self._accept_early(self._clear_early(self._next_day), midnight)

    def _clear_early(self, next_day: NextDay) -> HourAheadDecision:
        state = next_day.view(self.inputs, self._stages, self._state)
        now = self._now - len(self.inputs.timeline)
        return next_day.stages.aso.clear(len(state.auctions), now, state)

    def _accept_early(self, decision: HourAheadDecision, midnight: int) -> None:
        state, (auctions, hours) = self._state, self._state.next_day
        commitments = state.commitments
        if decision.reserve is not None:
            hours = (*hours, decision.reserve)
            mw = decision.reserve.committed_mw
            commitments = commitments.with_locked(midnight + decision.first, mw)
        starts = [start.later_by(midnight) for start in decision.starts]
        self._state = state._replace(
            next_day=EarlyAuctions((*auctions, decision.auction), hours),
            status=state.status.with_starts(starts),
            commitments=commitments,
        )

    def _accept(self, decision: HourAheadDecision) -> None:
        state = self._state
        commitments = state.commitments
        if decision.reserve is not None:
            commitments = commitments.with_hour(decision.reserve)
        self._state = state._replace(
            auctions=(*state.auctions, decision.auction),
            basis=decision.basis,
            status=state.status.with_starts(decision.starts),
            commitments=commitments,
        )

    def _run_interval(self, now: int) -> None:
        """The operator, SCED, any trips and reserve events, the LPC, IT SCED and AGC, in turn."""
        inputs, stages = self.inputs, self._stages
        state = self._state._replace(grid=self._state.grid.at(inputs, now))

        stops = released_units(now, inputs, stages.offers, state)
        state = state._replace(status=state.status.with_stops(stops))
        called = answer_energy_calls(now, inputs, state)
        state = state._replace(status=called.status, commitments=called.commitments)
        assigned = stages.operator.assign(now, state)
        tomorrows = self._next_day.stages.offers if self._next_day else None
        orders = instructions_for(now, inputs, stages.offers, state, assigned.held_mw, tomorrows)

        case, resumed = self._last_case, False
        if case is None or not inputs.events.at(now, "sced_off"):
            resumed = case is not None and case.interval < now - 1
            case = self._last_case = stages.sced.solve(orders, state)
            self._approve(case)
        points = stages.sced.base_points(case, orders, state)

        events = deploy(now, inputs, points, state.deployments)
        status = state.status.with_outages(events.outages)
        state = state._replace(deployments=events.deployments, status=status)
        if events.calls_reserve and case.interval == now:
            # The deployment case knows of the loss, and has the ten minutes that reserve has.
            after_loss = orders.without(status.out[now + 1])
            minutes = inputs.rules.reserves.response_minutes
            self._approve(stages.sced.solve(after_loss, state, minutes), deploys_reserve=True)

        reference = self._reference_case(now)
        prices = stages.lpc.price(reference.inputs, state)
        curves, system = stages.opportunity.curves, state.system
        desired, tracked = desired_mw(
            inputs, curves, orders.within, points, system.desired_mw, reset=resumed
        )
        system = system._replace(desired_mw=tracked)
        state = state._replace(system=system, curtailed_intervals=prices.curtailed_intervals)

        if case.interval == now:
            system = system.after_case(points.lmp, case.conditions, case.solution)
            added = stages.it_sced.review(case, state._replace(system=system))
            state = state._replace(status=added.status, commitments=added.commitments)

        control = self._agc.run(orders, points, state, self._control.controller(now))
        self._state = state._replace(system=system.after_control(*control.resources))
        self._control.record(now, control)
        self._log.record(assigned, orders, points, reference, prices, desired, control)

    def _approve(self, case: ScedCase, *, deploys_reserve: bool = False) -> None:
        target = self.inputs.timeline.time(case.interval + 1)
        self._reference.append(ApprovedCase(target, case, case.shortage, deploys_reserve))

    def _reference_case(self, now: int) -> ApprovedCase[ScedCase]:
        """The case that the LPC prices. It is kept, in case no other is approved."""
        reference = reference_case(self._reference, self.inputs.timeline.time(now + 1))
        assert reference is not None  # The day's first case is always approved.
        self._reference = [reference]
        return reference


def _elapsed(
    inputs: DayInputs,
    stages: Stages,
    state: DayState,
    log: IntervalLog,
    control: ControlLog,
    commitment_gap: float | None,
    early_periods: int,
) -> Elapsed:
    return Elapsed(
        inputs=inputs,
        offers=stages.offers,
        requirement=stages.requirement,
        opportunity=stages.opportunity,
        water=stages.water,
        reserves=stages.reserves,
        inflexible=stages.inflexible,
        system=state.system,
        status=state.status,
        commitments=state.commitments,
        auctions=state.auctions,
        deployments=state.deployments,
        log=log,
        agc=control,
        commitment_gap=commitment_gap,
        early_periods=early_periods,
    )
