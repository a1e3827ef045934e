"""Reserves in real time: assignments and their costs, prices, and the response to events."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.clock import AGC_SECONDS, DISPATCH_INTERVAL, MINUTE, iso
from regmarket.market.after_day.elapsed import Elapsed, labels
from regmarket.market.real_time.reserve_supply import (
    LAYER_PRODUCTS,
    NON_SYNCHRONIZED,
    SECONDARY,
    SYNCHRONIZED,
    TIER1,
)
from regmarket.market.results.tables import RESERVE_PRICES
from regmarket.market.state.deployments import INTERVAL_SECONDS, STEPS_PER_INTERVAL, Deployment
from regmarket.market.state.status import FOR_RESERVE
from regmarket.reserves.opportunity import (
    ReservePositions,
    energy_use_cost,
    reserve_opportunity_cost,
)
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


class _Holdings(NamedTuple):
    """The rows of the assignments, as places in the log."""

    interval: Integers
    unit: Integers
    layer: Integers

    @property
    def cell(self) -> tuple[Integers, Integers]:
        return self.interval, self.unit


def assignments_table(day: Elapsed) -> pl.DataFrame:
    """A row for each holding. Costs without one stand on a Synchronized row of 0 MW."""
    log, fleet, book = day.log, day.fleet, day.reserves.supply.book
    held, condensed = log.reserve_mw[: len(day)], condensers(day)
    condensed_before = np.vstack([day.commitments.condensed_before, condensed])[:-1]
    called_on = ((day.status.reason == FOR_RESERVE) & day.status.online)[: len(day)]
    deployment_cost = _deployment_cost(day, condensed, condensed_before)
    listed = held > 0
    listed[:, SYNCHRONIZED] |= listed[:, TIER1] | called_on | (deployment_cost > 0)
    listed[:, TIER1] = False
    interval, unit, layer = rows = _Holdings(*np.nonzero(listed.transpose(0, 2, 1)))
    cell, synchronized = rows.cell, layer == SYNCHRONIZED
    condensing, called_on = synchronized & condensed[cell], synchronized & called_on[cell]
    output_mw, lmp = log.energy_mw[cell], log.lmp[cell]
    positions, curves = _positions(day, rows, condensing), fleet.curves[unit]
    lost = reserve_opportunity_cost(curves, positions)
    draw_mw = book.numbers("energy_use_mw")[unit] * (condensing & (output_mw <= NEGLIGIBLE_MW))
    start_cost = book.numbers("condense_start_cost")[unit] * (condensing & ~condensed_before[cell])
    running = {
        "no_load_cost": fleet.numbers("no_load_cost")[unit],
        "energy_cost": curves.cost_between(np.zeros(len(unit)), output_mw),
        "energy_revenue": lmp * output_mw,
    }
    frame = day.frame(
        interval,
        resource=labels(fleet.names, unit),
        participant=labels(fleet.table["participant"], unit),
        zone=labels(day.nesting.zones, fleet.zone[unit]),
        product=labels(LAYER_PRODUCTS, layer),
        assigned_mw=positions.assigned_mw,
        tier1_mw=held[interval, TIER1, unit] * synchronized,
        self_scheduled=log.reserve_self_scheduled[cell] & synchronized,
        offer_price=log.reserve_offer[cell] * synchronized,
        om_cost=np.where(synchronized, book.numbers("om_cost")[unit], np.nan),
        lost_opportunity=lost.cost,
        desired_mw=np.where(positions.exempt, np.nan, lost.desired_mw),
        set_point_mw=np.where(positions.exempt, np.nan, lost.set_point_mw),
        spin_max_mw=positions.spin_max_mw,
        condensing=condensing,
        energy_use_cost=energy_use_cost(lmp, draw_mw),
        condense_cost=book.numbers("condense_hourly_cost")[unit] * condensing,
        deployment_cost=deployment_cost[cell] * synchronized,
        start_cost=start_cost + _share_of_start_cost(day, rows) * called_on,
        called_on=called_on,
        **{name: np.where(called_on, figure, np.nan) for name, figure in running.items()},
    )
    return RESERVE_ASSIGNMENTS.select(frame)


def condensers(day: Elapsed) -> np.ndarray:
    """[interval, resource]: it held reserve by condensing."""
    log = day.log
    return np.asarray((log.condensing & (log.reserve_mw[:, SYNCHRONIZED] > 0))[: len(day)])


def _positions(day: Elapsed, rows: _Holdings, condensing: Mask) -> ReservePositions:
    """A unit that is already rising as fast as it can gives up nothing for its reserve."""
    log, fleet, (interval, unit, layer), cell = day.log, day.fleet, rows, rows.cell
    held, hydro, output_mw = log.reserve_mw, fleet.scheduled_hydro[unit], log.energy_mw[cell]
    offline = ~condensing & (~day.status.online[cell] | (layer == NON_SYNCHRONIZED))
    rising = ~condensing & ~hydro & (output_mw >= log.reachable_mw[cell] - NEGLIGIBLE_MW)
    max_mw = np.where(condensing | offline, fleet.eco_max_mw[unit], log.available_mw[cell])
    ceiling_mw = log.reserve_ceiling_mw[cell]
    return ReservePositions(
        lmp=log.lmp[cell],
        assigned_mw=held[interval, layer, unit],
        eco_min_mw=np.minimum(fleet.eco_min_mw[unit], max_mw),
        eco_max_mw=max_mw,
        spin_max_mw=np.where(~condensing & ~offline & (ceiling_mw < max_mw), ceiling_mw, np.nan),
        tier1_mw=held[interval, TIER1, unit],
        better_mw=held[interval, SYNCHRONIZED, unit] * (layer == SECONDARY),
        lesser_mw=held[interval, SECONDARY, unit] * (layer == SYNCHRONIZED),
        condensing=condensing,
        exempt=offline | fleet.of_kind("load_response")[unit],
        hydro=hydro,
        scheduled_mw=day.timeline.scheduled_mw[cell],
        average_lmp=day.water_value[cell],
        spilling=day.timeline.spill[cell],
        desired_mw=np.where(rising, output_mw, np.nan),
    )


def _share_of_start_cost(day: Elapsed, rows: _Holdings) -> Array:
    """$ by row: a unit's start-up cost, spread evenly over its minimum run."""
    run = day.status.min_run_intervals.clip(min=1)[rows.unit]
    share = (day.status.age[rows.cell] <= run) / run
    return np.asarray(day.fleet.numbers("start_cost")[rows.unit] * share)


