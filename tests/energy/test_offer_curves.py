"""Offer curves, their cost, and the steps that stand for them."""

import numpy as np
import pytest

from regmarket import OfferCurves
from regmarket.energy.offers.steps import OfferSteps

# The first unit offers 10 MW at $20, 10 more at $20 and 10 at $30. The second is at $30 up to
# 10 MW, and then rises to $30.08 at 20 MW.
POINTS = np.array([0, 0, 0, 1, 1]), np.array([10.0, 20, 30, 10, 20])
CURVES = OfferCurves.from_points(2, *POINTS, np.array([20, 20, 30, 30, 30.08]), POINTS[0] == 1)


def test_flat_segments_of_one_price_and_resource_are_one_step():
    steps = OfferSteps.from_curves(CURVES)
    assert steps.resource.tolist() == [0, 0, 1, 1, 1]
    assert steps.end_mw.tolist() == [20, 1e6, 10, 20, 1e6]
    assert steps.price == pytest.approx([20, 30, 30, 30.04, 30.08])


@pytest.mark.parametrize("units", [[0], [0, 1]])
def test_thousands_of_curves_cost_what_each_does_alone(units):
    rows, mw = np.resize(units, 5000), np.linspace(20, 30, 5000)
    up_to_20_mw = np.where(rows == 0, 20 * 20, 10 * 30 + 10 * 30.04)
    expected = up_to_20_mw + (mw - 20) * np.where(rows == 0, 30, 30.08)
    assert CURVES[rows].cost_between(np.zeros(5000), mw) == pytest.approx(expected)
