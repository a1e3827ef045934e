"""Regulation credits (Manual 28, 2012, 4.2; PJM's 2023 package, F)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import polars as pl

from regmarket.core.checks import faults_where
from regmarket.core.clock import HOUR
from regmarket.core.errors import Fault, refuse, warn
from regmarket.core.frames import with_streamed
from regmarket.core.money import to_amount, to_cents
from regmarket.core.results import OnFirstUse
from regmarket.regulation.offers.products import with_assigned_products
from regmarket.settlement.intervals import (
    END,
    START,
    by_settlement_interval,
    settlement_interval,
    with_ends,
)
from regmarket.settlement.line_items import (
    AT_CLEARING_PRICE,
    CREDIT_COLUMNS,
    LOST_OPPORTUNITY,
    LineItem,
)
from regmarket.settlement.regulation.prices import interval_prices
from regmarket.settlement.regulation.shoulders import with_shoulders_joined
from regmarket.settlement.regulation.working import CREDIT_WORKING
from regmarket.settlement.sharing import split_among_owners
from regmarket.settlement.tables import CREDITS

if TYPE_CHECKING:
    from regmarket.core.rulebook import Rulebook

_MW, _SCORE, _HOURS = pl.col("assigned_mw"), pl.col("score"), pl.col("hours")
_MARGINAL_FACTOR = pl.col("marginal_benefits_factor")
_PAYEE = ("interval_start", "resource", "participant")


def earns() -> pl.Expr:
    """A score below the threshold forfeits every credit (Manual 11, 2025, 3.10)."""
    return (_MW > 0) & (pl.col("score") >= pl.col("forfeit_below"))


def supplied_mwh() -> pl.Expr:
    """Regulation supplied: MW × score × hours, in the intervals that earn credit."""
    return pl.when("earns").then(_MW * _SCORE * _HOURS).otherwise(0.0)


def clearing_price_credit(item: LineItem) -> pl.Expr:
    """Dollars: MW × score × hours × marginal benefits factor, if any, × the line item's rate.

    The rate is the capability price, or the mileage ratio × the mileage price.
    """
    first, *others = map(pl.col, item.rate)
    return supplied_mwh() * _MARGINAL_FACTOR.fill_null(1) * math.prod(others, start=first)


def whole_offer() -> pl.Expr:
    """$/MW per hour: the offer as given, or its capability part plus its mileage part."""
    mileage_part = pl.col("mileage_offer") * pl.col("offer_mileage")
    parts = pl.col("capability_offer") + mileage_part.fill_null(0)
    return pl.coalesce("offer_price", parts, mileage_part)


def cost_to_recover() -> pl.Expr:
    """Dollars that a pool-scheduled resource is assured of: offer, LOC and cost of starting.

    A unit that was called on recovers what it spends even while PJM assigns it nothing.
    """
    offer, loc, shoulder, commitment = (
        pl.col(name).fill_null(0)
        for name in ("offer_price", "lost_opportunity", "shoulder_cost", "commitment_cost")
    )
    adjusted_loc = (loc * _HOURS + shoulder) * _SCORE * pl.col("benefits_factor").fill_null(1)
    cost = offer * _MW * _HOURS + adjusted_loc + commitment
    pool, idle = ~pl.col("self_scheduled"), (_MW == 0) & (commitment > 0)
    return pl.when(pool & pl.col("earns")).then(cost).when(pool & idle).then(commitment)


def price_assignments(
    assignments: pl.DataFrame, prices: pl.DataFrame, rules: Rulebook
) -> pl.DataFrame:
    """The credit working, with each row's `market` and its credits in whole cents."""
    rows = _with_offers(with_ends(with_assigned_products(assignments, rules), rules), rules)
    rows = _with_prices(with_shoulders_joined(by_settlement_interval(rows, rules)), prices, rules)
    rows = _with_benefits_factors(rows, rules).with_columns(
        hours=settlement_interval(rules) / HOUR,
        forfeit_below=rules.settlement.forfeit_below,
        rules=pl.lit(rules.name),
    )
    cents = {
        item.column: to_cents(clearing_price_credit(item)).fill_null(0)
        for item in AT_CLEARING_PRICE
    }
    rows = with_streamed(rows.with_columns(earns=earns()), **cents, cost=cost_to_recover())
    return _made_whole(rows)


def bill_tables(priced: pl.DataFrame, owners: pl.DataFrame | None, rules: Rulebook) -> OnFirstUse:
    """`credits`, one line item after another, with their subtotals; and their working.

    Both are lazy, and rest on the same columns, since a large fleet's month has millions of rows.
    """
    cents = list(CREDIT_COLUMNS.values())
    held = priced.select(*CREDIT_WORKING.names, "_joined").drop("interval_end")
    held = held.with_columns(held[name].shrink_dtype() for name in cents)
    end = (START + settlement_interval(rules)).alias("interval_end")
    working = held.lazy().with_columns(end, *(to_amount(pl.col(n)).alias(n) for n in cents))

    labels = (*_PAYEE, "product", "_joined")
    paid = split_among_owners(held.select(*labels, *cents), owners, cents).with_columns(end)
    lines = dict.fromkeys(CREDIT_COLUMNS, paid)
    if held["lost_opportunity_credit"].has_nulls():
        product = pl.when(~pl.col("_joined")).then("product")
        made_whole = paid.drop_nulls("lost_opportunity_credit")
        lines[LOST_OPPORTUNITY] = made_whole.with_columns(product=product)

    sums = pl.col(cents).cast(pl.Int64).sum()
    by_payee = paid.group_by("resource", "participant").agg(sums, START.min(), END.max())
    by_interval = held.lazy().group_by(START).agg(sums).with_columns(end)
    return OnFirstUse(
        {CREDITS.name: _credits(lines, rules), CREDIT_WORKING.name: CREDIT_WORKING.select(working)},
        {
            CREDITS.name: {
                "payee": _subtotals(by_payee, rules),
                "interval": _subtotals(by_interval, rules),
            }
        },
    )


