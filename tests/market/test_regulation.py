"""Regulation within the operating day, on systems worked by hand.

Unless a test says otherwise, Base ($20) runs at its 200 MW and Mid ($30) sets the LMP.
"""

from decimal import Decimal

import polars as pl
import pytest
from pytest import approx

from regmarket import InputError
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
    small_case,
    steady_signal,
    system,
    unit,
    update,
)

MID, PEAK = unit("Mid", 30, 400), unit("Peak", 60, 400, ramp=50)


def with_base(offers, regulation_mw=10, base=None, others=(), **tables):
    units = [unit("Base", 20, 200) | (base or {}), MID, PEAK, *others]
    return system(units, 400, offers, regulation_mw, **tables)


def held(results, time, resource="Base", **equal):
    return row(results["regulation_assignments"], time, resource=resource, **equal)


def paid(results, time, resource="Base"):
    credits = results["credits"].filter(interval_start=time, resource=resource)
    return {
        item.removeprefix("regulation_"): float(amount)
        for item, amount in credits.group_by("line_item").agg(pl.sum("amount")).rows()
    }


def test_from_offers_to_the_bill():
    results = run(small_case(signal=steady_signal(0.5, "reg")))
    awards = results["regulation_awards"].filter(interval_start=at(1))
    # Base would give up 20 MW at $30 − $20 for its 20 MW of capability: $10 a MW.
    assert awards["resource", "rank_price", "assigned_mw", "tps_result"].rows() == [
        ("Base", 5 + 10, 10, "fail"),
        ("Cell", 2, 10, "fail"),
        ("Pack", 4, 10, "fail"),
    ]
    price = row(results["regulation_prices"], at(1))
    assert (price["rmcp"], price["rmcp_set_by"]) == (15, "Base")
    base = held(results, at(1))
    assert (base["desired_mw"], base["set_point_mw"], base["lost_opportunity"]) == (200, 190, 100)
    assert row(results["dispatch"], at(1), resource="Base")["energy_mw"] == 190
    assert paid(results, at(1))["capability"] == 10 * 15 / 12
    charged = results["charges"].filter(line_item="regulation_capability", interval_start=at(1))
    assert dict(charged["participant", "amount"].rows()) == {
        "Town": Decimal("337.50"),
        "Village": Decimal("112.50"),
    }


def test_settlement_loc_is_on_the_assignment_and_the_price_on_the_capability():
    steps = [("Base", 190, 10), ("Base", 200, 28), ("Mid", 400, 30), ("Peak", 400, 60)]
    curves = [dict(zip(("resource", "mw", "price"), step, strict=True)) for step in steps]
    results = run(with_base([offer("Base", 20, 0)], 5, energy_offers=curves))
    base = held(results, at(1))
    assert base["lost_opportunity"] == approx(5 * (30 - 28))
    assert base["loc_per_mw"] == approx((10 * (30 - 28) + 10 * (30 - 10)) / 20)


@pytest.mark.parametrize(
    ("rules", "output_mw", "cost"),
    [
        # The offer rises by $0.10 a MW to $20 at 200 MW, and the signal stands at +0.5.
        ("2012", 195, 5 * (30 - 19.75)),
        ("2013", 195, 5 * (30 - 19.5)),
        ("2025", 190, 10 * (30 - 19.5)),
    ],
)
def test_each_rulebook_has_its_own_set_point_and_area(rules, output_mw, cost):
    points = [("Base", 100, 10, True), ("Base", 200, 20, True)]
    points += [("Mid", 400, 30, False), ("Peak", 400, 60, False)]
    case = with_base(
        [offer("Base", 10, 0)],
        energy_offers=[
            dict(zip(("resource", "mw", "price", "sloped"), point, strict=True)) for point in points
        ],
        signal=steady_signal(0.5, "reg", "rega", "regd"),
    )
    base = held(run(case, rules), at(1, 30))
    assert (base["settled_output_mw"], base["lost_opportunity"]) == approx((output_mw, cost))


def test_regd_is_paid_its_benefits_factor_in_2012_alone():
    offers = [offer("Cell", 10, 0, product="regd"), offer("Base", 100, 5)]
    signal = steady_signal(0.5, "rega", "regd")
    case = with_base(offers, 100, {"ramp_mw_per_min": 100}, [battery("Cell")], signal=signal)
    factor = 2.9 * (1 - (10 / 100) / 0.62)
    for rules, in_credit in (("2012", factor), ("2013", 1)):
        results = run(case, rules)
        assert held(results, at(1))["assigned_mw"] == approx(100 - 10 * factor)
        assert paid(results, at(1), "Cell")["capability"] == round(10 * in_credit * 15, 2)
        assert_balanced(results)


@pytest.mark.parametrize(("percent", "mw_per_min"), [(0, 4 - 10 / 5), (75, 4 * 0.25)])
def test_trld_climbs_at_the_full_ramp_and_the_dispatch_at_the_reduced(percent, mw_per_min):
    offers = [offer("Base", 10, 0, ramp_percent=percent)]
    results = run(with_base(offers, base={"initial_mw": 100, "ramp_mw_per_min": 4}), hours=0.25)
    assert column(results["regulation_assignments"], "desired_mw") == [120, 140, 160]
    assert column(results["dispatch"], "energy_mw", resource="Base") == approx(
        [100 + mw_per_min * minutes for minutes in (5, 10, 15)]
    )


