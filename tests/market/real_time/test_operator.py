"""The events that a case lists, and the operator's answer to them.

Cell ($2) and Pack ($4) meet 20 MW of regulation; Spare ($6) stands by.
"""

from datetime import timedelta

import pytest
from pytest import approx

import regmarket
from regmarket.market.day import run_day
from tests.market.systems import (
    DAY,
    assert_balanced,
    at,
    battery,
    column,
    event,
    offer,
    row,
    run,
    steady_signal,
    system,
    unit,
    update,
)

SIGNAL = steady_signal(0.5, "reg", "rega", "regd")
# The 150% screen would leave Spare out of the operator's reach.
UNSCREENED = {"clearing.screen_multiple": 10}


def three_batteries(*events, regulation_mw=20, cell=None, **tables):
    units = [
        unit("Mid", 30, 400),
        unit("Peak", 60, 600, ramp=60),
        battery("Pack"),
        battery("Spare"),
    ]
    offers = [offer("Cell", 10, 2), offer("Pack", 10, 4), offer("Spare", 10, 6)]
    tables = {"signal": SIGNAL, "events": list(events)} | tables
    return system([*units, cell or battery("Cell")], 300, offers, regulation_mw, **tables)


def holding(results, time):
    rows = results["dispatch"].filter(interval_start=time)
    return {name: mw for name, mw in rows["resource", "regulation_mw"].rows() if mw}


def rmcp(results, time):
    return results["regulation_prices"].filter(interval_start=time)["rmcp"][0]


def credit(results, time, resource):
    return float(results["credits"].filter(interval_start=time, resource=resource)["amount"].sum())


def test_a_self_deassignment_scores_zero_and_the_cheapest_idle_resource_steps_in():
    results = run(three_batteries(event("self_deassignment", at(1), at(1, 15), resource="Cell")))
    assert holding(results, at(1, 5)) == {"Pack": 10, "Spare": 10}
    score = row(results["scores"], at(1, 5), resource="Cell")
    assert (score["score"], score["status"]) == (0, "self_deassigned")
    assert credit(results, at(1, 5), "Cell") == 0
    assert holding(results, at(1, 15)) == {"Cell": 10, "Pack": 10}
    assert results["standings"].filter(resource="Cell")["historic_score"].item() < 1


def test_before_2025_the_part_of_the_hour_that_was_regulated_is_paid():
    gone = event("self_deassignment", at(1, 10), at(2), resource="Cell")
    results = run(three_batteries(gone), "2012")
    hour = row(results["regulation_credit_working"], at(1), resource="Cell")
    assert (hour["assigned_mw"], hour["score"]) == approx((10 / 6, 1), abs=0.01)
    # A score of 1 ÷ 6 for the whole hour would forfeit these ten minutes at $4.
    assert credit(results, at(1), "Cell") == approx(10 / 6 * 4, abs=0.05)


def test_a_deassignment_by_pjm_leaves_the_score_alone():
    results = run(three_batteries(event("pjm_deassignment", at(1), at(1, 15), resource="Cell")))
    assert row(results["scores"], at(1, 5), resource="Cell")["status"] == "pjm_deassigned"
    assert credit(results, at(1, 5), "Cell") == 0
    assert results["standings"].filter(resource="Cell")["historic_score"].item() == 1


@pytest.mark.parametrize(("rules", "price"), [("2021", 4), ("2025", 6)])
def test_a_manual_assignment_moves_the_price_only_from_2025(rules, price):
    by_hand = event("manual_assignment", at(1), at(1, 30), resource="Spare", mw=10)
    results = run(three_batteries(by_hand), rules)
    assert holding(results, at(1, 20))["Spare"] == 10
    assert (rmcp(results, at(0, 55)), rmcp(results, at(1, 20))) == (4, price)
    # Below its offer, it is made whole.
    assert credit(results, at(1, 20), "Spare") == 10 * 6 / 12


@pytest.mark.parametrize(
    ("rules", "mw", "held"),
    [
        # On a system a hundredth of PJM's, the band is 2% or 0.15 MW.
        ("2012", 20.4, {"Cell": 10, "Pack": 10}),
        ("2012", 20.5, {"Cell": 10, "Pack": 10, "Spare": 0.5}),
        ("2012", 15, {"Cell": 10, "Pack": 5}),
        ("2025", 15, {"Cell": 10, "Pack": 10}),
    ],
)
def test_the_operator_answers_a_changed_requirement_outside_the_band(rules, mw, held):
    results = run(three_batteries(event("requirement", at(1, 10), at(1, 25), mw=mw)), rules)
    assert holding(results, at(1, 15)) == approx(held)


