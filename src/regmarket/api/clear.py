"""One regulation auction, from a table of offers."""

from __future__ import annotations

import datetime
from collections.abc import Mapping

import polars as pl

from regmarket.core.public import public
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource
from regmarket.owner import clear as work


@public
def clear(
    offers: TableSource,
    *,
    requirement: float | Mapping[str, float],
    mileage: float | Mapping[str, float],
    energy_offers: TableSource | None = None,
    lmp: float | None = None,
    date: datetime.date | str | None = None,
    hour_ending: int | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Clear one regulation auction, and give every offer a reason (Manual 11, 2025, 3.4 and 3.7).

    A rejected offer, a capped one and a shortage each give a warning, and the auction goes on.

    Parameters
    ----------
    offers
        The `offers` table: `resource`, `supplier`, `offer_mw`, `historic_score`,
        `capability_cost` ($/MW per hour) and `mileage_cost` ($/ΔMW), at least.
    requirement
        Effective MW: one number, or `{"regup": 400, "regdn": 300}`.
    mileage
        Historic mileage in ΔMW/MW per hour: one number, or `{"rega": 6, "regd": 33}`.
    energy_offers
        Energy curves (`resource`, `mw`, `price`), from which a blank `loc_per_mw` is estimated.
    lmp
        The forecast LMP in $/MWh, for offers that give none.
    date
        The operating day, which chooses the rules.
    hour_ending
        The hour on the Eastern clock, 1 to 24. It matters where the rules have excursion hours.
    rules
        A rulebook's name or file. By default, the rules of `date`, or else the newest.
    reading
        How to read `offers`.

    Returns
    -------
    polars.DataFrame
        The `cleared_offers` table: a row for each offer, with `assigned_mw`, `rank_price`,
        `reason`, the three prices in $/MW per hour, and every factor behind them.

    Examples
    --------
    >>> offers = pl.DataFrame(
    ...     {
    ...         "resource": ["B", "C"],
    ...         "supplier": ["Birch", "Cedar"],
    ...         "offer_mw": [20, 20],
    ...         "historic_score": [0.8, 0.5],
    ...         "capability_cost": [4, 9],
    ...         "mileage_cost": [0.4, 0.1],
    ...     }
    ... )
    >>> awards = regmarket.clear(offers, requirement=21, mileage=10)
    >>> awards.select("resource", "assigned_mw", "rank_price", "rmcp").rows()
    [('B', 20.0, 10.0, 20.0), ('C', 10.0, 20.0, 20.0)]
    """
    return work.clear(
        offers,
        requirement=requirement,
        mileage=mileage,
        energy_offers=energy_offers,
        lmp=lmp,
        date=date,
        hour_ending=hour_ending,
        rules=rules,
        reading=reading,
    )
