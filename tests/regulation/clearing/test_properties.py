"""What holds for any auction, on seeded random ones."""

from itertools import product

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx
from scipy.optimize import linprog

from regmarket.core.rulebook import load_rules
from tests.regulation.making import auction, offer, table


def random_offers(random, products, resources):
    offers = []
    for n in range(resources):
        shared = {
            "supplier": f"S{random.integers(6)}",
            "kind": random.choice(["generator", "load_response"], p=[0.7, 0.3]).item(),
            "range_mw": float(random.integers(10, 14)),
        }
        for name in (name for name in products if random.random() < 0.8):
            mw = float(random.integers(1, 11))
            own = {
                "product": name,
                "status": "self_scheduled" if random.random() < 0.1 else "economic",
                "min_offer_mw": float(random.integers(1, mw + 1)) * (random.random() < 0.5),
                "capability_price": float(random.integers(1, 15)),
                "mileage_cost": random.integers(3) / 10,
            }
            score = random.choice([0.3, 0.5, 0.75, 1.0], p=[0.1, 0.3, 0.3, 0.3]).item()
            offers.append(offer(f"R{n}", mw, float(random.integers(4, 9)), score, **shared, **own))
    return offers


@pytest.mark.parametrize("rules", ["2012", "2025", "updown"])
@pytest.mark.parametrize("seed", range(15))
def test_limits_hold_in_any_row_order(rules, seed):
    random = np.random.default_rng(seed)
    offers = random_offers(random, load_rules(rules).clearing.products, 14)
    requirement = float(random.integers(5, 60))
    awards = auction(offers, requirement, rules)
    shuffled = [offers[n] for n in random.permutation(len(offers))]
    assert_frame_equal(auction(shuffled, requirement, rules), awards, check_exact=True)

    given = table(offers).select("resource", "product", "kind", "range_mw")
    cleared = awards.join(given, on=["resource", "product"]).filter(pl.col("assigned_mw") > 0)
    mw = cleared["assigned_mw"]
    assert cleared["eligible"].all()
    assert (mw <= cleared["offer_mw"]).all()
    assert (mw >= cleared["min_offer_mw"].clip(0.1) - 1e-6).all()
    for _, held in cleared.group_by("resource"):
        assert held.height == 1 or rules == "updown"
        assert held["assigned_mw"].sum() <= held["range_mw"][0] + 1e-6
    for market in cleared.partition_by("product") if rules == "updown" else [cleared]:
        assert market["effective_mw"].sum() + market["deficit_mw"][0] >= requirement - 1e-6
        assert market.filter(kind="load_response")["effective_mw"].sum() <= requirement / 4 + 1e-6
        assert market["rmcp"][0] == market["rank_price"].max()
        assert market["mileage_price"][0] == approx(market["adjusted_mileage"].max())


def cheapest_by_brute_force(rows, requirement):
    """(deficit, cost) of the best of every way to switch the offers that have a minimum."""
    worth, most = rows["historic_score"].to_numpy(), rows["offer_mw"].to_numpy()
    least, markets = rows["min_offer_mw"].to_numpy(), sorted(set(rows["product"]))
    load = (rows["kind"] == "load_response").to_numpy()
    matrix, limits, slack = [], [], np.eye(len(markets))
    for market, short in zip(markets, slack, strict=True):
        here = (rows["product"] == market).to_numpy()
        matrix += [np.r_[-worth * here, -short], np.r_[worth * here * load, 0 * short]]
        limits += [-requirement, requirement / 4]
    for resource, range_mw in set(rows.select("resource", "range_mw").rows()):
        matrix.append(np.r_[(rows["resource"] == resource).to_numpy(), 0 * slack[0]])
        limits.append(range_mw)
    cost = np.r_[rows["rank_price"].to_numpy() * worth, [1e5] * len(markets)]
    found = []
    for on in product(*[(0, 1) if mw else (1,) for mw in least]):
        bounds = [*zip(least * on, most * on, strict=True), *[(0, None)] * len(markets)]
        if (solved := linprog(cost, matrix, limits, bounds=bounds)).success:
            deficit = solved.x[rows.height :].sum()
            found.append((round(deficit, 6), solved.fun - 1e5 * deficit))
    return min(found)


@pytest.mark.parametrize(("rules", "resources"), [("2025", 9), ("updown", 5)])
@pytest.mark.parametrize("seed", range(25))
def test_the_set_cleared_is_the_cheapest(rules, resources, seed, monkeypatch):
    # A first search of two offers makes these small cases use the bound on regret as well.
    monkeypatch.setattr("regmarket.regulation.clearing.selection_program._FIRST_SEARCHED", 2)
    random = np.random.default_rng(seed)
    book = load_rules(rules, {"clearing.screen_multiple": 1e6})
    offers = [
        o | {"status": "economic"} for o in random_offers(random, book.clearing.products, resources)
    ]
    requirement = float(random.integers(2, 20))
    given = table(offers).select("resource", "product", "kind", "range_mw")
    rows = auction(offers, requirement, book).join(given, on=["resource", "product"])
    rows = rows.filter("eligible", ~pl.col("screened"))
    deficit, cost = cheapest_by_brute_force(rows, requirement)
    assert rows.unique("product")["deficit_mw"].sum() == approx(deficit, abs=1e-5)
    assert (rows["rank_price"] * rows["effective_mw"]).sum() == approx(cost, abs=1e-2)
