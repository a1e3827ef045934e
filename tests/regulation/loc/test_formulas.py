import numpy as np
import pytest
from numpy import nan
from pytest import approx

from regmarket.core.rulebook import load_rules
from regmarket.energy.ramps import RampRates
from regmarket.regulation.loc import formulas as loc
from regmarket.regulation.loc.hydro import average_lmp, hydro_price_gap, plant_is_full
from regmarket.regulation.loc.set_point import (
    biased_set_point,
    desired_at_lmp,
    economic_range,
    set_point,
    track_desired,
)
from regmarket.regulation.offers.capability import capability_mw, regulation_range, within_one_range
from tests.regulation.making import array, curves, mask

STEPS = ((60, 20), (80, 30), (100, 40))


def rules(name):
    return load_rules(name).lost_opportunity


def test_range_takes_the_most_restrictive_limits_and_hydro_starts_at_zero():
    low, high = regulation_range(
        array(40, 40, 40),
        array(100, 100, 100),
        array(50, nan, 50),
        array(120, nan, 90),
        mask(0, 0, 1),
        load_rules("2025").clearing,
    )
    assert (low.tolist(), high.tolist()) == ([50, 40, 0], [100, 100, 100])


def test_capability_is_half_the_range_or_all_of_it_one_way():
    offered, low, high = (
        array(40, 10, 40, 40, 40),
        array(50, 50, 50, 90, nan),
        array(100, 100, 80, 80, 9),
    )
    assert capability_mw(offered, low, high, mask(1, 1, 0, 1, 1)).tolist() == [25, 10, 30, 0, 40]


def test_both_directions_share_one_range():
    up, down = within_one_range(array(30, 5, 30), array(10, 5, 10), array(20, 20, nan))
    assert (up.tolist(), down.tolist()) == ([15, 5, 30], [5, 5, 10])


@pytest.mark.parametrize(
    ("desired", "up", "down", "expected"),
    [
        (40, 10, 0, 50),  # Called down: RegUp sits at RegLo,
        (40, 0, 15, 65),  # RegDn at RegLo + RegDn,
        (40, 10, 15, 65),  # and so do both together.
        (100, 10, 0, 80),  # Called up: RegUp sits at RegHi − RegUp,
        (100, 0, 15, 90),  # RegDn at RegHi,
        (100, 10, 15, 80),  # and both at RegHi − RegUp.
        (70, 10, 15, 70),
        (100, 0, 0, 100),
    ],
)
def test_set_points_of_the_appendix(desired, up, down, expected):
    assert set_point(array(desired), array(50), array(90), array(up), array(down)) == [expected]


@pytest.mark.parametrize(("name", "expected"), [("2012", 160), ("2013", 240), ("2025", 160)])
def test_pjms_example_as_area_and_rectangle(name, expected):
    curve = curves((2, 20), (10, 40), sloped=True)
    assert loc.lost_opportunity(curve, array(50), array(10), array(2), rules(name)) == approx(
        [expected]
    )


def test_area_on_steps_going_either_way_and_never_negative():
    lmp, desired, point = array(50, 10, 25), array(100, 50, 100), array(70, 70, 80)
    cost = loc.lost_opportunity(curves(*STEPS, count=3), lmp, desired, point, rules("2025"))
    assert cost == approx([10 * 20 + 20 * 10, 10 * 10 + 10 * 20, 0])


@pytest.mark.parametrize("name", ["2013", "2025"])
def test_no_energy_offer_has_no_lost_opportunity(name):
    assert loc.lost_opportunity(curves(), array(50), array(10), array(2), rules(name)) == [0]


def test_regup_and_regdn_share_the_triangle_once():
    curve = curves((50, 20), (100, 45), sloped=True)
    cost = loc.lost_opportunity(curve, array(45), array(100), array(80), rules("updown"))
    assert loc.loc_per_mw(cost, array(10 + 15)) == approx([0.5 * 20 * (45 - 35) / 25])
    assert loc.loc_per_mw(cost, array(0)) == [0]


def test_desired_mw_follows_the_lmp_and_stays_put_when_indifferent():
    lmp, near = array(10, 35, 99, 30, 30), array(70, 70, 70, 70, 95)
    desired = desired_at_lmp(
        curves(*STEPS, count=5), lmp, np.full(5, 40.0), np.full(5, 100.0), near
    )
    assert desired.tolist() == [40, 80, 100, 70, 80]


def test_tracking_ramps_from_itself_then_restarts_and_resets():
    ramps, limits = RampRates.flat(array(3), array(2)), (array(40), array(100))
    steps = [  # LMP, dispatch, online, reset, TRLD
        (50, 40, True, False, 40),
        (50, 41, True, False, 55),
        (50, 42, True, False, 70),
        (35, 43, True, False, 80),
        (10, 44, True, False, 70),
        (50, 45, True, True, 45),
        (50, 0, False, False, nan),
        (50, 42, True, False, 42),
    ]
    mw = array(nan)
    for lmp, dispatch, online, reset, expected in steps:
        state = {"start_mw": array(dispatch), "tracking": mask(online), "reset": reset}
        economic = economic_range(curves(*STEPS), array(lmp), *limits)
        mw = track_desired(mw, economic, ramps, eco_max_mw=array(100), **state)
        assert mw == approx([expected], nan_ok=True)


