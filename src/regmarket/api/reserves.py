"""Reserves and real-time pricing: one interval's clearing, and single rules."""

import datetime

import polars as pl

from regmarket.core.public import public
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.owner import reserve_clearing
from regmarket.owner import reserves as work


@public
def clear_reserves(
    offers: TableSource,
    *,
    requirement: float,
    second_step_mw: float = 0.0,
    energy_offers: TableSource | None = None,
    lmp: float | None = None,
    date: datetime.date | str | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Clear one interval of Synchronized Reserve at given LMPs (Manual 11, 2021, 4.2.6).

    A rejected offer, a capped one, one below its must-offer quantity and a shortage each give a
    warning, and the clearing goes on.

    Parameters
    ----------
    offers
        The `reserve_offers_to_clear` table: `resource`, `offer_mw` and `price` ($/MWh), at least.
    requirement
        The Synchronized requirement in MW, which is worth the first penalty factor.
    second_step_mw
        MW beyond it that are worth the second penalty factor. PJM's own curve has 190.
    energy_offers
        Energy curves (`resource`, `mw`, `price`), from which opportunity cost is estimated.
    lmp
        The LMP in $/MWh, for offers that give none.
    date
        The operating day, which chooses the rules.
    rules
        A rulebook's name or file. By default, the rules of `date`, or else the newest.
    reading
        How to read `offers`.

    Returns
    -------
    polars.DataFrame
        The `cleared_reserves` table: a row for each offer, with `assigned_mw`, its opportunity
        cost, `merit_order_price`, `price_cap`, `must_offer_mw`, `reason` and the `srmcp` in $/MWh.

    Examples
    --------
    A $20 unit gives up $30 on each MW that it holds back from an LMP of $50.

    >>> offers = pl.DataFrame({"resource": ["CC"], "offer_mw": [40], "eco_max_mw": [300]})
    >>> curves = pl.DataFrame({"resource": ["CC"], "mw": [300], "price": [20]})
    >>> awards = regmarket.clear_reserves(offers, requirement=18, energy_offers=curves, lmp=50)
    >>> awards.select("assigned_mw", "set_point_mw", "lost_opportunity", "srmcp").row(0)
    (18.0, 282.0, 540.0, 30.0)
    """
    return reserve_clearing.clear_reserves(
        offers,
        requirement=requirement,
        second_step_mw=second_step_mw,
        energy_offers=energy_offers,
        lmp=lmp,
        date=date,
        rules=rules,
        reading=reading,
    )


@public
def composite_offers(
    offers: TableSource, *, rules: RuleChoice = None, reading: ReadOptions | None = None
) -> pl.DataFrame:
    """Find the offer at which each resource can set the LMP (Manual 11, 2021, 2.7.1 to 2.7.5).

    Parameters
    ----------
    offers
        The `fast_start_offers` table: `resource`, `incremental_offer` ($/MWh) and `eco_max_mw`,
        with any `start_cost` ($) and `no_load_cost` ($/h). Load response gives its shutdown cost
        as `start_cost`, and its minimum down time as `min_run_hours`.
    rules
        A rulebook's name or file. By default, the newest.
    reading
        How to read `offers`.

    Returns
    -------
    polars.DataFrame
        The `composite_offers` table: `composite_offer` in $/MWh, and the amortised costs in it.

    Examples
    --------
    >>> unit = {"resource": "CT", "incremental_offer": 40, "eco_max_mw": 100}
    >>> costs = {"start_cost": 1200, "no_load_cost": 500}
    >>> regmarket.composite_offers(pl.DataFrame([unit | costs]))["composite_offer"][0]
    57.0
    """
    return work.composite_offers(offers, rules=rules, reading=reading)


@public
def tier1_estimates(
    resources: TableSource,
    *,
    ramp_segments: TableSource | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Estimate the Tier 1 reserve of each online resource (Manual 11, 2021, 4.2.1).

    Parameters
    ----------
    resources
        The `online_resources` table: `resource`, `output_mw`, `eco_max_mw` and `ramp_mw_per_min`.
    ramp_segments
        A case's `ramp_segments` table, for rates in MW/min that change with output.
    rules
        A rulebook's name or file. By default, the last that had a Tier 1.
    reading
        How to read the tables.

    Returns
    -------
    polars.DataFrame
        The `tier1_estimates` table: `tier1_mw`, and the reach and maximum that limit it.

    Examples
    --------
    >>> unit = {"resource": "STEAM", "output_mw": 270, "eco_max_mw": 300, "ramp_mw_per_min": 2}
    >>> regmarket.tier1_estimates(pl.DataFrame([unit]))["tier1_mw"][0]
    20.0
    """
    return work.tier1_estimates(
        resources, ramp_segments=ramp_segments, rules=rules, reading=reading
    )


@public
def reserve_demand_curves(
    zones: TableSource | float, *, rules: RuleChoice = None, reading: ReadOptions | None = None
) -> pl.DataFrame:
    """List the two steps of every reserve demand curve (Manual 11, 2021, 4.2.2.1).

    Parameters
    ----------
    zones
        The RTO's largest contingency in MW, or the `reserve_zones` table, with a row for the RTO
        and for each sub-zone.
    rules
        A rulebook's name or file. By default, the newest.
    reading
        How to read `zones`.

    Returns
    -------
    polars.DataFrame
        The `reserve_demand_curves` table: each step's `from_mw`, `to_mw` and `price` in $/MWh.

    Examples
    --------
    >>> curves = regmarket.reserve_demand_curves(1210, rules="2021")
    >>> curves.filter(service="synchronized").select("to_mw", "price").rows()
    [(1210.0, 850.0), (1400.0, 300.0)]
    """
    return work.reserve_demand_curves(zones, rules=rules, reading=reading)


@public
def days_between_events(events: TableSource, *, reading: ReadOptions | None = None) -> pl.DataFrame:
    """Find the average days between reserve events, for each year (Manual 11, 2021, 4.2.12).

    Parameters
    ----------
    events
        PJM's list of events, or any table of `start` and `end`.
    reading
        How to read `events`.

    Returns
    -------
    polars.DataFrame
        The `event_reviews` table: the `days_between_events` that a refund reaches back in each
        `year`, and whether the list has `covered` the whole period under review.

    Examples
    --------
    >>> days = ["2021-03-01", "2021-03-11", "2021-03-26"]
    >>> events = pl.DataFrame([{"start": f"{d} 09:00", "end": f"{d} 09:15"} for d in days])
    >>> regmarket.days_between_events(events).select("year", "days_between_events").rows()
    [(2022, 12), (2023, 12)]
    """
    return work.days_between_events(events, reading=reading)
