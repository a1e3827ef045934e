"""The dollars of a difference that are due to each factor.

Our amounts are worked out again with the statement's factors in place of ours. Where several
differ, each gets the mean of its effect over every order of changing them (the Shapley value), so
that the parts sum to the whole and no factor is favoured by coming first.
"""

from collections.abc import Callable, Collection, Iterator
from itertools import combinations
from math import comb
from typing import TypeAlias

import numpy as np
import polars as pl
import polars.selectors as cs

from regmarket.core.arrays import Array
from regmarket.core.frames import distinct
from regmarket.core.money import to_cents
from regmarket.settlement.audit.factors import Factors, gap
from regmarket.settlement.audit.tables import DUE_TO, OTHER, TOTAL
from regmarket.settlement.keys import row_keys
from regmarket.settlement.line_items import (
    AT_CLEARING_PRICE,
    LOST_OPPORTUNITY,
    REGULATION_CREDITS,
)
from regmarket.settlement.regulation import credits
from regmarket.settlement.regulation.obligations import DERIVED_MW

# Dollars for each row of working, with the named factors as the statement has them.
Amounts: TypeAlias = Callable[[pl.DataFrame, Collection[str]], pl.DataFrame]

_ITEMS = [item.name for item in REGULATION_CREDITS]


def with_attribution(
    lines: pl.DataFrame, factors: Factors | None, side: str, shares: pl.DataFrame | None
) -> pl.DataFrame:
    """Add both sides' factors, and the cents due to each that differs. With the rest, which is
    `due_to_other`, they sum to the difference. `shares` are the `owner_shares` of credits.
    """
    if factors:
        rows = _attributed(factors, side, set(distinct(lines["line_item"])))
        if "product" in factors.key:
            rows = _without_product_of_make_whole(rows, factors.key)
        key = [*factors.key, "line_item"]
        lines = lines.join(rows, key, "left", nulls_equal=True, maintain_order="left")
    share = _share_of_each(lines, shares) if factors and shares is not None else 1.0
    absent = {"forfeited": False, "gross": 0.0}
    lines = lines.with_columns(
        **{n: blank for n, blank in absent.items() if n not in lines.columns}
    )
    due = [name for name in DUE_TO if name in lines.columns]
    lines = lines.with_columns(
        *(to_cents(pl.col(name) * share).fill_null(0) for name in due), pl.col("gross") * share
    )
    rest = pl.col("difference") - pl.sum_horizontal(0, *due)
    return lines.with_columns(rest.alias(f"due_to_{OTHER}"))


def _attributed(factors: Factors, side: str, items: Collection[str]) -> pl.DataFrame:
    """A row for each key and `line_item`: its factors, and the dollars `due_to_<factor>`.

    `gross` is the dollars that the factors multiply, before a make-whole nets them.
    """
    amounts = _credits if side == "credit" else _charges
    shown = list(factors.rounding)
    # RegUp and RegDn share one make-whole, so a factor of either is tried for both.
    place = [name for name in factors.key if name != "product"]
    differs = [factors.differs(name) for name in shown]
    if "product" in factors.key:
        differs = [each.any().over(place) for each in differs]
    bits = (each * 2**n for n, each in enumerate(differs))
    values = factors.values.with_columns(_differing=pl.sum_horizontal(0, *bits))
    rows = factors.working.join(
        values.with_row_index("_value"), factors.key, nulls_equal=True, maintain_order="left"
    )
    rows = rows.with_columns(_as_stated(name, factors) for name in shown)
    if side == "credit":
        intervals = row_keys(rows, ("_time", "resource"))
        rows = rows.with_columns(_interval=intervals, _is_first=intervals.is_first_distinct())
    parts: list[pl.DataFrame] = []
    for (mask,), group in rows.partition_by("_differing", as_dict=True).items():
        differing = [name for n, name in enumerate(shown) if mask >> n & 1]
        parts += _by_line_item(group, differing, amounts, {*items, *_ITEMS})
    sums = pl.concat(parts, how="diagonal")
    if rows.height > values.height:
        sums = sums.group_by("_value", "line_item").sum()
    return sums.drop("_value").hstack(factors.values[sums["_value"]])


def _as_stated(name: str, factors: Factors) -> pl.Expr:
    """One row's factor, moved in proportion, since an hour's figure stands for twelve rows."""
    theirs, ours = pl.col(f"their_{name}"), pl.col(f"our_{name}")
    moved = pl.when(ours != 0).then(pl.col(name) * theirs / ours).otherwise(theirs)
    differs = gap(name) > factors.rounding[name]
    return pl.when(differs).then(moved).otherwise(name).alias(f"stated_{name}")


def _by_line_item(
    rows: pl.DataFrame, differing: list[str], amounts: Amounts, items: Collection[str]
) -> Iterator[pl.DataFrame]:
    ours = amounts(rows, ())
    effects = _shapley(differing, lambda changed: amounts(rows, changed).select(_ITEMS).to_numpy())
    whole = pl.sum_horizontal(pl.all().abs())
    for number, item in enumerate([*_ITEMS, TOTAL]):
        if item not in items:
            continue
        is_netted = item in (LOST_OPPORTUNITY, TOTAL)
        dollars = {
            f"due_to_{name}": effect.sum(axis=1) if item == TOTAL else effect[:, number]
            for name, effect in effects.items()
        }
        gross = ours.select(whole if is_netted else pl.col(item).abs()).to_series()
        yield rows.select("_value").with_columns(line_item=pl.lit(item), gross=gross, **dollars)


