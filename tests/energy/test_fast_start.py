from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regmarket.core.rulebook import load_rules
from regmarket.energy.offers.composite import composite_offer
from regmarket.energy.reference_case import ApprovedCase, reference_case
from regmarket.owner.reserves import composite_offers

PASS, FAIL = True, False

# Incremental offer, amortised start-up and no-load, their tests; then what is left of each.
SCENARIOS = {
    "2.7.3 1": (500, 300, 200, FAIL, FAIL, 300, 200),
    "2.7.3 2": (800, 300, 200, PASS, PASS, 300, 200),
    "2.7.3 3, above 1,000 without no-load": (800, 300, 200, PASS, FAIL, 300, 0),
    "2.7.3 3, no-load lifts it to 1,000": (800, 50, 400, PASS, FAIL, 50, 150),
    "2.7.3 4, above 1,000 without start-up": (800, 200, 300, FAIL, PASS, 0, 300),
    "2.7.3 4, start-up lifts it to 1,000": (800, 400, 50, FAIL, PASS, 150, 50),
    "2.7.3 5, no-load is enough": (800, 400, 300, FAIL, FAIL, 0, 200),
    "2.7.3 5, start-up is needed too": (800, 400, 120, FAIL, FAIL, 80, 120),
    "2.7.3 6": (1200, 300, 200, PASS, PASS, 300, 200),
    "2.7.3 7": (1200, 300, 200, PASS, FAIL, 300, 0),
    "2.7.3 8": (1200, 300, 200, FAIL, PASS, 0, 200),
    "2.7.3 9": (1200, 300, 200, FAIL, FAIL, 0, 0),
    "2.7.5 1, step 1": (900, 600, 900, PASS, FAIL, 600, 0),
    "2.7.5 1, step 2": (700, 100, 1500, PASS, FAIL, 100, 200),
    "2.7.5 1, step 3": (900, 1400, 100, PASS, FAIL, 1100, 0),
    "2.7.5 2, step 1": (900, 900, 600, FAIL, PASS, 0, 600),
    "2.7.5 2, step 2": (700, 1500, 100, FAIL, PASS, 200, 100),
    "2.7.5 2, step 3": (900, 100, 1400, FAIL, PASS, 0, 1100),
    "2.7.5 3": (700, 1500, 100, FAIL, FAIL, 200, 100),
    "2.7.5 4, start-up gives way": (900, 800, 700, PASS, PASS, 400, 700),
    "2.7.5 4, then no-load": (900, 800, 1300, PASS, PASS, 0, 1100),
    "2.7.5 5, start-up gives way": (1500, 400, 300, PASS, PASS, 200, 300),
    "2.7.5 5, then no-load": (1500, 400, 700, PASS, PASS, 0, 500),
    "2.7.5 6, under the cap": (1500, 400, 300, PASS, FAIL, 400, 0),
    "2.7.5 6, at the cap": (1500, 700, 300, PASS, FAIL, 500, 0),
    "2.7.5 7, under the cap": (1500, 400, 300, FAIL, PASS, 0, 300),
    "2.7.5 7, at the cap": (1500, 400, 700, FAIL, PASS, 0, 500),
    "2.7.5 8": (1500, 400, 300, FAIL, FAIL, 0, 0),
}


def offer(rules="2021", **columns):
    row = {"resource": "CT", "incremental_offer": 40.0, "eco_max_mw": 100.0} | columns
    return composite_offers(pl.DataFrame([row]), rules=rules).row(0, named=True)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_composite_offer_tables(scenario):
    incremental, start_up, no_load, start_ok, no_load_ok, *expected = SCENARIOS[scenario]
    result = offer(
        incremental_offer=incremental,
        start_cost=start_up * 100,
        no_load_cost=no_load * 100,
        start_cost_verified=start_ok,
        no_load_cost_verified=no_load_ok,
    )
    assert [result["included_start_cost"], result["included_no_load_cost"]] == expected
    assert result["composite_offer"] == incremental + sum(expected)


def test_an_incremental_offer_above_the_cap_prices_at_it():
    result = offer(incremental_offer=2600, start_cost=5000, no_load_cost=5000)
    assert (result["composite_offer"], result["included_start_cost"]) == (2000, 0)


@given(*[st.floats(0, 3000)] * 3, st.booleans(), st.booleans())
def test_a_composite_offer_stays_within_its_bounds(incremental, start_up, no_load, first, second):
    arrays = (np.array([value]) for value in (incremental, start_up, no_load, first, second))
    total = incremental + composite_offer(*arrays, load_rules("2021").energy).adder[0]
    submitted = incremental + start_up + no_load
    assert min(submitted, 1000) - 1e-9 <= total <= min(submitted, max(incremental, 2000)) + 1e-9


@pytest.mark.parametrize(
    ("run_minutes", "minutes_online", "expected"),
    [
        (60, 55, 12),  # $1,200 over 100 MW for an hour
        (60, 60, 0),
        (32, 30, 22.5),  # spread over 32 minutes, and included for 35
        (32, 35, 0),
        (2, 0, 144),  # spread over five minutes
        (0, 5, 0),
        (10.002, 10, 0),  # 0.1667 hours is ten minutes
    ],
)
def test_start_cost_is_included_for_the_minimum_run(run_minutes, minutes_online, expected):
    result = offer(
        start_cost=1200,
        no_load_cost=500,
        min_run_hours=run_minutes / 60,
        minutes_online=minutes_online,
    )
    assert result["composite_offer"] == pytest.approx(40 + expected + 5)


def test_the_emergency_maximum_counts_only_in_an_emergency():
    costs = {"start_cost": 1200, "no_load_cost": 600, "emergency_max_mw": 120}
    assert offer(**costs)["composite_offer"] == 40 + 18
    assert offer(**costs, emergency=True)["composite_offer"] == 40 + 15


@pytest.mark.parametrize(
    ("columns", "fast"),
    [
        ({"start_minutes": 61}, False),
        ({"min_run_hours": 1.1}, False),
        ({"fixed_gen": True}, False),
        ({"rules": "2018"}, False),
        ({"self_scheduled": True}, True),
    ],
)
def test_who_adds_no_commitment_cost(columns, fast):
    result = offer(start_cost=1200, no_load_cost=600, **columns)
    assert (result["fast_start"], result["composite_offer"]) == (fast, 40)


def test_the_reference_case():
    now = datetime(2021, 10, 1, 12, tzinfo=UTC)
    before, after = now - timedelta(minutes=5), now + timedelta(minutes=5)
    earlier = [ApprovedCase(before, "earlier", deploys_reserve=True), ApprovedCase(after, "later")]
    plain = [ApprovedCase(now, "first"), ApprovedCase(now, "second")]
    shortage = ApprovedCase(now, "shortage", shortage=True)
    deployment = ApprovedCase(now, "deployment", deploys_reserve=True)

    assert reference_case(earlier[1:], now) is None
    assert reference_case(earlier, now).inputs == "earlier"
    assert reference_case(earlier + plain, now).inputs == "second"
    assert reference_case([shortage, *plain], now).inputs == "shortage"
    assert reference_case([deployment, shortage, *plain], now).inputs == "deployment"
