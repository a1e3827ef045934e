"""Reserves in real time: assignments and their costs, prices, and the response to events."""

import numpy as np
import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers
from regmarket.core.checks import conform
from regmarket.core.clock import AGC_SECONDS, DISPATCH_INTERVAL, MINUTE
from regmarket.market.after_day.elapsed import Elapsed, labels
from regmarket.market.real_time.reserve_supply import LAYER_PRODUCTS, SECONDARY, SYNCHRONIZED, TIER1
from regmarket.market.results.tables import RESERVE_PRICES
from regmarket.market.state.deployments import INTERVAL_SECONDS, STEPS_PER_INTERVAL, Deployment
from regmarket.reserves.opportunity import energy_use_cost, generating_opportunity_cost
from regmarket.reserves.response import RESPONSES, verify_event
from regmarket.settlement.reserves.tables import RESERVE_ASSIGNMENTS, RESERVE_EVENTS


def prices_table(day: Elapsed) -> pl.DataFrame:
    nesting, outcomes = day.nesting, day.log.outcomes
    interval, place = day.grid(len(nesting.zones) * len(nesting.products))
    zone, product = np.divmod(place, len(nesting.products))
    frame = day.frame(
        interval,
        zone=labels(nesting.zones, zone),
        product=labels(nesting.products, product),
        price=np.array([each.reserve_price for each in outcomes], float).ravel(),
        uncapped_price=np.array([each.uncapped_reserve_price for each in outcomes], float).ravel(),
    )
    return RESERVE_PRICES.select(frame)


def assignments_table(day: Elapsed) -> pl.DataFrame:
    log, fleet, inflexible = day.log, day.fleet, day.inflexible
    held = log.reserve_mw[: len(day)]
    listed = held > 0
    listed[:, SYNCHRONIZED] |= listed[:, TIER1]
    listed[:, TIER1] = False
    interval, unit, layer = np.nonzero(listed.transpose(0, 2, 1))
    mw, synchronized = held[interval, layer, unit], layer == SYNCHRONIZED
    condensing = synchronized & (mw > 0) & log.condensing[interval, unit]
    held_before = np.vstack([day.commitments.condensed_before, condensers(day)])[interval, unit]
    draw = inflexible.energy_use_mw[unit] * (log.energy_mw[interval, unit] <= NEGLIGIBLE_MW)
    frame = day.frame(
        interval,
        resource=labels(fleet.names, unit),
        participant=labels(fleet.table["participant"], unit),
        zone=labels(day.nesting.zones, fleet.zone[unit]),
        product=labels(LAYER_PRODUCTS, layer),
        assigned_mw=mw,
        tier1_mw=held[interval, TIER1, unit] * synchronized,
        self_scheduled=log.reserve_self_scheduled[interval, unit] & synchronized,
        offer_price=log.reserve_offer[interval, unit] * synchronized,
        lost_opportunity=_opportunity_cost(day, interval, layer, unit),
        energy_use_cost=energy_use_cost(log.lmp[interval, unit], draw) * condensing,
        start_cost=inflexible.start_cost[unit] * (condensing & ~held_before),
    )
    return RESERVE_ASSIGNMENTS.select(conform(frame, RESERVE_ASSIGNMENTS))


def condensers(day: Elapsed) -> np.ndarray:
    """[interval, resource]: it held reserve by condensing."""
    log = day.log
    return np.asarray((log.condensing & (log.reserve_mw[:, SYNCHRONIZED] > 0))[: len(day)])


def _opportunity_cost(day: Elapsed, interval: Integers, layer: Integers, unit: Integers) -> Array:
    """$/h by row. Energy given up is put down to Synchronized Reserve first."""
    log, fleet, cost = day.log, day.fleet, np.zeros(len(interval))
    cell = interval, unit
    generating = (log.reachable_mw[cell] > log.energy_mw[cell] + NEGLIGIBLE_MW) & np.isin(
        layer, (SYNCHRONIZED, SECONDARY)
    )
    rows = np.flatnonzero(generating & ~fleet.of_kind("load_response")[unit])
    at, by, curves = interval[rows], unit[rows], fleet.curves[unit[rows]]
    before = log.reserve_mw[at, SYNCHRONIZED, by] * (layer[rows] == SECONDARY)
    cost[rows] = generating_opportunity_cost(
        curves,
        log.lmp[at, by],
        log.energy_mw[at, by] + before,
        log.reachable_mw[at, by],
        log.reserve_mw[at, layer[rows], by],
    )
    condensing = np.flatnonzero(condensers(day)[cell] & (layer == SYNCHRONIZED))
    for now in np.unique(interval[condensing]).tolist():
        rows = condensing[interval[condensing] == now]
        cost[rows] = day.inflexible.condensing_cost(
            now, log.lmp[now], log.reserve_mw[now, SYNCHRONIZED], day.water_value[now]
        )[unit[rows]]
    return cost


def event_tables(day: Elapsed) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The events that are over, or cut off by midnight, and the responses to them."""
    timeline = day.timeline
    now = timeline.time(len(day))
    over = [each for each in day.deployments.all if each.end < now or now == timeline.end]
    rows = [(each.start, each.end, each.zone) for each in over]
    events = pl.DataFrame(rows, RESERVE_EVENTS.empty().schema, orient="row")
    return events, pl.concat([RESPONSES.empty(), *(_responses(day, each) for each in over)])


def _responses(day: Elapsed, event: Deployment) -> pl.DataFrame:
    log, fleet, rules = day.log, day.fleet, day.rules
    units = np.flatnonzero(event.assigned_mw + event.tier1_mw > 0)
    if not len(units):
        return RESPONSES.empty()
    margin = -(-rules.reserve_events.window_minutes * MINUTE // DISPATCH_INTERVAL)
    last = int(event.seconds[1] // INTERVAL_SECONDS) + margin
    intervals = range(max(event.interval - margin, 0), min(last + 1, len(day)))
    output = np.hstack(
        [
            day.deployments.output_mw(at, units, log.from_mw[at], log.energy_mw[at])[:, :-1]
            for at in intervals
        ]
    )
    steps = np.arange(intervals.start * STEPS_PER_INTERVAL, intervals.stop * STEPS_PER_INTERVAL)
    seconds = np.asarray(steps * AGC_SECONDS - event.seconds[0], np.float64)
    responders = pl.DataFrame(
        {
            "resource": labels(fleet.names, units),
            "assigned_mw": event.assigned_mw[units],
            "expected_mw": event.expected_mw[units],
            "tier1_mw": event.tier1_mw[units],
        }
    )
    return verify_event(((seconds, mw) for mw in output), responders, event.start, event.end, rules)
