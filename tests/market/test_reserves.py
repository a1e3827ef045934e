"""Reserves and the pricing run within the operating day, on systems worked by hand.

They are a hundredth of PJM's size, so the demand curves' second step is 1.9 MW long. From
2023 to 2025 the requirements are 30% above the largest contingency.
"""

import polars as pl
import pytest
from pytest import approx

from tests.market.reserve_systems import BLOCK, NO_STARTS, lmp, paid, price, reserve, turbine
from tests.market.systems import (
    assert_balanced,
    at,
    battery,
    column,
    event,
    hourly,
    offer,
    row,
    run,
    system,
    unit,
)


@pytest.mark.parametrize(
    ("spare_mw", "offline_mw", "synchronized", "non_synchronized"),
    [(102, 200, 0, 0), (101, 200, 300, 0), (50, 200, 850, 0), (50, 1, 1700, 850)],
)
def test_shortage_prices_reach_the_lmp(spare_mw, offline_mw, synchronized, non_synchronized):
    # The contingency is 100 MW, so 100 MW of Synchronized and 150 of Primary are needed.
    units = [BLOCK, unit("Spare", 30, spare_mw), turbine("Jet", high=offline_mw)]
    case = system(units, 100, commitment=hourly(resource="Jet", online=False))
    results = run(case, "2021", 0.5, **NO_STARTS)
    time = at(0, 15)
    assert price(results, time) == synchronized
    assert price(results, time, "non_synchronized") == non_synchronized
    assert lmp(results, time) == 30 + synchronized
    short = results["violations"].filter(
        interval_start=time, constraint="synchronized reserve in RTO"
    )
    assert short["mw"].sum() == approx(max(101.9 - spare_mw, 0))


def test_three_shortages_are_capped_from_2022():
    results = run(system([BLOCK, unit("Spare", 30, 20)], 100), "2025", 0.5)
    prices = results["reserve_prices"].filter(interval_start=at(0, 15))
    assert prices["price", "uncapped_price"].rows() == [(1700, 2550), (1275, 1700), (850, 850)]


def test_it_sced_starts_a_unit_against_a_shortage():
    units = [BLOCK, unit("Spare", 30, 50), turbine("Jet")]
    results = run(system(units, 100, commitment=hourly(resource="Jet", online=False)), hours=0.5)
    assert column(results["dispatch"], "online", resource="Jet") == [False] * 2 + [True] * 4
    assert (price(results, at(0)), price(results, at(0, 15))) == (850, 0)


@pytest.mark.parametrize(
    ("rules", "first_hour", "later"),
    [("2018", 20, 20), ("2021", 40 + 500 / 50 + 600 / 50, 40 + 500 / 50)],
)
def test_a_fast_start_unit_sets_the_lmp_only_in_the_pricing_run(rules, first_hour, later):
    block = turbine("Jet", 40, 50, 50, start_cost=600, no_load_cost=500, initial_hours=-5)
    units = [unit("Base", 20, 200), block, unit("Peak", 90, 600, ramp=60)]
    results = run(system(units, 230, commitment=hourly(resource="Jet", online=True)), rules)
    assert (lmp(results, at(0, 55)), lmp(results, at(1))) == approx((first_hour, later))
    assert column(results["dispatch"], "energy_mw", interval_start=at(0, 55)) == [180, 50, 0]


def test_an_offer_above_the_cap_runs_and_prices_at_the_cap():
    units = [BLOCK, unit("Dear", 2500, 400, ramp=50), unit("Dearer", 2600, 400, ramp=50)]
    results = run(system(units, 150), hours=0.25)
    assert lmp(results, at(0, 10)) == 2000
    assert column(results["dispatch"], "energy_mw", interval_start=at(0, 10)) == [100, 50, 0]


@pytest.mark.parametrize("kind", ["emergency_purchase", "emergency_demand_response"])
def test_an_emergency_purchase_sets_the_lmp(kind):
    purchase = event(kind, at(0, 10), at(0, 20), bus="A", mw=500, price=1500)
    units = [BLOCK, unit("Dear", 1900, 400, ramp=50)]
    results = run(system(units, 150, events=[purchase]), hours=0.5)
    assert column(results["lmps"], "lmp") == [1900, 1900, 1500, 1500, 1900, 1900]


def two_zones(import_limit_mw, **tables):
    units = [BLOCK | {"bus": "B"}, unit("East", 30, 200, bus="B"), unit("West", 30, 400, ramp=40)]
    return system(
        [*units, battery("Cell"), battery("Pack", bus="B")],
        100,
        [offer("Cell", 5, 1), offer("Pack", 5, 1)],
        10,
        buses=[{"bus": "A"}, {"bus": "B", "zone": "EAST"}],
        lines=[{"line": "Tie", "from_bus": "A", "to_bus": "B", "reactance": 0.1}],
        zones=[{"zone": "EAST", "import_limit_mw": import_limit_mw}],
        load_buses=[{"participant": n, "bus": "B", "weight": 1} for n in ("Town", "Village")],
        reserve_offers=[reserve("East", 200, 0.04), reserve("West", 400, 0.01)],
        **tables,
    )


@pytest.mark.parametrize(
    ("import_limit_mw", "east_mw", "east"), [(500, 0, 0.01), (60, 151.9 - 60, 0.04)]
)
def test_prices_separate_only_when_the_sub_zone_binds(import_limit_mw, east_mw, east):
    results = run(two_zones(import_limit_mw), hours=1)
    assert price(results, at(0, 30), zone="EAST") == approx(east)
    assert price(results, at(0, 30)) == approx(0.01)
    held = row(results["dispatch"], at(0, 30), resource="East")["synchronized_mw"]
    # Primary is 151.9 MW, and nothing is offline to give it.
    assert held == approx(east_mw)
    posted = row(results["reserve_postings"], at(1), zone="EAST", product="primary")
    assert posted["transferred_mw"] == min(import_limit_mw, 400)
    assert_balanced(results)


