"""Frequency, CPS1, the BAAL, social cost and profit."""

import numpy as np
import polars as pl
import pytest
from pytest import approx

import regmarket
from regmarket.regulation import control_performance as nerc
from tests.market.systems import at, offer, row, run, small_case, steady_signal, system, unit

RULES = regmarket.load_rules("2025").frequency


def needs(**mw):
    span = {"interval_start": at(0), "interval_end": at(3)}
    products = ("reg", "synchronized", "primary", "thirty_minute")
    return [span | {"product": name, "requirement_mw": mw.get(name, 0)} for name in products]


def test_cps1_and_the_baal_of_three_worked_minutes():
    ace_mw, error_hz = np.array([-270.0, 270, -900]), np.array([-0.018, -0.018, -0.108])
    # With B = −1,500, an ACE of 270 MW is worth 0.018 Hz, which is ε1.
    factors = nerc.compliance_factor(ace_mw, error_hz, 1500, RULES)
    assert factors == approx([1, -1, 900 / 270 * 6])
    assert nerc.cps1_percent(factors[:2]) == approx(200)
    assert nerc.cps1_percent(factors[:1]) == approx(100)
    limit_mw = nerc.baal_mw(error_hz, 1500, RULES)
    assert limit_mw == approx([-9 * 270, -9 * 270, -15_000 * 0.054**2 / 0.108])
    assert nerc.is_beyond(ace_mw, limit_mw).tolist() == [False, False, True]
    assert nerc.longest_run(np.array([1, 0, 1, 1, 1, 0, 1, 1], bool)) == 3
    assert nerc.l10_mw(1500, RULES) == approx(1.65 * 0.0057 * (15_000 * 60_000) ** 0.5)


@pytest.fixture(scope="module")
def stuck():
    """The signal holds Base 5 MW above its set point of 190 MW, so ACE is 5 MW all hour."""
    case = system(
        [unit("Base", 20, 200), unit("Mid", 30, 400, ramp=50)],
        300,
        [offer("Base", 10, 5, capability_price=4)],
        requirements=needs(reg=10),
        settings={"load_noise": 0},
        signal=steady_signal(0.5, "reg"),
    )
    return run(case, hours=1, **{"frequency.outside_error_hz": 0, "reserves.second_step_mw": 0})


def test_a_steady_ace_moves_the_frequency_and_fails_both_standards(stuck):
    # B is −3 MW per 0.1 Hz, and the interconnection responds with four times that.
    minute = row(stuck["control_performance"], at(0, 30))
    assert (minute["ace_mw"], minute["bias_mw"]) == approx((5, -3))
    assert minute["frequency_error_hz"] == approx(5 / 120)
    factor = 5 / 30 * (5 / 120) / 0.018**2
    assert minute["cps1_factor"] == approx(factor)
    summary = stuck["summary"].row(0, named=True)
    assert summary["cps1"] == approx(100 * (2 - factor), rel=0.01)
    assert summary["baal_minutes"] == 60 == approx(stuck["ace"]["baal_minutes"].sum())
    assert any("beyond the BAAL for 60 minutes" in note for note in stuck.about["notes"])


def test_social_cost_and_profit_count_the_cost_offer_and_the_energy_deployed(stuck):
    production = 190 * 20 + 110 * 30
    assert stuck["summary"]["social_cost"][0] == approx(production + 10 * 5 + 5 * 20, abs=0.5)
    base, credits = row(stuck["profits"], resource="Base"), stuck["credits"].filter(resource="Base")
    assert base["energy_revenue"] == approx(195 * 30, abs=1)
    paid = float(credits["amount"].sum())
    assert paid > 0
    assert base["profit"] == approx(195 * (30 - 20) + paid - 10 * 5, abs=0.5)
    assert row(stuck["profits"], resource="Mid")["profit"] == approx(0, abs=0.01)


def test_reserve_that_is_short_costs_its_penalty():
    case = system([unit("Slow", 20, 900, ramp=1)], requirements=needs(synchronized=25))
    results = run(case, "2022", 1, **{"reserves.second_step_mw": 0})
    assert results["summary"]["social_cost"][0] == approx(300 * 20 + (25 - 10) * 850)


def test_adjust_takes_the_baal_minutes_and_the_l10_of_a_run(stuck):
    with pytest.warns(regmarket.DataWarning, match="95 of the 96 season-hours have no data"):
        hour = (
            regmarket.adjust(stuck, rules="2025").filter(pl.col("samples") > 0).row(0, named=True)
        )
    assert (hour["baal_minutes"], hour["utilization"]) == approx((60, 0.5), rel=0.01)
    assert hour["baal_minutes_mw"] > 0
    with pytest.raises(regmarket.InputError, match="give `l10_mw=`"):
        regmarket.adjust(stuck["ace"])


def test_regulation_raises_cps1():
    held, without = (
        run(case)["summary"] for case in (small_case(), small_case(requirements=needs()))
    )
    assert held["cps1"][0] > without["cps1"][0]
