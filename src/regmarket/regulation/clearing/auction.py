"""The regulation auction, for every product: mitigate the offers, select among them, then price."""

from collections.abc import Mapping
from datetime import datetime

import polars as pl

from regmarket.core.rulebook import Rulebook
from regmarket.regulation.clearing.awards import AWARDS, AwardChoice, awards_table
from regmarket.regulation.clearing.mitigation import mitigate
from regmarket.regulation.offers.array_table import ArrayTable


def clear_auction(
    offers: pl.DataFrame,
    requirement_mw: Mapping[str, float],
    mileage: Mapping[str, float],
    rules: Rulebook,
    start: datetime | None = None,
) -> pl.DataFrame:
    """The `AWARDS` of one auction in merit order (Manual 11, 2025, 3.4 and 3.7).

    The arguments are those of `mitigate`, but the offers may come in any order.
    """
    table = ArrayTable.of(offers.sort("resource", "product"))
    return merit_order_awards(table, requirement_mw, mileage, rules, start).frame(AWARDS.dtypes)


def merit_order_awards(
    offers: ArrayTable,
    requirement_mw: Mapping[str, float],
    mileage: Mapping[str, float],
    rules: Rulebook,
    start: datetime | None = None,
) -> ArrayTable:
    """The same for offers in order of resource and product.

    Another way of selecting calls the same two functions, with an `AwardChoice` of its own.
    """
    mitigated = mitigate(offers, requirement_mw, mileage, rules, start)
    return awards_table(mitigated, AwardChoice(mitigated.final.merit_order_mw), rules)
