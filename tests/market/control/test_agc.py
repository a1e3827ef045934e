"""AGC: the signal, the response to it, and what is measured on them."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

import regmarket
from tests.market.systems import at, battery, column, offer, run, steady_signal, system, unit


def regulated(*batteries, **tables):
    units = [unit("Mid", 30, 6000, ramp=200), unit("Peak", 60, 9000, ramp=900), *batteries]
    offers = [offer(each["resource"], 10, 1) for each in batteries]
    return system(units, 5000, offers, 10 * len(batteries), **tables)


@pytest.fixture(scope="module")
def three_hours():
    late, noisy = battery("Late", delay_seconds=40), battery("Noisy", noise=0.2)
    return run(regulated(battery("Exact"), late, noisy), hours=3)


def test_delay_and_noise_cost_score(three_hours):
    scored = three_hours["scores"].filter(status="scored")
    means = dict(scored.group_by("resource").agg(pl.mean("score")).rows())
    assert means["Exact"] > 0.97 > 0.9 > max(means["Late"], means["Noisy"])


def test_regulation_works_against_the_imbalance(three_hours):
    ace = three_hours["ace"]
    imbalance = ace["ace_mw"] - ace["regulation_mw"]
    assert np.corrcoef(imbalance, ace["regulation_mw"])[0, 1] < -0.8
    assert ace["ace_mw"].std() < 0.6 * imbalance.std()


def test_the_commands_measure_the_same_on_the_days_telemetry(three_hours):
    scores = regmarket.score(three_hours["telemetry"], rules="2025")
    order = ["resource", "interval_start"]
    assert column(scores.sort(order), "score") == approx(
        column(three_hours["scores"].sort(order), "score")
    )
    steps = three_hours["signal"]["signal"].diff().abs()
    assert three_hours["mileage"]["mileage"].sum() == approx(steps.sum())


def test_an_empty_battery_stops_following():
    # 5 MW drain the 5 MWh that it starts with in an hour.
    case = regulated(battery("Cell", 10, energy_mwh=10), signal=steady_signal(0.5, "reg"))
    results = run(case)
    stored = column(results["dispatch"], "stored_mwh", resource="Cell")
    assert stored[5] == approx(2.5, abs=0.01)
    assert min(stored) >= 0
    scores = dict(results["scores"]["interval_start", "score"].rows())
    assert scores[at(0, 30)] == 1
    assert scores[at(1, 30)] < 0.5


def test_regd_moves_more_than_rega_and_is_nearer_to_neutral():
    results = run(regmarket.built_in_case(), "2021", hours=6)
    mileage = dict(results["mileage"].group_by("product").agg(pl.sum("mileage") / 6).rows())
    assert 3 < mileage["rega"] < 9 and 20 < mileage["regd"] < 45
    hour = pl.col("time").dt.truncate("1h")
    means = results["signal"].group_by("product", hour).agg(pl.mean("signal").abs())
    drift = dict(means.group_by("product").agg(pl.mean("signal")).rows())
    assert drift["regd"] < drift["rega"]
