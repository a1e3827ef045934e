"""Intermediate-term SCED: what is committed within the day when real time runs short."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.clock import DISPATCH_MINUTES, INTERVALS_PER_HOUR
from regmarket.market.hour_ahead.inflexible import InflexibleReserve
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.reserve_actions import reserve_actions
from regmarket.market.real_time.bands import dispatch_bounds
from regmarket.market.real_time.reserve_market import ReserveMarket
from regmarket.market.real_time.reserve_supply import SYNCHRONIZED, TIER1
from regmarket.market.real_time.sced import ScedCase
from regmarket.market.state.commitments import ReserveCommitments
from regmarket.market.state.day_state import DayState
from regmarket.market.state.status import FOR_RELIABILITY, FOR_RESERVE, Start, UnitStatus
from regmarket.reserves.commitment import Shortage

# A unit that IT SCED started is kept on, or let go, this many intervals before it would stop.
_NOTICE_INTERVALS = INTERVALS_PER_HOUR // 2
# Every quarter of an hour it looks 40 minutes ahead, at a load this much above the forecast.
_LOOK_EVERY, _LOOK_AHEAD, _LOAD_MARGIN = 3, 8, 0.005


class CommitmentDecision(NamedTuple):
    """The commitments of units and of inflexible reserve, with a stage's changes."""

    status: UnitStatus
    commitments: ReserveCommitments


