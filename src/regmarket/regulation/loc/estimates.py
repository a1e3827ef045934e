"""Capability and LOC for a single auction, from each offer's limits, energy curve and LMP."""

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.rulebook import Rulebook
from regmarket.energy.offers.curves import OfferCurves
from regmarket.regulation.loc.formulas import (
    loc_per_mw,
    loc_schedules,
    lost_opportunity,
    offline_cost,
)
from regmarket.regulation.loc.hydro import hydro_lost_opportunity
from regmarket.regulation.loc.set_point import desired_at_lmp, set_point
from regmarket.regulation.offers.capability import capability_mw, regulation_range
from regmarket.regulation.offers.columns import among, flags, numbers


def with_estimates(offers: pl.DataFrame, energy: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Add `capability_mw` and `range_mw`, and fill each blank `loc_per_mw` that can be estimated.

    LOC is that of the full capability, ÷ the capability (Manual 11, 2025, 3.7), and for RegUp
    or RegDn that of providing it alone. An estimated row also gets its `desired_mw` and
    `set_point_mw`.
    """
    hydro = among(offers, "kind", "hydro") & ~flags(offers, "storage_model")
    eco_min, eco_max = numbers(offers, "eco_min_mw"), numbers(offers, "eco_max_mw")
    low, high = regulation_range(
        eco_min, eco_max, numbers(offers, "reg_min_mw"), numbers(offers, "reg_max_mw"), hydro
    )
    raises = among(offers, "product", *(p.name for p in rules.products if p.raises))
    lowers = among(offers, "product", *(p.name for p in rules.products if p.lowers))
    capability = capability_mw(numbers(offers, "offer_mw"), low, high, raises & lowers)

    curves, lmp = _curves(offers, energy, rules), numbers(offers, "lmp")
    # An indifferent unit loses nothing wherever it sits, so start from the middle of its range.
    economic = desired_at_lmp(curves, lmp, eco_min, eco_max, (low + high) / 2)
    given = numbers(offers, "desired_mw")
    online = flags(offers, "online", True)
    desired = np.select(
        [hydro, ~online, np.isnan(given)], [numbers(offers, "scheduled_mw"), 0.0, economic], given
    )
    point = set_point(desired, low, high, capability * raises, capability * lowers)
    cost = _cost(offers, curves, hydro, desired, point, rules)

    stated = numbers(offers, "loc_per_mw")
    estimated = np.isnan(stated) & ~np.isnan(lmp + cost) & (hydro | curves.offered)
    per_mw = loc_per_mw(cost, capability)
    columns = {
        "capability_mw": capability,
        "range_mw": high - low,
        "loc_per_mw": np.where(estimated, per_mw, stated),
        "desired_mw": np.where(estimated, desired, np.nan),
        "set_point_mw": np.where(estimated, point, np.nan),
    }
    return offers.with_columns(pl.Series(k, v, nan_to_null=True) for k, v in columns.items())


def _cost(
    offers: pl.DataFrame,
    curves: OfferCurves,
    hydro: Mask,
    desired_mw: Array,
    set_point_mw: Array,
    rules: Rulebook,
) -> Array:
    lmp, hours = numbers(offers, "lmp"), rules.clearing.period_minutes / 60
    average, spill = numbers(offers, "average_lmp"), flags(offers, "spill")
    start, no_load = numbers(offers, "start_cost", 0), numbers(offers, "no_load_cost", 0)
    return np.select(
        [hydro, flags(offers, "online", True)],
        [
            hydro_lost_opportunity(lmp, average, desired_mw, set_point_mw, spill),
            lost_opportunity(curves, lmp, desired_mw, set_point_mw, rules.lost_opportunity),
        ],
        offline_cost(curves, lmp, set_point_mw, start, no_load, hours),
    )


def _curves(offers: pl.DataFrame, energy: pl.DataFrame, rules: Rulebook) -> OfferCurves:
    """For each offer, the curve of the energy schedule that its LOC is taken on."""
    units = offers.select("resource", "energy_schedule", "online", "eco_max_mw")
    points = (
        units.with_row_index("offer")
        .join(energy, on="resource")
        .sort("offer", "schedule", "mw")
        .with_columns(curve=pl.struct("offer", "schedule").rle_id())
    )
    schedules = points.unique("curve", keep="first", maintain_order=True).with_columns(
        committed=(pl.col("schedule") == pl.col("energy_schedule")) & pl.col("online")
    )
    every = OfferCurves.from_points(
        schedules.height + 1,  # The last stays empty, for offers that have no schedule.
        points["curve"].cast(pl.Int64).to_numpy(),
        numbers(points, "mw"),
        numbers(points, "price"),
        flags(points, "sloped"),
    )
    top = np.append(numbers(schedules, "eco_max_mw", 0), 0.0)
    owner = schedules["offer"].cast(pl.Int64).to_numpy()
    chosen = loc_schedules(
        owner,
        every.cost_between(np.zeros_like(top), top)[:-1],
        flags(schedules, "price_based"),
        flags(schedules, "committed"),
        rules.lost_opportunity,
    )
    rows = np.full(offers.height, schedules.height)
    rows[owner[chosen]] = np.flatnonzero(chosen)
    return every[rows]
