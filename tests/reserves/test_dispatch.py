"""The choice of who holds reserve below a spin maximum, against trying every choice."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from regmarket import DataWarning
from regmarket.core.rulebook import load_rules
from regmarket.energy.dispatcher import Dispatcher
from regmarket.energy.network.model import Network
from regmarket.energy.offers.curves import OfferCurves
from regmarket.energy.problem import Conditions, ReserveLayout, ReserveTerms
from regmarket.reserves.dispatch import ReserveDispatcher

UNITS = 4


@pytest.mark.parametrize("seed", range(25))
def test_the_choice_is_the_cheapest_of_all(seed):
    random, everyone = np.random.default_rng(seed), np.ones((1, UNITS), bool)
    high_mw, bus = random.uniform(80, 150, UNITS), np.zeros(UNITS, np.int64)
    prices, nothing = random.uniform(10, 60, UNITS), np.zeros((1, UNITS))
    curves = OfferCurves.from_points(UNITS, np.arange(UNITS), high_mw, prices, ~everyone[0])
    layout = ReserveLayout(
        everyone, everyone[:, 0], ~everyone[:, 0], np.ones((1, 1, UNITS)), everyone[:0, None]
    )
    plain = Dispatcher(Network.single_bus(), bus, curves, load_rules("2025").energy, layout)
    terms = ReserveTerms(
        min_mw=nothing,
        max_mw=random.uniform(5, 40, (1, UNITS)),
        price=nothing,
        ceiling_mw=high_mw * random.uniform(0.6, 1, UNITS),
        floor_mw=nothing[0],
        step_mw=np.array([[random.uniform(10, 70), 2]]),
        step_price=np.array([[850.0, 300.0]]),
        cap_mw=np.zeros(0),
    )
    now = Conditions(high_mw.sum() * random.uniform(0.4, 0.85, 1), nothing[0], high_mw, terms)

    def cost(holds):
        ceiling_mw = np.where(holds, terms.ceiling_mw, high_mw)
        chosen = replace(terms, max_mw=terms.max_mw * holds, ceiling_mw=ceiling_mw)
        return plain.solve(replace(now, reserves=chosen)).cost

    least = min(map(cost, itertools.product([False, True], repeat=UNITS)))
    found = ReserveDispatcher(plain, bus, curves).solve(now, random.uniform(10, 60, UNITS))
    assert found.solution.cost == pytest.approx(least)


def test_a_search_that_is_cut_short_says_so():
    """Twelve like units can each hold 10 MW by giving up 40; no bound tells them apart."""
    count = 13
    everyone, bus = np.ones((1, count), bool), np.zeros(count, np.int64)
    cheap, nothing = np.arange(count) > 0, np.zeros((1, count))
    high_mw, prices = np.where(cheap, 100.0, 2000.0), np.where(cheap, 20.0, 50.0)
    curves = OfferCurves.from_points(count, np.arange(count), high_mw, prices, ~everyone[0])
    layout = ReserveLayout(
        everyone, everyone[:, 0], ~everyone[:, 0], np.ones((1, 1, count)), everyone[:0, None]
    )
    plain = Dispatcher(Network.single_bus(), bus, curves, load_rules("2025").energy, layout)
    terms = ReserveTerms(
        min_mw=nothing,
        max_mw=10.0 * cheap[None],
        price=nothing,
        ceiling_mw=np.where(cheap, 70.0, high_mw),
        floor_mw=nothing[0],
        step_mw=np.array([[60.0, 0]]),
        step_price=np.array([[850.0, 300.0]]),
        cap_mw=np.zeros(0),
    )
    now = Conditions(np.array([1500.0]), nothing[0], high_mw, terms)
    with pytest.warns(DataWarning, match="stopped after 100 solves"):
        found = ReserveDispatcher(plain, bus, curves).solve(now, np.full(count, 50.0))
    assert found.solution.cost == pytest.approx((1200 - 6 * 40) * 20 + (300 + 6 * 40) * 50)
