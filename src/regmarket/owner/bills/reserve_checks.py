"""Holding an owner's reserve tables against one another, so that no row is lost in silence."""

from collections.abc import Mapping

import polars as pl

from regmarket.core.checks import faults_where, shown
from regmarket.core.clock import HOUR
from regmarket.core.errors import refuse, warn
from regmarket.core.products import RTO
from regmarket.core.rulebook import Rulebook
from regmarket.reserves.offers import SAME_PRICE, offer_cap
from regmarket.settlement.intervals import END, START
from regmarket.settlement.reserves.intervals import RUNNING, day_of
from regmarket.settlement.reserves.refunds import some_names
from regmarket.settlement.reserves.tables import SYNCHRONIZED

# Assignments are often rounded to a tenth of a MW in one file and not in another.
_SAME_MW = 0.05
_HOLDING_COSTS = ("lost_opportunity", "energy_use_cost", "condense_cost")


def with_capped_offers(assignments: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Synchronized offers within their cap, as PJM would have taken them (2021, 4.2.1)."""
    offer, cap, margin = pl.col("offer_price"), offer_cap(rules), rules.reserves.offer_margin
    counts = (pl.col("product") == SYNCHRONIZED) & ~pl.col("self_scheduled")
    above = counts & (offer > cap + SAME_PRICE)
    rows = assignments.with_columns(cap=cap, source=pl.lit(rules.cite("reserves.offer_margin")))
    _warn_where(
        rows,
        above,
        "{resource}'s reserve offer of ${offer_price}/MWh at {interval_start} is above the cap, "
        "so it is made whole to ${cap} ({source})",
    )
    _warn_where(
        rows,
        counts & cap.is_null() & (offer > margin + SAME_PRICE),
        "{resource}'s reserve offer of ${offer_price}/MWh at {interval_start} stands, but the cap "
        f"is O&M cost plus ${margin:.2f}; give om_cost to have it checked",
    )
    return assignments.with_columns(offer_price=pl.when(above).then(cap).otherwise(offer))


def check_costs(assignments: pl.DataFrame) -> None:
    """Warn of costs that no credit covers."""
    called_on = pl.col("called_on")
    costly = pl.any_horizontal(pl.col(_HOLDING_COSTS) != 0, (pl.col("start_cost") > 0) & ~called_on)
    _warn_where(
        assignments,
        costly & (pl.col("assigned_mw") == 0),
        "{resource} has costs at {interval_start} but no reserve, so they are not made whole",
    )
    _warn_where(
        assignments,
        pl.any_horizontal(pl.col(RUNNING) != 0) & ~called_on,
        "{resource} has running costs at {interval_start}, but only a row that is called_on "
        "recovers them",
    )


def check_responses(responses: pl.DataFrame, assignments: pl.DataFrame, rules: Rulebook) -> None:
    """Refuse a response that matches no resource, since its shortfall would go unbilled.

    Only Tier 1 can respond without ever being assigned.
    """
    if responses.is_empty():
        return
    tiers, names = rules.reserves.design == "tiers", assignments["resource"].unique().sort()
    rows = responses.join(
        _assigned_mw_at(responses, assignments),
        on=["event_start", "resource"],
        how="left",
        maintain_order="left",
    ).with_columns(pl.col("held_mw").fill_null(0.0), known=pl.lit(some_names(names) or "none"))
    stranger = ~pl.col("resource").is_in(names.implode())
    may_be_tier1 = (pl.col("assigned_mw").fill_null(0.0) == 0) & tiers
    message = (
        "'{resource}' is in no reserve assignment (they name {known}); correct the name, or "
        "verify it again with `resource=`"
    )
    refuse(faults_where(rows, stranger & ~may_be_tier1, "resource", message, "reserve_responses"))
    _warn_where(
        rows,
        stranger & (names.len() > 0),
        "{resource} is in no reserve assignment, so its response of {event_start} is paid as "
        "Tier 1",
    )
    _warn_where(
        rows,
        (pl.col("assigned_mw") - pl.col("held_mw")).abs() > _SAME_MW,
        "{resource}'s response of {event_start} is judged against {assigned_mw} MW, but "
        "reserve_assignments has {held_mw} MW then",
    )
    _warn_where(
        rows,
        (pl.coalesce("assigned_mw", "held_mw") == 0) & (not tiers),
        "{resource} held no Synchronized Reserve at {event_start}, so its response changes nothing",
    )


def check_earlier_days(tables: Mapping[str, pl.DataFrame], history: pl.DataFrame) -> None:
    """Warn of awards, history and failures that match nothing, or that are not of earlier days."""
    assignments, failures = tables["reserve_assignments"], tables["reserve_failures"]
    stranger = ~pl.col("resource").is_in(assignments["resource"].implode())
    for rows, effect in (
        (tables["reserve_day_ahead"], "its day-ahead awards are bought back in full"),
        (history, "its rows of reserve_history are not used"),
        (failures, "its row of reserve_failures is only carried forward"),
    ):
        _warn_where(rows, stranger, "{resource} is in no reserve assignment, so " + effect)
    _warn_where(
        history.join(assignments, on=["interval_start", "resource", "product"], how="semi"),
        pl.lit(True),
        "{resource} is in both reserve_history and reserve_assignments at {interval_start}; the "
        "assignment counts",
    )
    first_days = assignments.group_by("resource").agg(first_day=day_of("interval_start").min())
    _warn_where(
        failures.join(first_days, on="resource", maintain_order="left"),
        pl.col("last_failure") >= pl.col("first_day"),
        "{resource}'s last failure, {last_failure}, is not before the days being settled, and "
        "cuts short any refund from then on; give reserve_failures as they stood beforehand",
    )


def check_payers(
    loads: pl.DataFrame | None,
    bilaterals: pl.DataFrame,
    prices: pl.DataFrame,
    held: pl.DataFrame,
) -> None:
    """Warn of zones and contracts that change no charge. `held` is the credits' working."""
    if loads is None:
        if bilaterals.height:
            warn("reserve bilaterals change charges alone, and no reserve charges are worked out")
        return
    zones = pl.concat([prices["zone"], pl.Series([RTO])]).unique().implode()
    unpriced = ~pl.col("zone").is_in(zones)
    effect = "is in {zone}, which has no reserve price, so it counts as outside every sub-zone"
    if "zone" in loads.columns:
        _warn_where(loads, unpriced, "{participant}'s load " + effect)
    contract = "the reserve bilateral of {buyer} with {seller} from {start} "
    _warn_where(bilaterals, unpriced, contract + effect)
    hours = held.select(START.dt.truncate(HOUR), "product").unique()
    numbered = bilaterals.with_row_index("_contract")
    used = numbered.join(hours, on="product").filter(
        pl.col("start") < START + HOUR, pl.col("end") > START
    )
    _warn_where(
        numbered,
        ~pl.col("_contract").is_in(used["_contract"].implode()),
        contract + "covers no hour in which {product} reserve is held",
    )
    _warn_where(
        bilaterals,
        ~pl.col("buyer").is_in(loads["participant"].implode()),
        contract + "has a buyer with no load; check the name",
    )


def check_not_regulating(reserve: pl.DataFrame, regulation: pl.DataFrame) -> None:
    """Warn of a resource that is paid for both in one interval (Manual 11, 2025, 4.4.3).

    Both tables are the working of the credits.
    """
    holds = pl.col("assigned_mw") > 0
    _warn_where(
        reserve.join(regulation.filter(holds), on=["interval_start", "resource"], how="semi"),
        holds,
        "{resource} is paid for both regulation and reserve in the interval from "
        "{interval_start}, but a resource cannot hold both at once (Manual 11 (2025), 4.4.3)",
    )


def _assigned_mw_at(responses: pl.DataFrame, assignments: pl.DataFrame) -> pl.DataFrame:
    """`held_mw`: the Synchronized assignment as each response's event began."""
    return (
        responses.select("event_start", "resource")
        .join(assignments.filter(product=SYNCHRONIZED), on="resource")
        .filter(pl.col("event_start").is_between(START, END, closed="left"))
        .group_by("event_start", "resource")
        .agg(held_mw=pl.max("assigned_mw"))
    )


def _warn_where(rows: pl.DataFrame, doubtful: pl.Expr, message: str) -> None:
    """One warning, worded for the first doubtful row, that counts and names the rest."""
    found = rows.filter(doubtful)
    if found.is_empty():
        return
    text = message.format_map({name: shown(v) for name, v in found.row(0, named=True).items()})
    if found.height > 1:
        text += f"; {found.height - 1:,} more rows are alike"
    if "resource" in found.columns and found["resource"].n_unique() > 1:
        text += f", of {some_names(found['resource'].unique().sort())}"
    warn(text)
