"""What to offer: the highest valid cost offer, and a battery's plan for a day."""

from __future__ import annotations

import datetime
from collections.abc import Iterable, Mapping

import polars as pl

from regmarket.core.products import RTO
from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.files.telemetry.batches import TelemetrySource
from regmarket.owner.offers import costs, day


@public
def offer(
    units: TableSource,
    *,
    mileage: float | Mapping[str, float],
    date: datetime.date | str | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Give each unit's highest valid cost offer, with its working (Manual 15, revision 47, 2.8).

    Parameters
    ----------
    units
        The `units` table: `resource` and `offer_mw`, with `kind`, heat rates in Btu/kWh,
        `fuel_cost` in $/MMBtu, limits in MW, and `vom` and `storage_losses` in $/MWh.
    mileage
        Historic mileage in ΔMW/MW per hour: one number, or `{"rega": 6, "regd": 33}`.
    date
        The operating day, which chooses the rules.
    rules
        A rulebook's name or file. By default, the rules of `date`, or else the newest.
    reading
        How to read `units`.

    Returns
    -------
    polars.DataFrame
        The `cost_offers` table: `capability_cost` in $/MW per hour, `mileage_cost` in $/ΔMW, and
        their terms. `clear`, a case and the gateway take it as it is.

    Examples
    --------
    PJM's own example:

    >>> unit = {"resource": ["ST"], "offer_mw": 10, "historic_score": 0.9, "fuel_cost": 1.5}
    >>> limits = {"reg_min_mw": 40, "eco_max_mw": 100}
    >>> heat_rates = {"heat_rate_reg_min": 12_500, "heat_rate_eco_max": 9_000}
    >>> offers = regmarket.offer(pl.DataFrame(unit | limits | heat_rates), mileage=5)
    >>> offers.select("capability_cost", "mileage_cost").row(0)
    (15.5, 0.0945)
    """
    return costs.offer(units, mileage=mileage, date=date, rules=rules, reading=reading)


@public
def plan_offers(
    units: TableSource,
    forecast: TelemetrySource,
    *,
    mileage: float | Mapping[str, float],
    markets: str | Iterable[str] | None = None,
    regulation_minutes: float | None = None,
    node: str | None = None,
    reserve_zone: str = RTO,
    date: datetime.date | str | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> Results:
    """Plan each battery's day on a forecast of prices, and give the offers that carry it out.

    Parameters
    ----------
    units
        As for `offer`. A unit of kind `storage` that has an `energy_mwh` is planned.
    forecast
        The `forecast` table or PJM's exports, for the whole day: LMPs and reserve prices in
        $/MWh, and regulation prices in $/MW per hour.
    mileage
        Historic mileage in ΔMW/MW per hour: one number, or `{"rega": 6, "regd": 33}`.
    markets
        Any of `regulation`, `energy` and `reserve`. By default, all that the forecast has.
    regulation_minutes
        The energy, and the room, to keep in hand, as minutes of its regulation MW. By default a
        quarter of the battery's duration, from 7.5 to 15.
    node, reserve_zone
        The node and the reserve zone to take, where PJM's exports have several.
    date
        The operating day. By default, the forecast's first whole one.
    rules
        A rulebook's name or file. By default, the rules of that day.
    reading
        How to read the files.

    Returns
    -------
    Results
        `day_plan`, with each period's MW and its `break_even_price` in $/MW per hour;
        `plan_totals` in $; and a case's `regulation_offers`, `regulation_updates`, `schedules`,
        `reserve_offers` and `reserve_updates`.

    Examples
    --------
    >>> files = "demo/offer/units.csv", "demo/offer/forecast.csv"
    >>> results = regmarket.plan_offers(*files, mileage=15)
    >>> results["day_plan"]["regulation_mw"].max()
    10.0
    """
    return day.plan_offers(
        units,
        forecast,
        mileage=mileage,
        markets=markets,
        regulation_minutes=regulation_minutes,
        node=node,
        reserve_zone=reserve_zone,
        date=date,
        rules=rules,
        reading=reading,
    )
