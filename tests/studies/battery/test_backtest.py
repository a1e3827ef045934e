"""The battery, its offer and its policies."""

from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import regmarket
from regmarket.core.clock import eastern_time
from regmarket.core.rulebook import built_in_names
from tests.studies.backtesting import (
    HOUR,
    MIDNIGHT,
    PER_HOUR,
    backtest,
    lmps,
    noted,
    prices,
    signal,
    square,
    steady,
    totals,
    wandering,
)

POLICIES = ["basepoint", "offset", "pause", "none"]


def test_an_ideal_battery_earns_mw_times_price():
    results = backtest(prices(2, 24, 3), signal(square(1)), repeat_signal=True, historic_mileage=30)
    row = totals(results)
    # 10 MW × 2 h × $24, and 10 MW × 2 h × (60 ÷ 30) × $3.
    assert (row["capability_credit"], row["mileage_credit"], row["revenue"]) == (480, 120, 600)
    assert (row["score"], row["tracking_gap"], row["assigned_hours"]) == (1, 0, 2)
    assert row["discharged_mwh"] == row["charged_mwh"] == 5  # 5 MW for half of the time.
    assert row["energy_cost"] is None and noted(results, "No LMPs")
    assert noted(results, "Prices are taken as given")


def test_losses_are_taken_on_charging_and_energy_is_traded_at_each_hours_lmp():
    values = np.concatenate([steady(-0.4, 1), steady(0.2, 1)])
    results = backtest(
        prices(2), signal(values), lmps=lmps(2, [20, 50]), energy_mwh=20, efficiency=0.75
    )
    # It buys 4 MWh at $20 and keeps 3 of them; then it sells 2 MWh at $50.
    assert results["hours"]["charge"].to_list() == pytest.approx([13 / 20, 11 / 20])
    assert results["hours"]["energy_cost"].to_list() == [80, -100]
    assert (totals(results)["net_revenue"], totals(results)["cycles"]) == (500, 0.1)
    assert dict(results["line_items"].select("line_item", "amount").rows()) == {
        "regulation_capability": 480,
        "regulation_mileage": 0,
        "regulation_lost_opportunity": 0,
        "energy": 20,
    }


@pytest.mark.parametrize("direction", [1, -1])
def test_running_empty_or_full_costs_score_and_then_credit(direction):
    # 3 MWh last half an hour at 6 MW. The score is then 1 − 6 ÷ (3 + 5), which is paid at 25%.
    results = backtest(prices(1), signal(steady(direction * 0.6, 1)), energy_mwh=6)
    assert results["intervals"]["score"].to_list() == pytest.approx([1] * 6 + [0.25] * 6)
    row = totals(results)
    assert (row["revenue"], row["perfect_revenue"], row["tracking_gap"]) == (150, 240, 90)
    assert (row["limited_hours"], row["final_charge"]) == (0.5, (1 - direction) / 2)
    # At 8 MW it is 1 − 8 ÷ (4 + 5), which forfeits everything.
    results = backtest(prices(1), signal(steady(direction * 0.8, 1)), energy_mwh=8)
    assert totals(results)["revenue"] == 120


@pytest.mark.parametrize(
    ("wait", "assigned"), [(None, [1, 1, 1, 0, 0, 0, 0]), (2, [1, 1, 1, 0, 0, 1, 1])]
)
def test_a_battery_that_stays_empty_is_disqualified(wait, assigned):
    # Every hour scores 0, so the historic score of 1 falls by 0.01 an hour. A day clears on the
    # hours up to 23:00: 0.77, 0.53, and then 0.29, which is below 0.4.
    results = backtest(
        prices(7 * 24),
        signal(steady(1, 1)),
        repeat_signal=True,
        energy_mwh=1,
        requalify_days=wait,
    )
    days = results["intervals"].gather_every(288)
    assert days["historic_score"].head(4).to_list() == pytest.approx([1, 0.77, 0.53, 0.29])
    assert days["outcome"].to_list() == [["disqualified", "assigned"][a] for a in assigned]
    assert totals(results)["disqualified"] == date(2026, 1, 18)
    assert totals(results)["perfect_revenue"] == 7 * 24 * 240


