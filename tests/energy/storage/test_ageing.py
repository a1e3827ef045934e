"""Rainflow counting, against the `rainflow` package, and the ageing curve."""

import numpy as np
import pytest
import rainflow

from regmarket.energy.storage.ageing import DEFAULT_AGEING, AgeingCurve, RainflowCounter


@pytest.mark.parametrize("seed", range(20))
def test_counting_in_pieces_gives_the_cycles_of_the_rainflow_package(seed):
    random = np.random.default_rng(seed)
    # Whole steps make level stretches and equal ranges common.
    series = random.integers(-3, 4, 400).cumsum().astype(float)
    counter, counted = RainflowCounter(), {}
    closed = [
        counter.add(piece) for piece in np.split(series, np.sort(random.integers(400, size=5)))
    ]
    for ranges, weight in ((np.concatenate(closed), 1), (counter.half_cycles(), 0.5)):
        for size in ranges:
            counted[size] = counted.get(size, 0) + weight
    assert sorted(counted.items()) == rainflow.count_cycles(series)


def test_life_used_runs_straight_between_points_and_follows_energy_outside_them():
    curve = AgeingCurve(depths=(0.2, 0.6), cycles=(10_000, 2_000))
    used = curve.life_used(np.array([0.1, 0.2, 0.4, 0.6, 0.9]))
    assert (used * 10_000).tolist() == pytest.approx([0.5, 1, 3, 5, 7.5])
    assert DEFAULT_AGEING.life_used(np.array([1.0])) == 1 / 3_500
