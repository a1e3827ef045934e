"""Who owes reserve in each hour, and their share of the credits."""

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import HOUR
from regmarket.core.errors import refuse, warn
from regmarket.core.products import RTO
from regmarket.settlement.line_items import charged_on
from regmarket.settlement.sharing import (
    NO_WEIGHT,
    charge_by_weight,
    hourly_bilaterals,
    ownership,
)

POOL = ["interval_start", "zone", "product"]
PAYER = [*POOL, "participant"]
# Prices that differ by less than half a cent have not separated.
SEPARATION = 0.005

_HOUR = pl.col("interval_start").dt.truncate(HOUR)


def separated_zones(prices: pl.DataFrame, loads: pl.DataFrame, hours: pl.Series) -> pl.DataFrame:
    """The hours in which a sub-zone pays for its own reserve (Manual 11, 2021, 4.2.3).

    Its price must differ from the RTO's at some time in the hour. Where there is no load on one
    side, nobody there could pay, so the RTO stays whole.
    """
    rto = prices.filter(zone=RTO).select("interval_start", "product", _rto="price")
    apart = (
        prices.join(rto, on=["interval_start", "product"])
        .filter((pl.col("price") - pl.col("_rto")).abs() > SEPARATION, _HOUR.is_in(hours.implode()))
        .select(_HOUR, "zone", "product")
        .unique()
    )
    loaded = loads.filter(pl.col("load_mwh") > 0)
    separated = apart.join(loaded, on=["interval_start", "zone"], how="semi").join(
        loaded.filter(zone=RTO), on="interval_start", how="semi"
    )
    if whole := apart.join(separated, on=POOL, how="anti")["zone"].unique().sort().to_list():
        warn(
            f"reserve prices separate in {', '.join(whole)}, but the loads do not lie on both "
            "sides, so all load shares the cost; give each load's zone in reserve_loads"
        )
    return separated


def pooled(rows: pl.DataFrame, separated: pl.DataFrame) -> pl.DataFrame:
    """The rows by hour, with every zone that did not separate counted in the RTO."""
    if separated.is_empty():
        return rows.with_columns(_HOUR, zone=pl.lit(RTO))
    flagged = rows.with_columns(_HOUR).join(
        separated.with_columns(_apart=True), on=POOL, how="left", maintain_order="left"
    )
    return flagged.with_columns(zone=pl.when("_apart").then("zone").otherwise(pl.lit(RTO))).drop(
        "_apart"
    )


def obligations(
    details: pl.DataFrame,
    loads: pl.DataFrame,
    separated: pl.DataFrame,
    bilaterals: pl.DataFrame,
    owners: pl.DataFrame | None,
) -> pl.DataFrame:
    """Load ratio shares of all reserve held, and what meets them (2021, 4.2.3 and 4.2.5)."""
    supply = _hourly_supply(pooled(details, separated), owners)
    totals = _summed(supply, POOL, total_mw=pl.col("assigned_mw") + pl.col("tier1_mw"))
    markets = totals.select("interval_start", "product").unique()
    load, all_load = pl.col("load_mwh"), pl.col("total_load_mwh")
    shares = (
        pooled(loads.join(markets, on="interval_start").with_columns(home="zone"), separated)
        .join(totals, on=POOL, how="left")
        .sort(*PAYER, "home")
        .with_columns(pl.col("total_mw").fill_null(0.0), total_load_mwh=load.sum().over(POOL))
        .with_columns(obligation_mw=_part_of(pl.col("total_mw"), load, all_load))
    )
    traded = pooled(_traded(bilaterals, shares, markets), separated)
    figures = ("load_mwh", "obligation_mw", "bought_mw", "sold_mw", "tier1_mw", "self_scheduled_mw")
    everyone = pl.concat([shares, traded, supply], how="diagonal")
    payers = _summed(everyone, PAYER, **{name: pl.col(name) for name in figures})
    return _with_purchases(
        payers.join(totals, on=POOL, how="left", maintain_order="left").with_columns(
            pl.col("total_mw").fill_null(0.0), total_load_mwh=load.sum().over(POOL)
        )
    )


def charges(credits: pl.DataFrame, owed: pl.DataFrame, loads: pl.DataFrame) -> pl.DataFrame:
    """Each hour's credits, `pooled`, charged to the cent (Manual 11, 2021, 4.1 and 4.2.10).

    Credits at the clearing price go by the obligation that Tier 1 did not meet, Tier 1 credits
    by the Tier 1 applied, make-whole and cost recovery by net purchases, and refunds by
    obligation. Where such weights sum to 0, the zone's load stands in.
    """
    weights = owed.unpivot(
        ["tier1_applied_mw", "net_purchase_mw", "adjusted_mw", "market_mw", "load_mwh"],
        index=PAYER,
        variable_name="basis",
        value_name="weight",
    )
    # With no load in the hour, what suppliers self-schedule or trade must not be billed instead.
    weights = weights.join(loads.filter(pl.col("load_mwh") > 0), on="interval_start", how="semi")
    sums = _summed(weights, [*POOL, "basis"], _sum=pl.col("weight"))
    totals = (
        credits.group_by(*POOL, "line_item")
        .agg(pl.sum("cents"))
        .with_columns(basis=charged_on())
        .join(sums, on=[*POOL, "basis"], how="left")
        .with_columns(
            basis=pl.when(pl.col("_sum").abs() > NO_WEIGHT)
            .then("basis")
            .otherwise(pl.lit("load_mwh"))
        )
        .drop("_sum")
    )
    return charge_by_weight(totals, weights.filter(pl.col("weight") != 0), loads)


