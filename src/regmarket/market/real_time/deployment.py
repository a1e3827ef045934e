"""Trips and reserve events: which units are lost, and which resources are called."""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.clock import MINUTE
from regmarket.core.products import RTO
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.events import Event
from regmarket.market.real_time.reserve_supply import SYNCHRONIZED, TIER1
from regmarket.market.real_time.sced import BasePoints
from regmarket.market.state.deployments import INTERVAL_SECONDS, Deployment, Deployments, Trip
from regmarket.market.state.status import ForcedOutage


class DeploymentDecision(NamedTuple):
    """The day's deployments with this interval's, and the outages that begin after it."""

    deployments: Deployments
    outages: list[ForcedOutage]
    calls_reserve: bool


def deploy(
    interval: int, inputs: DayInputs, points: BasePoints, earlier: Deployments
) -> DeploymentDecision:
    """Start an interval's trips and reserve events, which its dispatch did not foresee."""
    rules, contingency_mw = inputs.rules.reserve_events, points.case.demand.contingency_mw
    called, trips = list(earlier.all), []
    for event in inputs.events.of("trip", "reserve_event"):
        if event.first != interval:
            continue
        second = _seconds(inputs, event.start)
        share = second / INTERVAL_SECONDS - interval
        output_mw = points.from_mw + (points.energy_mw - points.from_mw) * share
        running = np.ones(len(output_mw), bool)
        if event.kind == "trip":
            units = inputs.fleet.lost_with(event.resource or "")
            stop = max(event.stop, interval + 2)
            trips += [Trip(unit, interval, second, stop) for unit in units.tolist()]
            running[units] = False
            need_mw = float(output_mw[units].sum())
            end = event.start + rules.default_minutes * MINUTE
            if need_mw <= max(rules.trip_share * contingency_mw[0], NEGLIGIBLE_MW):
                continue
        else:
            need_mw, end = event.mw or float(contingency_mw[_zone(inputs, event)]), event.end
        # While reserve is deployed already, SCED makes up any further loss.
        if not any(each.start <= event.start < each.end for each in called):
            called.append(_call(inputs, event, end, need_mw, output_mw, points.reserve_mw, running))
    return DeploymentDecision(
        Deployments(tuple(called), (*earlier.trips, *trips)),
        [ForcedOutage(trip.unit, slice(interval + 1, trip.stop)) for trip in trips],
        calls_reserve=len(called) > len(earlier.all),
    )


def _call(
    inputs: DayInputs,
    event: Event,
    end: datetime,
    need_mw: float,
    output_mw: Array,
    held_mw: Array,
    running: Mask,
) -> Deployment:
    """A unit whose trip is the event keeps its assignment, but nothing is expected of it."""
    fleet, inside = inputs.fleet, inputs.fleet.in_zone[_zone(inputs, event)]
    assigned, tier1 = held_mw[SYNCHRONIZED] * inside, held_mw[TIER1] * (inside & running)
    held = (assigned + tier1) * running
    expected = held * min(1.0, need_mw / max(held.sum(), NEGLIGIBLE_MW))
    within = inputs.rules.reserves.response_minutes - inputs.rules.reserve_events.window_minutes
    return Deployment(
        start=event.start,
        end=end,
        zone=event.zone or RTO,
        interval=event.first,
        seconds=(_seconds(inputs, event.start), _seconds(inputs, end)),
        assigned_mw=assigned,
        tier1_mw=tier1,
        expected_mw=expected,
        delivered_mw=np.minimum(
            expected * fleet.numbers("reserve_response"),
            np.maximum(fleet.numbers("emergency_max_mw") - output_mw, expected),
        ),
        initial_mw=output_mw,
        mw_per_second=np.maximum(fleet.ramp_up, expected / max(within, 1)) / 60,
    )


def _zone(inputs: DayInputs, event: Event) -> int:
    return [RTO, *inputs.fleet.sub_zones].index(event.zone or RTO)


def _seconds(inputs: DayInputs, time: datetime) -> float:
    return (time - inputs.timeline.start).total_seconds()
