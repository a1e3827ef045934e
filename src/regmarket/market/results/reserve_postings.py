"""What the ASO posts about reserves before each hour (Manual 11, 2021, 4.2.6; 2025, 4.4.3)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.clock import HOUR, MINUTE
from regmarket.core.schema import (
    INTERVAL_END,
    INTERVAL_START,
    PARTICIPANT,
    RESOURCE,
    RULES,
    Column,
    Table,
)
from regmarket.market.after_day.elapsed import Elapsed, labels
from regmarket.market.real_time.reserve_supply import NON_SYNCHRONIZED, SYNCHRONIZED, TIER1
from regmarket.market.results.tables import REQUIREMENTS
from regmarket.market.state.commitments import ReserveHour

# Differences of sums carry float dust.
_DECIMALS = 6
_HOUR = (
    replace(INTERVAL_START, meaning="Start of the hour"),
    INTERVAL_END,
    Column("posted", "time", "When it is posted"),
)


def _mw(name: str, meaning: str) -> Column:
    return Column(name, "number", meaning, "MW", blanks=True)


RESERVE_POSTINGS = Table(
    "reserve_postings",
    "Each reserve requirement as the ASO expects it, before the hour. It settles nothing.",
    (
        *_HOUR,
        REQUIREMENTS["zone"],
        Column("product", "text", "The service: synchronized, primary or thirty_minute"),
        _mw("requirement_mw", "The first step of the demand curve"),
        _mw("extended_mw", "Both steps"),
        _mw("transferred_mw", "Reserve outside a sub-zone that could reach it"),
        _mw("available_mw", "The capability of the resources there that count toward it"),
        _mw("tier1_mw", "Estimated Tier 1"),
        _mw("assigned_mw", "Preliminary assignments, which are the next three together"),
        _mw("self_scheduled_mw", "Self-scheduled Synchronized Reserve"),
        _mw("inflexible_mw", "Inflexible reserve that PJM has committed"),
        _mw("flexible_mw", "What is left for real time to assign"),
        _mw("deficit_mw", "The forecast shortage of both steps"),
        RULES,
    ),
    key=("interval_start", "zone", "product"),
)

RESERVE_AWARDS = Table(
    "reserve_awards",
    "The ASO's hourly result for each inflexible, self-scheduled or Tier 1 resource.",
    (
        *_HOUR,
        RESOURCE,
        PARTICIPANT,
        _mw("offer_mw", "Synchronized Reserve offered; blank if only its ramp limits it"),
        _mw("inflexible_mw", "PJM's commitment, which is locked for the hour"),
        _mw("self_scheduled_mw", "Self-scheduled; locked too if the resource is inflexible"),
        _mw("tier1_mw", "Estimated Tier 1"),
        Column("merit_order_price", "number", "Of an inflexible resource", "$/MWh", blanks=True),
        RULES,
    ),
    key=("interval_start", "resource"),
)


def postings_table(day: Elapsed) -> pl.DataFrame:
    counts = day.reserves.layout.counts
    zones, services = zip(*day.nesting.requirements, strict=True)

    def by_requirement(layer: int, figure: Callable[[ReserveHour], Array]) -> Array:
        return _flat(day, lambda hour: counts[:, layer] @ figure(hour))

    tier1 = by_requirement(TIER1, lambda hour: hour.held_mw[TIER1])
    own, inflexible = (by_requirement(SYNCHRONIZED, mw) for mw in (_own_mw, _pool_inflexible_mw))
    assigned = _flat(day, lambda hour: np.tensordot(counts, hour.held_mw, 2)) - tier1
    place = np.tile(np.arange(len(zones)), len(day.commitments.hours))
    frame = _hourly(
        day,
        len(zones),
        zone=labels(zones, place),
        product=labels(services, place),
        requirement_mw=_flat(day, lambda hour: hour.required_mw),
        extended_mw=_flat(day, lambda hour: hour.extended_mw),
        transferred_mw=_flat(day, lambda hour: hour.transferred_mw),
        available_mw=_flat(day, lambda hour: (counts * _available_mw(hour)).sum(axis=(1, 2))),
        tier1_mw=tier1,
        assigned_mw=assigned,
        self_scheduled_mw=own,
        inflexible_mw=inflexible,
        flexible_mw=assigned - own - inflexible,
        deficit_mw=_flat(day, lambda hour: hour.deficit_mw),
    )
    return RESERVE_POSTINGS.select(frame.with_columns(pl.col(pl.Float64).round(_DECIMALS) + 0.0))


def awards_table(day: Elapsed) -> pl.DataFrame:
    fleet = day.fleet
    unit = np.tile(np.arange(len(fleet)), len(day.commitments.hours))
    offers = _flat(day, lambda hour: hour.inflexible & (hour.capability_mw[SYNCHRONIZED] > 0)) > 0
    offer_mw = _flat(day, lambda hour: hour.offer_mw)
    frame = _hourly(
        day,
        len(fleet),
        resource=labels(fleet.names, unit),
        participant=labels(fleet.table["participant"], unit),
        offer_mw=np.where(np.isfinite(offer_mw), offer_mw, np.nan),
        inflexible_mw=_flat(day, _pool_inflexible_mw),
        self_scheduled_mw=_flat(day, _own_mw),
        tier1_mw=_flat(day, lambda hour: hour.held_mw[TIER1]),
        merit_order_price=np.where(offers, _flat(day, lambda hour: hour.merit_order_price), np.nan),
    )
    holds = pl.any_horizontal(pl.col("self_scheduled_mw", "tier1_mw") > 0)
    return RESERVE_AWARDS.select(frame.filter(pl.Series(offers) | holds))


def _own_mw(hour: ReserveHour) -> Array:
    return np.asarray(hour.held_mw[SYNCHRONIZED] * hour.self_scheduled)


def _pool_inflexible_mw(hour: ReserveHour) -> Array:
    return np.asarray(hour.held_mw[SYNCHRONIZED] * (hour.inflexible & ~hour.self_scheduled))


def _available_mw(hour: ReserveHour) -> Array:
    """[layer, resource], with no MW counted twice: a condenser could also start, but not both."""
    mw = hour.capability_mw.copy()
    mw[SYNCHRONIZED] = np.maximum(mw[SYNCHRONIZED], hour.held_mw[: SYNCHRONIZED + 1].sum(axis=0))
    offline = mw[NON_SYNCHRONIZED] > 0
    reached = np.maximum(mw[NON_SYNCHRONIZED:].cumsum(axis=0), mw[SYNCHRONIZED])
    beyond = np.diff(reached, axis=0, prepend=mw[None, SYNCHRONIZED])
    mw[NON_SYNCHRONIZED:] = np.where(offline, beyond, mw[NON_SYNCHRONIZED:])
    return mw


def _flat(day: Elapsed, figure: Callable[[ReserveHour], Any]) -> Array:
    return np.array([figure(hour) for hour in day.commitments.hours], float).ravel()


def _hourly(day: Elapsed, rows_per_hour: int, **columns: Any) -> pl.DataFrame:
    firsts = np.array([hour.first for hour in day.commitments.hours], np.int64)
    start = pl.col("interval_start")
    return day.frame(firsts.repeat(rows_per_hour), **columns).with_columns(
        interval_end=start + HOUR, posted=start - day.rules.reserves.posting_minutes * MINUTE
    )
