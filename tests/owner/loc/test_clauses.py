"""Clauses of Manual 28 (2012), 4.2, and of the 2023 package, as an owner reaches them.

CC1 holds 30 MW from 14:00 to 15:00. It offers $22 to 300 MW, $26 to 500, $30 to 580 and $45 to 600.
"""

import pytest
from pytest import approx

from tests.market.systems import at
from tests.owner.loc.folders import AREA, CC, CURVE, HELD, LIMITS, credit, lmps, loc

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")


@pytest.mark.parametrize(
    ("rules", "lmp", "cost"),
    [
        # It is raised from 300 to 330 MW, which cost $26 each.
        ("2025", 21, 30 * (26 - 21)),
        ("2012", 23, 30 * (26 - 23)),
        ("2012", 21, 30 * (26 - 21) + 300 * (22 - 21)),
        ("2012", 10, 30 * (26 - 10) + 30 * 10),
    ],
)
def test_a_unit_that_is_raised_loses_its_offer_and_before_2025_its_minimum_too(rules, lmp, cost):
    assert loc(rules=rules, lmps=lmps(lmp)) == [cost] * 12


@pytest.mark.parametrize(("actual_mw", "output_mw"), [(591, 591), (591.1, 585), (579, 579)])
def test_actual_output_counts_within_a_fifth_of_the_assignment(actual_mw, output_mw):
    held = [HELD | {"mean_signal": 0.5, "actual_mw": actual_mw}]
    assert loc("settled_output_mw", "2012", assignments=held) == approx([output_mw] * 12)


@pytest.mark.parametrize(("actual_mw", "output_mw"), [(510, 510), (511, 500)])
def test_the_tolerance_is_at_most_ten_mw(actual_mw, output_mw):
    held = [HELD | {"assigned_mw": 100, "mean_signal": 0, "actual_mw": actual_mw}]
    assert loc("settled_output_mw", "2012", assignments=held) == [output_mw] * 12


def test_each_half_of_the_signal_biases_the_set_point_its_own_way():
    both = [
        HELD | {"product": "regup", "mean_signal": 0.5},
        HELD | {"product": "regdn", "mean_signal": -0.2, "assigned_mw": 10},
    ]
    assert loc("settled_output_mw", "updown", assignments=both[:1])[0] == 570 + 15
    assert loc("settled_output_mw", "updown", assignments=both)[0] == 570 + 15 - 2


@pytest.mark.parametrize(("rules", "price"), [("2012", 50), ("2025", 60)])
def test_loc_is_on_the_lesser_schedule_and_from_2025_on_the_one_that_runs(rules, price):
    schedules = (("gas", False, 40), ("oil", False, 50), ("market", True, 60))
    offers = [
        CC | {"schedule": name, "price_based": price_based, "mw": 600, "price": offered}
        for name, price_based, offered in schedules
    ]
    running = [LIMITS | {"energy_schedule": "market"}]
    assert loc(rules=rules, energy_offers=offers, resources=running) == [30 * (80 - price)] * 12


# RegHi is 580 MW, so it ramps 50 MW in five minutes, and each gives up $80 − $30.
SHOULDER = 50 * 50 * 5 / 60
NARROW = LIMITS | {"reg_max_mw": 580}


def offline(hour):
    return [CC | {"interval_start": at(hour), "online": False}]


@pytest.mark.parametrize(
    ("tables", "before", "after"),
    [
        ({}, SHOULDER, SHOULDER),
        ({"resources": [LIMITS]}, 0, 0),
        ({"resources": [NARROW | {"kind": "combustion_turbine"}]}, 0, 0),
        ({"dispatch": offline(13)}, 0, SHOULDER),
        ({"dispatch": offline(15)}, SHOULDER, 0),
        ({"assignments": [HELD | {"interval_start": at(14, 5)}]}, 0, SHOULDER),
        ({"assignments": [HELD | {"interval_end": at(14, 55)}]}, SHOULDER, 0),
    ],
)
def test_a_shoulder_hour_needs_each_of_its_conditions(tables, before, after):
    costs = loc("shoulder_cost", "2012", **{"resources": [NARROW]} | tables)
    assert (costs[0], costs[-1]) == approx((before, after))


