"""Market power mitigation: from offers to final rank prices (Manual 11, 2025, 3.4 and 3.7.1).

The market clears on cost offers, dear supply is screened out, each supplier takes the three
pivotal supplier (TPS) test, and its result decides which of its two offers is ranked.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Integers, Mask
from regmarket.core.rulebook import Rulebook
from regmarket.core.rulebook.regulation import Clearing
from regmarket.regulation.clearing.benefits import benefits_factors
from regmarket.regulation.clearing.least_cost import select
from regmarket.regulation.clearing.merit_order import Demand, Supply, merit_order
from regmarket.regulation.offers.array_table import ArrayTable
from regmarket.regulation.offers.book import OfferBook, offer_book
from regmarket.regulation.offers.eligibility import below_floor
from regmarket.regulation.offers.validation import DUST


@dataclass(frozen=True, eq=False)
class Ranking:
    """Offers ranked for selection. Of those `admitted`, those with a usable factor take part.

    `supply` has the same rank prices, except that offers of last resort follow all the others.
    """

    admitted: Mask
    taking_part: Mask
    benefits_factor: Array
    rank_price: Array
    supply: Supply
    demand: Demand
    rules: Clearing

    @cached_property
    def merit_order_mw(self) -> Array:
        """The least-cost awards, where nothing but regulation is counted."""
        return select(self.supply, self.demand, self.rules)

    @property
    def deficit_mw(self) -> Array:
        """By market: effective MW that even the merit order leaves short."""
        return self.demand.deficit_mw(self.merit_order_mw * self.supply.effective_mw_per_mw)


@dataclass(frozen=True, eq=False)
class MitigatedOffers:
    """Each step of mitigation. Arrays follow the rows of `offers`; `cost_price` is by market."""

    offers: ArrayTable
    book: OfferBook
    on_cost: Ranking
    cost_price: Array
    screened: Mask
    rsi: Array
    passes: Mask
    uses_price: Mask
    final: Ranking


def mitigate(
    offers: ArrayTable,
    requirement_mw: Mapping[str, float],
    mileage: Mapping[str, float],
    rules: Rulebook,
    start: datetime | None = None,
) -> MitigatedOffers:
    """The offers of one auction, with their final rank prices.

    `offers` has a row for each resource and product, in that order, with `supplier`, `offer_mw`,
    `historic_score` and `capability_cost`. It may have `mileage_cost`, `capability_price`,
    `mileage_price`, `status`, `kind`, `regulation_only`, `min_offer_mw`, `capability_mw`,
    `loc_per_mw`, `range_mw` (RegHi − RegLo, which RegUp and RegDn share) and `rejection` (why
    the offer may not take part). The requirement is by market, historic mileage by product.
    The `start` of the period decides whether it is an excursion hour.
    """
    book = offer_book(offers, requirement_mw, mileage, rules, start)
    on_cost = _rank_on_cost(book, rules)
    cost_price = np.zeros_like(book.demand.requirement_mw)
    cleared = on_cost.merit_order_mw > 0
    np.maximum.at(cost_price, book.demand.market[cleared], on_cost.rank_price[cleared])
    limit = rules.clearing.screen_multiple * cost_price[book.demand.market]
    screened = on_cost.taking_part & (on_cost.rank_price > limit + 2 * DUST)
    tested = on_cost.taking_part & ~screened
    rsi = _residual_supply_indices(book, tested, on_cost.supply.effective_mw_per_mw)
    # A supplier fails at the threshold, as well as below it.
    passes = rsi > rules.clearing.pivotal_index + DUST
    uses_price = (passes & book.has_price) | book.price_is_lower

    final = _rank(book, tested, uses_price, rules, stacked=tested)
    if screened.any() and rules.clearing.screen_yields_to_shortage and final.deficit_mw.any():
        final = _rank(book, on_cost.taking_part, uses_price, rules, stacked=tested)
    return MitigatedOffers(
        offers, book, on_cost, cost_price, screened, rsi, passes, uses_price, final
    )


def residual_supply_index(supplier: Integers, effective_mw: Array, requirement_mw: float) -> Array:
    """RSI3 of each offer's supplier (Manual 11, 2025, 3.4).

    The supply that is left without it and the two largest suppliers, ÷ the requirement. The two
    largest share the index of the third, which is 0 where there is no third.
    """
    supply = np.bincount(supplier, effective_mw, minlength=3)
    third, second, first = np.sort(supply)[-3:]
    residual = np.maximum(supply.sum() - first - second - np.minimum(supply, third), 0.0)
    index: Array = residual[supplier] / requirement_mw
    return index


def _residual_supply_indices(book: OfferBook, tested: Mask, effective_mw_per_mw: Array) -> Array:
    """Each market is tested apart. An offer that is not tested has NaN."""
    index = np.full(len(tested), np.nan)
    for market, requirement in enumerate(book.demand.requirement_mw):
        if (here := tested & (book.demand.market == market)).any():
            effective_mw = (book.capability_mw * effective_mw_per_mw)[here]
            index[here] = residual_supply_index(book.supplier[here], effective_mw, requirement)
    return index


def _rank_on_cost(book: OfferBook, rules: Rulebook) -> Ranking:
    """Cost offers, ranked. This settles whether a resource that offers both is RegA or RegD."""
    eligible = np.array([reason is None for reason in book.ineligible], dtype=bool)
    on_cost = np.zeros_like(eligible)

    def rank(*, by_size: bool) -> Ranking:
        kept = _one_signal_each(book, eligible, rules, by_size=by_size)
        return _rank(book, kept, on_cost, rules, stacked=kept)

    cheapest = rank(by_size=False)
    if cheapest.deficit_mw.any() and (book.rival >= 0).any():
        largest = rank(by_size=True)
        if largest.deficit_mw.sum() < cheapest.deficit_mw.sum() - NEGLIGIBLE_MW:
            return largest
    return cheapest


def _one_signal_each(book: OfferBook, eligible: Mask, rules: Rulebook, *, by_size: bool) -> Mask:
    """Of a resource's RegA and RegD offers, keep the one that ranks better, or is larger."""
    contested = eligible & (book.rival >= 0) & eligible[book.rival]
    if not contested.any():
        return eligible
    kept, score = eligible.copy(), book.historic_score
    rank = book.adjusted(np.zeros_like(eligible), np.ones_like(score)).rank_price
    scored_mw = book.capability_mw * score

    def merit(offer: int, factor: float) -> tuple[float, float]:
        key = -scored_mw[offer] * factor if by_size else rank[offer] / factor
        return round(key, 6), -score[offer]

    def joins(offer: int, factor: float) -> bool:
        if contested[offer]:
            rival = int(book.rival[offer])
            usable = not below_floor(np.array(factor), book.benefits_floor)
            kept[rival if usable and merit(offer, factor) < merit(rival, 1.0) else offer] = False
        return bool(kept[offer])

    order = merit_order(rank, score)
    stack = order[(book.dynamic & eligible)[order]]
    benefits_factors(stack, scored_mw, book.demand.requirement_mw[0], rules.benefits, joins)
    return kept


