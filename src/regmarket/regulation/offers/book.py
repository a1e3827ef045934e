"""The offers of one auction as arrays, and which of them may take part."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from regmarket.core.arrays import Array, Integers, Mask
from regmarket.core.errors import InputError
from regmarket.core.rulebook import Rulebook
from regmarket.regulation.clearing.merit_order import Demand
from regmarket.regulation.clearing.pricing import PRICE_DECIMALS, AdjustedOffers, adjusted_offers
from regmarket.regulation.loc.formulas import earns_lost_opportunity
from regmarket.regulation.offers.array_table import ArrayTable
from regmarket.regulation.offers.eligibility import benefits_floor, threshold_breaches
from regmarket.regulation.offers.validation import DUST, Breach, first_breaches, mileage_of


@dataclass(frozen=True, kw_only=True)
class OfferBook:
    """Offers in order of resource and product.

    `cost` and `price` have a row for the capability part and one for the mileage part, both 0
    where self-scheduled. `rival` is the position of the RegA offer that a RegD offer excludes,
    or -1.
    """

    supplier: Integers
    capability_mw: Array
    min_mw: Array
    historic_score: Array
    historic_mileage: Array
    cost: Array
    price: Array
    has_price: Mask
    loc_per_mw: Array
    self_scheduled: Mask
    load_response: Mask
    dynamic: Mask
    rival: Integers
    demand: Demand
    benefits_floor: float
    ineligible: list[str | None]

    def parts(self, uses_price: Mask) -> Array:
        return np.where(uses_price, self.price, self.cost)

    def adjusted(self, uses_price: Mask, benefits_factor: Array) -> AdjustedOffers:
        capability, mileage = self.parts(uses_price)
        factor = self.historic_score * benefits_factor
        return adjusted_offers(capability, mileage, self.loc_per_mw, self.historic_mileage, factor)

    @property
    def price_is_lower(self) -> Mask:
        """The whole price offer is below the whole cost offer."""
        capability, mileage = self.price - self.cost
        lower: Mask = np.round(capability + mileage * self.historic_mileage, PRICE_DECIMALS) < 0
        return self.has_price & lower


def offer_book(
    offers: ArrayTable,
    requirement_mw: Mapping[str, float],
    mileage: Mapping[str, float],
    rules: Rulebook,
    start: datetime | None,
) -> OfferBook:
    """The arrays of an offer table that is sorted by resource and product."""
    miles = mileage_of(offers, mileage, rules)
    offered = offers.numbers("offer_mw")
    capability = np.maximum(np.fmin(offers.numbers("capability_mw"), offered), 0.0)
    self_scheduled = offers.among("status", "self_scheduled")
    load_response = offers.among("kind", "load_response")
    earns = earns_lost_opportunity(self_scheduled, load_response, offers.flags("regulation_only"))
    cost = np.array([offers.numbers("capability_cost"), offers.numbers("mileage_cost", 0)])
    price = np.array([offers.numbers("capability_price"), offers.numbers("mileage_price")])
    dynamic = offers.among("product", *(p.name for p in rules.products if p.has_benefits_factor))
    # A resource has at most two offers, and sorting has put them side by side.
    resource = offers.groups("resource")
    second = 1 + (resource[1:] == resource[:-1]).nonzero()[0]
    rival = np.full(offers.height, -1)
    rival[second] = np.where(dynamic[second], second - 1, -1)
    demand = _demand(offers, second[~dynamic[second]], requirement_mw, rules)
    breaches = list(_ineligible(offers, capability, demand, rules))
    return OfferBook(
        supplier=offers.groups("supplier"),
        capability_mw=capability,
        min_mw=offers.numbers("min_offer_mw", 0),
        historic_score=offers.numbers("historic_score"),
        historic_mileage=miles,
        cost=np.where(self_scheduled, 0.0, cost),
        price=np.where(self_scheduled, 0.0, np.where(np.isnan(price), 0.0, price)),
        has_price=~np.isnan(price).all(axis=0),
        loc_per_mw=np.where(earns, offers.numbers("loc_per_mw", 0), 0.0),
        self_scheduled=self_scheduled,
        load_response=load_response,
        dynamic=dynamic,
        rival=rival,
        demand=demand,
        benefits_floor=benefits_floor(start, rules.benefits),
        ineligible=first_breaches(offers.texts("rejection"), breaches, rules),
    )


def _demand(
    offers: ArrayTable, second: Integers, requirement_mw: Mapping[str, float], rules: Rulebook
) -> Demand:
    markets = rules.clearing.markets
    market = np.zeros(offers.height, dtype=np.int64)
    for product in rules.products:
        if product.market not in requirement_mw:
            raise InputError(f"no requirement for {product.market}")
        market[offers.among("product", product.name)] = markets.index(product.market)
    pairs = np.array([second - 1, second])
    range_mw = offers.numbers("range_mw", np.inf)[pairs].min(axis=0)
    return Demand(
        requirement_mw=np.array([requirement_mw[name] for name in markets], dtype=float),
        market=market,
        pairs=pairs[:, np.isfinite(range_mw)],
        range_mw=np.maximum(range_mw[np.isfinite(range_mw)], 0.0),
    )


def _ineligible(
    offers: ArrayTable, capability: Array, demand: Demand, rules: Rulebook
) -> Iterator[Breach]:
    yield Breach(offers.among("status", "unavailable"), "eligibility", "it is unavailable")
    yield Breach(np.isnan(offers.numbers("capability_cost")), "cost_offer", "it has no cost offer")
    yield from threshold_breaches(capability, offers.numbers("historic_score"), rules)
    minimum = offers.numbers("min_offer_mw")
    message = "its capability of {} MW is below its minimum offer of {} MW"
    yield Breach(capability < minimum - DUST, "minimum_offer", message, (capability, minimum))
    yield Breach(demand.requirement_mw[demand.market] <= 0, "rank_price", "the requirement is 0")