def _shapley(names: list[str], value: Callable[[Collection[str]], Array]) -> dict[str, Array]:
    count = len(names)
    effects: dict[str, Array] = dict.fromkeys(names, np.zeros(()))
    for size in range(count + 1 if names else 0):
        for changed in combinations(names, size):
            dollars = value(changed)
            for name in names:
                sign, others = (1, size - 1) if name in changed else (-1, size)
                effects[name] = effects[name] + sign * dollars / (count * comb(count - 1, others))
    return effects


def _without_product_of_make_whole(rows: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """One row for RegUp and RegDn together, with the factors of the one that differs more."""
    priced = pl.col("line_item").is_in([item.name for item in AT_CLEARING_PRICE])
    dollars = cs.starts_with("due_to_") | cs.by_name("gross")
    gaps = [
        (pl.col(name) - pl.col(name.replace("their_", "our_"))).abs()
        for name in rows.select(cs.starts_with("their_")).columns
    ]
    joint = rows.filter(~priced).sort([*gaps, "product"], descending=True, nulls_last=True)
    both = joint.with_columns(product=pl.lit(None, pl.String)).group_by(*key, "line_item")
    merged = both.agg(dollars.sum(), (~dollars - cs.by_name(*key, "line_item")).first())
    return pl.concat([rows.filter(priced), merged], how="diagonal")


def owner_shares(credits: pl.DataFrame) -> pl.DataFrame:
    """The `share` of its resource's credits that each participant is paid."""
    paid = credits.lazy().group_by("participant", "resource").agg(pl.sum("amount").cast(pl.Float64))
    sums = paid.collect(engine="streaming")
    return sums.with_columns(share=pl.col("amount") / pl.sum("amount").over("resource"))


def _share_of_each(lines: pl.DataFrame, shares: pl.DataFrame) -> pl.Series | float:
    if "participant" not in lines.columns or shares["resource"].is_unique().all():
        return 1.0
    key = [name for name in ("participant", "resource") if name in lines.columns]
    found = lines.select(key).join(shares.unique(key), key, "left", maintain_order="left")
    return found["share"].fill_nan(1.0).fill_null(1.0)


def _credits(rows: pl.DataFrame, changed: Collection[str]) -> pl.DataFrame:
    """The regulation credits, unrounded, with a make-whole on the first of its rows."""
    priced = [item.name for item in AT_CLEARING_PRICE]
    unrecovered = (pl.col("cost") - pl.sum_horizontal(priced)).fill_null(0)
    if not rows["_is_first"].all():
        unrecovered = unrecovered.sum().over("_interval") * pl.col("_is_first")
    return (
        rows.lazy()
        .with_columns(pl.col(f"stated_{name}").alias(name) for name in changed)
        .with_columns(earns=credits.earns())
        .with_columns(
            *(
                credits.clearing_price_credit(item).fill_null(0).alias(item.name)
                for item in AT_CLEARING_PRICE
            ),
            cost=credits.cost_to_recover(),
        )
        .select(
            *priced,
            unrecovered.clip(0).alias(LOST_OPPORTUNITY),
        )
        .collect()
    )


def _charges(rows: pl.DataFrame, changed: Collection[str]) -> pl.DataFrame:
    """The regulation charges, at our rates of `rate_<line item>` dollars for each MW.

    A derived figure, such as the obligation, answers only for what its own inputs do not explain.
    """
    shown = [name.removeprefix("stated_") for name in rows.columns if name.startswith("stated_")]
    stated = rows.with_columns(pl.col(f"stated_{name}").alias(name) for name in shown)
    trial = rows.with_columns(pl.col(f"stated_{name}").alias(name) for name in changed)
    for name, formula in DERIVED_MW.items():
        follows = stated.select(formula).to_series()
        moved = rows.get_column(f"stated_{name}", default=rows[name]) != rows[name]
        unexplained = (stated[name] - follows) * moved
        stated = stated.with_columns((follows + unexplained).alias(name))
        trial = trial.with_columns((formula + pl.lit(unexplained) * (name in changed)).alias(name))
    weights = {
        "adjusted_obligation": pl.col("adjusted_obligation_mw"),
        "net_purchase": pl.col("net_purchase_mw").clip(0),
    }
    return trial.select(
        (weights[item.charged_on] * pl.col(f"rate_{item.name}")).fill_null(0).alias(item.name)
        for item in REGULATION_CREDITS
    )


def with_charge_rates(obligations: pl.DataFrame, charge_working: pl.DataFrame) -> pl.DataFrame:
    """Add each charge's dollars per MW, which is blank in an hour that was charged by load."""
    rate = pl.coalesce(pl.col("total") / pl.col("total_weight"), "price")
    for item in REGULATION_CREDITS:
        own = charge_working.filter(line_item=item.name, basis=item.charged_on)
        key = ["interval_start", *(["product"] if not own["product"].has_nulls() else [])]
        rates = own.group_by(key).agg(rate.first().alias(f"rate_{item.name}"))
        obligations = obligations.join(rates, key, "left")
    return obligations
