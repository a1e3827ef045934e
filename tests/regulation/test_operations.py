from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from pytest import approx

from regmarket.core.clock import DISPATCH_INTERVAL, HOUR, interval_starts
from regmarket.core.rulebook import load_rules
from regmarket.regulation.clearing.merit_order import Supply
from regmarket.regulation.clearing.pricing import real_time_prices
from regmarket.regulation.clearing.suspension import suspension_prices
from regmarket.regulation.operations import (
    rebalance,
    reduced_ramp,
    set_point_may_move,
    through_transitions,
)
from tests.regulation.making import array, mask

OLD, NEW = load_rules("2012"), load_rules("2025")
START = datetime(2026, 1, 5, tzinfo=UTC)


@pytest.mark.parametrize(
    ("rules", "actual", "expected"),
    [(NEW, 20, (26, 21, 5)), (OLD, 20, (26, 16, 10)), (OLD, 100, (26, 0, 26))],
)
def test_real_time_prices(rules, actual, expected):
    # The second ranks at (2 + 0.1 × 10 + 10) ÷ 0.5; the first's mileage is 0.4 × miles ÷ 0.8.
    prices = real_time_prices(
        capability_offer=array(4, 2),
        mileage_offer=array(0.4, 0.1),
        loc_per_mw=array(0, 10),
        effective_mw_per_mw=array(0.8, 0.5),
        historic_mileage=array(10, 10),
        actual_mileage=array(actual, actual),
        rules=rules.clearing,
    )
    assert prices == (*expected, 1, 0)


def test_reduced_ramp_with_the_members_percentage():
    given = np.full(4, 10.0), array(20, 20, 60, 0), array(0, 70, 0, 70)
    assert reduced_ramp(*given, NEW.operations).tolist() == [6, 3, 0, 10]
    assert reduced_ramp(*given, OLD.operations).tolist() == [6, 6, 0, 10]


def test_dead_band_is_five_percent_or_five_mw():
    point, output = array(210, 211, 55, 44), array(200, 200, 50, 50)
    rise, fall = set_point_may_move(point, output, OLD.operations)
    assert (rise.tolist(), fall.tolist()) == ([True, False, True, True], [True, True, True, False])
    assert np.all(set_point_may_move(point, output, NEW.operations))


@pytest.mark.parametrize(
    ("rules", "requirement", "expected"),
    [
        (OLD, 165, [100, 100, 0, 0]),
        (OLD, 135, [100, 100, 0, 0]),
        (OLD, 170, [100, 100, 0, 20]),
        (NEW, 260, [100, 100, 10, 100]),
        (OLD, 130, [60, 100, 0, 0]),
        (OLD, 90, [0, 90, 0, 0]),
        (NEW, 90, [100, 100, 0, 0]),
    ],
)
def test_the_operator_acts_outside_the_band_by_cost(rules, requirement, expected):
    supply = Supply(
        rank_price=array(9, 5, 30, 20),
        historic_score=array(0.5, 1, 1, 1),
        effective_mw_per_mw=array(0.5, 1, 1, 1),
        mw=array(120, 100, 100, 100),
        min_mw=np.zeros(4),
        load_response=mask(0, 0, 0, 0),
    )
    assert rebalance(array(100, 100, 0, 0), supply, requirement, rules) == approx(expected)


def test_a_transition_runs_from_half_an_hour_before_to_half_an_hour_after():
    hourly = np.repeat([500.0, 620.0], 12)
    expected = [500] * 6 + list(range(505, 620, 10)) + [620] * 6
    assert through_transitions(hourly, 5, OLD.operations) == approx(expected)
    assert through_transitions(hourly, 5, NEW.operations) == approx(hourly)


def suspended(first, hours, assigning=True):
    """RegUp's RMCP by interval, in 30 hours whose price is the interval's number."""
    times = interval_starts(START, START + 30 * HOUR, DISPATCH_INTERVAL).to_frame()
    prices = pl.concat(
        times.with_columns(product=pl.lit(name), rmcp=np.arange(360.0) * scale)
        for name, scale in (("regup", 1), ("regdn", 7))
    ).with_columns(capability_price=pl.col("rmcp") - 1, mileage_price=1.0)
    start = START + first * HOUR
    result = suspension_prices(
        prices, start, start + hours * HOUR, assigning=assigning, rules=NEW.operations
    )
    assert (result["capability_price"] + result["mileage_price"]).to_numpy() == approx(
        result["rmcp"].to_numpy()
    )
    return result.filter(product="regup")["rmcp"].to_list()


def test_a_suspension_of_up_to_a_day_takes_the_hours_around_it():
    # Hour h averages 12 h + 5.5.
    assert suspended(2, 24)[23:313] == [23, *[(17.5 + 317.5) / 2] * 288, 312]
    assert suspended(2.5, 1)[29:43] == [29, *[(17.5 + 53.5) / 2] * 12, 42]
    assert suspended(0, 1)[:12] == [17.5] * 12


def test_a_longer_suspension_is_priced_by_the_hour_at_cost():
    assert suspended(2, 25)[23:48] == [23, *[29.5] * 12, *[41.5] * 12]


def test_a_suspension_with_no_regulation_is_priced_at_zero():
    assert suspended(2, 1, assigning=False)[23:37] == [23, *[0] * 12, 36]
