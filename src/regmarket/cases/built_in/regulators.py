"""How the built-in fleet offers regulation.

One set of figures serves every year. `benchmarks/calibration.py` sets them beside PJM's prices.
"""

from typing import NamedTuple

from regmarket.cases.synthetic import offers
from regmarket.cases.synthetic.offers import Asking, Row
from regmarket.core.seeds import draws

# The seed moves each price offer by up to this share.
_SPREAD = 0.1
# The most that a cost offer may be for one direction, with nothing to support it.
_MARGIN = 6.0
_THERMAL_CERTIFIED_MW = 12.0


class Regulator(NamedTuple):
    """`price` is the capability offer in $/MW, both ways; `mileage_price` is in $/ΔMW."""

    name: str
    mw: float
    price: float
    mileage_price: float
    status: str = "economic"
    product: str | None = None


_SELF, _WITHHELD = "self_scheduled", "unavailable"
REGULATORS = (
    # Fast resources ask next to nothing, since a low benefits factor multiplies what they ask.
    Regulator("ASPEN_BESS", 8, 0.3, 0.015),
    Regulator("BEECH_BESS", 5, 0.3, 0.015, _SELF),
    Regulator("CYPRESS_BESS", 6, 0.1, 0.01),
    Regulator("HOLLY_BESS", 3, 0.3, 0.015, _SELF),
    Regulator("WATER_HEATERS_DR", 4, 0.3, 0.015, _SELF),
    Regulator("WILLOW_HY_1", 8, 2, 0.1, _SELF),
    Regulator("WILLOW_HY_2", 8, 2, 0.1, _SELF),
    Regulator("WILLOW_HY_3", 3, 10.5, 0.25),
    # Coal has most of the pool's supply, so the price rises with the LMP over coal's cost.
    Regulator("DOGWOOD_ST_1", 18, 7, 0.2),
    Regulator("DOGWOOD_ST_2", 18, 0.6, 0.04),
    Regulator("ELM_ST_1", 15, 10.5, 0.25),
    Regulator("ELM_ST_2", 15, 10.5, 0.25),
    Regulator("FIR_ST_1", 12, 10.5, 0.25),
    Regulator("HAZEL_CC_1", 10, 11, 0.25),
    Regulator("HAZEL_CC_2", 8, 10.5, 0.25, _SELF),
    Regulator("IRONWOOD_CC_1", 3, 10.5, 0.25),
    Regulator("JUNIPER_CC_1", 3, 10.5, 0.25),
    Regulator("LARCH_CC_1", 3, 10.5, 0.25),
    Regulator("MAPLE_CC_1", 3, 10.5, 0.25),
    Regulator("OAK_CC_1", 3, 10.5, 0.25),
    Regulator("POPLAR_CC_1", 3, 10.5, 0.25),
    Regulator("ROWAN_CT_1", 3, 10.5, 0.25),
    # A quick turbine that is started for a few MW sets a price of hundreds of dollars.
    Regulator("TUPELO_CT_1", 10, 10.5, 0.25, _WITHHELD),
    Regulator("WALNUT_CT_1", 10, 10.5, 0.25, _WITHHELD),
    Regulator("SUMAC_SOLAR", 10, 8, 0.2, product="regdn"),
)


def regulation_offers(units: dict[str, Row], seed: int) -> list[Row]:
    """Rows of `regulation_offers`, for every design."""
    rows = []
    for each in REGULATORS:
        unit, mw = units[each.name], float(each.mw)
        fuel = (unit["heat_rate"], unit["fuel_price"]) if "fuel" in unit else None
        certified_mw = max(mw, _THERMAL_CERTIFIED_MW) if fuel else mw
        asking = _asking(each, seed)
        terms: Row = {"status": each.status, "certified_mw": certified_mw}
        rows += offers.regulation_offers(unit, mw, seed, each.product, asking, fuel, **terms)
    return rows


def _asking(regulator: Regulator, seed: int) -> Asking:
    """The cost offer is a dollar above the price offer, as far as the margin allows."""
    share = 1 + draws(seed, "asking", regulator.name).uniform(-_SPREAD, _SPREAD)
    price, mileage_price = share * regulator.price / 2, share * regulator.mileage_price
    return Asking(min(round(price + 1, 2), _MARGIN), round(price, 2), round(mileage_price, 3))