def test_an_offer_clears_where_its_rank_price_is_within_the_periods_price():
    # (4 + 0.2 × 60) ÷ 0.8 = 20, against half-hour prices of 19.99, 20 and twice a mean of 21.
    capability = np.repeat([19.99] * 2 + [20] * 2 + [12, 30] * 2, 3)
    offer = {"capability_offer": 4, "mileage_offer": 0.2, "historic_score": 0.8}
    results = backtest(prices(2, capability), signal(square(1)), repeat_signal=True, **offer)
    intervals = results["intervals"]
    assert set(intervals["rank_price"]) == {20}
    assert intervals["outcome"].to_list() == ["priced_out"] * 6 + ["assigned"] * 18
    # At $12 it is made whole to its $16: 10 MW × $16 ÷ 12 − $10.
    assert intervals["lost_opportunity_credit"][12] == Decimal("3.33")
    # A perfect score would have ranked it at $16, and cleared it throughout.
    assert intervals["perfect_revenue"][0] == Decimal("16.66")


def test_a_self_scheduled_battery_takes_any_price():
    market = prices(1, -6), signal(square(1))
    assert totals(backtest(*market, self_scheduled=True))["revenue"] == -60
    never = backtest(*market)
    assert (totals(never)["assigned_hours"], totals(never)["score"]) == (0, None)
    assert "never assigned" in never.about["summary"][0]


def test_regds_benefits_factor_ranks_it_and_is_paid_only_under_the_2012_rules():
    market = prices(1, 6, minutes=60), signal(square(1))
    offer = {"capability_offer": 10, "rega_mileage": 6}
    assert totals(backtest(*market, rules="2012", **offer))["assigned_hours"] == 0
    for rules, credit in (("2012", 120), ("2013", 60)):
        results = backtest(*market, rules=rules, benefits_factor=2, **offer)
        assert totals(results)["capability_credit"] == credit


def test_a_delay_costs_score_only_beyond_the_grace():
    results = backtest(prices(1), signal(square(1)), delay_seconds=[10, 20])
    # 20 s late, one sample in six is 10 MW off: 1 − (10 ÷ 6) ÷ (2.5 + 5).
    late = results["intervals"].filter(status="scored").group_by("scenario", maintain_order=True)
    assert late.agg(pl.median("score"))["score"].to_list() == pytest.approx([1, 7 / 9])


def test_the_basepoint_policy_holds_power_back_and_keeps_its_score():
    market = prices(24), signal(steady(0.1, 24))
    row = totals(backtest(*market, energy_mwh=10, policy="basepoint"))
    assert (row["offer_mw"], row["score"], row["revenue"]) == (9, 1, 9 * 24 * 24)
    # It settles where a shortfall made up in an hour equals the 0.9 MW that it is asked for.
    assert row["final_charge"] == pytest.approx((5 - 0.9) / 10)
    assert totals(backtest(*market, energy_mwh=10))["final_charge"] == 0


def test_the_offset_policy_offers_everything_and_pays_in_score():
    results = backtest(prices(24), signal(steady(0.05, 24)), energy_mwh=10, policy="offset")
    assert totals(results)["final_charge"] == pytest.approx((5 - 0.5) / 10)
    assert results["intervals"]["score"][-1] == pytest.approx(1 - 0.5 / (0.25 + 5))


def test_the_pause_policy_must_give_notice_before_it_sits_out():
    # At 1.3 MW it is below 20% after 2 h 19 min. Offers lock 35 minutes ahead, so the first
    # period that it can leave is that of 03:00.
    results = backtest(prices(5), signal(steady(0.13, 5)), energy_mwh=10, policy="pause")
    paused = results["intervals"].filter(outcome="paused")["interval_start"]
    assert (paused[0], len(paused)) == (MIDNIGHT + 3 * HOUR, 6)
    assert results["hours"]["highest_charge"][3] == pytest.approx(0.5)


