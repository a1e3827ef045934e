"""One regulation auction, from a table of offers."""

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
    date: datetime.date | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
) -> pl.DataFrame:
    """Clear one auction: a row for each offer, with its award, its working and its reason.

    `requirement` is in effective MW: one number, or {"regup": 400, "regdn": 300}. `mileage` is
    historic, in ΔMW/MW per hour: one number, or {"rega": 6, "regd": 33}. A blank `loc_per_mw` is
    estimated from the offer's limits, its curve in `energy_offers` and its LMP, for which `lmp`
    is the default. `date` chooses the rules. A rejected offer and a shortage each give a warning,
    and neither stops the auction.
    """
    return work.clear(
        offers,
        requirement=requirement,
        mileage=mileage,
        energy_offers=energy_offers,
        lmp=lmp,
        date=date,
        rules=rules,
        reading=reading,
    )
