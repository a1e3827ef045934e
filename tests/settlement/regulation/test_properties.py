"""Random markets under every rulebook, against the manual's arithmetic in exact fractions."""

import math
from collections import Counter
from fractions import Fraction

import numpy as np
import polars as pl
import pytest

from regmarket import load_rules, settle
from regmarket.core import frames
from regmarket.core.results import scan_subtotals
from regmarket.core.rulebook import built_in_names
from tests.settlement.bills import HOUR, NOON, assignments, loads, prices, stack

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.core.errors.DataWarning")


def random_market(rules, seed):
    random = np.random.default_rng(seed)
    minutes = rules.settlement.interval_minutes
    count = 180 // minutes

    def figures(most, decimals=2):
        return random.uniform(0, most, count).round(decimals)

    held = [
        assignments(
            count=count,
            minutes=minutes,
            resource=f"R{n}",
            participant=f"P{n % 3}",
            product=product.name,
            assigned_mw=figures(40, 1) + 0.5,
            score=figures(1),
            mileage_ratio=figures(3),
            self_scheduled=n == 1,
            offer_price=figures(30),
            lost_opportunity=figures(500),
            benefits_factor=figures(2.9),
            marginal_benefits_factor=figures(2),
        )
        for n in range(5)
        for product in rules.products
    ]
    priced = [
        prices(
            count=count,
            minutes=minutes,
            product=market,
            capability_price=figures(50),
            mileage_price=figures(4),
        )
        for market in rules.clearing.markets
    ]
    hourly = [
        loads(NOON + n * HOUR, **dict(zip(("P1", "L1", "L2"), figures(900) + 1, strict=False)))
        for n in range(3)
    ]
    return {
        "assignments": stack(*held),
        "prices": stack(*priced),
        "loads": stack(*hourly),
        "owners": pl.DataFrame(
            {
                "resource": ["R1", "R1", "R2", "R2"],
                "participant": ["P1", "L1", "P2", "P0"],
                "share": [0.37, 0.63, 0.5, 0.5],
            }
        ),
        "bilaterals": pl.DataFrame(
            {
                "start": [NOON + HOUR / 3, NOON],
                "end": NOON + 2 * HOUR,
                "buyer": ["L1", "L2"],
                "seller": "P0",
                "mw": [70.0, 3.3],
            }
        ),
    }


def literal_credits(tables, rules):
    """Cents by time, resource and line item, one row at a time."""

    def cents(dollars):
        return math.floor(dollars * 100 + Fraction(1, 2))

    def exact(row):
        return {k: Fraction(f"{v:.6f}") if isinstance(v, float) else v for k, v in row.items()}

    hours = Fraction(rules.settlement.interval_minutes, 60)
    price_of = {(p["interval_start"], p["product"]): exact(p) for p in tables["prices"].to_dicts()}
    paid, unrecovered = Counter(), Counter()
    for row in map(exact, tables["assignments"].to_dicts()):
        if row["score"] < Fraction(1, 4):
            continue
        place = row["interval_start"], row["resource"]
        price = price_of[place[0], rules.product(row["product"]).market]
        with_factors = rules.benefits.in_credits and row["product"] == "regd"
        own, marginal = (
            (row["benefits_factor"], row["marginal_benefits_factor"]) if with_factors else (1, 1)
        )
        supplied = row["assigned_mw"] * row["score"] * marginal * hours
        capability = cents(supplied * price["capability_price"])
        mileage = cents(supplied * row["mileage_ratio"] * price["mileage_price"])
        paid[*place, "regulation_capability"] += capability
        paid[*place, "regulation_mileage"] += mileage
        if not row["self_scheduled"]:
            cost = (
                row["offer_price"] * row["assigned_mw"]
                + row["lost_opportunity"] * row["score"] * own
            )
            unrecovered[place] += cost * hours - Fraction(capability + mileage, 100)
    for place, dollars in unrecovered.items():
        paid[*place, "regulation_lost_opportunity"] = max(0, cents(dollars))
    return +paid


@pytest.fixture(scope="module", params=list(enumerate(built_in_names())), ids=lambda p: p[1])
def settled(request):
    seed, name = request.param
    rules = load_rules(name)
    tables = random_market(rules, seed)
    return tables, rules, settle(tables, rules=rules)


def test_credits_equal_the_literal_arithmetic(settled):
    tables, rules, results = settled
    ours = Counter()
    for row in results["credits"].to_dicts():
        ours[row["interval_start"], row["resource"], row["line_item"]] += int(row["amount"] * 100)
    assert +ours == literal_credits(tables, rules)


def test_charges_equal_credits_in_each_hour_and_line_item(settled):
    *_, results = settled
    hour = pl.col("interval_start").dt.truncate(HOUR)
    credits, charges = (
        results[name].group_by(hour, "line_item").agg(pl.sum("amount")).sort(pl.all())
        for name in ("credits", "charges")
    )
    assert credits.equals(charges)
    assert credits["amount"].sum() > 0


def test_row_order_changes_nothing(settled):
    tables, rules, results = settled
    shuffled = {
        name: rows.sample(fraction=1, shuffle=True, seed=1) for name, rows in tables.items()
    }
    again = settle(shuffled, rules=rules)
    assert [name for name in results if not results[name].equals(again[name])] == []


@pytest.mark.parametrize("name", ["2012", "2025", "updown"])
@pytest.mark.parametrize(
    ("by", "kept"),
    [("payee", ["resource", "participant", "rules"]), ("interval", ["interval_start"])],
)
def test_subtotals_add_up_as_the_credits_do(name, by, kept):
    bill = settle(random_market(load_rules(name), 0), rules=name)

    def summed(rows):
        sums = pl.sum("amount"), pl.min("interval_start").alias("first"), pl.max("interval_end")
        return rows.group_by(*kept, "line_item").agg(sums).sort(*kept, "line_item")

    subtotals = scan_subtotals(bill, "credits", by).collect()
    assert subtotals.height < bill["credits"].height
    assert summed(subtotals).equals(summed(bill["credits"]))


@pytest.mark.parametrize("name", ["2012", "2025", "updown"])
def test_a_market_settled_in_batches_has_the_same_bill(name, monkeypatch):
    tables = random_market(load_rules(name), 0)
    whole = settle(tables, rules=name)
    monkeypatch.setattr(frames, "_LONG_ROWS", 0)
    in_batches = settle(tables, rules=name)
    assert all(in_batches[table].equals(whole[table]) for table in ("credits", "charges"))
