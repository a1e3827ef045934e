"""Regulation charges (Manual 28, 2012, 4.3), for a whole market or from PJM's totals."""

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.errors import refuse, warn
from regmarket.core.money import to_cents
from regmarket.core.rulebook import Rulebook
from regmarket.settlement.line_items import (
    CAPABILITY,
    CREDIT_COLUMNS,
    LOST_OPPORTUNITY,
    MILEAGE,
    REGULATION_CREDITS,
    charged_on,
)
from regmarket.settlement.regulation.credits import supplied_mwh
from regmarket.settlement.regulation.obligations import HOUR_OF, SUM_DECIMALS
from regmarket.settlement.regulation.prices import in_markets
from regmarket.settlement.sharing import NO_WEIGHT, charge_by_weight

_HOUR = "interval_start"
_PURCHASED = pl.col("net_purchase_mw").clip(0)
# The columns of PJM's totals that give a line item's credits, or else its price.
_PUBLISHED = {
    CAPABILITY: ("total_pjm_rmccp_cr", "rmccp"),
    MILEAGE: ("total_pjm_rmpcp_cr", "rmpcp"),
}


def own_market(priced: pl.DataFrame, loads: pl.DataFrame) -> pl.DataFrame:
    """Each hour's load, supply and credits in cents, where the input is the whole market."""
    load = loads.group_by(_HOUR).agg(total_load_mwh=pl.sum("load_mwh").round(SUM_DECIMALS))
    return (
        priced.lazy()
        .group_by(HOUR_OF, "market")
        .agg(
            supplied_mw=supplied_mwh().sum().round(SUM_DECIMALS),
            **{item: pl.sum(column) for item, column in CREDIT_COLUMNS.items()},
        )
        .collect()
        .join(load, on=_HOUR, how="left")
        .with_columns(
            pl.col("total_load_mwh").fill_null(0),
            total_charges=pl.sum_horizontal(*CREDIT_COLUMNS) / 100,
        )
    )


def shared_charges(
    market: pl.DataFrame, obligations: pl.DataFrame, loads: pl.DataFrame, rules: Rulebook
) -> pl.DataFrame:
    """Clearing-price credits go by adjusted obligation, and LOC by positive net purchases.

    A make-whole can cover two markets, so an hour's LOC is charged on purchases in both.
    """
    only, *others = rules.clearing.markets
    payer = (_HOUR, "participant")
    both_markets = {"product": pl.lit(None if others else only, pl.String)}
    credited = market.with_columns(product="market")
    credited_in_all = market.group_by(_HOUR).agg(pl.sum(*CREDIT_COLUMNS))
    purchased = obligations.group_by(payer).agg(weight=_PURCHASED.sum())
    # For each weight: the credits to be shared, and the payers' weights.
    pools = {
        "adjusted_obligation": (
            credited,
            obligations.with_columns(weight="adjusted_obligation_mw"),
        ),
        "net_purchase": (
            credited_in_all.with_columns(**both_markets),
            purchased.with_columns(**both_markets),
        ),
    }
    totals, weights = [], []
    for item in REGULATION_CREDITS:
        credits, payers = pools[item.charged_on]
        name = pl.lit(item.name)
        totals.append(credits.select(_HOUR, "product", line_item=name, cents=item.name))
        weights.append(payers.select(*payer, "product", line_item=name, weight="weight"))
    return charge_by_weight(pl.concat(totals), pl.concat(weights), loads).with_columns(
        basis=pl.when("by_load").then(pl.lit("load")).otherwise(charged_on()),
        total=pl.col("total_cents") / 100,
        price=None,
    )


