"""What a further hour of storage, and perfect foresight, would add to a planned battery.

Each is found by running the changed battery in full. In a long backtest that would treble the
work, so both are estimated from plans that are made once a day and run exactly as planned.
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
# The share of its assigned time for which a battery may be empty or full, and still be estimated.
_MOST_LIMITED = 0.01


class WhatIfs(NamedTuple):
    """Dollars, net of wear."""

    further_hour_worth: float | None = None
    foresight_cost: float | None = None
    what_ifs_estimated: bool | None = None


def what_ifs(own: Earnings) -> WhatIfs:
    battery = own.battery
    if not (battery.is_planned and battery.what_ifs):
        return WhatIfs()
    estimated = _may_estimate(own)
    score = own.intervals["settled_score"].to_numpy()
    mean_score = np.nanmean(score) if np.isfinite(score).any() else battery.historic_score

    def profit(changed: Battery) -> float:
        if estimated:
            return sum(_as_planned(changed, own.market, r, mean_score) for r in own.market.regimes)
        with collected_warnings(silent=True):
            return (own if changed is battery else Earnings("what if", changed, own.market)).profit

    base = profit(battery)
    larger = profit(replace(battery, energy_mwh=battery.energy_mwh + battery.power_mw))
    seeing = (
        base if battery.foresight == "perfect" else profit(replace(battery, foresight="perfect"))
    )
    return WhatIfs(larger - base, seeing - base, estimated)


def _may_estimate(own: Earnings) -> bool:
    """The estimate knows nothing of disqualification, or of running empty or full."""
    regimes, hours = own.market.regimes, own.hours
    is_long = regimes[-1].span.end - regimes[0].span.start > LONGEST_EXACT
    tracks = hours["limited_hours"].sum() <= _MOST_LIMITED * float(hours["assigned_hours"].sum())
    return is_long and tracks and not own.simulation.disqualified


def _as_planned(battery: Battery, market: BacktestMarket, regime: Regime, score: float) -> float:
    """Dollars net of wear, if a plan were made each day and ran exactly, at the real prices."""
    outlook, standings = Outlook(battery, market, regime), _standings(battery, regime, score)
    stored_mwh = target_mwh = battery.target_charge * battery.energy_mwh
    hours, origin = HOURS_PER_DAY + horizon_hours(battery), market.regimes[0].span.start
    start, stop = (regime.span.start - origin) // HOUR, (regime.span.end - origin) // HOUR
    scheduler, total = Scheduler(outlook.model, hours), 0.0
    for first in range(start, stop, HOURS_PER_DAY):
        expected, real = (
            outlook.priced(outlook.expected(first, hours, first, perfect=sees), first, standings)
            for sees in (battery.foresight == "perfect", True)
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


def _standings(battery: Battery, regime: Regime, score: float) -> Standings:
    """Each product at this score, ranked on the regime's mean historic mileage."""
    ones = np.ones(len(regime.terms))
    mileage = np.array([terms["historic_mileage"].mean() for terms in regime.terms.values()], float)
    effective_mw_per_mw = score * np.array(list(map(battery.benefits_factor_of, regime.terms)))
    offer = battery.capability_offer * ones, battery.mileage_offer * ones, 0 * ones
    return Standings(score * ones, adjusted_offers(*offer, mileage, effective_mw_per_mw).rank_price)