def test_an_hour_with_any_regulation_is_no_shoulder():
    earlier = HELD | {"interval_start": at(13, 10), "interval_end": at(13, 15)}
    costs = loc("shoulder_cost", "2012", resources=[NARROW], assignments=[earlier, HELD])
    assert costs == approx([0] * 12 + [SHOULDER])


def test_a_shoulder_hour_of_a_unit_that_must_be_raised():
    # From 300 to 350 + 30 MW takes eight minutes, and each MW loses $26 − $23.
    costs = loc("shoulder_cost", "2012", resources=[LIMITS | {"reg_min_mw": 350}], lmps=lmps(23))
    assert costs[0] == approx(80 * 3 * 8 / 60)


@pytest.mark.parametrize(
    ("scheduled", "lmp", "cost"),
    [
        # Four of the sixteen on-peak hours are at this LMP and the rest at $40.
        ({"mw": 100}, 80, 30 * (80 - 50)),
        ({"mw": 100}, 20, 0),
        ({"mw": 100, "spill": True}, 80, 30 * 80),
        ({"mw": 0}, 20, 30 * (35 - 20)),
        ({"mw": 0}, 80, 0),
    ],
)
def test_before_2025_hydro_is_paid_on_the_mw_off_its_schedule(scheduled, lmp, cost):
    dam = LIMITS | {"kind": "hydro", "eco_min_mw": 0, "eco_max_mw": 100, "plant": "Gorge"}
    tables = {
        "resources": [dam, dam | {"resource": "Other"}],
        "energy_offers": None,
        "schedules": [
            CC | {"interval_start": at(0)} | scheduled,
            {"resource": "Other", "interval_start": at(0), "mw": 0},
        ],
        "lmps": lmps(lambda time: lmp if at(12) <= time < at(16) else 40, 0, 24),
    }
    assert loc(rules="2012", **tables) == approx([cost] * 12)
    assert not any(loc("shoulder_cost", "2012", **tables))


def test_regds_loc_takes_its_own_benefits_factor_and_its_score():
    held = [HELD | {"product": "regd", "benefits_factor": 2, "marginal_benefits_factor": 1}]
    assert credit(rules="2012", assignments=held) == 8 * 30 + AREA * 0.8 * 2 - 504


@pytest.mark.parametrize(
    "tables",
    [
        {"resources": [LIMITS | {"regulation_only": True}]},
        {"resources": [LIMITS | {"kind": "load_response"}]},
        {
            "energy_offers": [CURVE[0] | {"resource": "CC2"}],
            "resources": [LIMITS, LIMITS | {"resource": "CC2"}],
        },
    ],
)
def test_a_resource_that_offers_no_energy_has_no_loc(tables):
    assert loc(**tables) == [0] * 12


def test_there_is_no_shoulder_within_a_suspension_in_which_nobody_regulates():
    events = [{"kind": "suspension_unassigned", "start": at(15), "end": at(16)}]
    assert sum(loc("shoulder_cost", "2025", events=events)) == approx(2 * 125)


def test_time_that_the_owner_de_assigns_forfeits_its_loc_and_its_shoulder():
    events = [CC | {"kind": "self_deassignment", "start": at(14, 30), "end": at(15)}]
    assert credit(rules="2025", events=events) == 696 / 2 + 2 * 125 * 0.8


def test_loc_is_shared_by_mw_even_with_a_self_scheduled_product():
    both = [
        HELD | {"product": "regup", "self_scheduled": False},
        HELD | {"product": "regdn", "self_scheduled": True, "assigned_mw": 10},
    ]
    assert sum(loc(rules="updown", assignments=both)) == approx(12 * AREA * 30 / 40)


def test_a_self_scheduled_run_does_not_use_up_the_shoulder_of_the_next():
    """Four intervals of 30 MW × ($80 − $30) ÷ 12."""
    own = HELD | {"interval_start": at(13, 30), "interval_end": at(13, 50), "self_scheduled": True}
    assignments = [own, HELD | {"self_scheduled": False}]
    assert sum(loc("shoulder_cost", "2025", assignments=assignments)) == approx(4 * 125)