def test_no_policy_sees_the_future():
    hours, cut = 60, 31
    random = np.random.default_rng(3)
    past = wandering(hours), random.uniform(0, 40, hours * 12), random.uniform(0, 90, hours)
    other = [values.copy() for values in past]
    for values in other:
        now = len(values) * cut // hours
        values[now:] = values[now:][::-1] * 0.7

    def run(values, capability, lmp):
        options = {"energy_mwh": 3, "efficiency": 0.8, "capability_offer": 14, "policy": POLICIES}
        options |= {"mileage_offer": 0.1, "historic_mileage": None, "lmps": lmps(hours, lmp)}
        return backtest(prices(hours, capability, 1), signal(values), **options)

    one, two = run(*past), run(*other)
    before = pl.col("interval_start") < MIDNIGHT + cut * HOUR
    decided = {
        "hours": ["charge", "charged_mwh", "discharged_mwh", "energy_cost"],
        "intervals": ["outcome", "assigned_mw", "rank_price"],
    }
    for name, columns in decided.items():
        assert_frame_equal(*(r[name].filter(before).select(columns) for r in (one, two)))
        assert not one[name].select(columns).equals(two[name].select(columns))
    assert {"assigned", "priced_out", "paused"} == set(one["intervals"].filter(before)["outcome"])


@pytest.fixture(scope="module")
def hard_week():
    hours = 5 * 24
    capability = np.random.default_rng(5).uniform(0, 60, hours * 12)
    start = eastern_time(date(2026, 1, 29))
    market = prices(hours, capability, 2, start), signal(wandering(hours), start)
    options = {"energy_mwh": [0.5, 4], "efficiency": 0.8, "policy": POLICIES, "delay_seconds": 4}
    return market, options | {"capability_offer": 20, "lmps": lmps(hours, 35, start)}


def test_energy_and_money_balance_in_every_scenario(hard_week):
    market, options = hard_week
    results = backtest(*market, **options)
    assert results["scenarios"]["scenario"][5] == "10 MW / 4 MWh, offset"
    assert results["hours"]["lowest_charge"].min() == 0
    assert results["hours"]["highest_charge"].max() == 1
    assert (
        results["hours"].select(pl.max("charged_mwh", "discharged_mwh")).max_horizontal()[0] <= 10
    )
    for row in results["scenarios"].iter_rows(named=True):
        gained = (row["final_charge"] - 0.5) * row["energy_mwh"]
        assert 0.8 * row["charged_mwh"] - row["discharged_mwh"] == pytest.approx(gained, abs=1e-6)
        own = {"scenario": row["scenario"]}
        assert results["line_items"].filter(**own)["amount"].sum() == row["net_revenue"]
        assert results["months"].filter(**own)["revenue"].sum() == row["revenue"]
        assert 0 < row["revenue"] < row["perfect_revenue"]
    assert results["months"]["month"].head(2).to_list() == [date(2026, 1, 1), date(2026, 2, 1)]


def test_a_sweep_gives_the_same_tables_in_other_processes(hard_week):
    market, options = hard_week
    options = options | {"policy": "pause"}
    alone, shared = (backtest(*market, **options, workers=count) for count in (1, 2))
    for name in alone:
        assert_frame_equal(alone[name], shared[name], check_exact=True)


def test_a_failed_scenario_is_named_and_loses_no_other(monkeypatch):
    from regmarket.studies.battery.scenario import run_battery

    def failing(name, battery, market):
        if battery.energy_mwh == 5:
            raise MemoryError("no room")
        return run_battery(name, battery, market)

    monkeypatch.setattr("regmarket.studies.battery.backtest.run_battery", failing)
    results = backtest(prices(1), signal(square(1)), energy_mwh=[5, 10])
    assert results["scenarios"]["scenario"].to_list() == ["10 MW / 10 MWh"]
    assert results.about["failed"] == {"10 MW / 5 MWh": "MemoryError: no room"}
    assert noted(results, "10 MW / 5 MWh failed")


