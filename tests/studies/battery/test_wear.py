"""Rainflow cycles, life and fade in a backtest."""

import numpy as np
import polars as pl
import pytest

import regmarket
from tests.studies.backtesting import backtest, prices, signal, steady, totals

# At 10 MW, 5 MWh go out and come back every hour.
SWING = np.concatenate([steady(1, 0.5), steady(-1, 0.5)])


def swinging(hours, **options):
    return backtest(prices(hours), signal(SWING), repeat_signal=True, energy_mwh=10, **options)


def test_cycles_of_the_two_second_charge_give_a_life():
    results = swinging(48, wear_cost=2)
    assert results["rainflow"].filter(pl.col("cycles") > 0)["depth", "cycles"].rows() == [(0.5, 48)]
    row = totals(results)
    # The default curve has 7,000 cycles at that depth, and a year has 8,760 hours.
    assert (row["life_used"], row["life_years"]) == pytest.approx((48 / 7_000, 7_000 / 8_760))
    assert (row["wear"], row["final_capacity_mwh"]) == (48 * 5 * 2, 10)


def test_the_users_curve_replaces_the_default_and_capacity_fades_by_the_day():
    curve = pl.DataFrame({"depth": [0.5, 1], "cycles": [48, 10]})
    results = swinging(48, ageing_curve=curve, fade=True, target_charge=1)
    # The first day's 24 cycles use half its life, and so 10% of its capacity.
    assert results["hours"]["highest_charge"].gather([23, 25]).to_list() == pytest.approx([1, 0.9])
    assert totals(results)["final_capacity_mwh"] == pytest.approx(8, abs=0.05)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"depth": [50], "cycles": [100]}, "depth: 50 is above 1"),
        ({"depth": [0.2, 0.8], "cycles": [100, 200]}, "deeper cycles cannot last longer"),
    ],
)
def test_a_bad_curve_is_refused(columns, message):
    with pytest.raises(regmarket.InputError, match=message):
        swinging(1, ageing_curve=pl.DataFrame(columns))