def test_signal_bias_and_its_tolerance():
    # The tolerance is 20% of 10 MW, and 10 MW rather than 20% of 100.
    given = np.full(4, 80.0), np.full(4, 3.0), array(85, 85.1, 73, 72), array(10, 10, 100, 100)
    assert biased_set_point(*given, rules("2012")).tolist() == [85, 83, 73, 83]
    assert biased_set_point(*given, rules("2025")).tolist() == [80] * 4
    assert biased_set_point(*given, rules("updown")).tolist() == [83] * 4


def test_economic_minimum_term_is_the_lesser_of_two():
    given = curves(*STEPS, count=4), array(19, 5, 25, -5), np.full(4, 50.0), np.full(4, 40.0)
    assert loc.eco_min_cost(*given, rules("2012")).tolist() == [1 * 40, 10 * 5, 0, 0]
    assert not loc.eco_min_cost(*given, rules("2025")).any()


def test_an_offline_unit_recovers_start_no_load_and_energy():
    given = array(15, 99), array(70, 70), array(100, 100), array(50, 50)
    cost = loc.offline_cost(curves(*STEPS, count=2), *given, hours=0.5)
    assert cost == approx([200 + 50 + 60 * 20 + 10 * 30 - 70 * 15, 0])


def test_both_shoulder_formulas():
    given = curves(*STEPS, count=2), array(50, 50), array(100, 100), array(70, 70)
    assert loc.rectangle(*given) == approx([600, 600])
    # 30 MW at 2 MW a minute takes a quarter of the hour; a unit that cannot ramp takes all of it.
    minutes = array(30 / 2, np.inf)
    assert loc.shoulder_share(minutes, rules("2025")).tolist() == [1, 1]
    assert loc.shoulder_share(minutes, rules("2012")).tolist() == [0.25, 1]


def test_who_earns_a_shoulder():
    kind = np.array(["steam", "combustion_turbine", "hydro", "steam", "steam", "steam"])
    facts = {
        "online": mask(1, 1, 1, 0, 1, 1),
        "on_the_hour": mask(1, 1, 1, 1, 0, 1),
        "desired_mw": array(*[100] * 5, 85),
        "low_mw": np.full(6, 50.0),
        "high_mw": np.full(6, 90.0),
    }
    for name, earning in (("2012", [0]), ("2025", [0, 4, 5])):
        earns = loc.earns_shoulder(kind, **facts, rules=rules(name))
        assert np.flatnonzero(earns).tolist() == earning


def test_choice_of_energy_schedule():
    # Each unit has two cost schedules and a price one; the second is offline.
    owner, cost = np.repeat([0, 1], 3), array(10, 30, 40, 10, 30, 20)
    given = owner, cost, mask(0, 0, 1, 0, 0, 1), mask(0, 0, 1, 0, 0, 0)
    assert cost[loc.loc_schedules(*given, rules("2012"))].tolist() == [30, 20]
    assert cost[loc.loc_schedules(*given, rules("2025"))].tolist() == [40, 10]


def test_a_plant_is_full_when_every_available_unit_runs():
    operating = mask([1, 1, 1, 0], [1, 0, 0, 0], [0, 1, 0, 0])
    available = mask([1, 1, 1, 0], [1, 1, 0, 0], [1, 1, 1, 1])
    full = plant_is_full(np.array([0, 0, 1]), operating, available)
    assert full.astype(int).tolist() == [[1, 0, 1, 0], [1, 0, 1, 0], [0, 1, 0, 0]]


def test_hydro_averages_leave_out_full_plant_hours():
    hour = np.arange(24)
    full = np.array([hour >= 21, hour >= 0])
    average = average_lmp(np.tile(hour * 1.0, (2, 1)), hour, full, rules("2025"))
    assert average[0].tolist() == [3] * 7 + [13.5] * 16 + [3]  # Hours 0 to 6, and 7 to 20.
    assert average[1].tolist() == [5.5] * 7 + [14.5] * 16 + [5.5]


@pytest.mark.parametrize(
    ("lmp", "scheduled", "spill", "expected"),
    [
        (50, 60, 0, 20),
        (20, 60, 0, 0),
        (20, 0, 0, 10),
        (50, 0, 0, 0),
        (50, 60, 1, 50),
        (-5, 60, 1, 0),
    ],
)
def test_hydro_by_schedule_and_spill(lmp, scheduled, spill, expected):
    gap = hydro_price_gap(array(lmp), array(30), array(scheduled), mask(spill))
    assert gap == [expected]
