"""Several markets: the plan, its foresight, and what it earns when it is run."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog, milp

import regmarket
from regmarket.core.clock import eastern_time
from tests.studies.backtesting import (
    HOUR,
    MIDNIGHT,
    lmps,
    noted,
    planned,
    prices,
    reserve_prices,
    signal,
    square,
    steady,
    totals,
    wandering,
)

ALL = "regulation,energy,reserve"


def daily_lmps(days, seed=0):
    random, hours = np.random.default_rng(seed), np.arange(days * 24)
    return (35 + 20 * np.sin(hours * np.pi / 12) + random.normal(0, 9, len(hours))).round(2)


def busy_market(days, seed=0):
    """Each market is the best one in some hours."""
    random, hours = np.random.default_rng(seed), days * 24
    return {
        "prices": prices(hours, random.uniform(0, 30, hours).repeat(12).round(2), 1),
        "signal": signal(wandering(hours)),
        "lmps": lmps(hours, daily_lmps(days, seed)),
        "reserve_prices": reserve_prices(hours, random.uniform(0, 20, hours).round(2)),
    }


@pytest.mark.parametrize(("wear_cost", "net"), [(0, 200), (24, 200), (26, 0)])
def test_it_trades_where_the_spread_covers_losses_and_wear(wear_cost, net):
    # 10 MWh at $20 leave 8 to sell at $50: $200, or $25 for each MWh discharged.
    results = planned(lmps=lmps(2, [20, 50]), markets="energy", efficiency=0.8, wear_cost=wear_cost)
    row = totals(results)
    assert (row["net_revenue"], row["energy_revenue"], row["planned_revenue"]) == (net, net, net)
    assert row["net_of_wear"] == net - net / 25 * wear_cost
    assert row["final_charge"] == 0.5 and noted(results, "Perfect foresight is a ceiling")
    assert "a ceiling" in results.about["summary"][0]


@pytest.mark.parametrize("energy_mwh", [10, 40, 120])
def test_energy_alone_is_within_a_percent_of_one_program_over_the_whole_period(energy_mwh):
    lmp = daily_lmps(10)
    # Columns: charge, discharge and energy stored in each hour. It starts and ends half full.
    count, same = len(lmp), sparse.eye(len(lmp))
    balance = sparse.hstack([-0.85 * same, same, same - sparse.eye(count, k=-1)])
    bounds = [(0, 10)] * 2 * count + [(0, energy_mwh)] * (count - 1) + [(energy_mwh / 2,) * 2]
    start = np.eye(count)[0] * energy_mwh / 2
    best = -linprog(np.r_[lmp, -lmp, 0 * lmp], A_eq=balance, b_eq=start, bounds=bounds).fun
    results = planned(
        lmps=lmps(count, lmp), markets="energy", energy_mwh=energy_mwh, efficiency=0.85
    )
    assert 0.99 * best <= totals(results)["net_revenue"] <= best + 1
    assert totals(results)["final_charge"] == pytest.approx(0.5)


def test_a_negative_price_is_not_earned_by_charging_and_discharging_at_once():
    # Doing both would burn 1.1 MWh of every hour at −$100. One at a time, it can only take in the
    # 5 ÷ 0.8 MWh that fit, and give back 5.
    results = planned(lmps=lmps(2, -100), markets="energy", energy_mwh=10, efficiency=0.8)
    assert totals(results)["net_revenue"] == totals(results)["planned_revenue"] == 125
    assert (results["hours"]["charged_mwh"] * results["hours"]["discharged_mwh"]).sum() == 0


def test_with_negative_prices_it_is_near_the_best_plan_that_does_one_thing_at_a_time():
    lmp = daily_lmps(3) - 35
    count, same, none = len(lmp), np.eye(len(lmp)), np.zeros((len(lmp),) * 2)
    # Columns: charge, discharge, energy stored, and whether it charges.
    balance = np.hstack([-0.85 * same, same, same - np.eye(count, k=-1), none])
    modes = np.block([[same, none, none, -10 * same], [none, same, none, 10 * same]])
    lower, upper = np.zeros(4 * count), np.repeat([10.0, 10, 20, 1], count)
    lower[3 * count - 1] = upper[3 * count - 1] = 10
    best = -milp(
        np.r_[lmp, -lmp, 0 * lmp, 0 * lmp],
        integrality=np.repeat([0, 0, 0, 1], count),
        bounds=(lower, upper),
        constraints=[
            LinearConstraint(balance, 10 * same[0], 10 * same[0]),
            LinearConstraint(modes, ub=np.repeat([0, 10], count)),
        ],
    ).fun
    row = totals(planned(lmps=lmps(count, lmp), markets="energy", efficiency=0.85))
    assert 0.99 * best <= row["net_revenue"] <= best + 1


def test_each_hour_goes_to_the_market_that_pays_more_and_never_to_both():
    market = prices(4, np.repeat([30, 5, 30, 5], 12)), signal(steady(0, 4))
    results = planned(*market, reserve_prices=reserve_prices(4, 12), markets="regulation,reserve")
    hourly = results["plan"].gather_every(2)
    assert hourly.select("regulation_mw", "reserve_mw").rows() == [(10, 0), (0, 10)] * 2
    items = dict(results["line_items"].select("line_item", "amount").rows())
    assert (items["regulation_capability"], items["synchronized_reserve"]) == (600, 240)
    assert results["reserve_credit_details"]["reserve_credit"].sum() == 240


def test_energy_is_kept_for_a_reserve_event_and_for_regulation():
    # Half full, 4 MWh keep up 4 MW for the half hour that an event may last.
    held = planned(reserve_prices=reserve_prices(1, 12), markets="reserve", energy_mwh=4)
    assert totals(held)["reserve_revenue"] == 4 * 12
    # With 30 minutes in hand each way, they carry 4 MW of regulation.
    market = prices(3), signal(square(3))
    results = planned(*market, markets="regulation", energy_mwh=4, regulation_minutes=30)
    assert results["plan"]["regulation_mw"][0] == 4


def test_regup_and_regdn_are_planned_apart():
    both = pl.concat(
        prices(3, price).with_columns(product=pl.lit(product))
        for product, price in (("regup", 0), ("regdn", 9))
    )
    market = {"lmps": lmps(3), "markets": "regulation,energy", "wear_cost": 5}
    results = planned(both, signal(square(3)), rules="updown", energy_mwh=100, **market)
    assert results["plan"]["regdn_mw"][0] == 10
    assert results["intervals"].filter(product="regdn")["capability_credit"][0] == 10 * 9 / 12


@pytest.mark.parametrize("rules", ["2015", "2022", "2025", "updown"])
def test_a_stacked_run_keeps_its_limits_and_its_money_adds_up(rules):
    options = {"markets": ALL, "efficiency": 0.85, "foresight": "yesterday", "rega_mileage": 20}
    results = planned(**busy_market(3), rules=rules, wear_cost=3, **options)
    plan, row = results["plan"].with_columns(pl.col("regdn_mw").fill_null(0)), totals(results)
    regulation_mw = pl.max_horizontal("regulation_mw", "regdn_mw")
    assert plan.filter(regulation_mw > 0, pl.col("reserve_mw") > 0).is_empty()
    raising = pl.col("energy_mw") + pl.col("regulation_mw") + pl.col("reserve_mw")
    assert plan.select(raising.max()).item() <= 10.001
    assert min(row["regulation_revenue"], row["reserve_revenue"], row["discharged_mwh"]) > 0
    parts = row["regulation_revenue"] + row["energy_revenue"] + row["reserve_revenue"]
    assert row["net_revenue"] == pytest.approx(parts)
    assert float(results["line_items"]["amount"].sum()) == row["net_revenue"]
    assert row["net_per_kw_month"] == pytest.approx(row["net_of_wear"] / 10_000 * 730 / 72)
    assert row["final_charge"] == pytest.approx(0.5, abs=0.02)
    assert plan["planned_charge"][-1] == 0.5


@pytest.mark.parametrize("rules", ["2021", "2025"])
def test_yesterday_uses_nothing_published_after_a_deadline(rules):
    cut, market = MIDNIGHT + 40 * HOUR, busy_market(3)
    later = pl.col("interval_start") >= cut
    changed = {
        name: rows.with_columns(
            pl.when(later).then(pl.col(pl.Float64) * 3).otherwise(pl.col(pl.Float64))
        )
        for name, rows in market.items()
        if name != "signal"
    }
    options = {"markets": ALL, "rules": rules, "rega_mileage": 20, "efficiency": 0.85}
    plans = {
        foresight: [
            planned(**(market | other), foresight=foresight, **options)["plan"]
            for other in ({}, changed)
        ]
        for foresight in ("yesterday", "perfect")
    }
    # Hour 40's prices are known at its end. By then the offers of hours 41 and 42 have locked.
    locked = pl.col("interval_start") < cut + 3 * HOUR
    orders = ["regulation_mw", "reserve_mw"]
    assert_frame_equal(*(plan.filter(locked).select(orders) for plan in plans["yesterday"]))
    assert_frame_equal(*(plan.filter(~later) for plan in plans["yesterday"]))
    assert not plans["yesterday"][0].select(orders).equals(plans["yesterday"][1].select(orders))
    one, two = (plan.filter(~later)["energy_mw"] for plan in plans["perfect"])
    assert not one.equals(two)


def test_yesterday_is_the_default_and_repeats_the_day_before():
    first, second = [30] * 3 + [10] + [30] * 14 + [90] + [30] * 5, [30] * 24
    market = {"lmps": lmps(48, first + second), "markets": "energy", "efficiency": 0.8}
    results = planned(**market, first_day=date(2026, 1, 16), foresight=None, energy_mwh=16)
    hourly = results["plan"].gather_every(2)
    assert hourly["forecast_lmp"].to_list() == first
    assert (hourly["energy_mw"][3], hourly["energy_mw"][18]) == (-10, 10)
    # It planned 10 × $90 − 10 × $10 − 2.5 × $30. At $30 all day, the 2.5 MWh lost cost $75.
    row = totals(results)
    assert (row["foresight"], row["planned_revenue"], row["net_revenue"]) == ("yesterday", 725, -75)


def test_the_what_ifs_are_what_those_batteries_earn():
    options = {"markets": ALL, "foresight": ["yesterday", "perfect"], "energy_mwh": [10, 20]}
    rows = planned(**busy_market(2), **options, wear_cost=2, what_ifs=True)["scenarios"]
    own, perfect, longer, _ = rows["net_of_wear"]
    assert (rows["further_hour_worth"][0], rows["foresight_cost"][0]) == (
        longer - own,
        perfect - own,
    )
    assert perfect > own and not rows["what_ifs_estimated"][0]


def test_a_long_runs_what_ifs_are_estimated_near_the_real_difference(monkeypatch):
    monkeypatch.setattr("regmarket.studies.battery.what_ifs.LONGEST_EXACT", timedelta(days=1))
    market = {"lmps": lmps(24 * 8, daily_lmps(8)), "markets": "energy", "efficiency": 0.85}
    # A first day with no yesterday is nothing in a long run, but would be much of this one.
    market["first_day"] = date(2026, 1, 16)
    sweep = {"foresight": ["yesterday", "perfect"], "energy_mwh": [20, 30]}
    own, perfect, longer, _ = planned(**market, **sweep)["scenarios"]["net_of_wear"].cast(float)
    row = totals(planned(**market, foresight="yesterday", what_ifs=True))
    assert row["foresight_cost"] == pytest.approx(perfect - own, rel=0.15)
    assert row["further_hour_worth"] == pytest.approx(longer - own, rel=0.15)
    assert row["what_ifs_estimated"]


def test_a_forecast_leads_the_plan_and_the_real_prices_pay():
    market = {"lmps": lmps(2, [50, 20]), "markets": "energy", "foresight": None, "efficiency": 0.8}
    row = totals(planned(**market, forecast=lmps(2, [20, 50])))
    # It buys 10 MWh at $50 and sells 8 at $20.
    assert (row["foresight"], row["planned_revenue"], row["net_revenue"]) == ("forecast", 200, -340)


def test_a_forecast_of_one_market_may_stand_beside_yesterday():
    market = busy_market(1)
    with pytest.raises(regmarket.InputError, match=r"no capability_price.*foresight=yesterday"):
        planned(**market, markets=ALL, forecast=market["lmps"], foresight=None)
    plan = planned(**market, markets=ALL, forecast=market["lmps"], foresight="yesterday")["plan"]
    assert plan["forecast_lmp"].to_list() == plan["lmp"].to_list()
    assert plan["forecast_rmcp"].to_list() != plan["rmcp"].to_list()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forecast": lmps(3)}, "no lmp for 1 h, first at 2026-01-15T03:00"),
        ({"forecast": lmps(4).with_columns(lmp=pl.lit("dear"))}, "row 1, lmp"),
        ({"forecast": lmps(4, [1, np.inf, 1, 1])}, "row 2, lmp"),
        ({"forecast": lmps(4).rename({"lmp": "guess"})}, "no lmp, capability_price"),
        ({"forecast": lmps(4), "foresight": "perfect"}, "would not use the `forecast=`"),
        ({"foresight": "tomorrow"}, "give yesterday or perfect"),
        ({"markets": "energy,capacity"}, "`markets=capacity`"),
        ({"markets": "energy,reserve"}, "give `reserve_prices=`"),
        ({"markets": "energy,regulation"}, "give `prices=`"),
        ({"lmps": None}, "give `lmps=`"),
        ({"policy": "pause"}, "the plan recharges"),
        ({"markets": None, "foresight": "perfect"}, "`foresight=` is for the plan"),
    ],
)
def test_bad_settings_and_forecasts_are_refused(options, message):
    with pytest.raises(regmarket.InputError, match=message):
        planned(**({"lmps": lmps(4), "markets": "energy", "foresight": None} | options))


def test_it_stands_still_where_a_price_is_missing():
    market = {"lmps": lmps(4, [20, 5, 90, 50]), "markets": "energy,reserve", "efficiency": 0.8}
    gapped = reserve_prices(4, 0).filter(pl.int_range(4).is_in([0, 3]))
    results = planned(**market, reserve_prices=gapped)
    assert results["hours"]["net_revenue"].to_list() == [-200, None, None, 400]
    assert noted(results, "want of a reserve price, 2 h are left out")


def test_a_plan_runs_on_through_a_change_of_rules_and_of_clocks():
    for day, hours, periods in ((date(2025, 9, 30), 48, 24 + 48), (date(2025, 11, 2), 25, 50)):
        start = eastern_time(day)
        market = prices(hours, start=start), signal(square(1), start)
        options = {"repeat_signal": True, "rega_mileage": 6, "markets": "regulation,energy"}
        results = planned(*market, lmps=lmps(hours, start=start), **options)
        assert results["plan"].height == periods
        # All its power, but in the last hour, in which it keeps what it needs to land on target.
        assert totals(results)["capability_credit"] == pytest.approx(24 * (10 * (hours - 1) + 4.8))


def test_the_plan_offers_no_regulation_that_would_not_clear():
    market = prices(3, 10), signal(steady(0, 3))
    options = {"lmps": lmps(3, [20, 20, 22]), "markets": "regulation,energy"}
    assert totals(planned(*market, **options))["assigned_hours"] == 3
    for barred in ({"capability_offer": 11}, {"benefits_factor": 0.05, "rules": "2021"}):
        row = totals(planned(*market, **options, **barred))
        assert (row["offer_mw"], row["net_revenue"]) == (0, 20)


def test_the_price_scale_reaches_the_markets_chosen():
    market = prices(2), signal(steady(0.1, 2))
    options = {"lmps": lmps(2), "price_scale": [1, 0.5], "foresight": None, "policy": "none"}
    columns = "regulation_revenue", "energy_revenue"
    rows = planned(*market, **options)["scenarios"]
    assert rows.select(columns).rows() == [(480, 60), (240, 30)]
    assert rows["scenario"][1] == "10 MW / 20 MWh, prices × 0.5"
    rows = planned(*market, **options, scaled_markets="regulation")["scenarios"]
    assert rows.select(columns).row(1) == (240, 60)
