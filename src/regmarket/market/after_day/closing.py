"""What a finished day leaves: each resource's standing, and the state that tomorrow starts from."""

import numpy as np
import polars as pl

from regmarket.core.clock import DAY, HOUR, INTERVALS_PER_HOUR
from regmarket.core.results import Results
from regmarket.market.after_day.elapsed import Elapsed
from regmarket.market.after_day.reserves import condensers
from regmarket.market.inputs.timeline import HOURS_AHEAD
from regmarket.market.results.tables import STANDINGS
from regmarket.market.state.carry import Carry, EarlierReserve, UnitState
from regmarket.market.state.control import LEAD_STEPS
from regmarket.market.state.day_state import DayState
from regmarket.market.state.status import DAY_AHEAD
from regmarket.regulation.scoring.history import Hours
from regmarket.regulation.scoring.qualification import Standing, standing_at


def closing_standings(day: Elapsed, hours: list[Hours]) -> list[Standing]:
    """By offer, with the hours scored so far."""
    offers, now = day.offers, day.timeline.time(len(day))
    return [
        standing_at(now, standing, offers.records.get(name, ()), day.rules, scored)
        for name, standing, scored in zip(
            offers.daily["resource"], offers.standings, hours, strict=True
        )
    ]


def standings_table(day: Elapsed, standings: list[Standing]) -> pl.DataFrame:
    columns = {
        column.name: pl.Series(
            [getattr(each, column.name) for each in standings], dtype=column.dtype
        )
        for column in STANDINGS.columns[3:]
    }
    names = day.offers.daily.select("resource", "product")
    frame = names.hstack(pl.DataFrame(columns)).with_columns(date=day.inputs.day)
    return STANDINGS.select(frame)


def carry_of(day: Elapsed, state: DayState, results: Results, standings: list[Standing]) -> Carry:
    offers, inputs, agc = day.offers, day.inputs, day.agc
    hourly = results["mileage"].group_by("product").agg(pl.mean("mileage") * INTERVALS_PER_HOUR)
    kept = day.rules.mileage.historic_days + day.rules.mileage.historic_lag_days
    earlier = inputs.carry.daily_mileage if inputs.carry else {}
    return Carry(
        day=inputs.day,
        units=_units(day, state),
        demand_mw=agc.demand_mw,
        controller=agc.memory.tolist(),
        signal=agc.signal[:, -LEAD_STEPS:].tolist(),
        assigned_mw=offers.by_name(day.log.held_mw[-1].tolist()),
        standings=offers.by_name(standings),
        posted=offers.by_name(offers.posted),
        daily_mileage={
            name: [*earlier.get(name, []), mileage][-kept:]
            for name, mileage in sorted(hourly.rows())
        },
        earlier_reserve=_earlier_reserve(day, results),
        last_failures=dict(results["reserve_failures"].select("resource", "last_failure").rows()),
        last_event_end=max((each.end for each in day.deployments.all), default=None),
        events_under_way=[
            each.under_way(day.fleet.names)
            for each in day.deployments.all
            if each.end > inputs.timeline.end
        ],
        early=state.next_day.stored(day.fleet.names),
    )


def _units(day: Elapsed, closing: DayState) -> dict[str, UnitState]:
    state, status, count = day.system, day.status, len(day)
    online, reason = status.online[count:], status.reason[count:]
    columns = {
        "output_mw": state.output_mw,
        "hours": status.hours_after(count - 1),
        "stored_mwh": state.stored_mwh,
        "desired_mw": np.where(np.isnan(state.desired_mw), None, state.desired_mw),  # type: ignore[call-overload]
        "response_mw": state.response_mw,
        "condensing": condensers(day)[-1],
        "hours_ahead": online.reshape(HOURS_AHEAD, INTERVALS_PER_HOUR, -1).any(axis=1).T,
        "curtailed_intervals": closing.curtailed_intervals,
    }
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    units = [UnitState(**dict(zip(columns, row, strict=True))) for row in rows]
    for unit in np.flatnonzero((online & (reason != DAY_AHEAD)).any(axis=0)):
        plan = zip(reason[:, unit].tolist(), online[:, unit], strict=True)
        units[unit].reasons_ahead = [why if runs else None for why, runs in plan]
    mw, locked = day.commitments.mw[count:], day.commitments.locked[count:]
    for unit in np.flatnonzero(mw.any(axis=0)):
        held = zip(mw[:, unit].tolist(), locked[:, unit].tolist(), strict=True)
        units[unit].reserve_ahead = list(held)
    return dict(zip(day.fleet.names, units, strict=True))


def _earlier_reserve(day: Elapsed, results: Results) -> EarlierReserve:
    """Hours without a price refund nothing, so their assignments are not kept."""
    inputs, rules = day.inputs, day.rules.reserve_events
    if not rules.retroactive_refund:
        return EarlierReserve()
    hour = pl.col("interval_start").dt.truncate(HOUR)
    prices = results["reserve_prices"].filter(product="synchronized")
    priced = prices.filter(pl.col("price") > 0).select(hour).to_series().implode()
    held = results["reserve_assignments"].filter(
        hour.is_in(priced), pl.col("assigned_mw") > 0, product="synchronized"
    )
    before = inputs.carry.earlier_reserve if inputs.carry else EarlierReserve()
    since = inputs.timeline.end - rules.days_between_events * DAY - HOUR
    return before.extended(held, prices, since)
