"""Seeds, warm-up, inputs and cases, on the system of test_compare.py."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import regmarket
from regmarket import DataWarning, InputError
from regmarket.studies.comparison import experiment
from regmarket.studies.comparison.inputs import with_inputs
from tests.studies.comparison.test_compare import DAY, OPTIONS
from tests.studies.conftest import FIRST_DAY

LESS = {"regulation_scale": 0.5}


def test_an_interval_is_students_t_on_the_paired_differences(case_folder, solver, cli, tmp_path):
    options = ("--date", DAY, "--workers", 1, "--out", tmp_path)
    ran = cli("compare", case_folder, "--input", "regulation_scale=0.5", "--seeds", 2, *options)
    assert ran.code == 0, ran.err
    assert "means of 2 seeds" in ran.out and "differs in regulation_scale" in ran.out
    results = regmarket.read_results(tmp_path)
    assert results["draws"]["seed"].to_list() == [0, 1, 0, 1]
    full, half = results["draws"]["ace_rms_mw"].to_numpy().reshape(2, 2)
    assert full[0] != full[1]
    # With two pairs the standard error is half their distance, and t is 12.706.
    mean, reach = (half - full).mean(), 12.706 * abs(np.diff(half - full)[0]) / 2
    change = {row["measure"]: row for row in results["differences"].to_dicts()}
    found = [change["ace_rms_mw"][name] for name in ("mean", "low", "high", "seeds")]
    assert found == approx([mean, mean - reach, mean + reach, 2], rel=1e-3)
    assert [change["required_mwh"][name] for name in ("low", "high")] == approx([-15 * 24] * 2)
    assert results["scenarios"]["ace_rms_mw"].to_list() == approx([full.mean(), half.mean()])
    assert any("leaves the case's tables as they are" in note for note in results.about["notes"])
    assert "How sure" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_seed_that_fails_in_one_scenario_is_left_out_of_all(case_folder, solver, monkeypatch):
    trial = experiment._trial

    def failing(case, seed, inputs, *rest):
        if seed == 1 and LESS in inputs:
            raise MemoryError
        return trial(case, seed, inputs, *rest)

    monkeypatch.setattr(experiment, "_trial", failing)
    with pytest.warns(DataWarning, match="regulation_scale=0.5 on seed 1 failed"):
        results = regmarket.compare(case_folder, inputs=LESS, seeds=2, **OPTIONS)
    assert results["draws"]["seed"].to_list() == results.about["seeds"] * 2 == [0, 0]
    assert results["differences"]["low"].is_null().all()


def test_warm_up_days_run_first_and_are_not_measured(case_folder, solver):
    case = regmarket.read_case(case_folder)
    results = regmarket.compare([case, case], days=2, warm_up_days=1, workers=1)
    measured = results["days"].filter(scenario=results.about["baseline"]).drop("scenario", "seed")
    assert_frame_equal(measured, regmarket.run(case, days=3)["summary"][1:])
    assert results.about["date"] == str(FIRST_DAY + timedelta(1))
    assert results["parameters"].is_empty()
    with pytest.raises(InputError, match="does not cover 2 days from 2025-09-29"):
        regmarket.compare(case, date=FIRST_DAY, warm_up_days=1)


def test_every_difference_between_rules_and_between_cases_is_listed(case_folder, solver):
    ruled = regmarket.compare(case_folder, ["2025", "updown"], **OPTIONS)["parameters"]
    assert ("clearing.products", "[reg]", "[regup, regdn]") in ruled[:, 2:].rows()
    assert any(name.startswith("reserves.") for name in ruled["parameter"])  # 2026's adder.

    case = regmarket.read_case(case_folder)
    offers = case["regulation_offers"].filter(pl.col("resource") != "Pack")
    results = regmarket.compare([case, case.with_tables(regulation_offers=offers)], **OPTIONS)
    assert results["parameters"].select("kind", "parameter", "baseline", "value").rows() == [
        ("case", "regulation_offers", "3 rows", "2 rows: 0 new or changed, 1 gone or changed")
    ]
    had, has = results["resources"].filter(resource="Pack").to_dicts()
    assert has["credits"] == 0 and has["change"] == -had["credits"] < 0


def test_an_input_changes_the_case_and_a_wrong_one_is_refused():
    case = regmarket.built_in_case()
    grown = with_inputs(case, {"load_scale": 1.1, "renewables_scale": 2, "losses": False})
    assert grown["loads"]["actual_mw"].sum() == approx(1.1 * case["loads"]["actual_mw"].sum())
    for table, column, only in (
        ("renewables", "actual_mw", True),
        ("resources", "eco_max_mw", pl.col("kind") == "wind"),
    ):
        before, after = (each[table].filter(only)[column].sum() for each in (case, grown))
        assert after == approx(2 * before)
    assert not grown.settings.losses
    for wrong, message in (
        ({"gas": 4}, "no input 'gas'"),
        ({"load_scale": -1}, "give a multiple above 0"),
        ({"load_scale": "more"}, "takes a number"),
        ({"commitment": "best"}, "commitment is 'best'"),
    ):
        with pytest.raises(InputError, match=message):
            regmarket.compare(inputs=wrong)


def test_each_seed_draws_the_built_in_case_afresh(monkeypatch):
    seen = []

    def look(case, *_):
        seen.append(
            (case.settings.seed, case["loads"]["actual_mw"].sum(), case.settings.commitment)
        )
        raise InputError("enough")

    monkeypatch.setattr(experiment, "settled_days", look)
    with pytest.raises(InputError, match="enough"):
        regmarket.compare(rules="updown", seed=7, seeds=2, commitment="heuristic", workers=1)
    assert [each[::2] for each in seen] == [(seed, "heuristic") for seed in (7, 7, 8, 8)]
    assert seen[0] == seen[1] and seen[1][1] != seen[2][1]
