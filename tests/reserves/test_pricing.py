"""Small systems worked by hand, through the reserve rules and the dispatch together."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regmarket.core.rulebook import load_rules
from regmarket.energy.dispatcher import Dispatcher
from regmarket.energy.network.model import Network
from regmarket.energy.offers import fast_start
from regmarket.energy.offers.composite import composite_offer
from regmarket.energy.offers.curves import OfferCurves
from regmarket.energy.problem import Conditions, ReserveLayout, ReserveTerms
from regmarket.reserves import capability, requirements
from regmarket.reserves.nesting import Nesting


@dataclass(frozen=True)
class Unit:
    price: float
    max_mw: float
    ramp: float = 100.0
    reserve_price: float = 0.0
    zone: int = 0
    offline_start_minutes: float | None = None


def dispatcher(prices, max_mw, rules, layout=None):
    count = len(prices)
    curves = OfferCurves.from_points(count, np.arange(count), max_mw, prices, np.zeros(count, bool))
    return Dispatcher(Network.single_bus(), np.zeros(count, int), curves, rules.energy, layout)


def clear(units, load_mw, contingency_mw, rules="2021", transferred_mw=0.0):
    """The LMP, and reserve prices [zone, product], uncapped and capped."""
    book = load_rules(rules)
    reserves = book.reserves
    price, max_mw, ramp, reserve_price, zone, start = (
        np.array(values, float) for values in zip(*(vars(u).values() for u in units), strict=True)
    )
    online, zero, zone = np.isnan(start), np.zeros(len(units)), zone.astype(int)
    on = capability.online_capability(max_mw, ramp, zero, max_mw * online, reserves)
    off = capability.offline_capability(start, ramp, zero, max_mw, ~online, reserves)
    nesting = Nesting.of(["East"] * (len(contingency_mw) - 1), reserves)
    most = np.array([getattr(on, name) + getattr(off, name) for name in nesting.products])
    layers = np.ones(len(most), bool)
    counts = np.stack([nesting.counts(name, zone) for name in nesting.products], axis=1)
    no_caps = np.zeros((0, *most.shape), bool)
    layout = ReserveLayout(most > 0, layers, ~layers, counts, no_caps, nesting.priced)
    required = requirements.requirement_mw(np.array(contingency_mw, float), reserves)
    demand = requirements.demand_curves(required, reserves, transferred_mw=np.array(transferred_mw))
    offers = np.vstack([reserve_price, np.zeros_like(most[1:])])
    terms = ReserveTerms(
        most * 0, most, offers, max_mw, zero, demand.step_mw, demand.step_price, np.empty(0)
    )
    now = Conditions(np.array([float(load_mw)]), zero, max_mw * online, terms)
    solution = dispatcher(price, max_mw, book, layout).solve(now)
    uncapped = nesting.by_zone(solution.product_price)
    return solution.lmp[0], uncapped, nesting.capped_prices(uncapped, reserves)


BASE = Unit(price=20, max_mw=2000)
STANDBY = Unit(price=90, max_mw=900, offline_start_minutes=0)


@pytest.mark.parametrize(
    ("units", "spare_mw", "prices"),
    [
        # A contingency of 400 MW: Synchronized steps end at 400 and 590, Primary at 600 and 790.
        ([BASE, STANDBY], 700, [0, 0]),
        ([BASE, STANDBY], 500, [300, 0]),
        ([BASE, STANDBY], 300, [850, 0]),
        ([BASE], 700, [300, 300]),
        ([BASE], 500, [300 + 850, 850]),
        ([BASE], 300, [1700, 850]),
    ],
)
def test_shortage_prices(units, spare_mw, prices):
    lmp, _, capped = clear(units, 2000 - spare_mw, [400])
    assert capped[0] == pytest.approx(prices)
    # One more MW of load costs its fuel and a MW of Synchronized Reserve.
    assert lmp == pytest.approx(20 + prices[0])


def test_three_shortages_are_capped():
    _, uncapped, capped = clear([BASE], 1700, [400], "2025")
    assert uncapped[0] == pytest.approx([2550, 1700, 850])
    assert capped[0] == pytest.approx([1700, 1275, 850])


def test_reserve_is_priced_at_its_offer_and_the_energy_forgone():
    # The dear unit can hold only 100 MW, so the cheap one backs off to hold the other 190.
    units = [Unit(20, 1000, reserve_price=3), Unit(50, 1000, ramp=10), STANDBY]
    lmp, _, capped = clear(units, 1200, [100])
    assert (lmp, capped[0, 0]) == pytest.approx((50, 3 + 50 - 20))


@pytest.mark.parametrize(("transferred_mw", "east_price"), [(300, 1), (100, 6 + 25 - 20)])
def test_prices_separate_only_when_the_sub_zone_binds(transferred_mw, east_price):
    # The east needs 100 + 190 MW. Its one online unit is cheap enough to run flat out.
    units = [
        Unit(25, 3000, reserve_price=1),
        Unit(20, 500, reserve_price=6, zone=1),
        replace(STANDBY, zone=1),
    ]
    _, _, capped = clear(units, 1500, [400, 100], transferred_mw=transferred_mw)
    assert capped[:, 0] == pytest.approx([1, east_price])


UNITS = st.builds(
    Unit,
    price=st.integers(0, 20).map(lambda n: 10 * n),
    max_mw=st.integers(1, 30).map(lambda n: 50 * n),
    ramp=st.sampled_from([1, 10, 50]),
    reserve_price=st.sampled_from([0, 0.04, 7.5]),
    zone=st.integers(0, 1),
    offline_start_minutes=st.sampled_from([None, None, 5, 20]),
)


@pytest.mark.parametrize("rules", ["2021", "2025"])
@given(st.lists(UNITS, min_size=1, max_size=8), st.integers(1, 60), st.integers(0, 10))
def test_synchronized_is_never_priced_below_a_lesser_reserve(rules, units, load, contingency):
    _, *both = clear([BASE, *units], 50 * load, [100 * contingency, 40 * contingency], rules)
    for prices in both:
        assert (np.diff(prices, axis=1) <= 1e-6).all()
        assert (prices[1] >= prices[0] - 1e-6).all()


@pytest.mark.parametrize(("rules", "price"), [("2021", 40 + 12 + 5), ("2018", 20)])
def test_a_block_loaded_fast_start_unit_sets_the_lmp_only_in_the_pricing_run(rules, price):
    book = load_rules(rules)
    offers, low, high = np.array([20.0, 40.0]), np.array([0.0, 100.0]), np.array([500.0, 100.0])
    run_hours, yes = np.array([8.0, 1.0]), np.ones(2, bool)
    market = dispatcher(offers, high, book)
    now = Conditions(np.array([540.0]), low, high)
    dispatched = market.solve(now)
    assert (dispatched.energy_mw.tolist(), dispatched.lmp[0]) == ([440, 100], 20)

    fast = fast_start.is_fast_start(np.array([600.0, 10.0]), run_hours, yes, book.energy)
    start_up = fast_start.amortised_start_cost(1200.0 * fast, high, run_hours, np.zeros(2))
    no_load = fast_start.amortised_no_load_cost(np.full(2, 500.0), high, fast)
    offer = composite_offer(offers, start_up, no_load, yes, yes, book.energy)
    relaxed = fast_start.relaxed_low_mw(low, fast)
    priced = market.solve(
        replace(now, low_mw=relaxed, offer_adder=offer.adder, offer_cap=offer.cap)
    )
    assert priced.lmp[0] == pytest.approx(price)


def test_offers_above_the_cap_run_in_merit_order_and_price_at_it():
    book, offers, high = load_rules("2021"), np.array([2600.0, 2300.0]), np.full(2, 100.0)
    market, zero = dispatcher(offers, high, book), np.zeros(2)
    now = Conditions(np.array([130.0]), zero, high)
    assert market.solve(now).energy_mw.tolist() == [30, 100]
    cap = composite_offer(offers, zero, zero, zero == 0, zero == 0, book.energy).cap
    assert market.solve(replace(now, offer_cap=cap)).lmp[0] == 2000