def _rank(
    book: OfferBook, admitted: Mask, uses_price: Mask, rules: Rulebook, *, stacked: Mask
) -> Ranking:
    """The `admitted` offers, ranked. Any that are not `stacked` come after the rest."""
    score, last_resort = book.historic_score, admitted & ~stacked
    factor = np.ones_like(score)
    if (regd := book.dynamic & admitted).any():
        unfactored = book.adjusted(uses_price, factor).rank_price
        order = merit_order(_last_resort_behind(unfactored, admitted, last_resort), score)
        factor = benefits_factors(
            order[regd[order]],
            book.capability_mw * score,
            book.demand.requirement_mw[0],
            rules.benefits,
        )
    taking_part = admitted & ~(regd & below_floor(factor, book.benefits_floor))
    rank_price = book.adjusted(uses_price, factor).rank_price
    supply = Supply(
        rank_price=_last_resort_behind(rank_price, taking_part, last_resort),
        historic_score=score,
        effective_mw_per_mw=np.where(taking_part, score * factor, 0.0),
        mw=np.where(taking_part, book.capability_mw, 0.0),
        min_mw=np.where(taking_part, book.min_mw, 0.0),
        load_response=book.load_response,
    )
    return Ranking(admitted, taking_part, factor, rank_price, supply, book.demand, rules.clearing)


def _last_resort_behind(rank_price: Array, taking_part: Mask, last_resort: Mask) -> Array:
    """Prices to order by, in which the offers of last resort follow all the others."""
    prices = np.where(taking_part, rank_price, 0.0)
    return np.where(last_resort, prices + prices.max(initial=0.0) + 1, prices)
