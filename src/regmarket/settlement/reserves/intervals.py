"""Reserve assignments and prices, brought to the rulebook's settlement interval."""

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, in_eastern, iso
from regmarket.core.errors import Fault, InputError, refuse
from regmarket.core.products import RTO
from regmarket.core.rulebook import Rulebook
from regmarket.settlement.intervals import (
    END,
    LENGTH,
    START,
    cut,
    on_grid,
    settlement_interval,
    span_faults,
)

KEY = ("interval_start", "resource", "product")
# In $: what the make-whole covers, and what a unit that was started for reserve spends and earns.
RESERVE_COSTS = (
    "offer_cost",
    "opportunity_cost",
    "energy_use_cost",
    "condense_cost",
    "deployment_cost",
    "start_cost",
)
RUNNING = ("no_load_cost", "energy_cost", "energy_revenue")
_MW = ("assigned_mw", "self_scheduled_mw", "tier1_mw", "shortfall_mw")


def day_of(time: str) -> pl.Expr:
    return in_eastern(pl.col(time)).dt.date()


def in_five_minutes(rows: pl.DataFrame, key: tuple[str, ...], name: str) -> pl.DataFrame:
    """A row for each five minutes of each row, with the `share` of the row that it is."""
    off_grid = ~(on_grid(START, DISPATCH_INTERVAL) & on_grid(END, DISPATCH_INTERVAL))
    message = "{interval_start} to {interval_end} does not start and end on a five-minute mark"
    refuse(
        [*faults_where(rows, off_grid, "interval_start", message, name), *span_faults(rows, name)]
    )
    rows = rows.with_columns(share=1 / (LENGTH / DISPATCH_INTERVAL))
    if (rows["share"] == 1).all():
        return rows
    parts = cut(rows, DISPATCH_INTERVAL)
    message = "it overlaps another row at {interval_start}; keep one"
    refuse(faults_where(parts, ~pl.struct(key).is_first_distinct(), None, message, name))
    return parts


def settled_assignments(parts: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Mean MW, and the costs in $ of pool-scheduled MW, in each settlement interval."""
    length = settlement_interval(rules)
    share, hours = DISPATCH_INTERVAL / length, DISPATCH_INTERVAL / HOUR
    mw, own = pl.col("assigned_mw"), pl.col("self_scheduled")
    pooled, called_on = (~own & (mw > 0)).cast(pl.Float64), pl.col("called_on")
    start_cost = pl.col("start_cost") * pl.col("share")
    rows = parts.select(
        pl.col("interval_start").dt.truncate(length),
        "resource",
        "product",
        "participant",
        "zone",
        "called_on",
        (pl.col(RUNNING) * called_on * hours).fill_null(0.0),
        assigned_mw=mw * share,
        self_scheduled_mw=mw * own * share,
        tier1_mw=pl.col("tier1_mw") * share,
        shortfall_mw=pl.col("shortfall_mw") * share,
        offer_cost=pooled * pl.col("offer_price") * mw * hours,
        opportunity_cost=pooled * pl.col("lost_opportunity") * hours,
        energy_use_cost=pooled * pl.col("energy_use_cost") * hours,
        condense_cost=pooled * pl.col("condense_cost") * hours,
        deployment_cost=pl.col("deployment_cost") * pl.col("share") * ~own,
        start_cost=start_cost * pooled * ~called_on,
        called_on_start_cost=start_cost * called_on,
    )
    if length == DISPATCH_INTERVAL:
        return rows
    return rows.group_by(KEY, maintain_order=True).agg(
        pl.first("participant", "zone"),
        pl.col("called_on").any(),
        pl.sum(*_MW, *RESERVE_COSTS, *RUNNING, "called_on_start_cost"),
    )


def settled_prices(prices: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """The mean price of each settlement interval that the prices cover whole."""
    length, key = settlement_interval(rules), ("interval_start", "zone", "product")
    # A day's rows are hourly if all are on the hour, and the rules or their number say so.
    hourly = on_grid(START, HOUR).all() & ((pl.len() > 1) | (length == HOUR))
    spacing = pl.when(hourly.over("zone", "product", day_of("interval_start"))).then(HOUR)
    prices = prices.with_columns(END.fill_null(START + spacing.otherwise(DISPATCH_INTERVAL)))
    parts = in_five_minutes(prices, key, "reserve_prices")
    return (
        parts.sort(key)
        .group_by(pl.col("interval_start").dt.truncate(length), "zone", "product")
        .agg(pl.mean("price"), parts=pl.len())
        .filter(pl.col("parts") == length // DISPATCH_INTERVAL)
        .drop("parts")
    )


def with_price(rows: pl.DataFrame, prices: pl.DataFrame) -> pl.DataFrame:
    """Add the `price` of each row's product in its zone, or refuse."""
    key = ["interval_start", "zone", "product"]
    priced = rows.join(prices, on=key, how="left", maintain_order="left")
    if not priced["price"].has_nulls():
        return priced
    unpriced = priced.filter(pl.col("price").is_null()).select(key).unique().sort(key)
    start, zone, product = unpriced.row(0)
    others = f", and {unpriced.height - 1:,} more are missing" if unpriced.height > 1 else ""
    where = "the RTO" if zone == RTO else zone
    message = f"no {product} price in {where} for the whole interval from {iso(start)}{others}"
    raise InputError(Fault(f"{message}; add the rows", "reserve_prices"))
