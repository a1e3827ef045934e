"""What a battery gives up by regulating in an hour, when the rest of its day is planned again."""

from collections.abc import Callable

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array
from regmarket.energy.storage.schedule import (
    HourlyPrices,
    StorageModel,
    StorageSchedule,
    hourly_money,
)

# A credit this many times the sum of all other prices outweighs any other use of an hour.
_COMPELLING = 10.0


def break_even_credits(
    plan: Callable[[HourlyPrices, Array | None], StorageSchedule],
    prices: HourlyPrices,
    model: StorageModel,
) -> Array:
    """[hour, product]: the credit in $/MW at which the day earns the same with and without it.

    It is for the MW that the best plan holds, or where that holds none, for all that it could.
    It is NaN where none can be held. `plan` takes prices and a `regulation_share`.
    """
    planned_mw = plan(prices, None).regulation_mw
    compelling = _COMPELLING * (1 + sum(np.nansum(np.abs(price)) for price in prices))
    credits = np.full(planned_mw.shape, np.nan)

    def priced(place: tuple[int, int], credit: float) -> HourlyPrices:
        regulation = prices.regulation.copy()
        regulation[place] = credit
        return prices._replace(regulation=regulation)

    for hour, product in np.argwhere(~np.isnan(prices.regulation)).tolist():
        place, share = (hour, product), np.ones(planned_mw.shape)
        if planned_mw[place] > NEGLIGIBLE_MW:
            share[place] = planned_mw[place] / model.power_mw
        regulating = plan(priced(place, compelling / model.efficiency), share)
        if (held_mw := regulating.regulation_mw[place]) > NEGLIGIBLE_MW:
            without, unpaid = (
                hourly_money(schedule, priced(place, 0.0), model).profit.sum()
                for schedule in (plan(priced(place, np.nan), None), regulating)
            )
            credits[place] = (without - unpaid) / held_mw
    return credits
