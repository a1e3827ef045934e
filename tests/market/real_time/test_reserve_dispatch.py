"""What SCED assigns and the LPC prices, on systems worked by hand."""

import pytest
from pytest import approx

from tests.market.reserve_systems import (
    NUCLEAR,
    earned,
    held,
    lmp,
    price,
    reserve,
    reserve_system,
    turbine,
)
from tests.market.systems import at, column, event, hourly, offer, row, run, unit


def test_a_unit_that_is_ramping_up_keeps_its_tier1_and_loses_nothing():
    units = [unit("Slow", 20, 300, ramp=2, initial_mw=50), unit("Dear", 50, 400, kind="nuclear")]
    results = run(reserve_system(units, 300, 15), "2021", 0.25)
    assert held(results, "Slow", "tier1_mw") == [20] * 3
    results = run(reserve_system(units, 300, 15), "2025", 0.25)
    assert held(results, "Slow") == [15] * 3
    assert column(results["reserve_assignments"], "lost_opportunity", resource="Slow") == [0] * 3


@pytest.mark.parametrize(
    ("load", "other_mw", "output", "reserve_mw", "expected_lmp"),
    [(170, 50, 70, 0, 30), (160, 50, 60, 0, 30), (170, 0, 50, 10, 45)],
)
def test_a_spin_maximum_binds_only_a_unit_that_holds_reserve(
    load, other_mw, output, reserve_mw, expected_lmp
):
    # The load comes up from 100 MW, at which Mid has no wish to pass its 60 MW.
    units = [unit("Cheap", 10, 100, kind="nuclear"), unit("Mid", 30, 200), unit("Top", 45, 200)]
    offers = [reserve("Mid", 20, spin_max_mw=60), reserve("Top", other_mw, 0.04)]
    loads = [
        {"interval_start": at(*divmod(minute, 60)), "participant": "Town"}
        | dict.fromkeys(("forecast_mw", "actual_mw"), load if minute else 100)
        for minute in range(0, 24 * 60, 5)
    ]
    results = run(reserve_system(units, load, 10, offers, loads=loads), hours=0.25)
    assert (held(results, "Mid", "energy_mw")[1], held(results, "Mid")[1]) == (output, reserve_mw)
    assert lmp(results, at(0, 5)) == expected_lmp


@pytest.mark.parametrize(
    ("water_lmp", "spill", "status", "srmcp"),
    [
        (35, False, "economic", 1),
        (12, False, "economic", 1 + 20 - 12),
        (35, True, "economic", 1 + 20),
        (35, False, "self_scheduled", 0),
    ],
)
def test_hydro_is_reduced_for_reserve_and_for_nothing_else(water_lmp, spill, status, srmcp):
    case = reserve_system(
        [NUCLEAR, unit("Dam", None, 100, kind="hydro")],
        200,
        30,
        [reserve("Dam", 50, 1, status=status)],
        schedules=hourly(resource="Dam", mw=90, spill=spill),
        day_ahead_lmps=hourly(bus="A", lmp=water_lmp),
    )
    results = run(case, "2021", 0.25)
    mw = 50 if status == "self_scheduled" else 30
    assert (held(results, "Dam"), held(results, "Dam", "energy_mw")) == ([mw] * 3, [100 - mw] * 3)
    assert price(results, at(0, 10)) == approx(srmcp)
    lost = row(results["reserve_assignments"], at(0, 10), resource="Dam")["lost_opportunity"]
    assert lost == approx(20 * 20 * spill)


@pytest.mark.parametrize(("rules", "srmcp"), [("2018", 0), ("2021", 8), ("2025", 8)])
def test_a_fast_start_units_no_load_cost_is_in_the_reserve_price(rules, srmcp):
    jet = turbine("Jet", 40, 100, 20, no_load_cost=800, initial_hours=5)
    case = reserve_system([NUCLEAR, jet], 200, 50, commitment=hourly(resource="Jet", online=True))
    assert price(run(case, rules, 0.25), at(0, 10)) == approx(srmcp)


