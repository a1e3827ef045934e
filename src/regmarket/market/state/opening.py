"""How a day begins: its commitment, and the state of the system at midnight."""

from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.energy.problem import Conditions, Solution
from regmarket.market.commitment.day_ahead import commit
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.timeline import HOURS_AHEAD
from regmarket.market.inputs.water import Water
from regmarket.market.state.commitments import ReserveCommitments
from regmarket.market.state.day_state import DayState
from regmarket.market.state.deployments import Deployment, Deployments
from regmarket.market.state.grid import Grid
from regmarket.market.state.ranges import operating_range
from regmarket.market.state.status import DAY_AHEAD, ForcedOutage, UnitStatus
from regmarket.market.state.system import SystemState, following_schedules

# A unit with no history has been as it is for longer than any minimum time.
LONG_AGO_HOURS = 1000.0


class Opening(NamedTuple):
    """The state at midnight, hydro's water at day-ahead prices, and the commitment's proven gap."""

    state: DayState
    water: Water
    commitment_gap: float | None


def open_day(inputs: DayInputs) -> Opening:
    fleet, grid = inputs.fleet, Grid.intact(inputs)
    status, gap = _opening_status(inputs)
    outlook = _Outlook(inputs, status, grid)
    water = Water(inputs, outlook.hourly_lmp())
    earlier_trips = [
        ForcedOutage(int(unit), trip.span)
        for trip in inputs.events.of("trip")
        if trip.first < 0
        for unit in fleet.lost_with(trip.resource or "")
    ]
    start, events = inputs.timeline.start, inputs.carry.events_under_way if inputs.carry else []
    state = DayState(
        system=outlook.opening_system(),
        grid=grid,
        status=status.with_outages(earlier_trips),
        commitments=_reserve_under_way(inputs),
        deployments=Deployments(tuple(Deployment.resumed(e, fleet.names, start) for e in events)),
        curtailed_intervals=inputs.carried("curtailed_intervals", np.zeros(len(fleet))),
    )
    return Opening(state, water, gap)


def _reserve_under_way(inputs: DayInputs) -> ReserveCommitments:
    """What the ASO and IT SCED committed last night."""
    fleet, units = inputs.fleet, inputs.carry.units if inputs.carry else {}
    mw = np.zeros((len(inputs.horizon), len(fleet)))
    locked = np.zeros(mw.shape, bool)
    for unit, name in enumerate(fleet.names):
        if name in units and (ahead := units[name].reserve_ahead):
            mw[: len(ahead), unit], locked[: len(ahead), unit] = zip(*ahead, strict=True)
    return ReserveCommitments(mw, locked, inputs.carried("condensing", np.zeros(len(fleet))) > 0)


def _opening_status(inputs: DayInputs) -> tuple[UnitStatus, float | None]:
    """The day's commitment, which continues that of the day before."""
    fleet, carry = inputs.fleet, inputs.carry
    before = inputs.carried("hours", fleet.numbers("initial_hours"))
    under_way = None
    if carry is not None and set(fleet.names.filter(fleet.committable)) <= set(carry.units):
        idle = [False] * HOURS_AHEAD
        plans = [carry.units[n].hours_ahead if n in carry.units else idle for n in fleet.names]
        under_way = np.array(plans, bool).T
    hourly, gap = commit(inputs, before, under_way)
    unknown = np.isnan(before) | (before == 0)
    before = np.where(unknown, np.where(hourly[0], LONG_AGO_HOURS, -LONG_AGO_HOURS), before)
    online, reason = _with_starts_under_way(inputs, hourly)
    return UnitStatus(fleet, online, before, inputs.rules.energy.start_ramp_minutes, reason), gap


def _with_starts_under_way(inputs: DayInputs, hourly: Mask) -> tuple[Mask, Integers]:
    """Who is online in each interval and why. Last night's starts keep their five minutes."""
    online = np.repeat(hourly, INTERVALS_PER_HOUR, axis=0)
    reason, units = np.full(online.shape, DAY_AHEAD), inputs.carry.units if inputs.carry else {}
    for unit, name in enumerate(inputs.fleet.names):
        if name not in units or not (reasons := units[name].reasons_ahead):
            continue
        planned = np.array([each is not None for each in reasons])
        if hourly[HOURS_AHEAD, unit]:  # It does not stop for the few minutes before that hour.
            planned[-INTERVALS_PER_HOUR:] = np.maximum.accumulate(planned[-INTERVALS_PER_HOUR:])
        ahead = slice(len(reasons)), unit
        reason[ahead] = [DAY_AHEAD if each is None else each for each in reasons]
        online[ahead] = planned & (online[ahead] | (reason[ahead] != DAY_AHEAD))
    return online, reason


class _Outlook:
    """Energy alone on the forecast, free of ramp limits."""

    def __init__(self, inputs: DayInputs, status: UnitStatus, grid: Grid) -> None:
        self._inputs, self._status, self._grid = inputs, status, grid
        self._dispatcher = inputs.dispatcher()
        self._stored_mwh = inputs.carried("stored_mwh", inputs.fleet.capacity_mwh / 2)

    def opening_system(self) -> SystemState:
        """The state that the day before left, or else the case's, or else an economic one."""
        inputs, fleet = self._inputs, self._inputs.fleet
        solution, load_mw = self._solve(0)
        known_mw = inputs.carried("output_mw", fleet.numbers("initial_mw"))
        output_mw = np.where(np.isnan(known_mw), solution.energy_mw, known_mw)
        # TRLD has run since before midnight for a unit that is already at its minimum.
        tracked_mw = np.where(output_mw >= fleet.eco_min_mw, output_mw, np.nan)
        return SystemState(
            output_mw=output_mw,
            response_mw=inputs.carried("response_mw", np.zeros(len(fleet))),
            output_is_known=~np.isnan(known_mw),
            stored_mwh=self._stored_mwh,
            desired_mw=inputs.carried("desired_mw", tracked_mw),
            lmp=fleet.resource_lmp(solution.lmp),
            load_mw=load_mw,
            flow_mw=solution.flow_mw if inputs.case.settings.losses else None,
        )

    def hourly_lmp(self) -> Array:
        """[hour, resource]. It stands in for the day-ahead market, and only hydro needs it."""
        fleet, timeline = self._inputs.fleet, self._inputs.timeline
        middles = range(INTERVALS_PER_HOUR // 2, len(timeline), INTERVALS_PER_HOUR)
        if not fleet.scheduled_hydro.any():
            return np.zeros((len(middles), len(fleet)))
        cap = self._inputs.rules.energy.price_cap
        lmps = [fleet.resource_lmp(self._solve(interval)[0].lmp) for interval in middles]
        return np.clip(lmps, -cap, cap)

    def _solve(self, interval: int) -> tuple[Solution, Array]:
        inputs, timeline = self._inputs, self._inputs.timeline
        within = operating_range(
            inputs, self._status, self._grid, self._stored_mwh, interval, forecast=True
        )
        bounds = following_schedules(within.limits, within.own_mw, inputs.fleet.dispatchable)
        load_mw = timeline.by_bus(timeline.forecast_load_mw[interval])
        return self._dispatcher.solve(Conditions(load_mw, *bounds)), load_mw
