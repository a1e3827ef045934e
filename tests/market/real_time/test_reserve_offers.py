"""How a day reads reserve offers, and what each kind of resource may hold."""

import pytest
from pytest import approx

from tests.market.reserve_systems import (
    NO_STARTS,
    NUCLEAR,
    held,
    offline,
    paid,
    price,
    reserve,
    reserve_system,
    turbine,
)
from tests.market.systems import at, column, hourly, row, run, unit, update

TEN_MINUTES = 1 / 6


def test_a_generator_with_no_offer_is_deemed_to_offer_its_ramp_at_no_price():
    # Base is held 15 MW below its best, and loses $50 − $20 on each. Dam would need an offer.
    units = [unit("Base", 20, 100, ramp=1.5), unit("Top", 50, kind="nuclear")]
    units.append(unit("Dam", None, 50, kind="hydro"))
    case = reserve_system(units, 150, 40, schedules=hourly(resource="Dam", mw=10))
    results = run(case, "2021", 0.25)
    assert (held(results, "Base")[-1], held(results, "Dam")[-1]) == (15, 0)
    assignment = row(results["reserve_assignments"], at(0, 10), resource="Base")
    assert (assignment["offer_price"], assignment["lost_opportunity"]) == approx((0, 15 * 30))


def test_a_slow_unit_that_is_held_back_loses_all_the_way_to_its_economic_output():
    # In five minutes it could regain only 10 of the 18 MW.
    units = [unit("Base", 20, 100, ramp=2), unit("Top", 50, 300, kind="nuclear")]
    results = run(reserve_system(units, 200, 18, [reserve("Base", 20)]), "2021", 0.25)
    assignment = row(results["reserve_assignments"], at(0, 10), resource="Base")
    assert (assignment["assigned_mw"], assignment["lost_opportunity"]) == approx((18, 18 * 30))
    assert paid(results, at(0, 10), "Base") == {"synchronized_reserve": 18 * 30 / 12}


def test_no_reserve_is_held_below_the_economic_minimum():
    # The pricing run lets Jet fall to 0 MW, but it is assigned only the 40 MW above its minimum.
    jet = turbine("Jet", 40, 100, 60, no_load_cost=800, initial_hours=5)
    case = reserve_system([NUCLEAR, jet], 200, 90, commitment=hourly(resource="Jet", online=True))
    results = run(case, hours=TEN_MINUTES)
    assert (held(results, "Jet", "energy_mw"), held(results, "Jet")) == ([60] * 2, [40] * 2)


@pytest.mark.parametrize(
    ("change", "mw", "srmcp"),
    [
        ({"offer_mw": 4}, 4, 850),
        ({"spin_max_mw": 6}, 6, 850),
        ({"status": "unavailable"}, 0, 850),
        ({"price": 0.03}, 10, 0.03),
    ],
)
def test_an_update_supersedes_the_daily_offer(change, mw, srmcp):
    updates = [update("Gen", at(0), at(1), **change)]
    units, offers = [NUCLEAR, unit("Gen", 30), unit("Small", 30, 3)], [reserve("Gen", 50, 0.01)]
    results = run(reserve_system(units, 200, 13, offers, reserve_updates=updates), hours=1 / 12)
    assert (*held(results, "Gen"), price(results, at(0))) == approx((mw, srmcp))


def test_the_reserve_ramp_serves_tier1_and_the_top_segment_sets_the_must_offer():
    segments = [
        {"resource": "Gen", "up_to_mw": 100, "mw_per_min": 2, "reserve_mw_per_min": 3},
        {"resource": "Gen", "up_to_mw": 200, "mw_per_min": 5},
    ]
    units, offers = [NUCLEAR, unit("Gen", 30, ramp=1)], [reserve("Gen", 44)]
    case = reserve_system(units, 200, 40, offers, ramp_segments=segments)
    results = run(case, "2021", TEN_MINUTES)
    assert held(results, "Gen", "tier1_mw") == [3 * 10] * 2
    (note,) = results["reserve_offer_notes"]["note"]
    assert note.startswith("it offers 44 MW, and must offer 45 MW")
    assert held(run(case, "2025", TEN_MINUTES), "Gen") == [2 * 10] * 2


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("2021", {"non_synchronized_mw": 30}),
        ("2025", {"non_synchronized_mw": 30, "secondary_mw": 40}),
    ],
)
def test_an_offline_unit_meets_the_primary_and_thirty_minute_requirements(rules, expected):
    # It reaches 20 MW in five minutes, and then adds 2 MW a minute.
    jet = turbine("Jet", 90, 100, 20) | {"ramp_mw_per_min": 2}
    needs = {"primary": 200, "thirty_minute": 200}
    case = reserve_system([NUCLEAR, jet], 200, 1.9, needs=needs, commitment=offline("Jet"))
    results = run(case, rules, TEN_MINUTES, **NO_STARTS)
    assert {name: held(results, "Jet", name)[-1] for name in expected} == expected
    assert set(column(results["dispatch"], "online", resource="Jet")) == {False}
