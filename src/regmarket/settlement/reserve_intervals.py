"""Reserve assignments and prices, brought to the rulebook's settlement interval."""

from datetime import timedelta

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, MINUTE, in_eastern, iso
from regmarket.core.errors import Fault, InputError, refuse, warn
from regmarket.core.products import RTO
from regmarket.core.rulebook import Rulebook

KEY = ("interval_start", "resource", "product")
# What adds up over the parts of an interval.
_SUMMED = (
    "assigned_mw",
    "self_scheduled_mw",
    "tier1_mw",
    "shortfall_mw",
    "offer_cost",
    "opportunity_cost",
    "energy_use_cost",
    "start_cost",
)


def settlement_length(rules: Rulebook) -> timedelta:
    return rules.settlement.interval_minutes * MINUTE


def day_of(time: str) -> pl.Expr:
    return in_eastern(pl.col(time)).dt.date()


def with_assignment_ends(rows: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Fill `interval_end`: a row lasts one settlement interval, unless some start within one."""
    starts, length = _open_starts(rows), settlement_length(rules)
    if not _on_the_hour(starts):
        length = DISPATCH_INTERVAL
    elif starts.len() > 1 and length < HOUR:
        warn(
            f"reserve_assignments: every row starts on the hour, but under the {rules.name} "
            "rules each lasts five minutes; give interval_end if they are hourly"
        )
    return _with_ends(rows, length, "reserve_assignments")


def in_five_minutes(rows: pl.DataFrame, key: tuple[str, ...], name: str) -> pl.DataFrame:
    """A row for each five minutes of each row. `parts` is how many the row had."""
    start, end = pl.col("interval_start"), pl.col("interval_end")
    rows = rows.with_columns(parts=((end - start) / DISPATCH_INTERVAL).round().cast(pl.Int64))
    if (rows["parts"] == 1).all():
        return rows
    parts = rows.with_columns(_part=pl.int_ranges("parts")).explode("_part")
    parts = parts.with_columns(start + pl.col("_part") * DISPATCH_INTERVAL).drop("_part")
    message = "it overlaps another row at {interval_start}; keep one"
    refuse(faults_where(parts, ~pl.struct(key).is_first_distinct(), None, message, name))
    return parts


def settled_assignments(parts: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Mean MW, and the costs in $ of pool-scheduled MW, in each settlement interval."""
    length = settlement_length(rules)
    share, hours = DISPATCH_INTERVAL / length, DISPATCH_INTERVAL / HOUR
    mw, own = pl.col("assigned_mw"), pl.col("self_scheduled")
    pooled = (~own & (mw > 0)).cast(pl.Float64)
    rows = parts.select(
        pl.col("interval_start").dt.truncate(length),
        "resource",
        "product",
        "participant",
        "zone",
        assigned_mw=mw * share,
        self_scheduled_mw=mw * own * share,
        tier1_mw=pl.col("tier1_mw") * share,
        shortfall_mw=pl.col("shortfall_mw") * share,
        offer_cost=pooled * pl.col("offer_price") * mw * hours,
        opportunity_cost=pooled * pl.col("lost_opportunity") * hours,
        energy_use_cost=pooled * pl.col("energy_use_cost") * hours,
        start_cost=pooled * pl.col("start_cost") / pl.col("parts"),
    )
    if length == DISPATCH_INTERVAL:
        return rows
    return rows.group_by(KEY, maintain_order=True).agg(
        pl.first("participant", "zone"), pl.sum(*_SUMMED)
    )


def settled_prices(prices: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """The mean price of each settlement interval that the prices cover whole."""
    length, key = settlement_length(rules), ("interval_start", "zone", "product")
    spacing = HOUR if _on_the_hour(_open_starts(prices)) else DISPATCH_INTERVAL
    parts = in_five_minutes(_with_ends(prices, spacing, "reserve_prices"), key, "reserve_prices")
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
    unpriced = priced.filter(pl.col("price").is_null()).select(key).unique().sort(key)
    if unpriced.is_empty():
        return priced
    start, zone, product = unpriced.row(0)
    others = f", and {unpriced.height - 1:,} more are missing" if unpriced.height > 1 else ""
    where = "the RTO" if zone == RTO else zone
    message = f"no {product} price in {where} for the whole interval from {iso(start)}{others}"
    raise InputError(Fault(f"{message}; add the rows", "reserve_prices"))


def _open_starts(rows: pl.DataFrame) -> pl.Series:
    return rows.filter(pl.col("interval_end").is_null())["interval_start"].unique()


def _on_the_hour(starts: pl.Series) -> bool:
    return (starts.dt.minute() == 0).all()


def _with_ends(rows: pl.DataFrame, length: timedelta, name: str) -> pl.DataFrame:
    start, end = pl.col("interval_start"), pl.col("interval_end")
    rows = rows.with_columns(end.fill_null(start + length))
    off_grid = "is not on a five-minute mark"
    checks = (
        (_is_off_grid(start), "interval_start", "{interval_start} " + off_grid),
        (_is_off_grid(end) & ~_is_off_grid(start), "interval_end", "{interval_end} " + off_grid),
        (end <= start, "interval_end", "{interval_end} is not after the start"),
        (end - start > HOUR, "interval_end", "the row lasts over an hour; give one for each hour"),
    )
    refuse(fault for check in checks for fault in faults_where(rows, *check, name))
    return rows


def _is_off_grid(time: pl.Expr) -> pl.Expr:
    return time.dt.truncate(DISPATCH_INTERVAL) != time
