"""Each clause of the pricing run, as it moves the LMP of a day."""

import pytest
from pytest import approx

from tests.market.reserve_systems import held, lmp, reserve_system, turbine
from tests.market.systems import at, column, event, hourly, run, unit

BASE, PEAK = unit("Base", 20, 200), unit("Peak", 2000, 600, ramp=60)


def with_block(events=(), **terms):
    """A 50 MW block at $40 that starts at midnight, of which 30 MW are needed."""
    jet = turbine("Jet", 40, 50, 50, initial_hours=-5) | terms
    online = hourly(resource="Jet", online=True)
    return reserve_system([BASE, jet, PEAK], 230, 1.9, commitment=online, events=list(events))


@pytest.mark.parametrize(
    ("terms", "lmps"),
    [
        ({"start_cost": 100, "min_run_hours": 0}, [40 + 100 / 50 * 12, 40, 40]),
        ({"start_cost": 100, "min_run_hours": 0.1}, [40 + 100 / 50 * 10] * 2 + [40]),
        ({"no_load_cost": 500, "must_run": True}, [40] * 3),
        ({"fixed_gen": True, "must_run": True}, [20] * 3),
        ({"min_run_hours": 1.5}, [20] * 3),
        ({"start_cost": 60_000}, [40 + 60_000 / 50] * 3),
        ({"start_cost": 60_000, "start_cost_verified": False}, [1000] * 3),
    ],
)
def test_what_a_fast_start_unit_brings_to_the_lmp(terms, lmps):
    assert column(run(with_block(**terms), "2021", 0.25)["lmps"], "lmp") == approx(lmps)


def test_a_composite_offer_stops_at_the_cap():
    jet = turbine("Jet", 40, 50, 50, initial_hours=-5, start_cost=150_000)
    case = reserve_system([BASE, jet], 230, 1.9, commitment=hourly(resource="Jet", online=True))
    results = run(case, "2021", 1 / 12, **{"reserves.second_step_mw": 0})
    assert lmp(results, at(0)) == approx(2000)


def test_costs_are_spread_over_the_emergency_maximum_only_in_an_emergency():
    emergency = event("emergency_generation", at(0, 5), at(0, 10))
    results = run(with_block([emergency], no_load_cost=600, emergency_max_mw=60), "2021", 0.25)
    assert column(results["lmps"], "lmp") == approx([40 + 600 / 50, 40 + 600 / 60, 40 + 600 / 50])


def test_load_response_spreads_its_shutdown_cost_over_its_minimum_down_time():
    terms = {"kind": "load_response", "start_minutes": 10, "min_run_hours": 0.5, "start_cost": 200}
    mill = unit("Mill", 40, 50, must_run=False, **terms)
    results = run(reserve_system([BASE, mill, unit("Peak", 90)], 230, 1.9), "2021", 1 / 12)
    assert (held(results, "Mill", "energy_mw"), lmp(results, at(0))) == ([30], 40 + 200 / 50 / 0.5)


def test_an_interval_with_no_approved_case_is_priced_on_the_last():
    # The load passes Base's 200 MW at 00:05.
    loads = [
        {"interval_start": at(*divmod(minute, 60)), "participant": "Town"}
        | dict.fromkeys(("forecast_mw", "actual_mw"), 230 if minute else 150)
        for minute in range(0, 24 * 60, 5)
    ]
    events = [event("sced_off", at(0, 5), at(0, 10))]
    case = reserve_system([BASE, unit("Peak", 90)], 0, 1.9, loads=loads, events=events)
    assert column(run(case, "2021", 0.25)["lmps"], "lmp") == [20, 20, 90]


@pytest.mark.parametrize(("schedule", "expected"), [("gas", 30), ("oil", 70)])
def test_a_unit_is_priced_on_the_schedule_that_it_runs_on(schedule, expected):
    curves = [
        {"resource": "Dual", "schedule": name, "mw": 200, "price": price}
        for name, price in (("gas", 30), ("oil", 70))
    ]
    dual = unit("Dual", 30, energy_schedule=schedule)
    results = run(reserve_system([dual], 100, 1.9, energy_offers=curves), "2021", 1 / 12)
    assert lmp(results, at(0)) == expected
