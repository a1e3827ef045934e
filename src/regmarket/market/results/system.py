"""The dispatch, its prices, and how the requirements were met."""

import numpy as np
import polars as pl

from regmarket.core.arrays import Array
from regmarket.core.products import RTO
from regmarket.market.after_day.elapsed import Elapsed, labels
from regmarket.market.real_time.reserve_supply import (
    NON_SYNCHRONIZED,
    SECONDARY,
    SYNCHRONIZED,
    TIER1,
)
from regmarket.market.results import tables


def dispatch_table(day: Elapsed) -> pl.DataFrame:
    log, fleet, offers, count = day.log, day.fleet, day.offers, len(day)
    interval, unit = day.grid(len(fleet))

    regulation_mw = offers.by_interval_and_resource(log.held_mw[:count])
    up_mw, down_mw = (
        regulation_mw if way.all() else offers.by_interval_and_resource(log.held_mw[:count] * way)
        for way in (offers.raises, offers.lowers)
    )
    by_resource = {
        "energy_mw": log.energy_mw,
        "desired_mw": log.desired_mw,
        "regulation_mw": regulation_mw,
        "synchronized_mw": log.reserve_mw[:, SYNCHRONIZED],
        "non_synchronized_mw": log.reserve_mw[:, NON_SYNCHRONIZED],
        "secondary_mw": log.reserve_mw[:, SECONDARY],
        "tier1_mw": log.reserve_mw[:, TIER1],
        "regulation_up_mw": up_mw,
        "regulation_down_mw": down_mw,
        "online": day.status.online,
        "lmp": log.lmp,
        "marginal": log.marginal,
        "offer_adder": log.adder,
        "stored_mwh": np.where(fleet.numbers("energy_mwh") > 0, log.stored_mwh, np.nan),
    }
    frame = day.frame(
        interval,
        resource=labels(fleet.names, unit),
        participant=labels(fleet.table["participant"], unit),
        **{name: values[:count].ravel() for name, values in by_resource.items()},
    )
    return tables.DISPATCH.select(frame)


def lmps_table(day: Elapsed) -> pl.DataFrame:
    log, buses = day.log, day.fleet.buses["bus"]
    interval, bus = day.grid(len(buses))
    energy, congestion, loss = (
        part[: len(day)].ravel()
        for part in (log.energy_price, log.congestion_price, log.loss_price)
    )
    frame = day.frame(
        interval,
        bus=labels(buses, bus),
        lmp=energy + congestion + loss,
        energy=energy,
        congestion=congestion,
        loss=loss,
    )
    return tables.LMPS.select(frame)


def system_table(day: Elapsed, costs: dict[str, Array]) -> pl.DataFrame:
    outcomes = day.log.outcomes
    frame = day.frame(
        np.arange(len(day)),
        load_mw=np.array([each.load_mw for each in outcomes], float),
        loss_mw=np.array([each.loss_mw for each in outcomes], float),
        energy_price=np.array([each.energy_price for each in outcomes], float),
        **costs,
        reference_case=pl.Series([each.reference for each in outcomes], dtype=pl.String),
    )
    return tables.SYSTEM.select(frame)


def effective_mw(day: Elapsed) -> Array:
    """[interval, market]: the regulation held."""
    per_mw = day.by_interval([auction.effective_mw_per_mw for auction in day.auctions])
    markets = np.arange(len(day.rules.clearing.markets))
    in_market = day.offers.market[:, None] == markets
    return np.asarray((day.log.held_mw[: len(day)] * per_mw) @ in_market)


def requirements_table(day: Elapsed) -> pl.DataFrame:
    parts = [_regulation_requirements(day), _reserve_requirements(day)]
    joined = pl.concat([tables.REQUIREMENTS.empty(), *parts], how="diagonal_relaxed")
    return joined.sort("interval_start", maintain_order=True)


def _regulation_requirements(day: Elapsed) -> pl.DataFrame:
    """Through the last period that has cleared."""
    markets = day.rules.clearing.markets
    cleared = range(len(day.auctions) * day.inputs.period_length)
    coming = [day.requirement.to_hold(interval) for interval in cleared[len(day) :]]
    required = np.vstack([day.log.requirement_mw[: len(day)], *coming])
    held = np.full(required.shape, np.nan)
    held[: len(day)] = effective_mw(day)
    interval, number = np.indices(required.shape).reshape(2, -1)
    return day.frame(
        interval,
        product=labels(markets, number),
        requirement_mw=required.ravel(),
        held_mw=held.ravel(),
    ).with_columns(zone=pl.lit(RTO))


def _reserve_requirements(day: Elapsed) -> pl.DataFrame:
    reserves, outcomes = day.reserves, day.log.outcomes
    zones, services = zip(*reserves.nesting.requirements, strict=True)
    interval, place = day.grid(len(zones))
    counts = reserves.layout.counts.reshape(len(zones), -1)
    held = day.log.reserve_mw[: len(day)].reshape(len(day), counts.shape[1]) @ counts.T

    def flat(values: list[Array]) -> Array:
        return np.array(values, float).ravel()

    services_in_zone = len(reserves.nesting.products)
    return day.frame(
        interval,
        zone=labels(zones, place),
        product=labels(services, place),
        requirement_mw=flat([each.demand.required_mw for each in outcomes]),
        extended_mw=flat([each.demand.curves.extended_mw for each in outcomes]),
        held_mw=held.ravel(),
        transferred_mw=flat([each.demand.transferred_mw for each in outcomes]),
        contingency_mw=flat([each.demand.contingency_mw for each in outcomes]).repeat(
            services_in_zone
        ),
        shadow_price=flat([each.shadow_price for each in outcomes]),
    )


def line_limits(day: Elapsed) -> pl.DataFrame:
    """The columns of `congestion`, and `overload_mw`."""
    inputs, limits = day.inputs, [each.limits for each in day.log.outcomes]

    def joined(name: str, dtype: type = np.float64) -> np.ndarray:
        return np.concatenate([np.empty(0, dtype), *(getattr(each, name) for each in limits)])

    contingencies = inputs.case["contingencies"]["contingency"].unique().sort()
    return day.frame(
        np.repeat(np.arange(len(day)), [len(each.line) for each in limits]),
        line=labels(inputs.lines["line"], joined("line", np.int64)),
        contingency=labels(contingencies, joined("contingency", np.int64)),
        **{name: joined(name) for name in ("flow_mw", "limit_mw", "shadow_price", "overload_mw")},
    ).sort("interval_start", "line", "contingency")
