"""The portfolio's statement: the true bill with five errors, on scores that differ slightly."""

from datetime import datetime

import polars as pl

from regmarket.core.clock import HOUR, operating_day
from regmarket.core.results import Results
from regmarket.core.rulebook import rules_on
from regmarket.core.seeds import draws
from regmarket.samples.portfolio.plants import BATTERY, COMBINED_CYCLE, PUMPED_HYDRO, Plant
from regmarket.settlement.regulation.bill import settle_regulation
from regmarket.settlement.regulation.working import CREDIT_WORKING

# PJM scores on its own telemetry, which puts its scores up to this far from the owner's.
SCORE_NOISE = 0.003

_FACTORS = ("assigned_mw", "score", "mileage_ratio", "offer_price", "lost_opportunity")
_PRICES = ("capability_price", "mileage_price")
_AMOUNTS = ("capability_credit", "mileage_credit", "lost_opportunity_credit")


def statement(bill: Results, first_hour: datetime, noise: float = SCORE_NOISE) -> pl.DataFrame:
    """Each error lasts one of the four hours from `first_hour`."""
    working = bill[CREDIT_WORKING.name]

    def during(hour: int, plant: Plant) -> pl.Expr:
        start = first_hour + hour * HOUR
        within = pl.col("interval_start").is_between(start, start + HOUR, closed="left")
        return within & (pl.col("resource") == plant.name)

    def wrong(name: str, where: pl.Expr, share: float) -> pl.Expr:
        return pl.when(where).then(pl.col(name) * share).otherwise(name).alias(name)

    jitter = pl.Series(draws(0, "portfolio scores").uniform(-noise, noise, working.height))
    billed = (
        working.with_columns((pl.col("score") + jitter).clip(0, 1))
        .with_columns(
            wrong("score", during(1, BATTERY), 0.6),
            wrong("lost_opportunity", during(1, COMBINED_CYCLE), 0.5),
            wrong("mileage_ratio", during(3, COMBINED_CYCLE), 0.5),
            wrong("assigned_mw", during(0, PUMPED_HYDRO), 0.75),
        )
        .filter(~during(3, BATTERY))
    )
    given = ("interval_start", "interval_end", "resource", "participant", "shoulder_cost")
    prices = working.select("interval_start", *_PRICES).unique("interval_start").drop_nulls()
    rules = rules_on(operating_day(first_hour))
    settled = settle_regulation(billed.select(*given, *_FACTORS), prices, rules)
    shown = ("interval_start", "resource", *_FACTORS, *_PRICES, *_AMOUNTS)
    return settled[CREDIT_WORKING.name].select(shown).with_columns(pl.col(_FACTORS).round(4))
