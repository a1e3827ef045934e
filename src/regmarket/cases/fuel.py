"""A case at another price of gas: the fuel in each offer moves, and the rest stays."""

import math

import numpy as np
import polars as pl

from regmarket.cases.case import Case
from regmarket.core.arrays import Array
from regmarket.core.errors import InputError
from regmarket.core.rulebook import load_rules
from regmarket.regulation.offers.columns import among, numbers
from regmarket.regulation.offers.cost_caps import capability_cap, mileage_cap

BURNS_GAS = pl.col("fuel").str.contains(r"(?i)^((natural[ _-]?)?gas|ng)$")

# $/MMBtu. Gas has traded at a few hundred in a winter storm.
_DEAREST_GAS = 1000


def with_gas_price(case: Case, gas_price: float | None) -> Case:
    """The case with its gas-fired resources offered at this price, in $/MMBtu; None keeps it."""
    if gas_price is None:
        return case
    if not (math.isfinite(gas_price) and 0 < gas_price <= _DEAREST_GAS):
        raise InputError(
            f"`gas_price={gas_price:g}`: give $/MMBtu, above 0 and at most {_DEAREST_GAS:,}"
        )
    units = _gas_fired(case).with_columns(ratio=gas_price / pl.col("fuel_price"))
    no_load = pl.col("no_load_cost")
    resources = case["resources"].with_columns(
        no_load_cost=pl.when(BURNS_GAS)
        .then(no_load * gas_price / pl.col("fuel_price"))
        .otherwise(no_load),
        fuel_price=pl.when(BURNS_GAS).then(gas_price).otherwise("fuel_price"),
    )
    return case.with_tables(
        resources=resources,
        energy_offers=_energy_offers(case["energy_offers"], units),
        **_regulation_offers(case, units, gas_price),
    )


def _gas_fired(case: Case) -> pl.DataFrame:
    units = case["resources"].filter(BURNS_GAS)
    if units.is_empty():
        raise InputError(
            f"`gas_price=` would change nothing: no resource of {case.settings.name} burns gas; "
            "give resources the columns fuel, heat_rate and fuel_price"
        )
    known = ((pl.col("heat_rate") > 0) & (pl.col("fuel_price") > 0)).fill_null(False)
    if lacking := units.filter(~known)["resource"].sort().to_list():
        raise InputError(
            "`gas_price=` needs a heat_rate and a fuel_price above 0 in resources for "
            + ", ".join(lacking)
        )
    return units.select("resource", "heat_rate", "fuel_price", "eco_max_mw")


def _energy_offers(offers: pl.DataFrame, units: pl.DataFrame) -> pl.DataFrame:
    """The fuel at a curve's first point follows from the heat rate; its rise is all fuel."""
    price = pl.col("price")
    rise = price - price.min().over("resource", "schedule")
    fuel = pl.col("heat_rate") * pl.col("fuel_price") / 1000 + rise
    moved = (price + (pl.col("ratio") - 1) * fuel).round(6)
    joined = offers.join(units, on="resource", how="left", maintain_order="left")
    return joined.with_columns(price=pl.coalesce(moved, price)).select(offers.columns)


def _regulation_offers(
    case: Case, units: pl.DataFrame, gas_price: float
) -> dict[str, pl.DataFrame]:
    """A cost offer that claims fuel moves with its cap, so that a valid one stays valid."""
    offers = case["regulation_offers"]
    claims = offers.join(units, on="resource").filter(pl.col("fuel_cost") > 0)
    before = _caps(claims, numbers(claims, "fuel_cost"))
    after = _caps(claims, np.full(claims.height, gas_price))
    moves = claims.select("resource", "product").with_columns(
        added=pl.Series(after[0] - before[0]),
        times=pl.Series(
            np.divide(after[1], before[1], out=np.ones(claims.height), where=before[1] > 0)
        ),
    )
    repriced = _moved(offers, moves).with_columns(
        fuel_cost=pl.when(pl.col("resource").is_in(units["resource"].implode()))
        .then(pl.when(pl.col("fuel_cost") > 0).then(gas_price).otherwise("fuel_cost"))
        .otherwise("fuel_cost")
    )
    # An update with no product may amend an offer that names one.
    any_product = moves.sort("product").unique("resource", keep="first")
    any_product = any_product.with_columns(product=pl.lit(None, pl.String))
    moves = pl.concat([moves, any_product]).unique(["resource", "product"], keep="first")
    return {
        "regulation_offers": repriced,
        "regulation_updates": _moved(case["regulation_updates"], moves),
    }


def _caps(offers: pl.DataFrame, fuel_cost: Array) -> tuple[Array, Array]:
    """Manual 15's caps. The margin and the mileage cancel out of any change in them."""
    rules, none = load_rules("updown").offers, np.zeros(offers.height)
    heat_rate, eco_max_mw = numbers(offers, "heat_rate_eco_max", 0), numbers(offers, "eco_max_mw")
    capability = capability_cap(
        heat_rate_reg_min=numbers(offers, "heat_rate_reg_min", 0),
        heat_rate_eco_max=heat_rate,
        fuel_cost=fuel_cost * ~among(offers, "product", *rules.no_heat_rate_term),
        reg_min_mw=numbers(offers, "reg_min_mw"),
        eco_max_mw=eco_max_mw,
        rules=rules,
    )
    mileage = mileage_cap(
        heat_rate_eco_max=heat_rate,
        fuel_cost=fuel_cost,
        eco_max_mw=eco_max_mw,
        regulation_mw=numbers(offers, "offer_mw"),
        vom=numbers(offers, "vom", 0),
        storage_losses=none,
        historic_mileage=none + 1,
        rules=rules,
    )
    return capability, mileage


def _moved(offers: pl.DataFrame, moves: pl.DataFrame) -> pl.DataFrame:
    key, capability = ["resource", "product"], pl.col("capability_cost")
    joined = offers.join(moves, on=key, how="left", nulls_equal=True, maintain_order="left")
    # A negative offer stays as it is, for the auction to reject.
    shifted = (capability + pl.col("added").fill_null(0)).clip(0)
    return joined.with_columns(
        capability_cost=pl.when(capability >= 0).then(shifted).otherwise(capability),
        mileage_cost=pl.col("mileage_cost") * pl.col("times").fill_null(1),
    ).select(offers.columns)