@pytest.mark.parametrize(
    ("rules", "terms", "mw"),
    [
        ("2012", {}, 10),
        ("2012", {"historic_score": 0.3}, 0),
        ("2012", {"capability_price": 101}, 0),
        ("2025", {}, 0),
    ],
)
def test_a_unit_that_returns_within_the_period_may_be_assigned_before_2025(rules, terms, mw):
    units = [unit("Mid", 30, 900, ramp=90), unit("Steam", 20, start_minutes=0, min_down_hours=0)]
    events = [
        event("trip", at(0, 5), at(2, 10), resource="Steam"),
        event("manual_assignment", at(2, 20), at(3), resource="Steam", mw=10),
    ]
    case = system(units, 300, [offer("Steam", 10, 15, **terms)], 10, events=events, signal=SIGNAL)
    results = run(case, rules, hours=2.5)
    assert not row(results["regulation_awards"], at(2))["eligible"]
    assert holding(results, at(2, 15)) == {}
    assert holding(results, at(2, 20)).get("Steam", 0) == mw
    if mw:  # It sets no price, and is made whole to its offer, which is capped at $12.
        assert rmcp(results, at(2, 20)) == 0
        assert row(results["regulation_assignments"], at(2, 20))["capability_offer"] == 12


@pytest.mark.parametrize(("rules", "mw"), [("2012", 10), ("2025", 0)])
def test_availability_by_the_half_hour_counts_from_2025_and_is_noted_before(rules, mw):
    away = [update("Cell", at(0, 30), at(1), status="unavailable")]
    results = run(three_batteries(regulation_updates=away), rules, hours=1)
    assert holding(results, at(0, 30)).get("Cell", 0) == mw
    assert any("An update of Cell" in note for note in results.about["notes"]) == bool(mw)


def test_an_auction_buys_a_requirement_that_changed_before_it_ran():
    results = run(three_batteries(event("requirement", at(0, 20), at(2), mw=25)))
    assert column(results["regulation_awards"], "assigned_mw", resource="Spare")[:3] == [0, 0, 5]


def test_assignments_change_from_half_an_hour_before_a_new_period():
    hours = [(at(0), at(2), 20), (at(2), at(23), 8)]
    names = ("interval_start", "interval_end", "requirement_mw")
    case = three_batteries(requirements=[dict(zip(names, each, strict=True)) for each in hours])
    results = run(case, "2012", hours=3)
    totals = [sum(holding(results, time).values()) for time in (at(1, 25), at(1, 55), at(2, 30))]
    assert totals == approx([20, 20 - 12 * 5.5 / 12, 8])


def test_load_response_loses_its_assignment_to_load_management():
    load = unit("Cell", None, 20, kind="load_response", ramp=600)
    case = three_batteries(event("load_management", at(1, 10), at(2)), regulation_mw=40, cell=load)
    results = run(case, **UNSCREENED)
    assert holding(results, at(1, 5))["Cell"] == 10
    assert "Cell" not in holding(results, at(1, 10))


def test_an_unapproved_case_keeps_the_assignments_and_prices_go_on():
    dearer = [update("Pack", at(1), at(2), capability_cost=8)]
    results = run(
        three_batteries(event("unapproved_aso", at(1)), regulation_updates=dearer), **UNSCREENED
    )
    assert (holding(results, at(1)), rmcp(results, at(1))) == ({"Cell": 10, "Pack": 10}, 8)
    assert holding(results, at(1, 30)) == {"Cell": 10, "Spare": 10}


def test_a_short_suspension_takes_the_mean_of_the_hours_around_it():
    dearer = [update("Pack", at(1), at(3), capability_cost=5)]
    case = three_batteries(event("suspension", at(1), at(2)), regulation_updates=dearer)
    results = run(case, hours=3)
    assert [rmcp(results, at(hour, 30)) for hour in range(3)] == [4, 4.5, 5]
    assert_balanced(results)


def test_a_suspension_of_over_a_day_is_priced_at_the_highest_cost():
    long = event("suspension", at(1), at(2, day=DAY + timedelta(1)))
    dearer = [update("Pack", at(1), at(2), capability_cost=5)]
    results = run(three_batteries(long, regulation_updates=dearer), hours=3)
    assert [rmcp(results, at(hour, 30)) for hour in range(3)] == [4, 5, 4]


def test_a_suspension_with_no_regulation_pays_nothing():
    results = run(three_batteries(event("suspension_unassigned", at(1), at(2))))
    assert (holding(results, at(1)), rmcp(results, at(1))) == ({}, 0)
    assert credit(results, at(1), "Cell") == 0


def test_a_resource_that_falls_below_forty_percent_is_out_the_next_day():
    gone = event("self_deassignment", at(0), at(23), resource="Cell")
    case = three_batteries(gone, days=2, signal=[])
    case = case.with_tables(
        regulation_offers=case["regulation_offers"].with_columns(
            historic_score=case["regulation_offers"]["historic_score"].scatter(0, 0.45),
            capability_cost=case["regulation_offers"]["capability_cost"].scatter(0, 0.0),
        )
    )
    first, carry = run_day(case, DAY, regmarket.load_rules("2025"))
    assert row(first["standings"], resource="Cell")["state"] == "disqualified"
    second, _ = run_day(case, DAY + timedelta(1), regmarket.load_rules("2025"), carry)
    reasons = second["regulation_awards"].filter(resource="Cell")["reason"]
    assert reasons.str.contains("disqualified").all()
