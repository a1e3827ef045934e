"""Commitments of reserve that last an hour, or a minimum run."""

import pytest

from tests.market.reserve_systems import (
    NUCLEAR,
    earned,
    held,
    offline,
    price,
    reserve,
    reserve_system,
    turbine,
)
from tests.market.systems import at, event, hourly, offer, row, run, unit, update

MILL = unit("Mill", None, 40, kind="load_response")
SPARE = unit("Spare", 30)


@pytest.mark.parametrize(
    ("terms", "flexible", "mw"),
    [
        ({"kind": "storage"}, False, 20),
        ({"kind": "storage"}, True, 10),
        ({"kind": "hydro", "storage_model": True}, False, 20),
    ],
)
def test_storage_is_committed_whole_unless_it_elects_to_be_flexible(terms, flexible, mw):
    units = [NUCLEAR, unit("Store", 90, 20, **terms)]
    case = reserve_system(units, 200, 10, [reserve("Store", 20, 0.01, flexible=flexible)])
    assert held(run(case, hours=1 / 12), "Store") == [mw]


def test_a_commitment_is_locked_for_its_hour_against_regulation():
    # From 00:30 Store would be the cheaper to regulate, and Spare could hold the reserve.
    store = unit("Store", 20, 20, -20, kind="storage")
    case = reserve_system(
        [NUCLEAR, store, SPARE, unit("Reg", 30, low=10)],
        200,
        10,
        [reserve("Store", 20, 0.01), reserve("Spare", 200, 0.04), reserve("Reg", 0)],
        regulation_mw=5,
        regulation_offers=[offer("Store", 5, 0, status="unavailable"), offer("Reg", 5, 9)],
        regulation_updates=[update("Store", at(0, 30), at(2), status="economic")],
    )
    results = run(case, hours=13 / 12)
    assert held(results, "Store") == [20] * 12 + [0]
    award = row(results["regulation_awards"], at(0, 30), resource="Store")
    assert "committed to reserve for the hour" in award["reason"]


@pytest.mark.parametrize(("status", "mw"), [("self_scheduled", 8), ("economic", 0)])
def test_a_self_schedule_is_committed_though_it_is_not_needed(status, mw):
    offers = [reserve("Mill", 8, 0.04, status=status)]
    results = run(reserve_system([NUCLEAR, SPARE, MILL], 200, 50, offers), hours=1 / 12)
    assert held(results, "Mill") == [mw]


@pytest.mark.parametrize(("notice", "min_run", "mw"), [(10, 1, 8), (5, 1, 0), (10, 2, 0)])
def test_a_day_ahead_award_is_carried_into_real_time(notice, min_run, mw):
    case = reserve_system(
        [NUCLEAR, SPARE, MILL | {"min_run_hours": min_run}],
        200,
        50,
        [reserve("Mill", 8, 0.04, notice_minutes=notice)],
        day_ahead_reserves=[{"interval_start": at(0), "resource": "Mill", "mw": 8, "price": 1}],
    )
    results = run(case, hours=1 / 12)
    assert held(results, "Mill") == [mw]
    # The hour is under way, so only its first five minutes have settled.
    assert earned(results, "Mill")["synchronized_day_ahead"] == round(8 * 1 / 12, 2)


def test_it_sced_commits_a_condenser_within_the_hour_for_its_minimum_run():
    # The ASO needs nobody. The need lasts 10 minutes, and the minimum run 20.
    jet = turbine("Jet", 900, 50, start_minutes=120, min_run_hours=1 / 3)
    case = reserve_system(
        [NUCLEAR, unit("Gen", 30, ramp=2), jet],
        200,
        20,
        [reserve("Jet", 50, 0.04, condenser=True)],
        commitment=offline("Jet"),
        events=[event("reserve_extension", at(0, 5), at(0, 15), mw=30)],
    )
    assert held(run(case, hours=7 / 12), "Jet") == [0] * 2 + [50] * 4 + [0]


def test_load_management_takes_load_off_reserve():
    offers = [reserve("Mill", 8, status="self_scheduled")]
    events = [event("load_management", at(0, 5), at(0, 15))]
    results = run(reserve_system([NUCLEAR, MILL], 200, 50, offers, events=events), hours=0.25)
    assert held(results, "Mill") == [8, 0, 0]


@pytest.mark.parametrize(("scheduled_mw", "lost"), [(40, 40 * 20), (0, 0)])
def test_condensing_hydro_loses_only_what_it_was_scheduled_to_generate(scheduled_mw, lost):
    # It spills, so each MW is worth the whole LMP of $20.
    case = reserve_system(
        [NUCLEAR, unit("Dam", None, 50, kind="hydro")],
        200,
        30,
        [reserve("Dam", 50, condenser=True, energy_use_mw=2)],
        schedules=hourly(resource="Dam", mw=scheduled_mw, spill=True),
    )
    results = run(case, "2021", 1 / 12)
    assert (held(results, "Dam"), held(results, "Dam", "energy_mw")) == ([50], [0])
    assignment = row(results["reserve_assignments"], resource="Dam", product="synchronized")
    assert (assignment["lost_opportunity"], assignment["energy_use_cost"]) == (lost, 2 * 20)


def test_a_condenser_is_ranked_on_the_forecast_lmp_and_priced_on_the_actual():
    # It draws 5 MW to hold 50. The load is 50 MW above its forecast, and past the $20 unit.
    units = [NUCLEAR, unit("Peak", 60, kind="nuclear"), turbine("Jet", 900, 50, start_minutes=120)]
    offers = [reserve("Jet", 50, condenser=True, energy_use_mw=5)]
    loads = hourly(participant="Town", forecast_mw=380, actual_mw=430)
    case = reserve_system(units, 0, 30, offers, commitment=offline("Jet"), loads=loads)
    results = run(case, "2021", 13 / 12)
    award = row(results["reserve_awards"], at(1), resource="Jet")
    assert (award["merit_order_price"], price(results, at(1))) == (5 * 20 / 50, 5 * 60 / 50)
