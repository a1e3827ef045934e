"""Capability and LOC for a single auction, from each offer's limits, energy curve and LMP."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from regmarket.core.arrays import Array, Mask
from regmarket.core.rulebook import Rulebook
from regmarket.regulation.loc.formulas import earns_lost_opportunity
from regmarket.regulation.loc.positions import Positions
from regmarket.regulation.loc.ranking import ranked_loc
from regmarket.regulation.loc.schedules import EnergySchedules
from regmarket.regulation.loc.set_point import desired_at_lmp
from regmarket.regulation.offers.array_table import ArrayTable
from regmarket.regulation.offers.capability import capability_mw, regulation_range
from regmarket.regulation.offers.columns import among, flags, numbers


def with_estimates(
    offers: pl.DataFrame,
    energy: pl.DataFrame,
    requirement: Mapping[str, float],
    mileage: Mapping[str, float],
    rules: Rulebook,
) -> pl.DataFrame:
    """Add `capability_mw` and `range_mw`, and fill each blank `loc_per_mw` that can be estimated.

    LOC is that of the full capability, ÷ the capability (Manual 11, 2025, 3.7). RegUp and RegDn
    share one where both clear, which `requirement` and `mileage` decide. An estimated row also
    gets its `desired_mw` and `set_point_mw`.
    """
    hydro = among(offers, "kind", "hydro") & ~flags(offers, "storage_model")
    eco_min, eco_max = numbers(offers, "eco_min_mw"), numbers(offers, "eco_max_mw")
    limits = eco_min, eco_max, numbers(offers, "reg_min_mw"), numbers(offers, "reg_max_mw")
    low, high = regulation_range(*limits, hydro, rules.clearing, numbers(offers, "scheduled_mw"))
    raises = among(offers, "product", *(p.name for p in rules.products if p.raises))
    lowers = among(offers, "product", *(p.name for p in rules.products if p.lowers))
    capability = capability_mw(numbers(offers, "offer_mw"), low, high, raises & lowers)

    at, stated = (
        _positions(offers, energy, hydro, (low, high), rules),
        numbers(offers, "loc_per_mw"),
    )
    known = ~np.isnan(at.lmp + at.forgone_mw + high) & (hydro | at.curves.offered)
    estimated = np.isnan(stated) & known
    offers = offers.with_columns(
        capability_mw=capability, range_mw=pl.Series(high - low, nan_to_null=True)
    )
    ranked = ranked_loc(at, ArrayTable.of(offers), estimated, requirement, mileage, rules)
    columns = {
        "loc_per_mw": np.where(estimated, ranked.per_mw, stated),
        "desired_mw": np.where(estimated, at.forgone_mw, np.nan),
        "set_point_mw": np.where(estimated, at.set_point_mw(*ranked.band_mw), np.nan),
    }
    return offers.with_columns(pl.Series(k, v, nan_to_null=True) for k, v in columns.items())


def _positions(
    offers: pl.DataFrame,
    energy: pl.DataFrame,
    hydro: Mask,
    range_mw: tuple[Array, Array],
    rules: Rulebook,
) -> Positions:
    (low, high), lmp = range_mw, numbers(offers, "lmp")
    eco_min, eco_max = numbers(offers, "eco_min_mw"), numbers(offers, "eco_max_mw")
    called_on = ~flags(offers, "online", True) & ~hydro
    curves = EnergySchedules.of(offers, energy).for_lost_opportunity(
        np.arange(offers.height), called_on, rules.lost_opportunity
    )
    # An indifferent unit loses nothing wherever it sits, so start from the middle of its range.
    economic = desired_at_lmp(curves, lmp, eco_min, eco_max, (low + high) / 2)
    given = numbers(offers, "desired_mw")
    return Positions(
        curves=curves,
        kind=offers["kind"].to_numpy().astype(str),
        earns=earns_lost_opportunity(
            among(offers, "status", "self_scheduled"),
            among(offers, "kind", "load_response"),
            flags(offers, "regulation_only"),
        ),
        lmp=lmp,
        desired_mw=np.select(
            [hydro, np.isnan(given)], [numbers(offers, "scheduled_mw"), economic], given
        ),
        eco_min_mw=eco_min,
        low_mw=low,
        high_mw=high,
        hydro=hydro,
        water_value=numbers(offers, "average_lmp"),
        spill=flags(offers, "spill"),
        called_on=called_on,
        start_cost=numbers(offers, "start_cost", 0),
        no_load_cost=numbers(offers, "no_load_cost", 0),
    )
