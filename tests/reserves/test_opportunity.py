"""Reserve opportunity cost, on a unit that offers $20 up to 80 MW and $30 up to 100 MW."""

import numpy as np
import pytest

from regmarket.energy.offers.curves import OfferCurves
from regmarket.reserves.opportunity import ReservePositions, reserve_opportunity_cost

STEPS = np.array([80.0, 100.0]), np.array([20.0, 30.0])
CURVE = OfferCurves.from_points(2, np.zeros(2, np.int64), *STEPS, np.zeros(2, bool))


def opportunity(lmp, assigned_mw, offered=True, **more):
    given = {"lmp": lmp, "assigned_mw": assigned_mw, "eco_min_mw": 40, "eco_max_mw": 100} | more
    positions = ReservePositions(**{name: np.array([value]) for name, value in given.items()})
    found = reserve_opportunity_cost(CURVE[[0 if offered else 1]], positions)
    return tuple(float(figure[0]) for figure in found)


@pytest.mark.parametrize(
    ("lmp", "assigned_mw", "more", "expected"),
    [
        (50, 30, {}, (100, 70, 10 * 30 + 20 * 20)),
        (25, 30, {}, (80, 70, 10 * 5)),
        (25, 20, {}, (80, 80, 0)),
        (15, 30, {}, (40, 40, 0)),
        (25, 10, {"tier1_mw": 20}, (80, 70, 10 * 5)),
        (50, 10, {"spin_max_mw": 90}, (100, 80, 20 * 20)),
        (50, 30, {"set_point_mw": 85}, (100, 85, 15 * 20)),
        (50, 15, {"set_point_mw": 50}, (100, 50, 15 * 30)),
        (50, 30, {"desired_mw": 75}, (75, 70, 5 * 30)),
        (50, 30, {"exempt": True}, (100, 70, 0)),
        (50, 0, {"tier1_mw": 20}, (100, 80, 0)),
    ],
)
def test_a_generator_loses_the_area_above_its_curve(lmp, assigned_mw, more, expected):
    assert opportunity(lmp, assigned_mw, **more) == expected


def test_synchronized_and_secondary_reserve_share_one_area():
    synchronized, secondary = opportunity(50, 10, lesser_mw=20), opportunity(50, 20, better_mw=10)
    assert (synchronized, secondary) == ((100, 70, 10 * 30), (100, 70, 20 * 20))


@pytest.mark.parametrize(("lmp", "expected"), [(50, (100, 0, 20 * 100)), (25, (0, 0, 0))])
def test_a_condensing_turbine_loses_its_margin_at_full_output(lmp, expected):
    assert opportunity(lmp, 60, condensing=True) == expected


@pytest.mark.parametrize(
    ("lmp", "more", "cost"),
    [
        (50, {"scheduled_mw": 90}, (50 - 40) * 20),
        (30, {"scheduled_mw": 90}, 0),
        (50, {"scheduled_mw": 90, "spilling": True}, 50 * 20),
        (50, {"scheduled_mw": 70}, 0),
        (50, {"scheduled_mw": 0, "condensing": True}, 0),
        (50, {"scheduled_mw": -60}, 0),
    ],
)
def test_hydro_loses_the_price_gap_below_its_schedule(lmp, more, cost):
    assert opportunity(lmp, 30, offered=False, hydro=True, average_lmp=40, **more)[2] == cost


def test_without_an_energy_offer_nothing_is_lost():
    assert opportunity(50, 30, offered=False, scheduled_mw=100)[2] == 0