def test_a_fast_start_unit_that_regulates_still_sets_the_lmp():
    # At 24 MW above the nuclear unit's 400, it is held at the bottom of its band, 25 MW.
    jet = turbine("Jet", 40, 100, 20, no_load_cost=800, initial_hours=5)
    case = reserve_system(
        [NUCLEAR, jet, unit("Peak", 90)],
        424,
        10,
        regulation_mw=5,
        regulation_offers=[offer("Jet", 5, 1)],
        commitment=hourly(resource="Jet", online=True),
    )
    results = run(case, "2021", 0.25)
    assert (held(results, "Jet", "energy_mw")[-1], lmp(results, at(0, 10))) == approx((25, 48))


def test_a_negative_offer_is_rejected_by_name_and_the_day_goes_on():
    units = [NUCLEAR, unit("Bad", 30), unit("Good", 30)]
    results = run(reserve_system(units, 200, 10, [reserve("Bad", 50, -1)]), hours=0.25)
    assert (held(results, "Bad"), held(results, "Good")) == ([0] * 3, [10] * 3)
    said = " ".join([*results.about["notes"], *results.warnings])
    assert "The reserve offer of Bad was rejected" in said


@pytest.mark.parametrize(("rules", "measured"), [("2021", ["Gen", "Reg"]), ("2025", ["Gen"])])
def test_a_regulating_unit_is_measured_as_tier1(rules, measured):
    # The load rises 60 MW in the event's ten minutes, and Reg, the cheaper, takes what Gen leaves.
    case = reserve_system(
        [unit("Reg", 20, 300), unit("Gen", 30)],
        lambda hour: 100 + 360 * min(hour, 1) * 0.5,
        10,
        regulation_mw=5,
        regulation_offers=[offer("Reg", 5, 1)],
        events=[event("reserve_event", at(0, 40), at(0, 52), mw=2)],
    )
    results = run(case, rules, 1)
    responses = results["reserve_responses"]
    assert responses["resource"].to_list() == measured
    if "Reg" in measured:
        response = row(responses, resource="Reg")
        beyond = response["sustained_mw"] - response["initial_mw"] - 2 * 5
        assert response["response_mw"] == approx(beyond)
        assert beyond > 15
        tier1 = earned(results, "Reg")["synchronized_tier1"]
        assert tier1 == approx(beyond * 12 / 60 * 50, abs=0.02)


@pytest.mark.parametrize(("spill", "srmcp"), [(True, 25), (False, 0)])
def test_reduced_hydro_stays_reduced_while_it_is_needed_and_then_returns(spill, srmcp):
    # Steam falls only 20 MW in an interval, so it could not take all of Dam's 30 MW back at once.
    steam = unit("Steam", 25, 300, ramp=4, kind="nuclear")
    events = [event("reserve_extension", at(0), at(0, minute), mw=15) for minute in (15, 20)]
    case = reserve_system(
        [steam, unit("Dam", None, 100, kind="hydro"), unit("Small", 90, 1.9)],
        250,
        1.9,
        [reserve("Dam", 40, 0.01)],
        schedules=hourly(resource="Dam", mw=100, spill=spill),
        day_ahead_lmps=hourly(bus="A", lmp=35),
        events=events,
    )
    results = run(case, hours=5 / 12)
    assert held(results, "Dam", "energy_mw") == [70, 70, 70, 85, 100]
    assert column(results["lmps"], "lmp") == approx([25] * 5)
    assert price(results, at(0, 10)) == approx(0.01 + srmcp)


@pytest.mark.filterwarnings("error::regmarket.DataWarning")
def test_no_response_is_expected_of_the_unit_that_trips():
    offers = [reserve(name, 20, status="self_scheduled") for name in ("Lost", "Gen")]
    events = [event("trip", at(0, 2), resource="Lost")]
    case = reserve_system([unit("Lost", 20, 60), unit("Gen", 30)], 100, 30, offers, events=events)
    lost = row(run(case, hours=1 / 3)["reserve_responses"], resource="Lost")
    names = ("assigned_mw", "expected_mw", "response_mw", "shortfall_mw")
    assert [lost[name] for name in names] == [20, 0, 0, 0]
