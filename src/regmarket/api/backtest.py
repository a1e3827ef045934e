"""What a battery would have earned at PJM's prices."""

from __future__ import annotations

from collections.abc import Iterable
from datetime import date
from typing import TypeAlias

from regmarket.core.products import RTO
from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.files.telemetry.batches import TelemetrySource
from regmarket.owner.offers.prices import MARKETS
from regmarket.studies.battery import backtest as work
from regmarket.studies.battery.design import Foresight, PolicyName
from regmarket.studies.battery.strategies.function import BatteryState, PolicyFunction
from regmarket.studies.runner.workers import Progress

__all__ = ["BatteryState", "backtest"]

Numbers: TypeAlias = float | Iterable[float]
Policy: TypeAlias = PolicyName | PolicyFunction


@public
def backtest(
    prices: TelemetrySource | None = None,
    signal: TelemetrySource | None = None,
    *,
    power_mw: Numbers,
    energy_mwh: Numbers,
    efficiency: Numbers = 0.85,
    delay_seconds: Numbers = 2,
    policy: Policy | Iterable[Policy] = "basepoint",
    offer_mw: Numbers | None = None,
    capability_offer: Numbers = 0,
    mileage_offer: Numbers = 0,
    offers: TableSource | None = None,
    recharge_share: Numbers = 0.1,
    recharge_hours: float = 1,
    target_charge: float = 0.5,
    self_scheduled: bool = False,
    historic_score: float = 1,
    benefits_factor: float = 1,
    requalify_days: int | None = None,
    markets: str | Iterable[str] | None = None,
    foresight: Foresight | Iterable[Foresight] | None = None,
    forecast: TelemetrySource | None = None,
    regulation_minutes: Numbers | None = None,
    what_ifs: bool = True,
    wear_cost: Numbers = 0,
    ageing_curve: TableSource | None = None,
    fade: bool = False,
    price_scale: Numbers = 1,
    scaled_markets: str | Iterable[str] = MARKETS,
    lmps: TelemetrySource | None = None,
    node: str | None = None,
    reserve_prices: TelemetrySource | None = None,
    reserve_zone: str = RTO,
    product: str | None = None,
    repeat_signal: bool = False,
    mileage: TelemetrySource | None = None,
    rega_mileage: float | None = None,
    historic_mileage: float | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Find what a battery would have earned, in one market or several, taking prices as given.

    It follows the signal every 2 seconds, and is scored and settled like a real resource. A
    setting marked * may be a list, and every combination is run. Each source of prices or signal
    is a file, a folder, a frame or a list of them.

    Parameters
    ----------
    prices, signal
        Regulation prices in $/MW per hour, and the signal per unit. Needed for regulation.
    power_mw, energy_mwh
        * The most that it can charge or discharge, and what it can discharge from full.
    efficiency
        * For the round trip, as a fraction of 1.
    delay_seconds
        * How late it follows the signal.
    policy
        * How it recharges: `basepoint`, `offset`, `pause` or `none`. Or a function, called every
        five minutes with a `BatteryState`, that returns the basepoint in MW (positive is
        discharge), None to recharge as `basepoint` does, or a dict with any of `energy_mw`,
        `regulation_mw` and `reserve_mw`. The last two change its offers from the first hour that
        has not locked.
    offer_mw
        * Regulation offered; by default all that the policy does not hold back. A plan's limit.
    capability_offer, mileage_offer
        * The offer, in $/MW per hour and $/ΔMW.
    offers
        The `hourly_offers` table, in place of one offer for all hours.
    recharge_share, recharge_hours
        The share* of its power that it recharges with while it regulates, and the time in which
        it aims to be back on course.
    target_charge
        The state of charge at the start. A policy steers back to it, and a plan ends on it.
    self_scheduled
        Regulate at any price, and never be made whole.
    historic_score, benefits_factor
        The historic score at the start, and RegD's benefits factor throughout.
    requalify_days
        Days out after a disqualification. By default it stays out.
    markets
        Any of `regulation`, `energy` and `reserve`, among which a linear program divides it.
    foresight
        * What the plan expects: `yesterday`'s prices (the default), or with `perfect` the real
        ones, which gives a ceiling.
    forecast
        The `forecast` table or PJM's exports, for the plan to expect. With
        `foresight="yesterday"`, it need not have every market.
    regulation_minutes
        * The energy, and the room, that the plan keeps in hand, as minutes of its regulation MW.
        By default a quarter of the battery's duration, from 7.5 to 15.
    what_ifs
        Also run each plan with an hour more of storage, and with perfect foresight.
    wear_cost
        * In $/MWh discharged. It enters the plan, and `net_of_wear`.
    ageing_curve
        The `ageing_curve` table of cycle life by depth. By default, that of EPRI's StorageVET.
    fade
        Let the capacity fall, day by day, as cycle life is used up.
    price_scale, scaled_markets
        A factor* on the prices of these markets.
    lmps, node
        LMPs in $/MWh, and the node to take where they have several.
    reserve_prices, reserve_zone
        Synchronized Reserve prices in $/MWh, by default those among `prices`; and their zone.
    product
        `regd` or `rega`, where the rules have both.
    repeat_signal
        Repeat the signal over all the prices.
    mileage, rega_mileage, historic_mileage
        PJM's `reg_market_results`, and figures in ΔMW/MW per hour that replace its own.
    first_day, last_day
        The days to use, both included.
    rules
        A rulebook's name or file. By default, those in force at each date.
    reading
        How to read the files.
    workers, cluster, progress
        Processes or a Dask cluster for a sweep, and a function told how many scenarios are done.

    Returns
    -------
    Results
        `scenarios`, with each one's `net_revenue` in $ and its parts by market; `months`,
        `line_items`, `hours`, `intervals`, `worst_day`, `rainflow` and the working of the credits;
        and with markets or a strategy of your own, `plan`. `about["notes"]` has the caveats, and
        `about["failed"]` any scenario that gave no result.

    Examples
    --------
    Buy 10 MWh at $20 and sell the 8 MWh that are kept at $50:

    >>> hours = ["2026-01-15 00:00", "2026-01-15 01:00"]
    >>> lmps = pl.DataFrame({"interval_start": hours, "lmp": [20, 50]})
    >>> battery = {"power_mw": 10, "energy_mwh": 20, "efficiency": 0.8}
    >>> results = regmarket.backtest(lmps=lmps, markets="energy", foresight="perfect", **battery)
    >>> results["scenarios"]["net_revenue"].item()
    Decimal('200.00')
    """
    return work.backtest(
        work.BacktestFiles(
            prices=prices,
            signal=signal,
            lmps=lmps,
            node=node,
            reserve_prices=reserve_prices,
            reserve_zone=reserve_zone,
            forecast=forecast,
            offers=offers,
            ageing_curve=ageing_curve,
            product=product,
            repeat_signal=repeat_signal,
            mileage=mileage,
            rega_mileage=rega_mileage,
            historic_mileage=historic_mileage,
            reading=reading,
        ),
        swept={
            "power_mw": power_mw,
            "energy_mwh": energy_mwh,
            "efficiency": efficiency,
            "delay_seconds": delay_seconds,
            "policy": policy,
            "offer_mw": offer_mw,
            "capability_offer": capability_offer,
            "mileage_offer": mileage_offer,
            "recharge_share": recharge_share,
            "foresight": foresight,
            "regulation_minutes": regulation_minutes,
            "wear_cost": wear_cost,
            "price_scale": price_scale,
        },
        markets=markets,
        scaled_markets=scaled_markets,
        days=(first_day, last_day),
        rules=rules,
        workers=workers,
        cluster=cluster,
        progress=progress,
        recharge_hours=recharge_hours,
        target_charge=target_charge,
        self_scheduled=self_scheduled,
        historic_score=historic_score,
        benefits_factor=benefits_factor,
        requalify_days=requalify_days,
        fade=fade,
        what_ifs=what_ifs,
    )
