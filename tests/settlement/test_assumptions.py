"""The dollars that rest on each assumption."""

from datetime import UTC, datetime

import polars as pl
import pytest

import regmarket
from regmarket.core.clock import EASTERN, MINUTE
from tests.owner.bills.folders import at, awards, flat_prices, settle, steady
from tests.settlement.bills import assignments, loads, prices, stack

# The signal moves 0.2 each minute, but for the first: 11.8 in the hour.
MOVING = pl.Series([4.0, 6.0] * 31)[:61]
HOUR_OF_REGD = {
    "telemetry": steady(signal_mw=MOVING, response_mw=MOVING),
    "assignments": awards((0, 60, 10), score=1.0),
    "prices": prices(count=12, capability_price=30.0, mileage_price=3.0),
}


def dollars(results):
    return {
        name: float(amount) for name, amount in results["assumptions"]["name", "dollars"].rows()
    }


def test_an_assumed_rega_mileage_carries_the_whole_mileage_credit():
    results = settle(HOUR_OF_REGD, product="regd", rules="2021")
    first = results["assumptions"].row(0, named=True)
    assert (first["name"], first["basis"], first["value"]) == ("mileage.initial", "assumed", "6")
    assert float(first["dollars"]) == pytest.approx(10 * 11.8 / 6 * 3, abs=0.06)
    assert not [name for name in dollars(results) if name.startswith("score.")]


def test_a_stated_mileage_is_the_users_own_assumption():
    results = settle(HOUR_OF_REGD, product="regd", rules="2021", rega_mileage=5.9)
    stand_ins = results["assumptions"].filter(kind="stand_in")
    assert stand_ins.select("name", "basis", "value").rows() == [("stated_mileage", "user", "5.9")]
    assert dollars(results)["stated_mileage"] == 60  # 10 MW × 11.8 ÷ 5.9 × $3


def test_each_stand_in_score_carries_the_credits_of_its_own_intervals():
    tables = {"assignments": awards((0, 180, 10)), "telemetry": steady(0, 60)}
    found = dollars(settle(tables, historic_score=0.8, historic_mileage=15))
    # At $300 an hour, ten minutes of warm-up and two hours of outage settle on 0.8.
    assert found["score.warm_up_minutes"] == 40
    assert found["score.hold_seconds"] == 480
    assert found["historic_score"] == found["methods.unscored_intervals"] == 520
    assert found["score.signal_mean_over"] == 250
    assert "score.min_run_minutes" not in found


def test_an_hourly_price_carries_the_intervals_that_it_stands_for():
    priced = stack(prices(interval_end=at(60)), prices(at(60), interval_end=at(65)))
    results = settle({"assignments": assignments(count=13), "prices": priced})
    assert dollars(results)["hourly_prices"] == pytest.approx(12 * 19.8)


def test_given_figures_leave_only_the_rules_of_settlement():
    tables = {"assignments": assignments(), "prices": prices(), "loads": loads(X=1, Y=1)}
    assert dollars(settle(tables)) == {
        "methods.regulation_supplied": 19.8,
        "methods.regulation_charges": 19.8,
    }


def test_a_period_over_two_rulebooks_has_the_dollars_of_each():
    eve = datetime(2025, 9, 30, 23, 55, tzinfo=EASTERN).astimezone(UTC)
    hourly = prices(eve - 55 * MINUTE, 2, minutes=60)
    hourly = hourly.with_columns(interval_end=pl.col("interval_start") + 60 * MINUTE)
    results = settle({"assignments": assignments(eve, 3), "prices": hourly})
    rows = regmarket.assumptions_for(results).filter(parameter="hourly_prices")
    by_rules = results["credits"].group_by("rules").agg(pl.sum("amount"))
    assert by_rules.height == 2
    assert dict(rows.select("rules", "dollars").rows()) == dict(by_rules.rows())


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_the_dollars_reach_the_listing_the_report_and_the_statement(cli, tmp_path, format):
    tables = {"assignments": awards((0, 180, 10)), "telemetry": steady(0, 60)}
    for name, table in (tables | {"prices": flat_prices()}).items():
        table.write_parquet(tmp_path / f"{name}.parquet")
    bill = tmp_path / "bill"
    options = "--historic-score", 0.8, "--historic-mileage", 15, "--format", format
    assert cli("settle", tmp_path, "--out", bill, *options).code == 0

    listed = cli("rules", "assumptions", "--for", bill, "--format", "csv").table
    assert listed["parameter", "value", "dollars"].row(0) == ("historic_score", "0.8", 520)
    assert listed["dollars"].is_sorted(descending=True)
    assert listed["counted"].null_count() == 0
    assert "score.min_run_minutes" not in listed["parameter"]
    assert "$480.00 rests on it" in cli("rules", "assumptions", "--for", bill).out

    report = (bill / "report.html").read_text(encoding="utf-8")
    top, rules = report.index("Keep in mind"), report.index("Values that mattered")
    assert "historic score (0.8): $520.00 rests on that" in report[top:rules]
    assert "480.00" in report[rules:]
    assert "They disagree in 1 period, for A" in report

    workbook = bill / "statements" / "2026-01 Owner.xlsx"
    sheet = pl.read_excel(workbook, sheet_name="Assumptions", read_options={"header_row": 4})
    assert sheet.filter(Name="historic_score")["Dollars that rest on it"].item() == 520


@pytest.mark.parametrize("hourly", [False, True])
def test_loc_that_is_worked_out_here_rests_on_its_methods_and_its_lmps(demo, hourly):
    tables = {path.stem: pl.read_csv(path) for path in (demo / "loc").iterdir()}
    lmps = tables["lmps"].filter(pl.col("interval_start").str.contains(":00:00-") | (not hourly))
    found = dollars(settle(tables | {"lmps": lmps}))
    # (8 × 30 + 1,200 × 0.8) − 504 for the hour, and $400 for its shoulders.
    assert found["lost_opportunity.signal_bias"] == 696 + 400
    assert found.get("hourly_lmps") == (696 + 400 if hourly else None)
    assert "methods.hydro_deviation" not in found

    stated = tables["assignments"].with_columns(lost_opportunity=1200.0)
    assert "lost_opportunity.signal_bias" not in dollars(settle(tables | {"assignments": stated}))