def published_market(totals: pl.DataFrame, loads: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Each hour's load, supply and charges as PJM publishes them, held against the user's load."""
    if len(rules.clearing.markets) > 1:
        message = f"blank; the {rules.name} rules need totals for each market"
        refuse(faults_where(totals, pl.col("product").is_null(), "product", message, "totals"))
    supplied = pl.col("total_pjm_assigned_reg") + pl.col("total_pjm_self_sched_reg")
    recovered = [
        pl.coalesce(total, supplied * pl.col(price)) for total, price in _PUBLISHED.values()
    ]
    market = in_markets(totals, rules, "totals").with_columns(
        total_load_mwh="total_pjm_rt_load_mwh",
        supplied_mw=supplied,
        total_charges=sum(recovered, pl.col("total_pjm_loc_credit")),
    )
    message = "the hour from {interval_start} has neither credit totals nor rmccp and rmpcp"
    refuse(faults_where(market, pl.col("total_charges").is_null(), None, message, "totals"))
    _check_loads(loads, market)
    if market["total_pjm_rmpcp_cr"].null_count():
        warn(
            "PJM's totals lack total_pjm_rmpcp_cr, so charges are obligation × price; the mileage "
            "part is an estimate, since it leaves out the suppliers' mileage ratios"
        )
    return market


def published_charges(market: pl.DataFrame, obligations: pl.DataFrame) -> pl.DataFrame:
    """Each participant's share of PJM's totals; or obligation × price where a total is lacking."""
    rows = obligations.join(market, on=[_HOUR, "market"], suffix="_published")
    payer = (_HOUR, "participant", "product", "load_mwh", "total_load_mwh")
    lines = [
        rows.select(
            *payer,
            line_item=pl.lit(item),
            weight="adjusted_obligation_mw",
            total_weight="supplied_mw",
            total=total,
            price=pl.when(pl.col(total).is_null()).then(price),
        )
        for item, (total, price) in _PUBLISHED.items()
    ]
    lines.append(
        rows.select(
            *payer,
            line_item=pl.lit(LOST_OPPORTUNITY),
            weight=_PURCHASED,
            total_weight="total_pjm_reg_purchases",
            total="total_pjm_loc_credit",
            price=pl.lit(None, pl.Float64),
        )
    )
    weight, total_weight = pl.col("weight"), pl.col("total_weight")
    by_load = pl.col("total").is_not_null() & (total_weight < NO_WEIGHT)
    share = pl.col("total") * (weight / total_weight).fill_nan(0)
    return (
        pl.concat(lines)
        .with_columns(
            basis=pl.when(by_load).then(pl.lit("load")).otherwise(charged_on()),
            weight=pl.when(by_load).then("load_mwh").otherwise(weight),
            total_weight=pl.when(by_load).then("total_load_mwh").otherwise(total_weight),
        )
        .with_columns(cents=to_cents(pl.coalesce(share, weight * pl.col("price"))))
    )


def billing_determinants(market: pl.DataFrame, loads: pl.DataFrame) -> pl.DataFrame:
    """$/MWh: an hour's regulation charges over its load (Manual 28, 2012, 4.4).

    An hour with load and no regulation has a determinant of 0.
    """
    charged = market.group_by(_HOUR).agg(pl.sum("total_charges"), pl.first("total_load_mwh"))
    idle = loads.join(charged, on=_HOUR, how="anti").group_by(_HOUR)
    uncharged = idle.agg(total_charges=0.0, total_load_mwh=pl.sum("load_mwh").round(SUM_DECIMALS))
    return (
        pl.concat([charged, uncharged])
        .filter(pl.col("total_load_mwh") > 0)
        .with_columns(billing_determinant=pl.col("total_charges") / pl.col("total_load_mwh"))
        .sort(_HOUR)
    )


def _check_loads(loads: pl.DataFrame, market: pl.DataFrame) -> None:
    whole = market.group_by(_HOUR).agg(pl.first("total_load_mwh"))
    rows = loads.join(whole, on=_HOUR, how="left", maintain_order="left")
    total = pl.col("total_load_mwh")
    uncovered = "PJM's totals have no hour from {interval_start}; export them for every hour"
    excessive = "{load_mwh} is above the {total_load_mwh} MWh of all PJM; is it in kWh?"
    refuse(
        [
            *faults_where(rows, total.is_null(), "interval_start", uncovered, "loads"),
            *faults_where(rows, pl.col("load_mwh") > total, "load_mwh", excessive, "loads"),
        ]
    )
