"""Every path that commits reserve: the ASO, IT SCED and the operator."""

import polars as pl
import pytest
from pytest import approx

import regmarket
from tests.market.reserve_systems import (
    NO_STARTS,
    NUCLEAR,
    earned,
    held,
    offline,
    paid,
    price,
    reserve,
    reserve_system,
    turbine,
)
from tests.market.systems import assert_balanced, at, column, event, row, run, unit


def mill(name):
    return unit(name, None, 40, kind="load_response")


def extension(start, end, mw):
    return event("reserve_extension", start, end, mw=mw)


@pytest.mark.parametrize(
    ("terms", "tables", "most_mw"),
    [
        ({}, {}, 33),
        ({"batch_load": True}, {}, 20),
        ({"status": "self_scheduled"}, {}, 33),
        ({"status": "self_scheduled", "flexible": True}, {}, 33),
        ({"notice_minutes": 40}, {}, 33),
        (
            {"notice_minutes": 10},
            {
                "day_ahead_reserves": [
                    {"interval_start": at(0), "resource": "A", "mw": 40, "price": 1}
                ]
            },
            33,
        ),
        ({}, {"events": [event("manual_reserve", at(0), at(2), resource="B", mw=40)]}, 33),
    ],
)
def test_no_path_takes_load_past_its_limit(terms, tables, most_mw):
    offers = [reserve(name, 40, **terms) for name in "AB"]
    case = reserve_system([NUCLEAR, mill("A"), mill("B")], 200, 101.9, offers, **tables)
    results = run(case, hours=1.25)
    assert max(map(sum, zip(held(results, "A"), held(results, "B"), strict=True))) == approx(
        most_mw
    )
    assert price(results, at(1, 10)) == 850


def condenser_system(short_mw, events=(), **terms):
    """Gen has 20 MW of Tier 1, and `short_mw` more are needed."""
    units = [unit("Gen", 20, 400, ramp=2), turbine("Jet", 900, 50, start_minutes=120)]
    offers = [reserve("Jet", 50, condenser=True, **terms)]
    return reserve_system(
        units, 200, 20 + short_mw, offers, commitment=offline("Jet"), events=list(events)
    )


@pytest.mark.parametrize(
    ("short_mw", "offer_price", "mw"), [(1, 290, 50), (1, 310, 0), (5, 840, 50), (5, 860, 0)]
)
def test_no_commitment_costs_more_than_the_step_that_it_fills(short_mw, offer_price, mw):
    results = run(condenser_system(short_mw, price=offer_price, om_cost=offer_price), "2021", 0.25)
    assert held(results, "Jet") == [mw] * 3


@pytest.mark.parametrize(("end", "committed"), [(at(4), 12), (at(1), 0)])
def test_a_condenser_waits_for_its_notice_and_is_not_called_too_late(end, committed):
    case = condenser_system(0, [extension(at(0), end, 30)], notice_minutes=115)
    assert held(run(case, "2021", 3), "Jet") == [0] * 24 + [50] * committed + [0] * (12 - committed)


def started_for_reserve(requirement_mw, **costs):
    jet = turbine("Jet", 90, 100, 20, initial_hours=-5, **costs)
    return reserve_system([NUCLEAR, jet], 200, requirement_mw, commitment=offline("Jet"))


@pytest.mark.parametrize("rules", ["2017", "2021", "2025"])
def test_a_unit_started_for_reserve_is_kept_on_and_recovers_its_costs(rules):
    results = run(started_for_reserve(40, start_cost=2400, no_load_cost=600), rules, 2)
    assert column(results["dispatch"], "online", resource="Jet") == [False] * 2 + [True] * 22
    credits = earned(results, "Jet")
    credits.pop("non_synchronized_reserve", None)
    assert credits["synchronized_cost_recovery"] > 0
    assert sum(credits.values()) == approx(2400 + (600 + 20 * (90 - 20)) * 22 / 12, abs=0.2)
    assert_balanced(results)
    inputs = {name: results[name] for name in ("reserve_assignments", "reserve_prices")}
    assert earned(regmarket.settle(inputs, rules=rules), "Jet") == earned(results, "Jet")


@pytest.mark.parametrize(("load_mw", "starts"), [(125, True), (115, False)])
def test_no_unit_is_started_for_reserve_where_the_load_has_no_room_for_it(load_mw, starts):
    # The minimums would be 100 + 20 MW.
    base = unit("Base", 20, 400, 100, kind="nuclear")
    jet = turbine("Jet", 90, 100, 20, initial_hours=-5)
    results = run(reserve_system([base, jet], load_mw, 40, commitment=offline("Jet")), hours=0.25)
    assert column(results["dispatch"], "online", resource="Jet")[-1] == starts


@pytest.mark.parametrize(("start_cost", "starts"), [(28_000, True), (29_000, False)])
def test_no_unit_is_started_at_more_than_the_penalty_factor(start_cost, starts):
    # Only the $300 step is short. It would add 100 MW, and lose $1,400 an hour at its minimum.
    results = run(started_for_reserve(1.9, start_cost=start_cost), "2021", 0.25)
    assert column(results["dispatch"], "online", resource="Jet")[-1] == starts