@pytest.mark.filterwarnings("ignore::regmarket.DataWarning")
@pytest.mark.parametrize("rules", built_in_names())
def test_scores_and_credits_are_those_of_score_and_settle(rules):
    capability = np.random.default_rng(2).uniform(0, 40, 24).repeat(12)
    market = prices(24, capability, 2), signal(wandering(24))
    options = {"energy_mwh": 2, "capability_offer": 9, "delay_seconds": 16, "historic_score": 0.9}
    results = backtest(*market, rules=rules, rega_mileage=6, **options)
    held = results["intervals"].filter(outcome="assigned").sort("interval_start", "product")
    assert held["score"].min() < 0.7 and held.height < results["intervals"].height

    telemetry = results["worst_day"].select("time", "signal_mw", "response_mw", "assigned_mw")
    scores = regmarket.score(telemetry, rules=rules, historic_score=0.9)
    columns = ["interval_start", "score", "status", "settled_score"]
    assert_frame_equal(held.select(columns), scores.sort(columns[0], "product").select(columns))

    assignments = held.select(
        *("interval_start", "interval_end", "product", "assigned_mw", "mileage_ratio"),
        score="settled_score",
        resource=pl.lit("B"),
        participant=pl.lit("B"),
        offer_price=9.0,
        marginal_benefits_factor=1.0,
    )
    bill = regmarket.settle({"assignments": assignments, "prices": market[0]}, rules=rules)
    assert bill["credits"]["amount"].sum() == results["scenarios"]["revenue"][0]


def test_regup_and_regdn_clear_apart():
    both = pl.concat(
        prices(1, price).with_columns(product=pl.lit(product))
        for product, price in (("regup", 12), ("regdn", 3))
    )
    row = totals(backtest(both, signal(square(1)), rules="updown", capability_offer=5))
    assert (row["revenue"], row["discharged_mwh"], row["charged_mwh"]) == (120, 2.5, 0)


def test_the_history_and_the_charge_carry_across_a_change_of_rules():
    start = eastern_time(date(2025, 9, 30))
    market = prices(48, 24, 3, start), signal(square(1), start)
    results = backtest(*market, repeat_signal=True, rega_mileage=6, historic_score=0.5)
    assert results.about["rules"] == ["2023", "2025"]
    days = results["intervals"].gather([200, 400])
    # Mileage of 60 against RegA's 6, and then against its own historic 60.
    assert days.select("product", "mileage_ratio").rows() == [("regd", 10), ("reg", 1)]
    # 23 perfect hours have replaced as many of 0.5, and midnight brings no new warm-up.
    assert days["historic_score"].to_list() == pytest.approx([0.5, (23 + 77 * 0.5) / 100])
    assert results["intervals"]["status"].to_list() == ["warm_up"] * 2 + ["scored"] * 574
    assert noted(results, "stands in for Regulation")


def test_a_disqualification_outlasts_a_change_of_rules():
    start = eastern_time(date(2025, 9, 29))
    market = prices(96, start=start), signal(steady(0.5, 1), start)
    results = backtest(*market, repeat_signal=True, historic_score=0.3, requalify_days=3)
    outcomes = results["intervals"].gather_every(288)["outcome"].to_list()
    assert outcomes == ["disqualified"] * 3 + ["assigned"]


@pytest.mark.parametrize(
    ("day", "clock"),
    [(date(2026, 3, 8), [0, 1, *range(3, 24)]), (date(2026, 11, 1), [0, 1, *range(1, 24)])],
)
def test_a_repeated_day_keeps_its_time_of_day_when_clocks_change(day, clock):
    recorded = signal(np.repeat(np.arange(24) / 100, PER_HOUR), eastern_time(date(2026, 7, 1)))
    results = backtest(
        prices(len(clock) + 2, start=eastern_time(day)), recorded, repeat_signal=True
    )
    discharged = results["hours"]["discharged_mwh"].to_list()
    assert discharged == pytest.approx([hour / 10 for hour in (*clock, 0, 1)])
    assert totals(results)["revenue"] == (len(clock) + 2) * 240


