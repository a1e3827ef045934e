"""The joint selection, against every set of regulating resources on small seeded fleets."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

import regmarket
from regmarket.energy.dispatcher import Dispatcher
from regmarket.energy.network.model import Network
from regmarket.energy.offers.curves import OfferCurves
from regmarket.energy.problem import Conditions, ReserveLayout, ReserveTerms
from regmarket.regulation.clearing import joint, joint_program
from regmarket.regulation.clearing.least_cost import select
from regmarket.regulation.clearing.merit_order import Demand, Supply
from tests.market.systems import system, unit

RULES = regmarket.load_rules("2025", {"clearing.min_award_mw": 0})
UNITS, PENALTY, DEFICIT_PRICE = 5, 850, 1e6
WEST = np.arange(UNITS) < 2


class Fleet:
    """Five units on two buses, with load in the east and a line that may bind."""

    def __init__(self, seed, markets):
        draw = np.random.default_rng(seed)
        self.high_mw, self.price = draw.uniform(60, 120, UNITS), draw.uniform(10, 60, UNITS)
        self.reserve_mw, self.reserve_price = draw.uniform(5, 40, UNITS), draw.uniform(0, 2, UNITS)
        self.load_mw, self.line_mw = 0.55 * self.high_mw.sum(), draw.uniform(90, 160)
        self.reserve_need_mw = draw.uniform(0.3, 0.8) * self.reserve_mw.sum()
        self.resource, count = np.tile(np.arange(UNITS), markets), UNITS * markets
        mw = draw.uniform(4, 15, count)
        self.supply = Supply(
            rank_price=draw.uniform(1, 20, count),
            historic_score=np.ones(count),
            effective_mw_per_mw=draw.uniform(0.6, 2, count),
            mw=mw,
            min_mw=0.8 * mw * (self.resource == draw.integers(UNITS)),
            load_response=self.resource == draw.integers(UNITS),
        )
        pairs = np.arange(count).reshape(2, -1) if markets == 2 else np.zeros((2, 0), int)
        self.demand = Demand(
            requirement_mw=draw.uniform(10, 40, markets),
            market=np.repeat(np.arange(markets), UNITS),
            pairs=pairs,
            range_mw=np.maximum(0.8 * mw[pairs].sum(axis=0), mw[pairs].max(axis=0, initial=0)),
        )

    def select(self, basis=None):
        line = {"line": "WE", "from_bus": "W", "to_bus": "E", "reactance": 0.1}
        case = system(
            [unit("G", 10, bus="E")],
            buses=[{"bus": "E"}, {"bus": "W"}],
            lines=[line | {"limit_mw": self.line_mw}],
            load_buses=[
                {"participant": name, "bus": "E", "weight": 1} for name in ("Town", "Village")
            ],
        )
        network = Network.from_tables(case["buses"], case["lines"], case["contingencies"], 100)
        everyone, none = np.ones((1, UNITS), bool), np.zeros(UNITS)
        curves = OfferCurves.from_points(
            UNITS, np.arange(UNITS), self.high_mw, self.price, none > 0
        )
        up, counts = np.ones(1, bool), np.ones((1, 1, UNITS))
        layout = ReserveLayout(everyone, up, ~up, counts, np.zeros((0, 1, UNITS), bool))
        terms = ReserveTerms(
            min_mw=none[None],
            max_mw=self.reserve_mw[None],
            price=self.reserve_price[None],
            ceiling_mw=self.high_mw,
            floor_mw=none,
            step_mw=np.array([[self.reserve_need_mw, 0]]),
            step_price=np.array([[PENALTY, 0.0]]),
            cap_mw=np.zeros(0),
        )
        return joint.select_jointly(
            self.supply,
            self.demand,
            RULES.clearing,
            self.resource,
            Dispatcher(network, WEST.astype(int), curves, RULES.energy, layout),
            Conditions(np.array([self.load_mw, 0]), none, self.high_mw, terms),
            basis,
        )

    def dispatch_cost(self, regulating):
        """Columns: energy, reserve, then the reserve shortage."""
        eye, ones, none = np.eye(UNITS), np.ones(UNITS), np.zeros(UNITS)
        rows = [*np.c_[eye, eye, none], np.r_[none, -ones, -1], np.r_[WEST, none, 0]]
        most = np.r_[self.high_mw, self.reserve_mw * ~regulating, np.inf]
        return linprog(
            np.r_[self.price, self.reserve_price, PENALTY],
            rows,
            np.r_[self.high_mw, -self.reserve_need_mw, self.line_mw],
            [np.r_[ones, none, 0]],
            [self.load_mw],
            np.c_[0 * np.isfinite(most), most],
        ).fun

    def regulation_cost(self, regulating):
        """The least for those resources, trying each offer that has a minimum both in and out."""
        supply, demand = self.supply, self.demand
        markets = len(demand.requirement_mw)
        counts = (demand.market == np.arange(markets)[:, None]) * supply.effective_mw_per_mw
        shared = np.tile(np.eye(UNITS), markets)[: len(demand.range_mw)]
        rows = np.vstack([-counts, counts * supply.load_response, shared])
        rows = np.c_[rows, -np.eye(len(rows), markets)]
        most = np.r_[-demand.requirement_mw, demand.requirement_mw / 4, demand.range_mw]
        cost = np.r_[supply.rank_price * supply.effective_mw_per_mw, [DEFICIT_PRICE] * markets]
        lumpy, costs = (supply.min_mw > 0) & regulating[self.resource], []
        for choice in product([False, True], repeat=lumpy.sum()):
            taken = regulating[self.resource]
            taken[lumpy] = choice
            bounds = [*np.c_[supply.min_mw * taken, supply.mw * taken], *[(0, None)] * markets]
            costs.append(linprog(cost, rows, most, bounds=bounds).fun)
        return min(cost for cost in costs if cost is not None)

    def cost_of(self, assigned_mw):
        effective_mw = assigned_mw * self.supply.effective_mw_per_mw
        deficit = DEFICIT_PRICE * self.demand.deficit_mw(effective_mw).sum()
        regulating = np.bincount(self.resource, assigned_mw) > 0
        return self.supply.rank_price @ effective_mw + deficit + self.dispatch_cost(regulating)


@pytest.mark.parametrize("markets", [1, 2])
def test_no_set_of_regulating_resources_costs_less(markets):
    beaten = 0
    for seed in range(4):
        fleet = Fleet(seed, markets)
        sets = map(np.array, product([False, True], repeat=UNITS))
        least = min(fleet.regulation_cost(each) + fleet.dispatch_cost(each) for each in sets)
        assert fleet.cost_of(fleet.select().awards.assigned_mw) == approx(least, abs=0.02, rel=0), (
            seed
        )
        beaten += fleet.cost_of(select(fleet.supply, fleet.demand, RULES.clearing)) > least + 1
    assert beaten >= 2


def test_no_integer_program_is_solved_where_the_reserve_displaced_has_no_value(monkeypatch):
    monkeypatch.delattr(joint, "JointProgram")
    fleet = Fleet(0, 1)
    fleet.reserve_price[:], fleet.reserve_need_mw = 0, 1
    found = fleet.select().awards
    assert found.assigned_mw.tolist() == select(fleet.supply, fleet.demand, RULES.clearing).tolist()
    assert not found.reasons


def test_a_rounded_search_is_within_the_gap_that_it_reports(monkeypatch):
    fleets = [Fleet(seed, 1) for seed in range(6)]
    least = [fleet.cost_of(fleet.select().awards.assigned_mw) for fleet in fleets]
    monkeypatch.setattr(joint_program, "MOST_SEARCHED", 0)
    rounded = [fleet.select() for fleet in fleets]
    assert any(gap > 1 for _, gap, _ in rounded)
    for fleet, best, (found, gap, _) in zip(fleets, least, rounded, strict=True):
        in_order = fleet.cost_of(select(fleet.supply, fleet.demand, RULES.clearing))
        assert fleet.cost_of(found.assigned_mw) <= min(best + gap, in_order) + 0.02


def test_a_rounded_search_ends_alike_from_the_basis_of_any_other_auction(monkeypatch):
    monkeypatch.setattr(joint_program, "MOST_SEARCHED", 0)
    fleets = [Fleet(seed, 1) for seed in range(6)]
    cold = [fleet.select() for fleet in fleets]
    bases = [each.basis for each in cold if each.basis is not None]
    assert len(bases) > 2
    for fleet, expected in zip(fleets, cold, strict=True):
        for basis in bases:
            found = fleet.select(basis)
            assert found.awards.assigned_mw == approx(expected.awards.assigned_mw)
            assert found.gap == approx(expected.gap, abs=1e-4)


def test_the_quick_search_and_the_bound_on_reserves_worth_agree_with_the_full_ones(monkeypatch):
    fleets = [Fleet(seed, 1) for seed in range(8)]
    exact = [fleet.select().awards for fleet in fleets]
    monkeypatch.setattr(joint_program, "_QUICK_NODES", 0)
    monkeypatch.setattr(joint, "_MOST_VALUED", 0)
    bounded = 0
    for fleet, expected in zip(fleets, exact, strict=True):
        found = fleet.select().awards
        assert found.assigned_mw == approx(expected.assigned_mw)
        assert found.reasons.keys() == expected.reasons.keys()
        for offer, reason in found.reasons.items():
            least, worth = (
                float(text.partition("$")[2].split()[0].replace(",", ""))
                for text in (reason, expected.reasons[offer])
            )
            assert 0 < least <= worth + 0.01
            bounded += "worth at least $" in reason
    assert bounded
