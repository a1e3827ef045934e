"""The cheapest awards where the merit order alone may not find them.

That happens in two ways: an offer must clear its minimum MW or nothing (Manual 11, 2025,
3.7.2.1), or RegUp and RegDn compete for one resource's range (PJM's 2023 package, appendix).
A small mixed-integer program then settles those choices, and the merit order does the rest.
"""

from dataclasses import replace

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array
from regmarket.core.rulebook.regulation import Clearing
from regmarket.regulation.clearing.merit_order import Demand, Supply, fill
from regmarket.regulation.offers.capability import within_one_range

_SAME_COST = 1e-6


def select(supply: Supply, demand: Demand, rules: Clearing) -> Array:
    """MW for each offer: the merit order, unless another set is less short or costs less."""
    in_order = _fill_markets(supply, demand, rules)
    crowded = (in_order[demand.pairs].sum(axis=0) > demand.range_mw + NEGLIGIBLE_MW).any()
    if crowded:
        shares = supply.mw.copy()
        up, down = supply.mw[demand.pairs]
        shares[demand.pairs] = within_one_range(up, down, demand.range_mw)
        in_order = _fill_markets(replace(supply, mw=shares), demand, rules, supply.mw)
    elif not _minimums_matter(supply, demand, in_order, rules):
        return in_order
    from regmarket.regulation.clearing.selection_program import (
        cheapest_mw,  # Few auctions need HiGHS.
    )

    least = np.maximum(supply.min_mw, np.minimum(rules.min_award_mw, supply.mw))
    supply = replace(supply, min_mw=np.where(supply.has_minimum, least, 0.0))
    optimum = cheapest_mw(supply, demand, rules)
    if optimum is None:
        return in_order
    other = _fill_around(optimum, supply, demand, rules)
    return other if _is_better(other, in_order, supply, demand) else in_order


def _fill_markets(
    supply: Supply,
    demand: Demand,
    rules: Clearing,
    whole_mw: Array | None = None,
    held_mw: Array | None = None,
) -> Array:
    """Each market in merit order. A share of `whole_mw` below the least award cannot clear."""
    mw = supply.mw
    if whole_mw is not None:
        mw = np.where(mw < np.minimum(rules.min_award_mw, whole_mw) - NEGLIGIBLE_MW, 0.0, mw)
    assigned = np.zeros_like(mw)
    for market, requirement in enumerate(demand.requirement_mw):
        here = (demand.market == market) & (mw > 0)
        held = None if held_mw is None else held_mw * here
        assigned += fill(replace(supply, mw=mw * here), requirement, rules, held)
    return assigned


def _minimums_matter(supply: Supply, demand: Demand, in_order: Array, rules: Clearing) -> bool:
    if not supply.has_minimum.any():
        return False
    free = _fill_markets(replace(supply, min_mw=np.zeros_like(supply.mw)), demand, rules)
    return _is_better(free, in_order, supply, demand)


def _fill_around(optimum: Array, supply: Supply, demand: Demand, rules: Clearing) -> Array:
    """Keep the program's choices, and leave the rest to the merit order and its tie-breaks."""
    lumpy, chosen = supply.has_minimum, optimum > NEGLIGIBLE_MW
    mw = np.where(lumpy & ~chosen, 0.0, supply.mw)
    spare = np.maximum(demand.range_mw - optimum[demand.pairs].sum(axis=0), 0.0)
    mw[demand.pairs] = np.minimum(mw[demand.pairs], optimum[demand.pairs] + spare / 2)
    held = np.where(lumpy & chosen, supply.min_mw, 0.0)
    return _fill_markets(replace(supply, mw=mw), demand, rules, supply.mw, held)


def _is_better(one: Array, other: Array, supply: Supply, demand: Demand) -> bool:
    one, other = one * supply.effective_mw_per_mw, other * supply.effective_mw_per_mw
    less_short = demand.deficit_mw(other).sum() - demand.deficit_mw(one).sum()
    if abs(less_short) > NEGLIGIBLE_MW:
        return bool(less_short > 0)
    return bool(((other - one) * supply.rank_price).sum() > _SAME_COST)