def test_a_benefits_factor_below_the_floor_earns_nothing_and_says_why():
    market = prices(2), signal(square(2))
    options = {"rules": "2021", "rega_mileage": 6}
    assert totals(backtest(*market, benefits_factor=0.1, **options))["revenue"] == 480
    results = backtest(*market, benefits_factor=0.05, **options)
    assert (totals(results)["revenue"], totals(results)["perfect_revenue"]) == (0, 0)
    assert set(results["intervals"]["outcome"]) == {"ineligible"}
    assert noted(results, "its benefits factor is 0 or below the floor of 0.1")


@pytest.mark.filterwarnings("ignore::regmarket.DataWarning")
@pytest.mark.parametrize(
    ("rules", "hour", "factor", "score", "offer", "clears"),
    [
        ("2025", 0, 1, 0.8, 4, True),
        ("2025", 0, 1, 0.8, 18, False),
        ("2025", 0, 1, 0.39, 0, False),
        ("2021", 0, 0.5, 0.9, 4, True),
        ("2021", 0, 0.05, 0.9, 0, False),
        ("2015", 5, 0.5, 0.9, 4, True),
        ("2015", 6, 0.5, 0.9, 4, False),
    ],
)
def test_an_offer_fares_as_it_does_in_clear(tmp_path, rules, hour, factor, score, offer, clears):
    # A level curve gives the battery its factor, and two rivals at $24 set the price.
    book, day = tmp_path / "level.toml", date(2016, 1, 15)
    book.write_text(f'extends = "{rules}"\n[benefits]\ncurve = [[0, {factor}], [9, {factor}]]\n')
    own, other = ("reg", "reg") if rules == "2025" else ("regd", "rega")
    offers = pl.DataFrame(
        {
            "resource": ["BESS", "A", "B"],
            "supplier": ["x", "y", "z"],
            "product": [own, other, other],
            "offer_mw": [10, 100, 100],
            "historic_score": [score, 1.0, 1.0],
            "capability_cost": [offer, 24, 24],
            "mileage_cost": [0.05, 0.0, 0.0],
        }
    )
    auction = {"requirement": 100, "mileage": 60, "date": day, "hour_ending": hour + 1}
    award = (
        regmarket.clear(offers, rules=book, **auction).filter(resource="BESS").row(0, named=True)
    )

    start = eastern_time(day) + hour * HOUR
    market = prices(1, award["rmcp"], start=start), signal(square(1), start)
    terms = {"benefits_factor": factor, "historic_score": score, "rega_mileage": 6}
    results = backtest(*market, rules=book, capability_offer=offer, mileage_offer=0.05, **terms)
    row = results["intervals"].row(0, named=True)
    assert row["assigned_mw"] == award["assigned_mw"] == 10 * clears
    if row["outcome"] in ("assigned", "priced_out"):
        assert row["rank_price"] == pytest.approx(award["rank_price"])
    if row["outcome"] == "ineligible":
        assert row["reason"] in award["reason"]


def test_a_stray_price_years_away_is_refused():
    stray = prices(1, start=eastern_time(date(2055, 1, 15))).head(1)
    with pytest.raises(regmarket.InputError, match=r"jump from 2026-01-15.* to 2055-01-15"):
        backtest(pl.concat([prices(1), stray]), signal(square(1)), repeat_signal=True)


def test_before_2025_a_mileage_offer_is_made_whole_on_the_whole_hours_mileage():
    # It moves for half the hour: 29 steps of 1, and then rests where it is.
    moves = signal(np.concatenate([square(0.5), steady(-0.5, 0.5)]))
    options = {"rules": "2021", "rega_mileage": 6, "historic_mileage": 1, "mileage_offer": 1}
    working = backtest(prices(1, 2), moves, **options)["regulation_credit_working"]
    assert working["offer_mileage"].to_list() == pytest.approx([29] * 12)
