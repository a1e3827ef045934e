"""Many days: carried state, blocks, and resuming."""

import subprocess
from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import regmarket
from regmarket.market.day import run_day
from regmarket.studies.runner.checkpoints import fingerprint
from regmarket.studies.runner.joining import joined_about
from regmarket.studies.runner.study import Study
from tests.studies.cluster import process, wait_for
from tests.studies.conftest import FIRST_DAY
from tests.studies.same import assert_same, files_in

DAYS = [FIRST_DAY + timedelta(number) for number in range(3)]


def test_each_day_starts_from_the_one_before_across_a_change_of_rules(case_folder, solver):
    results = regmarket.run(case_folder, days=3)
    assert results["summary"]["date"].to_list() == DAYS
    assert results["summary"]["rules"].to_list() == ["2023", "2025", "2025"]
    assert results.about["rules"] == list(results.about["citations"]) == ["2023", "2025"]
    assert results["system"]["interval_start"].diff().drop_nulls().unique().to_list() == [
        timedelta(minutes=5)
    ]
    assert results["credits"]["amount"].sum() == results["charges"]["amount"].sum() > 0

    # The third day's historic mileage is the mean of 30 days, of which the second is the last.
    mileage = results["mileage"].filter(product="reg")
    second, third = mileage.head(288), mileage.tail(288)
    before, hourly = second["historic_mileage"][0], second["mileage"].sum() / 24
    assert hourly != pytest.approx(before)
    assert third["historic_mileage"][0] == pytest.approx((29 * before + hourly) / 30)


def test_the_state_loses_nothing_on_its_way_through_json(case_folder, solver):
    results, case = regmarket.run(case_folder, days=2), regmarket.read_case(case_folder)
    old, new = map(regmarket.load_rules, ("2023", "2025"))
    _, carry = solver(case, DAYS[0], old, None, None, new)
    direct, _ = run_day(case, DAYS[1], new, carry)
    for name, table in direct.items():
        assert_frame_equal(results[name].tail(table.height), table, check_exact=True)


def test_a_block_starts_afresh_and_says_so(case_folder, solver):
    blocks = regmarket.run(case_folder, days=3, block_days=2, workers=1)
    chain, alone = regmarket.run(case_folder, days=3), regmarket.run(case_folder, date=DAYS[2])
    assert_frame_equal(blocks["summary"], pl.concat([chain["summary"][:2], alone["summary"]]))
    assert not blocks["summary"].equals(chain["summary"])
    assert "2 independent blocks" in blocks.about["notes"][0]


def test_results_do_not_depend_on_the_number_of_cores(case_folder, solver):
    serial = regmarket.run(case_folder, days=3, block_days=2, workers=1)
    solver.asked.clear()
    assert_same(regmarket.run(case_folder, days=3, block_days=2, workers=2), serial)
    assert not solver.asked


def test_a_killed_run_resumes_with_identical_results(case_folder, solver, cli, tmp_path):
    command = ("run", case_folder, "--days", 3, "--format", "csv", "--out")
    assert cli(*command, tmp_path / "unbroken").code == 0
    out = tmp_path / "killed"
    with process("-m", "regmarket", *command, out, stderr=subprocess.PIPE) as running:
        wait_for(lambda: list(out.glob("unfinished/*/*/results.json")) or running.poll())
        assert running.poll() is None, running.stderr.read()
    assert not (out / "results.json").exists()

    solver.asked.clear()
    resumed = cli(*command, out)
    assert resumed.code == 0
    assert f"Resuming: {3 - len(solver.asked)} of 3 days" in resumed.err
    assert DAYS[0] not in solver.asked
    assert files_in(out) == files_in(tmp_path / "unbroken")
    assert not (out / "unfinished").exists()


def test_a_damaged_day_is_run_again(case_folder, solver, tmp_path):
    whole = regmarket.run(case_folder, days=3)
    regmarket.run(case_folder, days=3, checkpoints=tmp_path)
    (damaged,) = tmp_path.glob(f"*/{DAYS[1]}/credits.parquet")
    damaged.write_bytes(damaged.read_bytes()[:100])
    solver.asked.clear()
    assert_same(regmarket.run(case_folder, days=3, checkpoints=tmp_path), whole)
    assert solver.asked == DAYS[1:]


def test_a_failed_day_is_named_and_loses_no_other_block(case_folder, solver, cli, tmp_path):
    command = ("run", case_folder, "--days", 3, "--block-days", 2, "--workers", 1)
    solver.trouble[DAYS[0]] = ZeroDivisionError("our own fault")
    failed = cli(*command, "--out", tmp_path)
    assert failed.code == 1
    assert "error: 2025-09-30 failed: ZeroDivisionError: our own fault" in failed.err
    assert not (tmp_path / "results.json").exists()
    (kept,) = tmp_path.glob("unfinished/*/*")
    assert regmarket.read_results(kept)["summary"]["date"].to_list() == DAYS[2:]

    with pytest.raises(RuntimeError, match="2025-09-30 failed") as raised:
        regmarket.run(case_folder, days=3, block_days=2, workers=1)
    assert raised.value.results["summary"]["date"].to_list() == DAYS[2:]

    solver.trouble.clear()
    solver.asked.clear()
    assert cli(*command, "--out", tmp_path).code == 0
    assert solver.asked == DAYS[:2]
    assert regmarket.read_results(tmp_path)["summary"]["date"].to_list() == DAYS


def test_another_runs_days_are_neither_used_nor_lost(case_folder, solver, cli, tmp_path):
    solver.trouble[DAYS[2]] = KeyboardInterrupt()
    stopped = cli("run", case_folder, "--days", 3, "--out", tmp_path)
    assert stopped.code == 130
    assert "the same command resumes" in stopped.err
    saved = files_in(tmp_path / "unfinished")

    solver.asked.clear()
    other = cli("run", case_folder, "--days", 2, "--out", tmp_path)
    assert other.code == 0
    assert "not used" in other.err
    assert solver.asked == DAYS[:2]
    assert files_in(tmp_path / "unfinished") == saved


def test_the_fingerprint_follows_everything_that_bears_on_results(case_folder, monkeypatch):
    study = Study.of(case_folder, None, 3, None, None)
    case, blocks = study.case, study.blocks(None, None, None)
    loads = case["loads"].with_columns(pl.col("actual_mw") + 1e-9 * (pl.row_index() == 7))
    amended = regmarket.load_rules("2025", {"offers.margin": 11})
    disguised = amended.model_copy(update={"name": "2025"})
    names = [
        fingerprint(case, blocks),
        fingerprint(case.with_tables(loads=loads), blocks),
        fingerprint(Study.of(case_folder, None, 3, 1, None).case, blocks),
        fingerprint(case, study.blocks("2025", None, None)),
        fingerprint(case, study.blocks(disguised, None, None)),
        fingerprint(case, study.blocks(None, None, 2)),
        fingerprint(case, replace(study, days=study.days[1:]).blocks(None, None, None)),
    ]
    assert fingerprint(regmarket.read_case(case_folder), blocks) == names[0]
    monkeypatch.setattr(regmarket, "__version__", "99")
    names.append(fingerprint(case, blocks))
    assert len(set(names)) == len(names)


def test_a_note_says_which_days_it_is_about():
    day = {"rules": ["2025"], "citations": {}, "assumptions": {}}
    parts = {"Monday": day | {"notes": ["dry", "cold"]}, "Tuesday": day | {"notes": ["dry"]}}
    assert joined_about(parts)["notes"] == ["dry", "Monday: cold"]