def test_an_event_in_the_sub_zone_leaves_scores_elsewhere_alone():
    results = run(two_zones(60, events=[event("reserve_event", at(0, 30), zone="EAST")]), hours=1)
    statuses = column(results["scores"], "status", interval_start=at(0, 35))
    assert statuses == ["scored", "reserve_event"]


def test_tier2_is_bought_only_beyond_tier1():
    # Spare has 60 MW by itself. Base is held 41.9 MW below its best, at $30 − $20 a MW.
    units = [BLOCK, unit("Base", 20, 80), unit("Spare", 30, 200, ramp=6), turbine("Jet")]
    case = system(
        units,
        190,
        commitment=hourly(resource="Jet", online=False),
        reserve_offers=[reserve("Base", 80, 2)],
    )
    results = run(case, "2021", 1, **NO_STARTS)
    dispatch = results["dispatch"].filter(interval_start=at(0, 45))
    assert row(dispatch, resource="Spare")["tier1_mw"] == approx(60)
    assert row(dispatch, resource="Base")["synchronized_mw"] == approx(41.9)
    assert price(results, at(0, 45)) == approx(2 + 10)
    assert paid(results, at(0, 45), "Base") == {"synchronized_reserve": round(41.9 * 12 / 12, 2)}
    assert paid(results, at(0, 45), "Spare") == {}


def test_a_condenser_is_committed_for_the_hour_and_made_whole_for_its_start():
    terms = {"condenser": True, "energy_use_mw": 2, "condense_start_cost": 120}
    units = [BLOCK, unit("Spare", 30, 200, ramp=6), turbine("Jet", high=50), turbine("Other")]
    case = system(
        units,
        110,
        commitment=[*hourly(resource="Jet", online=False), *hourly(resource="Other", online=False)],
        reserve_offers=[reserve("Jet", 50, 3, **terms)],
    )
    results = run(case, "2021", 2, **NO_STARTS)
    jet = results["dispatch"].filter(resource="Jet")
    assert jet["synchronized_mw"].to_list() == approx([50] * 24)
    assert jet["non_synchronized_mw"].sum() == 0
    # Its offer and its energy use set the price, and its start does not.
    assert price(results, at(0, 30)) == approx(3 + 2 * 30 / 50)
    first, later = (sum(paid(results, time, "Jet").values()) for time in (at(0), at(1)))
    assert later == approx((3 * 50 + 2 * 30) / 12, abs=0.01)
    assert first == approx(later + 120, abs=0.01)


def test_load_response_gives_at_most_a_third_of_the_requirement():
    units = [BLOCK, unit("Spare", 30, 400), unit("Mill", None, 90, kind="load_response")]
    offers = [reserve("Mill", 90, 0), reserve("Spare", 200, 0.04)]
    results = run(system(units, 100, reserve_offers=offers), hours=1)
    assert column(results["dispatch"], "synchronized_mw", resource="Mill") == approx(
        [0.33 * 130] * 12
    )


def test_a_day_ahead_award_is_bought_back_at_the_real_time_price():
    case = system(
        [BLOCK, unit("Spare", 30, 400)],
        100,
        reserve_offers=[reserve("Spare", 200, 0.04)],
        day_ahead_reserves=[
            {"interval_start": at(0), "resource": "Spare", "mw": 226.9, "price": 6}
        ],
    )
    results = run(case, hours=1)
    lines = paid(results, at(0, 30), "Spare")
    assert lines["synchronized_day_ahead"] == round(226.9 * 6 / 12, 2)
    assert lines["synchronized_reserve"] == round((1.5 * 130 + 1.9 - 226.9) * 0.04 / 12, 2)
    assert_balanced(results)


@pytest.mark.parametrize("rules", ["2021", "2025"])
def test_a_trip_is_deployed_recovered_and_settled(rules):
    # Two units hold 60 MW each by self-schedule; one gives only half of what it is asked.
    units = [BLOCK, unit("Good", 30, 400, ramp=30), unit("Poor", 40, 60, reserve_response=0.5)]
    offers = [reserve(name, 60, status="self_scheduled") for name in ("Good", "Poor")]
    case = system(
        [*units, unit("Peak", 60, 400, ramp=40), battery("Cell")],
        100,
        [offer("Cell", 5, 1)],
        5,
        reserve_offers=[*offers, reserve("Peak", 0)],
        events=[event("trip", at(1, 2), resource="Block")],
        requirements=[
            {"interval_start": at(0), "interval_end": at(23), "product": name, "requirement_mw": mw}
            for name, mw in (("reg", 5), ("primary", 100), ("thirty_minute", 100))
        ],
    )
    results = run(case, rules, 3)
    assert results["reserve_events"]["start", "end"].rows() == [(at(1, 2), at(1, 17))]
    poor = row(results["reserve_responses"], resource="Poor")
    assert poor["response_mw"] == approx(poor["expected_mw"] / 2)
    assert poor["shortfall_mw"] == approx(poor["expected_mw"] / 2)
    assert row(results["reserve_responses"], resource="Good")["shortfall_mw"] == 0

    def ace(start, end):
        return results["ace"].filter(pl.col("time").is_between(start, end))["ace_mw"]

    assert ace(at(1, 2), at(1, 3)).min() < -90
    assert ace(at(1, 25), at(2)).abs().max() < 5
    null = results["scores"].filter(status="reserve_event")["interval_start"]
    assert null.to_list() == [at(1, minute) for minute in range(0, 30, 5)]
    assert row(results["system"], at(1))["reference_case"] == "reserve_deployment"
    assert_balanced(results)
