"""Comparing rulebooks on a system whose auction can be worked by hand.

Its LMP is $30. Cell and Pack offer 10 MW each at $2 and $4. Base, whose energy costs $20, gives
the other 10 MW of the 30 required: it offers 20 MW at $5, and loses $10 on each MW held back.
"""

from datetime import date

import polars as pl
import pytest

import regmarket
from regmarket import DataWarning, InputError
from regmarket.studies.comparison.tables import TABLES
from tests.studies.same import assert_same

DAY = date(2025, 10, 2)
OPTIONS = {"date": DAY, "workers": 1}


@pytest.fixture
def compared(case_folder, solver):
    return regmarket.compare(case_folder, ["2025", "updown"], **OPTIONS)


def test_regup_and_regdn_count_as_one_two_way_mw(compared):
    assert list(compared) == [table.name for table in TABLES]
    assert compared["scenarios"]["required_mwh"].to_list() == pytest.approx([30 * 24] * 2)
    assert compared["scenarios"]["shortfall_mwh"].to_list() == [0, 0]
    one_product, two = compared["days"]["regulation_mwh"]
    assert compared["scenarios"]["regulation_mwh"].to_list() == pytest.approx(
        [one_product, two / 2]
    )
    cell = compared["resources"].filter(resource="Cell")
    assert cell["regulation_mwh"].to_list() == pytest.approx([10 * 24] * 2)
    # The first hour's price, while every historic score is still 1.
    assert compared["hours"].filter(scenario="2025")["rmcp"][0] == pytest.approx(5 + 10, rel=0.01)


@pytest.mark.parametrize("rules", ["2025", "updown"])
def test_each_scenario_is_what_run_gives(compared, case_folder, rules):
    alone = regmarket.run(case_folder, date=DAY, rules=rules)
    ours = compared["scenarios"].row(by_predicate=pl.col("scenario") == rules, named=True)
    theirs = alone["summary"].row(0, named=True)
    assert ours["regulation_cost"] == theirs["regulation_credits"]
    for name in ("rmcp", "ace_rms_mw", "energy_price", "score", "mitigated_share"):
        assert ours[name] == pytest.approx(theirs[name])
    town = compared["participants"].filter(scenario=rules, participant="Town")
    assert town["net"].item() == -alone["charges"].filter(participant="Town")["amount"].sum()


def test_what_some_gain_others_lose_to_the_cent(compared):
    before, after = compared["participants"].partition_by("scenario")
    assert after["change"].to_list() == (after["net"] - before["net"]).to_list()
    assert after["change"].abs().sum() > 0
    assert after["change"].sum() == before["change"].abs().sum() == 0
    paid_before, paid_after = compared["scenarios"]["regulation_cost"]
    change = compared["differences"].filter(measure="regulation_cost").row(0, named=True)
    assert change["change"] == float(paid_after - paid_before)
    assert change["change_share"] == pytest.approx(float(paid_after / paid_before) - 1)


def test_rega_and_regd_share_one_price(case_folder, solver):
    compared = regmarket.compare(case_folder, ["2022", "2025"], workers=1)
    prices = regmarket.run(case_folder)["regulation_prices"].filter(product="rega")
    assert compared["scenarios"]["rmcp"][0] == pytest.approx(prices["rmcp"].mean())


def test_a_change_that_binds_nothing_changes_nothing(case_folder, solver, cli, tmp_path):
    """So load and noise are the same in both. No offer comes near either cap."""
    options = ("--date", DAY, "--workers", 1, "--out", tmp_path)
    ran = cli("compare", case_folder, "--set", "offers.price_cap=90", *options)
    assert ran.code == 0, ran.err
    assert "(2) is 2025 with offers.price_cap=90" in ran.out
    results = regmarket.read_results(tmp_path)
    assert results["differences"]["change"].to_list() == [0] * results["differences"].height
    assert results["hours"].drop("scenario").n_unique() == 24


def test_the_command_on_two_cores_gives_the_same(compared, case_folder, cli, tmp_path):
    options = ("--date", DAY, "--workers", 2, "--out", tmp_path)
    ran = cli("compare", case_folder, "--rules", "2025,updown", *options)
    assert ran.code == 0, ran.err
    assert "From 2025 to updown" in ran.out
    assert (tmp_path / "report.html").is_file()
    assert_same(regmarket.read_results(tmp_path), compared)


@pytest.mark.parametrize("failing", ["2025", "2022"])
def test_a_failed_scenario_is_named_and_loses_no_other(case_folder, solver, cli, tmp_path, failing):
    solver.trouble[failing] = MemoryError("no room")
    survivor = "2022" if failing == "2025" else "2025"
    with pytest.warns(DataWarning, match=f"2025-09-30 under {failing} failed: MemoryError"):
        results = regmarket.compare(case_folder, ["2025", "2022"], workers=1)
    assert results["scenarios"]["scenario"].to_list() == [survivor]
    # Without the baseline there is no change, and none is made up.
    assert results["participants"]["change"].is_null().all() == (failing == "2025")

    ran = cli("compare", case_folder, "--rules", "2025", "2022", "--workers", 1, "--out", tmp_path)
    assert ran.code == 1
    assert f"under {failing} failed" in ran.out
    assert_same(regmarket.read_results(tmp_path), results)


def test_one_rulebook_is_set_against_the_rules_in_force(case_folder, solver):
    results = regmarket.compare(case_folder, "updown", **OPTIONS)
    assert results.about["scenarios"] == ["2025", "updown"]
    with pytest.raises(InputError, match="two scenarios are both 2025"):
        regmarket.compare(case_folder, "2025", **OPTIONS)
