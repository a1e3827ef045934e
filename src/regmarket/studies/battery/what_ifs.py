"""What a further hour of storage, and perfect foresight, would add to a planned battery.

Each is found by running the changed battery in full. Only the foresight of a long backtest is
estimated, to save a third run: from two plans, made once a day, that run exactly as planned.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regmarket.core.clock import DAY, HOUR
from regmarket.core.errors import collected_warnings
from regmarket.energy.storage.schedule import Scheduler, hourly_money
from regmarket.regulation.clearing.pricing import adjusted_offers
from regmarket.studies.battery.design import Battery
from regmarket.studies.battery.earnings import Earnings
from regmarket.studies.battery.market import BacktestMarket, Regime
from regmarket.studies.battery.strategies.outlook import HOURS_PER_DAY, Outlook
from regmarket.studies.battery.strategies.plan import horizon_hours
from regmarket.studies.battery.strategies.standing import Standings

LONGEST_EXACT = 125 * DAY


class WhatIfs(NamedTuple):
    """Dollars, net of wear."""

    further_hour_worth: float | None = None
    foresight_cost: float | None = None
    foresight_cost_estimated: bool | None = None


def what_ifs(own: Earnings) -> WhatIfs:
    battery, market = own.battery, own.market
    if not (battery.is_planned and battery.what_ifs):
        return WhatIfs()

    def gain(changed: Battery) -> float:
        with collected_warnings(silent=True):
            return Earnings("what if", changed, market).profit - own.profit

    further_hour = gain(replace(battery, energy_mwh=battery.energy_mwh + battery.power_mw))
    if battery.foresight == "perfect":
        return WhatIfs(further_hour, 0.0, False)
    is_short = market.regimes[-1].span.end - market.regimes[0].span.start <= LONGEST_EXACT
    # The estimate knows nothing of disqualification.
    if is_short or own.simulation.disqualified:
        return WhatIfs(further_hour, gain(replace(battery, foresight="perfect")), False)
    score = own.intervals["settled_score"].to_numpy()
    mean_score = np.nanmean(score) if np.isfinite(score).any() else battery.historic_score
    gains = (_foresight_gain(battery, market, regime, mean_score) for regime in market.regimes)
    return WhatIfs(further_hour, sum(gains), True)


def _foresight_gain(
    battery: Battery, market: BacktestMarket, regime: Regime, score: float
) -> float:
    outlook, standings = Outlook(battery, market, regime), _standings(battery, regime, score)
    target_mwh = battery.target_charge * battery.energy_mwh
    hours, origin = HOURS_PER_DAY + horizon_hours(battery), market.regimes[0].span.start
    start, stop = (regime.span.start - origin) // HOUR, (regime.span.end - origin) // HOUR

    def profit(*, perfect: bool) -> float:
        scheduler, stored_mwh, total = Scheduler(outlook.model, hours), target_mwh, 0.0
        for first in range(start, stop, HOURS_PER_DAY):
            expected, real = (
                outlook.priced(
                    outlook.expected(first, hours, first, perfect=sees), first, standings
                )
                for sees in (perfect, True)
            )
            firm = min(HOURS_PER_DAY, stop - first)
            schedule = scheduler.schedule(
                expected,
                stored_mwh=stored_mwh,
                final_mwh=target_mwh,
                capacity_mwh=battery.energy_mwh,
                first_hour=first,
                firm_hours=firm,
            )
            total += hourly_money(schedule, real, outlook.model).profit[:firm].sum()
            stored_mwh = schedule.stored_mwh[firm - 1, -1]
        return float(total)

    return profit(perfect=True) - profit(perfect=False)


def _standings(battery: Battery, regime: Regime, score: float) -> Standings:
    """Each product at this score, ranked on the regime's mean historic mileage."""
    ones = np.ones(len(regime.terms))
    mileage = np.array([terms["historic_mileage"].mean() for terms in regime.terms.values()], float)
    effective_mw_per_mw = score * np.array(list(map(battery.benefits_factor_of, regime.terms)))
    offer = battery.capability_offer * ones, battery.mileage_offer * ones, 0 * ones
    return Standings(score * ones, adjusted_offers(*offer, mileage, effective_mw_per_mw).rank_price)