def _hourly_supply(details: pl.DataFrame, owners: pl.DataFrame | None) -> pl.DataFrame:
    """Each owner's MW, averaged over the hour."""
    names = ("assigned_mw", "tier1_mw", "self_scheduled_mw")
    mwh = {name: pl.col(name) * pl.col("hours") for name in names}
    supply = _summed(details, [*PAYER, "resource"], **mwh)
    if owners is None:
        return supply
    shares = ownership(owners).select(
        "resource", _owner="participant", _share=pl.col("share") / pl.sum("share").over("resource")
    )
    return supply.join(shares, on="resource", how="left", maintain_order="left_right").select(
        *POOL,
        pl.col(names) * pl.col("_share").fill_null(1.0),
        participant=pl.coalesce("_owner", "participant"),
    )


def _traded(bilaterals: pl.DataFrame, shares: pl.DataFrame, markets: pl.DataFrame) -> pl.DataFrame:
    """MW bought and sold, by hour and zone.

    A contract that names no zone follows the buyer's load; if the buyer has none, the RTO.
    """
    either = pl.col("mw").is_null() == pl.col("percent").is_null()
    message = "give either mw or percent"
    refuse(faults_where(bilaterals, either, "mw", message, "reserve_bilaterals"))
    hours = markets["interval_start"]
    # Every contract is checked here, whether or not it falls in these hours.
    nothing = hourly_bilaterals(bilaterals, hours.clear()).with_columns(zone=pl.lit(RTO))
    if bilaterals.is_empty():
        return nothing
    start, zone = pl.col("interval_start"), pl.col("zone")
    homes = shares.filter(pl.col("load_mwh") > 0).select(
        start, "product", "home", "load_mwh", "obligation_mw", buyer="participant"
    )
    load_share = pl.col("load_mwh") / pl.sum("load_mwh").over("_contract", "interval_start")
    named_here = (zone.is_null() | (zone == pl.col("home"))).cast(pl.Float64)
    hourly = (
        bilaterals.with_row_index("_contract")
        .join(markets, on="product")
        .filter(pl.col("start") < start + HOUR, pl.col("end") > start)
        .join(homes, on=["interval_start", "product", "buyer"], how="left")
        .sort("_contract", "interval_start", "home")
        .select(
            "buyer",
            "seller",
            "product",
            start=pl.max_horizontal("start", start),
            end=pl.min_horizontal("end", start + HOUR),
            zone=pl.coalesce("zone", "home", pl.lit(RTO)),
            mw=pl.coalesce(
                pl.col("mw") * load_share.fill_null(1.0),
                pl.col("percent") / 100 * pl.col("obligation_mw") * named_here,
                0.0,
            ),
        )
    )
    by_zone = [
        hourly_bilaterals(contracts, hours).with_columns(zone=pl.lit(name))
        for (name,), contracts in hourly.sort("zone").group_by("zone", maintain_order=True)
    ]
    return pl.concat([nothing, *by_zone])


def _with_purchases(payers: pl.DataFrame) -> pl.DataFrame:
    """Tier 1 meets its owner's obligation first; what is spare meets the others' in proportion."""
    adjusted, own, unmet = (pl.col(name) for name in ("adjusted_mw", "_own", "_unmet"))
    applied, market = pl.col("tier1_applied_mw"), pl.col("market_mw")
    spare = (pl.col("tier1_mw") - own).sum().over(POOL)
    return (
        payers.with_columns(
            adjusted_mw=pl.col("obligation_mw") - pl.col("bought_mw") + pl.col("sold_mw")
        )
        .with_columns(_own=adjusted.clip(0.0, pl.col("tier1_mw")))
        .with_columns(_unmet=(adjusted - own).clip(lower_bound=0.0))
        .with_columns(_spare=spare, _all_unmet=unmet.sum().over(POOL))
        .with_columns(
            tier1_applied_mw=own + _part_of(pl.col("_spare"), unmet, pl.col("_all_unmet"))
        )
        .with_columns(market_mw=_without_dust(adjusted - applied))
        .with_columns(
            adjusted_mw=_without_dust(adjusted),
            tier1_applied_mw=_without_dust(applied),
            net_purchase_mw=_without_dust(market - pl.col("self_scheduled_mw")).clip(
                lower_bound=0.0
            ),
        )
    )


def _part_of(total: pl.Expr, weight: pl.Expr, all_weights: pl.Expr) -> pl.Expr:
    return pl.when(all_weights > NO_WEIGHT).then(total * weight / all_weights).otherwise(0.0)


def _without_dust(mw: pl.Expr) -> pl.Expr:
    return pl.when(mw.abs() > NO_WEIGHT).then(mw).otherwise(0.0)


def _summed(rows: pl.DataFrame, by: list[str], **figures: pl.Expr) -> pl.DataFrame:
    return rows.select(*by, **figures).group_by(by, maintain_order=True).sum().sort(by)