def _deployment_cost(day: Elapsed, condensed: Mask, condensed_before: Mask) -> Array:
    """$ [interval, resource] of load's shutdown, and of a condenser's change to generating.

    An event calls for both, and the operator's call for energy for the second (2021, 4.2.1).
    """
    book, cost = day.reserves.supply.book, np.zeros(condensed.shape)
    to_generate = book.numbers("condense_to_gen_cost")
    shutdown = book.numbers("shutdown_cost") * day.reserves.supply.load_response
    for event in day.deployments.all:
        if 0 <= (at := event.interval) < len(day):
            cost[at] += (shutdown + to_generate * condensed[at]) * (event.delivered_mw > 0)
    for call in day.events.of("energy_call"):
        if 0 <= (at := call.first) < len(day):
            unit = day.fleet.index([call.resource or ""])
            cost[at, unit] = to_generate[unit] * condensed_before[at, unit]
    return cost


def reserve_notes(day: Elapsed) -> Iterator[str]:
    """The reserve offers that were rejected, and the operator's orders that were not met."""
    found = day.reserves.supply.book.notes(len(day), ["rejection"])
    for start, resource, why in found.iter_rows():
        yield f"The reserve offer of {resource} was rejected, first for {iso(start)}: {why}"
    for event in day.events.of("manual_reserve", "energy_call"):
        unit = int(day.fleet.index([event.resource or ""])[0])
        by_hand = event.kind == "manual_reserve"
        given = day.log.reserve_mw[:, SYNCHRONIZED] if by_hand else day.log.energy_mw
        mw = given[: len(day)][event.span, unit]
        if (short := np.flatnonzero(mw < (event.mw or 0.0) - NEGLIGIBLE_MW)).size:
            time = iso(day.timeline.time(event.span.start + int(short[0])))
            limit = "eligibility, offer or limits" if by_hand else "start-up time, ramp or limits"
            yield (
                f"{event.resource} gave {mw[short[0]]:.6g} of the {event.mw:g} MW of its "
                f"{event.kind} at {time}, and fell short in {short.size} intervals in all: its "
                f"{limit} allowed no more"
            )


