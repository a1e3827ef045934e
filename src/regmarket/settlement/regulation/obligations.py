"""Who must provide regulation, and who bought it from the market (Manual 28, 2012, 4.3)."""

from __future__ import annotations

from typing import TYPE_CHECKING

import polars as pl

from regmarket.core.clock import HOUR
from regmarket.core.products import RESERVE_PRODUCTS
from regmarket.settlement.regulation.credits import supplied_mwh
from regmarket.settlement.regulation.prices import in_markets
from regmarket.settlement.sharing import hourly_bilaterals, ownership

if TYPE_CHECKING:
    from regmarket.core.rulebook import Rulebook

# Sums of floats differ in their last bits with the order of the rows.
SUM_DECIMALS = 9

HOUR_OF = pl.col("interval_start").dt.truncate(HOUR)
_POSITION = ("interval_start", "market", "participant")
_HOLDINGS = ("load_mwh", "bought_mw", "sold_mw", "self_scheduled_mw")
_LOAD_RATIO_SHARE = (pl.col("load_mwh") / pl.col("total_load_mwh")).fill_nan(0)

# Each figure follows from those before it.
DERIVED_MW = {
    "obligation_mw": _LOAD_RATIO_SHARE * pl.col("supplied_mw"),
    "adjusted_obligation_mw": pl.col("obligation_mw") - pl.col("bought_mw") + pl.col("sold_mw"),
    "net_purchase_mw": (pl.col("adjusted_obligation_mw") - pl.col("self_scheduled_mw")).round(
        SUM_DECIMALS
    ),
}


def obligations(
    market: pl.DataFrame,
    loads: pl.DataFrame,
    self_supply: pl.DataFrame,
    bilaterals: pl.DataFrame | None,
    rules: Rulebook,
) -> pl.DataFrame:
    """Each participant's obligation and net purchase, in MW for the hour.

    `market` has the `total_load_mwh` and `supplied_mw` of each `interval_start` and `market`.
    """
    hours = market.select("interval_start", "market", "total_load_mwh", "supplied_mw")
    holdings = [
        loads.join(hours, on="interval_start").select(*_POSITION, "load_mwh"),
        _traded(bilaterals, hours["interval_start"], rules),
        self_supply,
    ]
    rows = (
        pl.concat(holdings, how="diagonal")
        .group_by(_POSITION)
        .agg(pl.sum(*_HOLDINGS).round(SUM_DECIMALS))
        .join(hours, on=["interval_start", "market"])
        .with_columns(load_ratio_share=_LOAD_RATIO_SHARE, product="market")
    )
    for name, formula in DERIVED_MW.items():
        rows = rows.with_columns(formula.alias(name))
    return rows.sort("interval_start", "participant", "market")


def self_supplied(priced: pl.DataFrame, owners: pl.DataFrame | None) -> pl.DataFrame:
    """Self-scheduled MW × score for each hour and participant; joint owners take their shares."""
    supply = (
        priced.lazy()
        .filter("self_scheduled")
        .group_by(HOUR_OF, "market", "resource", "participant")
        .agg(self_scheduled_mw=supplied_mwh().sum())
        .collect()
    )
    if owners is not None:
        shares = ownership(owners).select(
            "resource",
            owner="participant",
            share=pl.col("share") / pl.sum("share").over("resource"),
        )
        supply = supply.join(shares, on="resource", how="left").with_columns(
            pl.col("self_scheduled_mw") * pl.col("share").fill_null(1),
            participant=pl.coalesce("owner", "participant"),
        )
    return supply.select(*_POSITION, "self_scheduled_mw")


def _traded(bilaterals: pl.DataFrame | None, hours: pl.Series, rules: Rulebook) -> pl.DataFrame:
    if bilaterals is not None:
        bilaterals = bilaterals.filter(~pl.col("product").is_in(RESERVE_PRODUCTS).fill_null(False))
    traded = in_markets(hourly_bilaterals(bilaterals, hours), rules, "bilaterals")
    return traded.select(*_POSITION, "bought_mw", "sold_mw")
