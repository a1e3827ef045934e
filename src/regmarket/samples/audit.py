"""A statement for the battery of the `settle` sample, with a wrong price and a wrong score."""

from pathlib import Path

import polars as pl

from regmarket.core.clock import MINUTE, operating_day
from regmarket.core.rulebook import rules_on
from regmarket.files.stored.writing import write_table
from regmarket.samples.settle import START, tables
from regmarket.settlement.regulation.bill import settle_regulation
from regmarket.settlement.regulation.working import CREDIT_WORKING

TRY = ("audit bill DIR/statement.csv",)


def write(folder: Path) -> None:
    """Write statement.csv."""
    sample, start = tables(), pl.col("interval_start")
    score, price = pl.col("score"), pl.col("capability_price")
    assignments = (
        sample["assignments"]
        .filter(resource="BESS_1")
        .with_columns(score=pl.when(start == START + 70 * MINUTE).then(0.61).otherwise(score))
    )
    prices = sample["prices"].with_columns(
        capability_price=pl.when(start == START + 25 * MINUTE).then(12.5).otherwise(price)
    )
    billed = settle_regulation(assignments, prices, rules_on(operating_day(START)))
    statement = billed[CREDIT_WORKING.name].select(
        start,
        "resource",
        "assigned_mw",
        "score",
        "mileage_ratio",
        "capability_price",
        "mileage_price",
        "capability_credit",
        "mileage_credit",
    )
    write_table(statement, folder / "statement.csv")
