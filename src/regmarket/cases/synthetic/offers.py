"""Made-up regulation and reserve offers, valid under every built-in rulebook."""

import math
from typing import Any, NamedTuple, TypeAlias

import polars as pl

from regmarket.core.products import PRODUCTS
from regmarket.core.seeds import draws

Row: TypeAlias = dict[str, Any]

# Kind: the range of historic scores, seconds of delay, and error per MW assigned.
_FOLLOWING = {
    "generator": ((0.70, 0.85), 36, 0.10),
    "steam": ((0.66, 0.80), 50, 0.13),
    "combined_cycle": ((0.76, 0.88), 28, 0.08),
    "combustion_turbine": ((0.78, 0.90), 22, 0.07),
    "hydro": ((0.84, 0.92), 16, 0.05),
    "solar": ((0.86, 0.92), 8, 0.06),
    "storage": ((0.93, 0.98), 2, 0.02),
    "load_response": ((0.80, 0.90), 12, 0.08),
}
# Kind: heat rate at economic maximum in Btu/kWh, and the cost of fuel in $/MMBtu.
_FUEL = {
    "generator": (9000.0, 3.0),
    "steam": (10000.0, 2.6),
    "combined_cycle": (7000.0, 3.4),
    "combustion_turbine": (10500.0, 3.8),
}
_FAST_KINDS = ("storage", "load_response")


class Asking(NamedTuple):
    """Capability offers in $/MW for each direction, and the mileage price in $/ΔMW."""

    cost: float
    price: float
    mileage_price: float


def table_of(rows: list[Row]) -> pl.DataFrame:
    """A frame from rows that need not all name the same columns."""
    return pl.DataFrame(rows, infer_schema_length=None)


def following(kind: str) -> Row:
    """The columns of `resources` that say how well this kind follows the signal."""
    _, delay_seconds, noise = _FOLLOWING.get(kind, _FOLLOWING["generator"])
    return {"delay_seconds": float(delay_seconds), "noise": noise}


def regulation_offers(
    unit: Row,
    offer_mw: float,
    seed: int,
    product: str | None = None,
    asking: Asking | None = None,
    fuel: tuple[float, float] | None = None,
    **terms: Any,
) -> list[Row]:
    """A resource's rows of `regulation_offers`, for every design or for one `product`.

    RegUp and RegDn each carry half the capability offer, so that holding both costs what holding
    the single signal does. Prices are drawn unless `asking` has them. `fuel` is a heat rate and a
    fuel's price, in place of those of its kind. `terms` overrides any column.
    """
    kind, draw = unit["kind"], draws(seed, "regulation offer", unit["resource"])
    scores, _, _ = _FOLLOWING[kind]
    # $6 is the lowest cap on a capability offer: the margin for RegUp or RegDn alone.
    cost = round(draw.uniform(3.5, 6), 2)
    historic_score = round(draw.uniform(*scores), 3)
    price = round(cost + draw.uniform(1, 7), 2)
    cost, price, mileage_price = asking or (cost, price, round(draw.uniform(0.05, 0.3), 2))
    offer = {
        "resource": unit["resource"],
        "offer_mw": offer_mw,
        "certified_mw": offer_mw,
        "historic_score": historic_score,
        "mileage_price": mileage_price,
    }
    if kind in _FUEL:
        offer |= _fuel_terms(unit, offer_mw, *(fuel or _FUEL[kind]))
    every_design = ("reg", "regd" if kind in _FAST_KINDS else "rega", "regup", "regdn")
    rows = []
    for name in [product] if product else every_design:
        ways = PRODUCTS[name].raises + PRODUCTS[name].lowers
        capability = {"capability_cost": ways * cost, "capability_price": ways * price}
        rows.append(offer | {"product": name} | capability | terms)
    return rows


def reserve_offer(unit: Row, seed: int, **terms: Any) -> Row:
    """All that a resource can reach in ten minutes, at a price that every rulebook allows."""
    cents = draws(seed, "reserve offer", unit["resource"]).choice((0, 0, 0, 2, 4))
    offer_mw = min(10 * unit["ramp_mw_per_min"], unit["eco_max_mw"])
    return {"resource": unit["resource"], "offer_mw": offer_mw, "price": cents / 100} | terms


def battery(power_mw: float, hours: float) -> Row:
    """The columns of `resources` for a battery that sells nothing but regulation."""
    return {
        "kind": "storage",
        "eco_min_mw": -power_mw,
        "eco_max_mw": power_mw,
        "ramp_mw_per_min": 60 * power_mw,
        "energy_mwh": power_mw * hours,
        "regulation_only": True,
        "start_minutes": 0.0,
    } | following("storage")


def _fuel_terms(unit: Row, offer_mw: float, heat_rate: float, fuel_cost: float) -> Row:
    """A mileage offer within Manual 15's cap up to a historic mileage of 40, and its support."""
    wasted_fuel = heat_rate * 0.0035 * unit["eco_max_mw"] / 1000 * fuel_cost
    return {
        "mileage_cost": min(math.floor(1000 * wasted_fuel / offer_mw / 40) / 1000, 0.25),
        "heat_rate_eco_max": heat_rate,
        "heat_rate_reg_min": round(1.15 * heat_rate),
        "fuel_cost": fuel_cost,
    }
