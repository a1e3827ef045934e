"""The whole settlement of reserves under one rulebook."""

from datetime import datetime

import polars as pl

from regmarket.core.checks import conform, faults_where, without_origin
from regmarket.core.clock import HOUR
from regmarket.core.errors import refuse, warn
from regmarket.core.money import to_amount
from regmarket.core.products import RTO
from regmarket.core.rulebook import Rulebook
from regmarket.core.schema import Table
from regmarket.settlement.intervals import on_grid, settlement_interval, with_ends
from regmarket.settlement.line_items import RESERVE_CREDITS, check_balance
from regmarket.settlement.reserves import charges as reserve_charges
from regmarket.settlement.reserves import credits as reserve_credits
from regmarket.settlement.reserves import refunds as reserve_refunds
from regmarket.settlement.reserves import tables
from regmarket.settlement.reserves.intervals import (
    KEY,
    RUNNING,
    in_five_minutes,
    settled_assignments,
    settled_prices,
    with_price,
)
from regmarket.settlement.sharing import split_among_owners
from regmarket.settlement.tables import CHARGES, CREDITS


def settle_reserves(
    assignments: pl.DataFrame,
    prices: pl.DataFrame,
    rules: Rulebook,
    *,
    loads: pl.DataFrame | None = None,
    day_ahead: pl.DataFrame | None = None,
    events: pl.DataFrame | None = None,
    responses: pl.DataFrame | None = None,
    owners: pl.DataFrame | None = None,
    bilaterals: pl.DataFrame | None = None,
    earlier_assignments: pl.DataFrame | None = None,
    last_failures: pl.DataFrame | None = None,
    until: datetime | None = None,
) -> dict[str, pl.DataFrame]:
    """`credits`, `charges` and their working, by table name (Manual 11, 2021, 4.2.10).

    The inputs are those of `reserve_tables`, and may leave optional columns out. There are no
    charges without `loads`. `earlier_assignments` are refunded on but not settled again, and
    `prices` must then cover them too. The result's `reserve_failures` are the `last_failures`
    of the days that follow. In an hour that is under way, awards settle only `until` then.
    """
    parts = _assignment_parts(assignments, rules)
    _refuse_unusable(parts, rules)
    prices = settled_prices(conform(prices, tables.RESERVE_PRICES), rules)
    events = _given(events, tables.RESERVE_EVENTS)
    known_failures = without_origin(_given(last_failures, tables.RESERVE_FAILURES))

    responses = _placed(_given(responses, tables.RESERVE_RESPONSES), parts, "reserve_responses")
    responses = reserve_refunds.judged_responses(responses, parts, rules)
    if events.height or responses.height:
        reserve_refunds.warn_of_unverified(events, responses, parts, rules)
    failures = responses.filter(pl.col("shortfall_mw") > 0)
    history = parts if failures.height else parts.clear()
    if earlier_assignments is not None and failures.height:
        earlier = _assignment_parts(earlier_assignments, rules).join(parts, on=KEY, how="anti")
        history = pl.concat([without_origin(earlier), without_origin(parts)])
    refunds = reserve_refunds.with_refunds(failures, history, prices, events, known_failures, rules)

    rows = _joined(
        settled_assignments(reserve_credits.with_shortfall_mw(parts, failures, rules), rules),
        _awards(day_ahead, parts, rules).filter(until is None or pl.col("interval_start") < until),
        reserve_credits.tier1_energy(responses, rules),
    )
    rows = with_price(rows.with_columns(hours=settlement_interval(rules) / HOUR), prices)
    rows = reserve_credits.with_make_whole(reserve_credits.with_market_credits(rows), rules)
    rows = reserve_credits.with_tier1_credit(rows, prices, rules)
    rows = reserve_credits.with_cost_recovery(rows)
    credits = _line_items(rows, refunds)
    paid = (
        split_among_owners(credits, owners)
        .collect()
        .with_columns(amount=to_amount(pl.col("cents")))
    )
    charged = _charged(rows, credits, prices, loads, bilaterals, owners, rules)
    if loads is not None:
        check_balance(paid, charged[CHARGES.name])
    return {
        "credits": _finished(paid, CREDITS, rules),
        **charged,
        "reserve_credit_details": _finished(rows, tables.RESERVE_CREDIT_DETAILS, rules),
        "reserve_shortfalls": _finished(refunds, tables.RESERVE_SHORTFALLS, rules),
        "reserve_failures": reserve_refunds.latest_failures(failures, known_failures),
    }


