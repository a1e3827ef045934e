"""The most that a cost-based offer may be (Manual 15, revision 47, 2.8).

Heat rates are in Btu/kWh and fuel in $/MMBtu, so their product ÷ 1000 is in $/MWh.
"""

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.rulebook.regulation import Offers


def capability_cap(
    *,
    heat_rate_reg_min: Array,
    heat_rate_eco_max: Array,
    fuel_cost: Array,
    reg_min_mw: Array,
    eco_max_mw: Array,
    rules: Offers,
) -> Array:
    """$/MW: the extra fuel burnt at the regulation minimum, over the range, plus the margin."""
    extra_fuel = (heat_rate_reg_min - heat_rate_eco_max) * reg_min_mw / 1000 * fuel_cost
    return np.maximum(_per(extra_fuel, eco_max_mw - reg_min_mw), 0.0) + rules.margin


def mileage_cap(
    *,
    heat_rate_eco_max: Array,
    fuel_cost: Array,
    eco_max_mw: Array,
    regulation_mw: Array,
    vom: Array,
    storage_losses: Array,
    historic_mileage: Array,
    rules: Offers,
) -> Array:
    """$/ΔMW: the fuel lost in unsteady running, VOM and storage losses, over the mileage."""
    lost_fuel = heat_rate_eco_max * rules.heat_rate_loss * eco_max_mw / 1000 * fuel_cost
    return _per(_per(lost_fuel, regulation_mw) + vom + storage_losses, historic_mileage)


def _per(amount: Array, over: Array) -> Array:
    """A cost with nothing to be spread over, or with a limit missing, supports nothing."""
    known = (over > 0) & ~np.isnan(amount)
    ratio: Array = np.divide(amount, over, out=np.zeros_like(amount), where=known)
    return ratio