def test_trld_resets_to_the_dispatch_after_sced_was_off():
    off = [event("sced_off", at(0, 5), at(0, 15))]
    case = with_base(
        [offer("Base", 10, 0)], base={"initial_mw": 50, "ramp_mw_per_min": 4}, events=off
    )
    results = run(case, hours=0.5)
    cases = column(results["system"], "reference_case")
    assert [interval for interval, case in enumerate(cases) if case == "earlier"] == [1, 2]
    # The dispatch stood at 60 MW meanwhile, and then moves 10 MW to TRLD's 20.
    assert column(results["regulation_assignments"], "desired_mw")[3:5] == [70, 90]


def one_run(kind, end, **limits):
    offers = [offer("Base", 10, 0, status="unavailable", **limits)]
    available = [update("Base", at(1), end, status="economic")]
    base = {"kind": kind, "ramp_mw_per_min": 1}
    return with_base(offers, base=base, regulation_updates=available)


@pytest.mark.parametrize(
    ("kind", "approach", "shoulder"),
    [("steam", [200, 195, 190], 2 * 10 * (30 - 20) / 12), ("combustion_turbine", [200] * 3, 0)],
)
def test_steam_is_prepositioned_and_paid_two_shoulder_intervals(kind, approach, shoulder):
    results = run(one_run(kind, at(1, 30)))
    assert column(results["dispatch"], "energy_mw", resource="Base")[9:12] == approach
    assert column(results["regulation_assignments"], "shoulder_cost") == approx(
        [shoulder, 0, 0, 0, 0, shoulder]
    )


@pytest.mark.parametrize(("reg_max_mw", "shoulder"), [(195, 15 * (30 - 20) * 15 / 60), (200, 0)])
def test_a_shoulder_hour_is_paid_for_the_time_to_ramp_from_outside_the_band(reg_max_mw, shoulder):
    results = run(one_run("steam", at(2), reg_max_mw=reg_max_mw), "2012", hours=3)
    costs = column(results["regulation_assignments"], "shoulder_cost")
    assert costs == approx([shoulder, *[0] * 10, shoulder])


@pytest.mark.parametrize(
    ("scheduled_mw", "spill", "day_ahead", "set_point_mw", "per_mw"),
    [(100, False, 22, 90, 30 - 22), (100, True, 22, 90, 30), (0, False, 35, 10, 35 - 30)],
)
def test_hydro_is_priced_on_day_ahead_water(scheduled_mw, spill, day_ahead, set_point_mw, per_mw):
    case = with_base(
        [offer("Dam", 10, 0)],
        others=[unit("Dam", None, 100, kind="hydro")],
        schedules=hourly(resource="Dam", mw=scheduled_mw, spill=spill),
        day_ahead_lmps=hourly(bus="A", lmp=day_ahead),
    )
    results = run(case)
    dam = held(results, at(1), "Dam")
    assert row(results["dispatch"], at(1), resource="Dam")["energy_mw"] == set_point_mw
    assert row(results["regulation_prices"], at(1))["rmcp"] == per_mw
    # In settlement the water is worth the mean real-time LMP, which is that of every interval.
    assert dam["lost_opportunity"] == (10 * 30 if spill else 0)


def test_an_offline_unit_is_started_to_regulate_and_recovers_its_costs():
    quick = {"start_minutes": 5, "min_run_hours": 0.5, "start_cost": 60, "no_load_cost": 24}
    turbine = unit("Jet", 36, 50, 10, must_run=False, kind="combustion_turbine", **quick)
    case = with_base(
        [offer("Jet", 10, 0, status="unavailable")],
        others=[turbine],
        commitment=hourly(resource="Jet", online=False),
        regulation_updates=[update("Jet", at(1), at(1, 30), status="economic")],
    )
    results = run(case)
    online = results["dispatch"].filter(resource="Jet", online=True)
    assert online["interval_start"].to_list() == [at(1, minute) for minute in range(0, 30, 5)]
    # The start over half an hour, no-load, and 20 MW at $36 − $30.
    hourly_cost = 60 * 2 + 24 + 20 * (36 - 30)
    jet = held(results, at(1, 20), "Jet")
    assert jet["commitment_cost"] + jet["lost_opportunity"] / 12 == approx(hourly_cost / 12)
    assert row(results["regulation_prices"], at(1, 20))["rmcp"] == approx(hourly_cost / 10)