class ItSced:
    """Nothing is committed for reserve at more than the penalty factor of the step that it fills.

    Manual 11, 2021, 4.2.2.1 and 4.2.6; 2025, 4.4.3.
    """

    def __init__(
        self, inputs: DayInputs, reserves: ReserveMarket, inflexible: InflexibleReserve
    ) -> None:
        self._inputs, self._reserves, self._inflexible = inputs, reserves, inflexible
        fleet, limit = inputs.fleet, inputs.rules.energy.real_time_start_minutes
        start_minutes, nothing = fleet.numbers("start_minutes"), np.zeros(len(fleet))
        self._quick = fleet.committable & (start_minutes <= limit) & (limit > 0)
        self._intervals_to_start = np.ceil(start_minutes / DISPATCH_MINUTES).astype(np.int64)
        first_minutes = inputs.rules.reserves.response_minutes
        self._first_mw = np.minimum(
            fleet.ramps.highest_mw(fleet.eco_min_mw, first_minutes), fleet.eco_max_mw
        )
        # Costs are in $/h, with a start spread over the run that follows it.
        hours = np.maximum(fleet.numbers("min_run_hours"), 1.0)
        self._start_cost, no_load = (
            fleet.numbers("start_cost") / hours,
            fleet.numbers("no_load_cost"),
        )
        self._cost_at_minimum = no_load + fleet.curves.cost_between(nothing, fleet.eco_min_mw)
        full_cost = (
            self._start_cost + no_load + fleet.curves.cost_between(nothing, fleet.eco_max_mw)
        )
        self._energy_price = full_cost / np.maximum(fleet.eco_max_mw, NEGLIGIBLE_MW)

    def review(self, case: ScedCase, state: DayState) -> CommitmentDecision:
        """Answer a shortage of energy or of Synchronized Reserve, and keep on what is needed."""
        fleet, now = self._inputs.fleet, case.interval
        short_mw = self._synchronized(case.solution.shortage_mw)
        step_price = case.demand.curves.step_price[0]
        plan = state  # Each answer counts on those before it.
        for zone in reversed(range(len(short_mw))):
            unserved_mw = float(case.solution.unserved_mw[0]) * (zone == 0)
            if sum(short_mw[zone].tolist()) + unserved_mw > NEGLIGIBLE_MW:
                shortage = Shortage(short_mw[zone], step_price)
                plan = self._with_inflexible(case, plan, zone, shortage)
                shortage = shortage.less(self._coming_mw(now, plan, fleet.in_zone[zone]))
                shortage = shortage.with_energy(unserved_mw)
                starting = _starting(now, plan.status) & fleet.in_zone[zone]
                shortage = shortage.less(self._first_mw[starting].sum())
                plan = self._with_starts(case, plan, fleet.in_zone[zone], shortage)
        if now % _LOOK_EVERY == 0 and self._quick.any():
            plan = self._with_starts(case, plan, self._quick, self._foreseen(case, plan))
        kept = self._kept_on(case, plan)
        return CommitmentDecision(plan.status.with_starts(kept), plan.commitments)

    def _synchronized(self, by_requirement: Array) -> Array:
        """[zone, step] of the Synchronized requirements, from [requirement, step]."""
        return by_requirement[:: len(self._reserves.nesting.products)]

    def _coming_mw(self, now: int, plan: DayState, inside: Mask, until: int = 0) -> float:
        """Inflexible reserve that is committed, and starts within the hour or by `until`."""
        mw = plan.commitments.mw[now : max(now + INTERVALS_PER_HOUR, until + 1), inside]
        return float((mw.max(axis=0) - mw[0]).sum())

    def _with_inflexible(
        self, case: ScedCase, plan: DayState, zone: int, shortage: Shortage
    ) -> DayState:
        """The plan with the cheapest inflexible resources, each after its notice."""
        fleet, supply, now = self._inputs.fleet, case.supply, case.interval
        inside, capability = fleet.in_zone[zone], supply.max_mw[SYNCHRONIZED]
        held_mw, limits = case.solution.held_mw[SYNCHRONIZED], self._reserves.limits(case.demand)
        price = self._inflexible.price(now, supply, plan.system.lmp, plan.commitments).commitment
        run = plan.status.min_run_intervals.clip(min=1)
        idle = np.flatnonzero(inside & supply.inflexible & (capability > 0) & (held_mw <= 0))
        for unit in idle[np.argsort(price[idle], kind="stable")].tolist():
            first = now + 1 + int(np.ceil(self._inflexible.notice_minutes[unit] / DISPATCH_MINUTES))
            span, committed = slice(first, first + int(run[unit])), plan.commitments.mw
            if first >= len(committed) or committed[now : first + INTERVALS_PER_HOUR, unit].any():
                continue
            by_then = shortage.without_extension(self._ended_mw(zone, now, first))
            by_then = by_then.less(self._coming_mw(now, plan, inside, first))
            others_mw = np.maximum(committed[span].max(axis=0), held_mw * ~supply.inflexible)
            others_mw = np.maximum(others_mw, supply.by_hand_mw)
            mw = limits.allowed_mw(capability * (np.arange(len(fleet)) == unit), others_mw)[unit]
            if (
                by_then.is_worth(price[unit])
                and mw >= self._inputs.rules.reserves.min_capability_mw
            ):
                plan = plan._replace(commitments=plan.commitments.with_run(unit, span, mw))
        return plan

    def _ended_mw(self, zone: int, now: int, later: int) -> float:
        """The part of a zone's present extension that will be over by a `later` interval."""
        ended = self._reserves.extension_mw(now, now) - self._reserves.extension_mw(later, now)
        return float(ended[zone] if zone else ended.sum())

    def _foreseen(self, case: ScedCase, plan: DayState) -> Shortage:
        """How far the units online will fall short of load and Synchronized Reserve."""
        inputs, now = self._inputs, case.interval
        fleet, timeline = inputs.fleet, inputs.horizon
        ahead = now + _LOOK_AHEAD
        within = plan.operating_range(inputs, ahead, forecast=True)
        minutes = (ahead + 1 - now) * DISPATCH_MINUTES
        most_mw = dispatch_bounds(inputs, plan.system, within, case.band, minutes).high_mw
        weather_error = timeline.actual_max_mw[now] - timeline.forecast_max_mw[now]
        most_mw = np.where(
            fleet.dispatchable, np.maximum(most_mw + weather_error, 0.0), within.own_mw
        )
        supply_mw = most_mw[~fleet.of_kind("load_response")].sum()
        rise_mw = (timeline.forecast_load_mw[ahead] - timeline.forecast_load_mw[now]).sum()
        load_mw = timeline.actual_load_mw[now].sum() + rise_mw + case.solution.loss_mw
        spare_mw = float(supply_mw - (1 + _LOAD_MARGIN) * load_mw)
        demand = Shortage(case.demand.curves.step_mw[0], case.demand.curves.step_price[0])
        reserve = demand.less(plan.commitments.mw[ahead].sum() + max(spare_mw, 0.0))
        return reserve.with_energy(max(-spare_mw, 0.0))

    def _with_starts(
        self, case: ScedCase, plan: DayState, helps: Mask, shortage: Shortage
    ) -> DayState:
        """The plan with the cheapest quick units, first for energy and then for reserve."""
        if not shortage.is_worth(0.0):
            return plan
        now, status, starts = case.interval, plan.status, []
        first = now + 1 + self._intervals_to_start
        idle = self._quick & helps & ~_starting(now, status) & status.can_start(now)
        idle &= (
            ~plan.grid.stranded & (plan.commitments.mw[now] <= 0) & (case.supply.by_hand_mw <= 0)
        )
        idle &= ~status.online[first.clip(max=len(status.online) - 1), np.arange(len(idle))]
        reserve_mw = self._reserve_added_mw(case)
        reserve_price = self._reserve_price(plan.system.lmp, reserve_mw, self._start_cost)
        minimum_mw, room_mw = self._inputs.fleet.eco_min_mw, self._footroom_mw(case, status)
        while idle.any():
            for_energy = shortage.is_worth(np.inf)
            reserve_price = np.where(minimum_mw <= room_mw, reserve_price, np.inf)
            price = np.where(idle, self._energy_price if for_energy else reserve_price, np.inf)
            unit = int(price.argmin())
            if not for_energy and not shortage.is_worth(price[unit]):
                break
            reason = FOR_RELIABILITY if for_energy else FOR_RESERVE
            starts.append(_for_an_hour(unit, int(first[unit]), reason))
            shortage = shortage.less((self._first_mw if for_energy else reserve_mw)[unit])
            idle[unit], room_mw = False, room_mw - minimum_mw[unit]
        return plan._replace(status=status.with_starts(starts))

    def _footroom_mw(self, case: ScedCase, status: UnitStatus) -> float:
        """The load above the least that the units online or starting must make.

        A start for reserve beyond it would put generation in surplus, and energy comes first.
        """
        fleet, now = self._inputs.fleet, case.interval
        running = fleet.committable & (status.online[now] | _starting(now, status))
        least_mw = fleet.eco_min_mw @ running + case.solution.energy_mw @ ~fleet.dispatchable
        return float(self._inputs.timeline.actual_load_mw[now].sum() - least_mw)

    def _reserve_added_mw(self, case: ScedCase) -> Array:
        """What each unit adds by running: its own reserve, and the output that it frees."""
        fleet, now = self._inputs.fleet, case.interval
        offered_mw = np.where(self._reserves.supply.tier1_kind, np.inf, case.supply.offers.mw)
        eligible = ~reserve_actions(self._inputs, now, now).short_of_gas
        return np.minimum(self._first_mw, fleet.eco_min_mw + np.where(eligible, offered_mw, 0.0))

    def _reserve_price(self, lmp: Array, reserve_mw: Array, start_cost: Array | float) -> Array:
        """$/MWh of reserve: what each unit loses by running at its minimum."""
        loss = start_cost + self._cost_at_minimum - lmp * self._inputs.fleet.eco_min_mw
        adds = reserve_mw > NEGLIGIBLE_MW
        return np.where(adds, loss / np.where(adds, reserve_mw, 1.0), np.inf)

    def _kept_on(self, case: ScedCase, plan: DayState) -> list[Start]:
        """A unit that IT SCED started runs on while the LMP covers its offer or it is needed."""
        now, status, fleet = case.interval, plan.status, self._inputs.fleet
        due = (status.until_stop[now] == _NOTICE_INTERVALS) & status.online[now]
        due &= _is_its_start(status.reason[now])
        if not np.count_nonzero(due):
            return []
        pays = plan.system.lmp >= fleet.curves.price_at(fleet.eco_min_mw, above=True)
        reasons = dict.fromkeys(np.flatnonzero(due & pays).tolist(), FOR_RELIABILITY)
        price = self._reserve_price(plan.system.lmp, self._reserve_added_mw(case), 0.0)
        let_go, unpaid = np.zeros(len(fleet), bool), np.flatnonzero(due & ~pays)
        for unit in unpaid[np.argsort(-price[unpaid], kind="stable")].tolist():
            let_go[unit] = True
            if any(each.is_worth(price[unit]) for each in self._shortages_without(case, let_go)):
                reasons[unit], let_go[unit] = FOR_RESERVE, False
            elif status.out[now].any():
                reasons[unit], let_go[unit] = FOR_RELIABILITY, False
        first = now + 1 + _NOTICE_INTERVALS
        return [_for_an_hour(unit, first, reason) for unit, reason in reasons.items()]

    def _shortages_without(self, case: ScedCase, stopped: Mask) -> list[Shortage]:
        """By zone: the Synchronized Reserve that would be short if some units `stopped`."""
        terms, energy_mw = case.conditions.reserves, case.solution.energy_mw
        assert terms is not None
        able_mw = (terms.max_mw[TIER1] + terms.max_mw[SYNCHRONIZED]) * ~stopped
        room_mw = (
            np.where(able_mw > 0, terms.ceiling_mw, case.bounds.high_mw * ~stopped) - energy_mw
        )
        in_zone, curves = self._inputs.fleet.in_zone, case.demand.curves
        most_mw = np.minimum(in_zone @ able_mw, room_mw.sum())
        return [
            Shortage(step_mw, curves.step_price[0]).less(mw)
            for step_mw, mw, inside in zip(
                self._synchronized(curves.step_mw), most_mw, in_zone, strict=True
            )
            if (inside & stopped).any()
        ]


def _is_its_start(reason: NDArray[np.integer]) -> Mask:
    return np.asarray((reason == FOR_RELIABILITY) | (reason == FOR_RESERVE))


def _starting(now: int, status: UnitStatus) -> Mask:
    """Units that IT SCED has called and that will soon be online."""
    soon = status.reason[now + 1 : now + 2 + _NOTICE_INTERVALS]
    return np.asarray(_is_its_start(soon).any(axis=0) & ~status.online[now])


def _for_an_hour(unit: int, first: int, reason: int) -> Start:
    return Start(unit, first, first + INTERVALS_PER_HOUR, reason)
