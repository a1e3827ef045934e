"""The result of an auction as a table that keeps its working, and a reason for every offer."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from regmarket.core.arrays import NEGLIGIBLE_MW, Array, Mask
from regmarket.core.rulebook import Rulebook
from regmarket.core.schema import RESOURCE, RULES, Column, Table
from regmarket.regulation.clearing.benefits import marginal_benefits_factor
from regmarket.regulation.clearing.mitigation import MitigatedOffers, Ranking
from regmarket.regulation.clearing.pricing import AdjustedOffers, clearing_prices
from regmarket.regulation.offers.array_table import ArrayTable
from regmarket.regulation.offers.book import OfferBook
from regmarket.regulation.offers.eligibility import floor_reason


def _figure(name: str, meaning: str, unit: str = "$/MW") -> Column:
    return Column(name, "number", meaning, unit, blanks=True)


AWARDS = Table(
    "awards",
    "Every offer of an auction, with its working. Prices are per hour.",
    (
        RESOURCE,
        Column("product", "text", "The regulation product"),
        _figure("assigned_mw", "Regulation awarded", "MW"),
        _figure("effective_mw", "The award × historic score × benefits factor", "MW"),
        _figure("rank_price", "Sum of the three adjusted parts; blank if ineligible"),
        Column("tps_result", "text", "`pass` or `fail`; blank if not tested", blanks=True),
        Column("offer_used", "text", "`cost` or `price`; blank if ineligible", blanks=True),
        Column("reason", "text", "Why it cleared as it did"),
        _figure("rmcp", "The highest rank price cleared in its market"),
        _figure("capability_price", "RMCP less the mileage price"),
        _figure("mileage_price", "The highest adjusted mileage offer cleared"),
        Column("supplier", "text", "Whose supply it counts as in the TPS test"),
        Column("self_scheduled", "boolean", "It takes any price, and counts as 0 in every part"),
        Column("eligible", "boolean", "It was valid and qualified, whatever its price"),
        Column("screened", "boolean", "Its cost was too far above the cost-based price"),
        _figure("offer_mw", "Regulation offered", "MW"),
        _figure("capability_mw", "As much of that as its range allows", "MW"),
        _figure("min_offer_mw", "It clears at least this, or not at all", "MW"),
        _figure("historic_score", "Historic performance score", ""),
        _figure("historic_mileage", "Of its signal, per hour", "ΔMW/MW"),
        _figure("benefits_factor", "RegA MW that one of its MW replaces; 1 except for RegD", ""),
        _figure("marginal_benefits_factor", "For RegD, that of the last MW cleared; else 1", ""),
        _figure("capability_offer", "Capability part of the offer used"),
        _figure("mileage_offer", "Mileage part of the offer used", "$/ΔMW"),
        _figure("loc_per_mw", "Estimated lost opportunity cost"),
        _figure("adjusted_capability", "Capability offer ÷ (score × benefits factor)"),
        _figure("adjusted_mileage", "Mileage offer × mileage ÷ (score × benefits factor)"),
        _figure("adjusted_loc", "LOC per MW ÷ (score × benefits factor)"),
        _figure("cost_rank_price", "Its rank price on the cost offer"),
        _figure("cost_based_price", "RMCP on cost offers alone, which the screen multiplies"),
        _figure("rsi", "Its supplier's residual supply index", ""),
        Column("sets_rmcp", "boolean", "It set the RMCP"),
        Column("sets_mileage_price", "boolean", "It set the mileage price"),
        _figure("requirement_mw", "Effective MW required in its market", "MW"),
        _figure("deficit_mw", "Effective MW by which its market fell short", "MW"),
        RULES,
    ),
    key=("resource", "product"),
)


class AwardChoice(NamedTuple):
    """MW awarded to each mitigated offer.

    `reasons` is by row, for offers that were passed over or cut for a cause outside the auction.
    """

    assigned_mw: Array
    reasons: Mapping[int, str] = MappingProxyType({})


def awards_table(mitigated: MitigatedOffers, selection: AwardChoice, rules: Rulebook) -> ArrayTable:
    """The `AWARDS` of a selection, with the prices that it sets (Manual 11, 2025, 3.7.6)."""
    offers, book, assigned_mw = mitigated.offers, mitigated.book, selection.assigned_mw
    on_cost, final, market = mitigated.on_cost, mitigated.final, book.demand.market
    effective_mw = assigned_mw * final.supply.effective_mw_per_mw
    eligible = on_cost.taking_part & (final.taking_part | ~final.admitted)
    factor = np.where(final.admitted, final.benefits_factor, on_cost.benefits_factor)
    adjusted = book.adjusted(mitigated.uses_price, np.where(eligible, factor, np.nan))
    capability_offer, mileage_offer = book.parts(mitigated.uses_price)
    regd = book.dynamic & (assigned_mw > 0)
    regd_mw = (assigned_mw * book.historic_score)[regd].sum(keepdims=True)
    marginal = marginal_benefits_factor(regd_mw, book.demand.requirement_mw[:1], rules.benefits)
    prices = _prices(book, assigned_mw, adjusted, rules)
    columns: dict[str, Any] = {
        **prices,
        **{name: offers.texts(name) for name in ("resource", "product", "supplier")},
        "assigned_mw": assigned_mw,
        "effective_mw": effective_mw,
        "rank_price": adjusted.rank_price,
        "tps_result": _labels(~np.isnan(mitigated.rsi), mitigated.passes, "pass", "fail"),
        "offer_used": _labels(eligible, mitigated.uses_price, "price", "cost"),
        "reason": _reasons(mitigated, selection, prices["rmcp"], rules),
        "self_scheduled": book.self_scheduled,
        "eligible": eligible,
        "screened": mitigated.screened,
        "offer_mw": offers.numbers("offer_mw"),
        "capability_mw": book.capability_mw,
        "min_offer_mw": offers.numbers("min_offer_mw"),
        "historic_score": book.historic_score,
        "historic_mileage": book.historic_mileage,
        "benefits_factor": np.where(book.dynamic & ~on_cost.admitted, np.nan, factor),
        "marginal_benefits_factor": np.where(book.dynamic, marginal, 1),
        "capability_offer": capability_offer,
        "mileage_offer": mileage_offer,
        "loc_per_mw": book.loc_per_mw,
        "adjusted_capability": adjusted.capability,
        "adjusted_mileage": adjusted.mileage,
        "adjusted_loc": adjusted.lost_opportunity,
        "cost_rank_price": np.where(on_cost.taking_part, on_cost.rank_price, np.nan),
        "cost_based_price": mitigated.cost_price[market],
        "rsi": mitigated.rsi,
        "requirement_mw": book.demand.requirement_mw[market],
        "deficit_mw": book.demand.deficit_mw(effective_mw)[market],
        "rules": [rules.name] * offers.height,
    }
    return ArrayTable.blank(offers.height).with_columns(**columns)


def _prices(
    book: OfferBook, assigned_mw: Array, adjusted: AdjustedOffers, rules: Rulebook
) -> dict[str, Array | Mask]:
    rmcp, capability, mileage = np.zeros((3, len(assigned_mw)))
    sets_rmcp, sets_mileage = np.zeros((2, len(rmcp)), dtype=bool)
    for market in range(len(book.demand.requirement_mw)):
        here = book.demand.market == market
        if len(rows := np.flatnonzero(here & (assigned_mw > 0))):
            prices = clearing_prices(
                adjusted.rank_price[rows], adjusted.mileage[rows], rules.clearing
            )
            rmcp[here], capability[here], mileage[here] = prices[:3]
            sets_rmcp[rows[prices.rmcp_setter]] = sets_mileage[rows[prices.mileage_setter]] = True
    return {
        "rmcp": rmcp,
        "capability_price": capability,
        "mileage_price": mileage,
        "sets_rmcp": sets_rmcp,
        "sets_mileage_price": sets_mileage,
    }


def _labels(known: Mask, which: Mask, yes: str, no: str) -> list[str | None]:
    labels: list[str | None] = np.array([None, no, yes])[known * (1 + which)].tolist()
    return labels


def _reasons(
    mitigated: MitigatedOffers, selection: AwardChoice, rmcp: Array | Mask, rules: Rulebook
) -> list[str]:
    """The first of these that is true of each offer."""
    book, final, clearing = mitigated.book, mitigated.final, rules.clearing
    assigned_mw = selection.assigned_mw
    cleared = assigned_mw > 0
    whole = assigned_mw >= book.capability_mw - NEGLIGIBLE_MW
    in_merit = (final.rank_price <= rmcp) | (final.deficit_mw[book.demand.market] > 0)
    at_load_limit = _at_load_limit(final, assigned_mw) & in_merit
    range_is_full = _range_is_full(book, assigned_mw) & in_merit
    screen = f"{clearing.screen_multiple:.0%} of the cost-based price"
    load_limit = (
        f"load response is limited to {clearing.load_response_share:.0%} of the requirement "
        f"({rules.cite('clearing.load_response_share')})"
    )
    shared = "the rest of its range is held for the other direction"
    stacked = mitigated.on_cost.admitted
    cases = [
        (~stacked, "not cleared: a resource follows one signal, and its other offer was taken"),
        (
            book.dynamic & ~final.taking_part & (final.admitted | ~mitigated.screened),
            f"ineligible: {floor_reason(book.benefits_floor, rules.benefits)}",
        ),
        (cleared & mitigated.screened, f"cleared to avoid a shortage, though above {screen}"),
        (
            mitigated.screened,
            f"ineligible: its cost is above {screen} ({rules.cite('pivotal_test')})",
        ),
        (whole & book.self_scheduled, "cleared in full: self-scheduled"),
        (whole, "cleared in full"),
        (cleared & at_load_limit, f"cleared in part: {load_limit}"),
        (cleared & range_is_full, f"cleared in part: {shared}"),
        (cleared & (assigned_mw <= book.min_mw), "cleared at its minimum offer MW"),
        (cleared, "cleared in part: the requirement was met"),
        (at_load_limit, f"not cleared: {load_limit}"),
        (range_is_full, f"not cleared: {shared}"),
        (final.rank_price > rmcp, "not cleared: its rank price is above the RMCP"),
        (
            (final.rank_price < rmcp) & (book.min_mw > 0),
            f"not cleared: its minimum offer MW would cost more ({rules.cite('minimum_offer')})",
        ),
        (final.rank_price < rmcp, "not cleared: another offer's minimum MW left no room for it"),
        (~cleared, "not cleared: it tied at the RMCP, and the requirement was met without it"),
    ]
    first = np.array([rows for rows, _ in cases]).argmax(axis=0).tolist()
    reasons = [
        selection.reasons.get(row, cases[case][1]) if why is None else f"ineligible: {why}"
        for row, (case, why) in enumerate(zip(first, book.ineligible, strict=True))
    ]
    notes = mitigated.offers.texts("cap_note")
    return [f"{why}; {note}" if note else why for why, note in zip(reasons, notes, strict=True)]


def _at_load_limit(ranking: Ranking, assigned_mw: Array) -> Mask:
    """Load response for which the limit leaves no room to clear, or to clear more."""
    supply, demand, rules = ranking.supply, ranking.demand, ranking.rules
    load = assigned_mw * supply.effective_mw_per_mw * supply.load_response
    taken = np.bincount(demand.market, load, minlength=len(demand.requirement_mw))
    room = (rules.load_response_share * demand.requirement_mw - taken)[demand.market]
    least = np.maximum(supply.min_mw, rules.min_award_mw) * (assigned_mw == 0)
    no_room: Mask = room < least * supply.effective_mw_per_mw + NEGLIGIBLE_MW
    return supply.load_response & no_room


def _range_is_full(book: OfferBook, assigned_mw: Array) -> Mask:
    pairs, full = book.demand.pairs, np.zeros_like(book.dynamic)
    assigned = assigned_mw[pairs]
    other = assigned[::-1]
    least = np.where(assigned > 0, assigned, book.min_mw[pairs])
    full[pairs] = (other > 0) & (least + other >= book.demand.range_mw - NEGLIGIBLE_MW)
    return full