def _given(frame: pl.DataFrame | None, table: Table) -> pl.DataFrame:
    return table.empty() if frame is None else conform(frame, table)


def _assignment_parts(assignments: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    table = tables.RESERVE_ASSIGNMENTS
    rows = with_ends(conform(assignments, table), rules)
    return in_five_minutes(rows, KEY, table.name).sort(KEY)


def _refuse_unusable(parts: pl.DataFrame, rules: Rulebook) -> None:
    product, tier1 = pl.col("product"), pl.col("tier1_mw") > 0
    lacking = f"the {rules.name} rules have no".replace("{", "{{").replace("}", "}}")
    blank = "blank, but {resource} is called_on, and its cost recovery needs the figure"
    checks = (
        (~product.is_in(rules.reserves.products), "product", lacking + " {product} reserve"),
        (tier1 & (rules.reserves.design != "tiers"), "tier1_mw", lacking + " Tier 1; leave it out"),
        (tier1 & (product != tables.SYNCHRONIZED), "tier1_mw", "put it on a synchronized row"),
        *((pl.col("called_on") & pl.col(name).is_null(), name, blank) for name in RUNNING),
    )
    refuse(fault for c in checks for fault in faults_where(parts, *c, "reserve_assignments"))


def _placed(rows: pl.DataFrame, held: pl.DataFrame, name: str) -> pl.DataFrame:
    """Fill in each row's participant and zone from its resource's latest assignment."""
    if rows.is_empty():
        return rows
    homes = held.group_by("resource").agg(
        _participant=pl.last("participant"), _zone=pl.last("zone")
    )
    placed = rows.join(homes, on="resource", how="left", maintain_order="left").with_columns(
        participant=pl.coalesce("participant", "_participant"),
        zone=pl.coalesce("zone", "_zone", pl.lit(RTO)),
    )
    message = "{resource} is in no reserve assignment, so say who is paid for it"
    refuse(faults_where(placed, pl.col("participant").is_null(), "participant", message, name))
    return placed.drop("_participant", "_zone")


def _awards(day_ahead: pl.DataFrame | None, held: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Day-ahead awards in each settlement interval of their hour."""
    table, start = tables.RESERVE_DAY_AHEAD, pl.col("interval_start")
    awards = _given(day_ahead, table)
    message = "{interval_start} is not the start of an hour"
    refuse(faults_where(awards, ~on_grid(start, HOUR), "interval_start", message, table.name))
    if awards.height and not rules.reserves.two_part_settlement:
        warn(f"the {rules.name} rules have no day-ahead reserve, so its awards are left out")
        awards = awards.clear()
    intervals = pl.datetime_ranges(start, start + HOUR, settlement_interval(rules), closed="left")
    return (
        _placed(awards, held, table.name)
        .with_columns(interval_start=intervals)
        .explode("interval_start")
        .select(*KEY, "participant", "zone", day_ahead_mw="mw", day_ahead_price="price")
    )


def _joined(held: pl.DataFrame, *others: pl.DataFrame) -> pl.DataFrame:
    """A row for whatever holds reserve, has an award, responds or is called on."""
    rows = held
    for other in others:
        if other.is_empty():
            rows = pl.concat([rows, other], how="diagonal")
            continue
        rows = rows.join(other, on=KEY, how="full", coalesce=True, suffix="_too")
        rows = rows.with_columns(
            pl.coalesce(name, f"{name}_too") for name in ("participant", "zone")
        ).drop("participant_too", "zone_too")
    figures = ("assigned_mw", "tier1_mw", "day_ahead_mw", "tier1_response_mwh", "deployment_cost")
    return (
        rows.with_columns(pl.col(pl.Float64).exclude("day_ahead_price").fill_null(0.0))
        .filter(pl.any_horizontal(pl.col(figures) > 0, "called_on"))
        .sort(KEY)
    )


def _line_items(rows: pl.DataFrame, refunds: pl.DataFrame) -> pl.DataFrame:
    """Credits in `cents`. Reserve held is listed even at a price of 0; nothing else of 0 is."""
    awarded = pl.col("day_ahead_mw") > 0
    listed = {"day_ahead_credit": awarded, "reserve_credit": (pl.col("assigned_mw") > 0) | awarded}
    refunds = refunds.with_columns(product=pl.lit(tables.SYNCHRONIZED))
    lines = []
    for column in dict.fromkeys(item.column for item in RESERVE_CREDITS):
        items = {item.product: item.name for item in RESERVE_CREDITS if item.column == column}
        line_item = pl.col("product").replace_strict(items, default=None, return_dtype=pl.String)
        lines.append(
            (rows if column in rows.columns else refunds)
            .lazy()
            .filter((pl.col(column) != 0) | listed.get(column, False))
            .select(*KEY, "participant", "zone", line_item=line_item, cents=column)
        )
    credits = pl.concat(lines).collect(engine="in-memory").drop_nulls("line_item")
    return credits.sort(*KEY, "line_item", "cents")


def _charged(
    rows: pl.DataFrame,
    credits: pl.DataFrame,
    prices: pl.DataFrame,
    loads: pl.DataFrame | None,
    bilaterals: pl.DataFrame | None,
    owners: pl.DataFrame | None,
    rules: Rulebook,
) -> dict[str, pl.DataFrame]:
    results = (CHARGES, tables.RESERVE_OBLIGATIONS, tables.RESERVE_CHARGE_DETAILS)
    if loads is None:
        return {table.name: table.empty() for table in results}
    loads, start = conform(loads, tables.RESERVE_LOADS), pl.col("interval_start")
    message = "{interval_start} is not the start of an hour; give hourly loads"
    refuse(faults_where(loads, ~on_grid(start, HOUR), "interval_start", message, "loads"))
    loads = without_origin(loads).filter(~pl.col("exempt"))
    hours = rows["interval_start"].dt.truncate(HOUR).unique()
    separated = reserve_charges.separated_zones(prices, loads, hours)
    contracts = _given(bilaterals, tables.RESERVE_BILATERALS)
    owed = reserve_charges.obligations(rows, loads, separated, contracts, owners)
    shares = reserve_charges.charges(reserve_charges.pooled(credits, separated), owed, loads)
    bill = ["interval_start", "participant", "product", "line_item"]
    billed = shares.group_by(bill).agg(amount=to_amount(pl.sum("cents"))).sort(bill)
    shares = shares.sort(*bill, "zone").with_columns(
        total_amount=to_amount(pl.col("total_cents")), amount=to_amount(pl.col("cents"))
    )
    return {
        table.name: _finished(frame, table, rules, hourly=True)
        for table, frame in zip(results, (billed, owed, shares), strict=True)
    }


def _finished(
    frame: pl.DataFrame, table: Table, rules: Rulebook, *, hourly: bool = False
) -> pl.DataFrame:
    length = HOUR if hourly else settlement_interval(rules)
    return table.select(
        frame.with_columns(
            *(to_amount(pl.col(name)) for name in table.names if name.endswith("_credit")),
            interval_end=pl.col("interval_start") + length,
            rules=pl.lit(rules.name),
        )
    )