def _credits(lines: Mapping[str, pl.LazyFrame], rules: Rulebook) -> pl.LazyFrame:
    """The table of credits, from the rows of each line item, which has a column of cents."""
    return pl.concat(
        CREDITS.select(
            lines[item].with_columns(
                line_item=pl.lit(item), amount=to_amount(pl.col(column)), rules=pl.lit(rules.name)
            )
        )
        for item, column in CREDIT_COLUMNS.items()
    )


def _subtotals(sums: pl.LazyFrame, rules: Rulebook) -> pl.LazyFrame:
    """Sums of cents, worked out once, as credits in which what was summed over is blank."""
    rows = sums.collect(engine="streaming")
    blanks = (n for n in ("resource", "participant", "product") if n not in rows.columns)
    rows = rows.with_columns(pl.lit(None, pl.String).alias(name) for name in blanks)
    return _credits(dict.fromkeys(CREDIT_COLUMNS, rows.lazy()), rules)


def _made_whole(rows: pl.DataFrame) -> pl.DataFrame:
    """One make-whole for each resource and interval, on the first of its rows."""
    paid = pl.sum_horizontal(item.column for item in AT_CLEARING_PRICE)
    unrecovered = (pl.col("cost") - paid / 100).fill_null(0)
    same = pl.all_horizontal(pl.col(name) == pl.col(name).shift() for name in _PAYEE[:2])
    if not rows.select(same.any()).item():
        rows = with_streamed(rows, lost_opportunity_credit=to_cents(unrecovered).clip(0))
        return rows.with_columns(_joined=False)
    credit = to_cents(unrecovered.sum().over(_PAYEE)).clip(0)
    return rows.with_columns(
        lost_opportunity_credit=pl.when(pl.struct(_PAYEE).is_first_distinct()).then(credit),
        _joined=pl.col("product").n_unique().over(_PAYEE) > 1,
    )


def _with_offers(rows: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    basis = "mileage" if rules.settlement.offer_at_actual_mileage else "historic_mileage"
    held = _MW > 0
    in_parts = pl.col("capability_offer").is_not_null() | pl.col("mileage_offer").is_not_null()
    both = in_parts & pl.col("offer_price").is_not_null()
    pool = held & ~pl.col("self_scheduled")
    no_mileage = pool & (pl.col("mileage_offer") > 0) & pl.col(basis).is_null()
    needed = (
        "blank, but {resource} holds {assigned_mw} MW at {interval_start}; give it or telemetry"
    )
    refuse(
        [
            *_faults(rows, held & _SCORE.is_null(), "score", needed),
            *_faults(rows, held & pl.col("mileage_ratio").is_null(), "mileage_ratio", needed),
            *_faults(rows, both, "offer_price", "give the whole offer or its two parts, not both"),
            *_faults(rows, no_mileage, basis, "blank, but mileage_offer is paid on it"),
        ]
    )
    return rows.with_columns(offer_mileage=basis).with_columns(offer_price=whole_offer())


def _with_prices(rows: pl.DataFrame, prices: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    priced = interval_prices(prices, rules)
    first, *others = rules.clearing.markets
    markets = {product.name: product.market for product in rules.products}
    rows = rows.with_columns(market=pl.col("product").replace(markets) if others else pl.lit(first))
    key = ["interval_start", "market"] if others else ["interval_start"]
    priced = priced if others else priced.drop("market")
    rows = rows.join(priced, on=key, how="left", suffix="_priced", maintain_order="left")
    message = (
        "{resource} is assigned at {interval_start}, but the {market} prices do not cover that "
        "interval; add them, or give the prices an interval_end if they last longer"
    )
    unpriced = (_MW > 0) & pl.col("capability_price").is_null()
    refuse(_faults(rows, unpriced, "interval_start", message))
    return rows


def _with_benefits_factors(rows: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
    """Keep the two factors only where the rules put them in credits: on RegD."""
    own, product = pl.col("benefits_factor"), pl.col("product")
    if not rules.benefits.in_credits:
        blank = pl.lit(None, pl.Float64)
        return rows.with_columns(benefits_factor=blank, marginal_benefits_factor=blank)
    dynamic = [product.name for product in rules.products if product.has_benefits_factor]
    applies = product.is_in(dynamic).fill_null(_MARGINAL_FACTOR.is_not_null())
    if rows.select((product.is_null() & ~applies).any()).item():
        warn(
            "assignments with no product are settled as RegA; under the "
            f"{rules.name} rules RegD's credits carry the marginal benefits factor"
        )
    marginal = _MARGINAL_FACTOR.fill_null(pl.col("marginal_benefits_factor_priced"))
    held = applies & (_MW > 0)
    has_loc = (pl.col("lost_opportunity") > 0) | (pl.col("shoulder_cost") > 0)
    needed = f"blank, but the {rules.name} rules multiply RegD's %s by it"
    no_own = held & has_loc & ~pl.col("self_scheduled") & own.is_null()
    refuse(
        [
            *_faults(
                rows, held & marginal.is_null(), "marginal_benefits_factor", needed % "credits"
            ),
            *_faults(rows, no_own, "benefits_factor", needed % "LOC"),
        ]
    )
    return rows.with_columns(
        benefits_factor=pl.when(applies).then(own),
        marginal_benefits_factor=pl.when(applies).then(marginal),
    )


def _faults(rows: pl.DataFrame, wrong: pl.Expr, column: str, message: str) -> list[Fault]:
    return faults_where(rows, wrong, column, message, "assignments")