@pytest.mark.parametrize(
    ("base", "terms", "words"),
    [
        ({}, {"capability_cost": 12.01, "fuel_cost": 2}, "$12"),
        ({}, {"capability_price": 100.01}, "$100"),
        ({}, {"certified_mw": 9}, "certified"),
        ({}, {"mileage_cost": -1}, "negative"),
        ({"fixed_gen": True}, {}, "Fixed Gen"),
    ],
)
def test_an_offer_that_breaks_a_rule_is_named_and_the_day_goes_on(base, terms, words):
    offers = [offer("Base", 10, 0) | terms, offer("Mid", 10, 9)]
    results = run(with_base(offers, base=base), hours=0.5)
    awards = results["regulation_awards"].filter(interval_start=at(0))
    assert awards["assigned_mw"].to_list() == [0, 10]
    (note,) = results.about["notes"]
    assert "Base" in note and words in note and "Manual 11 (2025)" in note


def test_an_unsupported_cost_offer_clears_at_its_cap():
    results = run(with_base([offer("Base", 10, 15)]), hours=0.5)
    award = row(results["regulation_awards"], at(0))
    assert (award["assigned_mw"], award["capability_offer"]) == (10, 12)
    assert "$15/MW, mileage included, is capped at $12" in award["reason"]


def test_a_new_resource_clears_once_it_has_passed_its_tests():
    tests = [
        {"time": at(0, minute), "resource": "Mid", "score": 0.8, "mw": 10} for minute in (5, 45)
    ]
    case = with_base([offer("Mid", 10, 4, historic_score=None)], 8, regulation_tests=tests)
    awards = run(case)["regulation_awards"]
    # The auction for 01:30 is the first to run after the second test.
    assert column(awards, "assigned_mw")[:4] == [0, 0, 0, 10]
    assert row(awards, at(1, 30))["rank_price"] == 4 / 0.8


def test_solar_sells_regdn_alone():
    case = with_base(
        [offer("Sun", 10, 1, product="regdn"), offer("Mid", 10, 2, product="regup")],
        others=[unit("Sun", 0, 50, kind="solar", must_run=False, ramp=50)],
        renewables=hourly(resource="Sun", forecast_mw=40, actual_mw=40),
        signal=steady_signal(-0.5, "reg"),
    )
    results = run(case, "updown")
    sun = row(results["dispatch"], at(1), resource="Sun")
    assert (sun["energy_mw"], sun["regulation_up_mw"], sun["regulation_down_mw"]) == (40, 0, 10)
    assert column(results["regulation_prices"], "rmcp", interval_start=at(1)) == [2, 1]
    assert row(results["scores"], at(1), resource="Sun")["score"] == 1
    # Held 5 MW down by the signal, it is made whole for that energy, and its offer.
    assert sum(paid(results, at(1), "Sun").values()) == approx((5 * 30 + 10) / 12, abs=0.01)


def test_regup_and_regdn_share_one_loc_in_price_and_bill():
    results = run(with_base([offer("Base", 10, 1)], signal=steady_signal(0, "reg")), "updown")
    both = results["regulation_assignments"].filter(interval_start=at(1))
    assert both["set_point_mw", "lost_opportunity", "loc_per_mw"].rows() == [(190, 50, 5)] * 2
    assert sum(paid(results, at(1)).values()) == approx((100 + 2 * 10) / 12, abs=0.01)
    assert_balanced(results)


def test_the_aso_ranks_a_runs_first_hour_with_both_its_shoulders():
    awards = run(one_run("steam", at(3), reg_max_mw=195), "2012")["regulation_awards"]
    # It gives up 15 MW at $10 while it regulates, and for the quarter-hour ramp at either end.
    per_mw = [row(awards, at(hour))["loc_per_mw"] for hour in (1, 2)]
    assert per_mw == approx([(150 + 2 * 150 / 4) / 10, 150 / 10])


def test_the_asos_price_settles_nothing():
    load = hourly(participant="Town", forecast_mw=100, actual_mw=400)
    case = with_base([offer("Base", 10, 0)], loads=load, signal=steady_signal(0, "reg"))
    results = run(case, hours=0.5)
    # The forecast has Base itself at the margin, and real time has Mid.
    assert row(results["regulation_awards"], at(0))["rmcp"] == 0
    assert paid(results, at(0, 25))["capability"] == approx(10 * (30 - 20) / 12, abs=0.005)


@pytest.mark.parametrize(
    ("rules", "signal", "climbs"),
    [("2012", -0.5, False), ("2012", -0.2, True), ("2025", -0.5, True)],
)
def test_before_2025_a_set_point_waits_for_an_output_that_lags_it(rules, signal, climbs):
    # The signal holds it 10 or 4 MW below its set point, against a dead band of under 7 MW.
    case = with_base(
        [offer("Base", 20, 0)],
        20,
        base={"initial_mw": 100, "ramp_mw_per_min": 6},
        signal=steady_signal(signal, "reg", "rega", "regd"),
    )
    output = column(run(case, rules, hours=0.25)["dispatch"], "energy_mw", resource="Base")
    assert output[2] - output[1] == approx(5 * (6 - 20 / 5) * climbs)


@pytest.mark.parametrize("percent", [12.5, -1])
def test_the_share_of_ramp_set_aside_is_a_whole_percentage(percent):
    with pytest.raises(InputError, match="ramp_percent"):
        with_base([offer("Base", 10, 0, ramp_percent=percent)])