def event_tables(day: Elapsed) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The day's events that are over or run past midnight, and the responses to them."""
    timeline = day.timeline
    now = timeline.time(len(day))
    own = (each for each in day.deployments.all if each.interval >= 0)
    over = [each for each in own if each.end < now or now == timeline.end]
    rows = [(each.start, each.end, each.zone) for each in over]
    events = pl.DataFrame(rows, RESERVE_EVENTS.empty().schema, orient="row")
    return events, pl.concat([RESPONSES.empty(), *(_responses(day, each) for each in over)])


def _responses(day: Elapsed, event: Deployment) -> pl.DataFrame:
    """Under the tiers, a regulating resource is measured as Tier 1 (Manual 11, 2021, 4.2.10).

    Past midnight a called resource is where the event holds it, as the next day will have it.
    """
    log, fleet, rules = day.log, day.fleet, day.rules
    inside = fleet.in_zone[day.nesting.zones.index(event.zone)] & (rules.reserves.design == "tiers")
    inside &= ~day.status.out[event.interval + 1]
    regulation_mw = day.offers.by_resource(log.held_mw[event.interval]) * inside
    units = np.flatnonzero(event.assigned_mw + event.tier1_mw + regulation_mw > 0)
    if not len(units):
        return RESPONSES.empty()
    margin = -(-rules.reserve_events.window_minutes * MINUTE // DISPATCH_INTERVAL)
    last = int(event.seconds[1] // INTERVAL_SECONDS) + margin
    is_over = len(day) == len(day.timeline)
    intervals = range(
        max(event.interval - margin, 0), last + 1 if is_over else min(last + 1, len(day))
    )

    def path_mw(at: int) -> tuple[Array, Array]:
        if at < len(day):
            return log.from_mw[at], log.energy_mw[at]
        return day.system.output_mw, day.system.output_mw

    output = np.hstack(
        [day.deployments.output_mw(at, units, *path_mw(at))[:, :-1] for at in intervals]
    )
    steps = np.arange(intervals.start * STEPS_PER_INTERVAL, intervals.stop * STEPS_PER_INTERVAL)
    seconds = np.asarray(steps * AGC_SECONDS - event.seconds[0], np.float64)

    def telemetry(unit: int, base_mw: Array) -> tuple[Array, Array]:
        if regulation_mw[unit] <= 0:
            return seconds, base_mw
        stop = min(intervals.stop, len(day))
        known = slice((stop - intervals.start) * STEPS_PER_INTERVAL)
        sampled_mw = day.agc.sampled(base_mw[known])
        response_mw = day.agc.response_of(unit, stop)[-len(sampled_mw) :]
        return day.agc.sampled(seconds[known]), sampled_mw + response_mw

    regulating = regulation_mw[units] > 0
    reg_max_mw = np.full(len(fleet), np.inf)
    held = log.held_mw[event.interval] > 0
    ceiling_mw = day.auctions[event.interval // day.inputs.period_length].ceiling_mw
    np.minimum.at(reg_max_mw, day.offers.resource[held], ceiling_mw[held])
    responders = pl.DataFrame(
        {
            "resource": labels(fleet.names, units),
            "assigned_mw": event.assigned_mw[units],
            "expected_mw": np.where(regulating, np.nan, event.expected_mw[units]),
            "tier1_mw": np.where(regulating, np.nan, event.tier1_mw[units]),
            "regulation_mw": np.where(regulating, regulation_mw[units], np.nan),
            "eco_max_mw": np.where(regulating, fleet.eco_max_mw[units], np.nan),
            "reg_max_mw": np.where(regulating, reg_max_mw[units], np.nan),
        },
        nan_to_null=True,
    )
    series = map(telemetry, units.tolist(), output)
    return verify_event(series, responders, event.start, event.end, rules)
