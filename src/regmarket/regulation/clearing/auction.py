"""The regulation auction, for every product: screen, test for market power, then clear."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.rulebook import Rulebook
from regmarket.regulation.clearing.awards import AuctionOutcome, Round, awards_table
from regmarket.regulation.clearing.benefits import below_floor, benefits_factors
from regmarket.regulation.clearing.least_cost import select
from regmarket.regulation.clearing.merit_order import Supply, merit_order
from regmarket.regulation.clearing.pivotal import fails_pivotal_test, residual_supply_index
from regmarket.regulation.offers.book import OfferBook, offer_book
from regmarket.regulation.offers.validation import DUST


def clear_auction(
    offers: pl.DataFrame,
    requirement_mw: Mapping[str, float],
    mileage: Mapping[str, float],
    rules: Rulebook,
) -> pl.DataFrame:
    """The `AWARDS` of one auction, sorted by resource and product (Manual 11, 2025, 3.4, 3.7).

    `offers` has a row for each resource and product, with `supplier`, `offer_mw`,
    `historic_score` and `capability_cost`. It may have `mileage_cost`, `capability_price`,
    `mileage_price`, `status`, `kind`, `regulation_only`, `min_offer_mw`, `capability_mw`,
    `loc_per_mw`, `range_mw` (RegHi − RegLo, which RegUp and RegDn share) and `rejection` (why
    the offer may not take part). The requirement is by market, historic mileage by product.
    """
    offers = offers.sort("resource", "product")
    book = offer_book(offers, requirement_mw, mileage, rules)
    on_cost = _clear_on_cost(book, rules)
    cost_price = np.zeros_like(book.demand.requirement_mw)
    cleared = on_cost.assigned_mw > 0
    np.maximum.at(cost_price, book.demand.market[cleared], on_cost.rank_price[cleared])
    limit = rules.clearing.screen_multiple * cost_price[book.demand.market]
    screened = on_cost.taking_part & (on_cost.rank_price > limit + 2 * DUST)
    tested = on_cost.taking_part & ~screened
    index = _pivotal_indices(book, tested, on_cost.worth)
    passes = tested & ~fails_pivotal_test(index, rules.clearing)
    uses_price = (passes & book.has_price) | book.price_is_lower

    final = _clear(book, tested, uses_price, rules, stacked=tested)
    if final.deficit_mw.any() and screened.any() and rules.clearing.screen_yields_to_shortage:
        final = _clear(book, on_cost.taking_part, uses_price, rules, stacked=tested)
    outcome = AuctionOutcome(on_cost, cost_price, screened, index, passes, uses_price, final)
    return awards_table(offers, book, outcome, rules)


def _clear_on_cost(book: OfferBook, rules: Rulebook) -> Round:
    """The first round. It also settles whether a resource that offers both is RegA or RegD."""
    eligible = np.array([reason is None for reason in book.ineligible], dtype=bool)
    on_cost = np.zeros_like(eligible)

    def clear(*, by_size: bool) -> Round:
        kept = _one_signal_each(book, eligible, rules, by_size=by_size)
        return _clear(book, kept, on_cost, rules, stacked=kept)

    cheapest = clear(by_size=False)
    if cheapest.deficit_mw.any() and (book.rival >= 0).any():
        largest = clear(by_size=True)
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
            usable = not below_floor(np.array(factor), rules.benefits)
            kept[rival if usable and merit(offer, factor) < merit(rival, 1.0) else offer] = False
        return bool(kept[offer])

    order = merit_order(rank, score)
    stack = order[(book.dynamic & eligible)[order]]
    benefits_factors(stack, scored_mw, book.demand.requirement_mw[0], rules.benefits, joins)
    return kept


def _clear(
    book: OfferBook, admitted: Mask, uses_price: Mask, rules: Rulebook, *, stacked: Mask
) -> Round:
    """One clearing of the `admitted` offers. Any that are not `stacked` come after the rest."""
    score, last_resort = book.historic_score, admitted & ~stacked
    factor = np.ones_like(score)
    if (regd := book.dynamic & admitted).any():
        unfactored = book.adjusted(uses_price, factor).rank_price
        order = merit_order(_behind(unfactored, admitted, last_resort), score)
        factor = benefits_factors(
            order[regd[order]],
            book.capability_mw * score,
            book.demand.requirement_mw[0],
            rules.benefits,
        )
    taking_part = admitted & ~(regd & below_floor(factor, rules.benefits))
    rank_price = book.adjusted(uses_price, factor).rank_price
    supply = Supply(
        rank_price=_behind(rank_price, taking_part, last_resort),
        historic_score=score,
        worth=np.where(taking_part, score * factor, 0.0),
        mw=np.where(taking_part, book.capability_mw, 0.0),
        min_mw=np.where(taking_part, book.min_mw, 0.0),
        load_response=book.load_response,
    )
    assigned = select(supply, book.demand, rules.clearing)
    deficit = book.demand.deficit_mw(assigned * supply.worth)
    return Round(admitted, taking_part, factor, supply.worth, rank_price, assigned, deficit)


def _behind(rank_price: Array, taking_part: Mask, last_resort: Mask) -> Array:
    """Prices to order by, in which the offers of last resort follow all the others."""
    prices = np.where(taking_part, rank_price, 0.0)
    return np.where(last_resort, prices + prices.max(initial=0.0) + 1, prices)


def _pivotal_indices(book: OfferBook, tested: Mask, worth: Array) -> Array:
    index = np.full(len(tested), np.nan)
    for market, requirement in enumerate(book.demand.requirement_mw):
        if (here := tested & (book.demand.market == market)).any():
            effective_mw = (book.capability_mw * worth)[here]
            index[here] = residual_supply_index(book.supplier[here], effective_mw, requirement)
    return index
