"""Reserve credits in each settlement interval. Columns that end in `_credit` are whole cents."""

import polars as pl

from regmarket.core.clock import HOUR
from regmarket.core.money import to_cents
from regmarket.core.rulebook import Rulebook
from regmarket.settlement.intervals import settlement_interval
from regmarket.settlement.reserves.intervals import RESERVE_COSTS, day_of, with_price
from regmarket.settlement.reserves.tables import SYNCHRONIZED


def with_shortfall_mw(parts: pl.DataFrame, failures: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """The MW of each five-minute assignment that a failure that day takes back (2021, 4.2.12).

    Tier 2 keeps only the MW that responded. With one product, the shortfall is repaid. The
    day's worst event counts.
    """
    if failures.is_empty():
        return parts.with_columns(shortfall_mw=0.0)
    worst = failures.group_by("resource", _day=day_of("event_start")).agg(
        _responded=pl.min("response_mw"), _short=pl.max("shortfall_mw")
    )
    mw, tiers = pl.col("assigned_mw"), rules.reserves.design == "tiers"
    short = (mw - pl.col("_responded") if tiers else pl.col("_short")).clip(0.0, mw)
    return (
        parts.with_columns(_day=day_of("interval_start"))
        .join(worst, on=["resource", "_day"], how="left", maintain_order="left")
        .with_columns(
            shortfall_mw=pl.when(pl.col("product") == SYNCHRONIZED).then(short).fill_null(0.0)
        )
    )


def with_market_credits(rows: pl.DataFrame) -> pl.DataFrame:
    """The day-ahead award at its price; the deviation, and any shortfall, at the real-time one.

    With no award, that is MW × the clearing price (Manual 11, 2021, 4.1; 2025, 4.4.3).
    """
    awarded, hours, price = pl.col("day_ahead_mw"), pl.col("hours"), pl.col("price")
    return rows.with_columns(
        day_ahead_credit=to_cents(awarded * pl.col("day_ahead_price").fill_null(0.0) * hours),
        reserve_credit=to_cents((pl.col("assigned_mw") - awarded) * price * hours),
        shortfall_credit=to_cents(-pl.col("shortfall_mw") * price * hours),
    )


def with_make_whole(rows: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Lift pool-scheduled MW to their offer and their costs (Manual 11, 2021, 4.1 and 4.2.6).

    A loss on buying back a day-ahead award is not made good. Tier 2 that fell short keeps only
    the share that responded.
    """
    mw, tiers = pl.col("assigned_mw"), rules.reserves.design == "tiers"
    pool_share = pl.when(mw > 0).then(1 - pl.col("self_scheduled_mw") / mw).otherwise(0.0)
    delivered = pl.when((mw > 0) & tiers).then(1 - pl.col("shortfall_mw") / mw).otherwise(1.0)
    cost = pl.sum_horizontal(RESERVE_COSTS)
    credited = (pl.col("day_ahead_credit") + pl.col("reserve_credit")).clip(lower_bound=0) / 100
    return rows.with_columns(
        pool_share=pool_share,
        delivered_share=delivered,
        make_whole_credit=to_cents((cost - pool_share * credited).clip(lower_bound=0) * delivered),
    )


def with_cost_recovery(rows: pl.DataFrame) -> pl.DataFrame:
    """Cover the costs of a unit that was started for reserve (2021, 4.2.6; 2025, 4.4.3).

    In each interval, its start-up, no-load and energy costs are set against its energy revenue
    and the margin on all its reserve. One row of the resource carries the whole.
    """
    unit, called_on = ("interval_start", "resource"), pl.col("called_on").fill_null(False)
    carries = called_on & pl.struct(*unit, called_on).is_first_distinct()
    earned = pl.sum_horizontal("day_ahead_credit", "reserve_credit", "tier1_credit") / 100
    margin = (earned - pl.sum_horizontal(RESERVE_COSTS)).clip(lower_bound=0.0)
    costs = ("called_on_start_cost", "no_load_cost", "energy_cost")
    unrecovered = pl.sum_horizontal(costs) - pl.col("energy_revenue") - pl.col("reserve_margin")
    summed = pl.col(*costs, "energy_revenue", "reserve_margin")
    if rows["called_on"].any():
        rows = rows.with_columns(reserve_margin=margin, _carries=carries)
        rows = rows.with_columns(summed.sum().over(unit) * pl.col("_carries"))
    else:
        rows = rows.with_columns(reserve_margin=0.0)
    return rows.with_columns(cost_recovery_credit=to_cents(unrecovered.clip(lower_bound=0.0)))


def tier1_energy(responses: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """`tier1_response_mwh`: each unassigned response, held for its event, by interval.

    It counts up to the expected response (Manual 11, 2021, 4.2.12).
    """
    length = settlement_interval(rules)
    start, end = pl.col("interval_start"), pl.col("interval_start") + length
    intervals = pl.datetime_ranges(
        pl.col("event_start").dt.truncate(length), "event_end", length, closed="left"
    )
    overlap = pl.min_horizontal("event_end", end) - pl.max_horizontal("event_start", start)
    is_tier1 = (pl.col("assigned_mw") == 0) & (rules.reserves.design == "tiers")
    response_mw = pl.min_horizontal("response_mw", "expected_mw")
    return (
        responses.filter(is_tier1, pl.col("response_mw") > 0)
        .sort("event_start", "resource")
        .with_columns(interval_start=intervals)
        .explode("interval_start")
        .group_by("interval_start", "resource", maintain_order=True)
        .agg(
            pl.first("participant", "zone"),
            tier1_response_mwh=(response_mw * (overlap / HOUR)).sum(),
        )
        .with_columns(product=pl.lit(SYNCHRONIZED))
    )


def with_tier1_credit(rows: pl.DataFrame, prices: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Tier 1 earns the SRMCP on its estimate while Non-Synchronized Reserve has a price.

    Otherwise, or with no estimate, it earns only for responding to an event (Manual 11, 2021,
    4.2.1 and 4.2.10).
    """
    events, place = rules.reserve_events, ["interval_start", "zone"]
    is_tier1 = (pl.col("tier1_mw") > 0) | (pl.col("tier1_response_mwh") > 0)
    places = rows.filter((pl.col("tier1_mw") > 0) & events.tier1_earns_srmcp).select(place).unique()
    lesser = with_price(places.with_columns(product=pl.lit("non_synchronized")), prices)
    lesser = lesser.select(*place, non_synchronized_price="price")
    on_estimate = (pl.col("non_synchronized_price").fill_null(0.0) > 0) & (pl.col("tier1_mw") > 0)
    estimate_mwh = pl.col("tier1_mw") * pl.col("hours")
    rate = pl.when(on_estimate).then("price").otherwise(events.tier1_event_price)
    return (
        rows.join(lesser, on=place, how="left", maintain_order="left")
        .with_columns(
            pl.when(is_tier1).then("non_synchronized_price"),
            tier1_mwh=pl.when(on_estimate).then(estimate_mwh).otherwise("tier1_response_mwh"),
            tier1_price=pl.when(is_tier1).then(rate),
        )
        .with_columns(
            tier1_credit=to_cents(pl.col("tier1_mwh") * pl.col("tier1_price")).fill_null(0)
        )
    )