def test_reserve_assigned_by_hand_is_made_whole_and_leaves_the_penalty_as_the_price():
    order = event("manual_reserve", at(0, 5), at(0, 15), resource="Jet", mw=60)
    results = run(condenser_system(5, [order], price=900, om_cost=900), "2021", 1 / 3)
    assert held(results, "Jet") == [0, 50, 50, 0]
    assert price(results, at(0, 5)) == 850
    assert sum(paid(results, at(0, 5), "Jet").values()) == approx(50 * 900 / 12)
    said = " ".join([*results.about["notes"], *results.warnings])
    assert "Jet gave 50 of the 60 MW of its manual_reserve" in said


@pytest.mark.parametrize("rules", ["2021", "2025"])
def test_a_generator_assigned_by_hand_is_held_back_and_paid_its_opportunity_cost(rules):
    order = event("manual_reserve", at(0), at(1), resource="Base", mw=12)
    case = reserve_system([unit("Base", 20, 100), unit("Top", 50)], 150, 10, events=[order])
    results = run(case, rules, 0.25)
    assert (held(results, "Base"), held(results, "Base", "energy_mw")) == ([12] * 3, [88] * 3)
    assert paid(results, at(0, 5), "Base") == {"synchronized_lost_opportunity": 12 * 30 / 12}


def test_a_call_for_energy_ends_a_condensers_assignment():
    call = event("energy_call", at(0, 10), at(0, 30), resource="Jet", mw=50)
    costs = {"condense_start_cost": 90, "condense_to_gen_cost": 70, "condense_hourly_cost": 120}
    results = run(condenser_system(5, [call], **costs), "2021", 1 / 3)
    assert held(results, "Jet") == held(results, "Jet", "energy_mw")[::-1] == [50, 50, 0, 0]
    made_whole = [sum(paid(results, at(0, m), "Jet").values()) for m in (0, 5, 10, 15)]
    assert made_whole == [90 + 10, 10, 70, 0]


def test_an_event_brings_the_cost_of_shutting_down_or_of_going_on_to_generate():
    units = [NUCLEAR, mill("Mill"), turbine("Jet", 900, 50, start_minutes=120)]
    offers = [
        reserve("Mill", 10, shutdown_cost=500),
        reserve("Jet", 50, condenser=True, condense_start_cost=80, condense_to_gen_cost=60),
    ]
    events = [event("reserve_event", at(0, 12), mw=30)]
    case = reserve_system(units, 200, 55, offers, commitment=offline("Jet"), events=events)
    costs = run(case, hours=0.5)["reserve_credit_details"].filter(pl.col("deployment_cost") > 0)
    assert costs.select("interval_start", "resource", "deployment_cost").rows() == [
        (at(0, 10), "Jet", 60),
        (at(0, 10), "Mill", 500),
    ]


@pytest.mark.parametrize("rules", ["2021", "2025"])
@pytest.mark.parametrize("named", [{}, {"resource": "Gas"}])
def test_a_gas_contingency_makes_units_ineligible(rules, named):
    units = [
        NUCLEAR,
        unit("Gas", 30, kind="combined_cycle"),
        unit("Coal", 30, ramp=1, kind="steam"),
    ]
    events = [event("gas_contingency", at(0, 5), at(0, 10), **named)]
    results = run(reserve_system(units, 200, 30, events=events), rules, 0.25)
    assert column(results["reserve_prices"], "price", product="synchronized") == [0, 850, 0]


@pytest.mark.parametrize(("rules", "minutes"), [("2021", 30), ("2025", 50)])
def test_the_aso_posts_the_coming_hour(rules, minutes):
    units = [NUCLEAR, unit("Gen", 30, ramp=2), turbine("Jet", 900, 50), mill("Mill")]
    offers = [
        reserve("Jet", 50, condenser=True, energy_use_mw=5),
        reserve("Mill", 8, status="self_scheduled"),
    ]
    case = reserve_system(units, 200, 100, offers, commitment=offline("Jet"))
    results = run(case, rules, 0.5, **NO_STARTS)
    posted = row(results["reserve_postings"], at(1), product="synchronized")
    tier1_mw = 20 * (rules == "2021")
    expected = {
        "extended_mw": 100,
        "available_mw": 78,
        "tier1_mw": tier1_mw,
        "assigned_mw": 78 - tier1_mw,
        "self_scheduled_mw": 8,
        "inflexible_mw": 50,
        "flexible_mw": 20 - tier1_mw,
        "deficit_mw": 22,
    }
    assert {name: posted[name] for name in expected} == approx(expected)
    assert posted["posted"] == at(0, minutes)
    award = row(results["reserve_awards"], at(1), resource="Jet")
    assert (award["inflexible_mw"], award["merit_order_price"]) == approx((50, 5 * 20 / 50))
