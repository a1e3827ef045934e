"""`regmarket run` as a user meets it."""

import shlex
import shutil
from datetime import date

import polars as pl
import pytest

import regmarket
from regmarket.cli import folder
from regmarket.cli.running.options import overrides
from regmarket.cli.running.run import TABLES
from tests.market.systems import system, unit
from tests.studies.conftest import FIRST_DAY
from tests.studies.same import assert_same, files_in


def test_with_no_arguments_it_runs_the_built_in_day(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ran = cli("run")
    assert ran.code == 0, ran.err
    assert "100%" in ran.err
    assert ran.out.startswith("built-in: Wednesday 2026-07-15 (24 hours), rules 2026")
    results = regmarket.read_results("results")
    assert f"${results['charges']['amount'].sum():,.2f}" in ran.out
    assert {table.name for table in TABLES} == set(results)
    assert (tmp_path / "results" / "report.html").is_file()
    suggested = next(line for line in ran.out.splitlines() if "regmarket explain" in line)
    assert cli(*shlex.split(suggested)[1:]).code == 0


def test_the_tables_are_kept_if_the_report_fails(case_folder, solver, tmp_path, monkeypatch):
    results = regmarket.run(case_folder)
    monkeypatch.setattr(folder, "report_html", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        folder.write_with_report(results, tmp_path)
    assert not (tmp_path / "report.html").exists()
    assert regmarket.read_results(tmp_path)["credits"].equals(results["credits"])


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_the_command_writes_what_the_function_returns(case_folder, solver, cli, tmp_path, format):
    ran = cli("run", case_folder, "--days", 3, "--format", format, "--out", tmp_path)
    assert "2025-09-30 to 2025-10-02 (72 hours), rules 2023 then 2025" in ran.out
    written, returned = regmarket.read_results(tmp_path), regmarket.run(case_folder, days=3)
    assert sorted(files_in(tmp_path)) == sorted(
        ["report.html", "results.json", *(f"{name}.{format}" for name in returned)]
    )
    assert written["credits"].equals(returned["credits"])
    if format == "parquet":
        assert_same(written, returned)


def test_a_shortage_on_a_long_day_is_listed_by_name(cli, tmp_path):
    # 300 MW of load on 200 MW of supply, on the day that the clocks go back.
    case = system([unit("Only", 20, 200)], 300, day=date(2026, 11, 1))
    regmarket.write_case(case, tmp_path / "case")
    ran = cli("run", tmp_path / "case", "--out", tmp_path / "out")
    assert ran.code == 0, ran.err
    assert "(25 hours)" in ran.out
    violations = regmarket.read_results(tmp_path / "out")["violations"]
    for name in violations["constraint"].unique():
        assert f"{name}: up to" in ran.out
    name = violations.filter(kind="unserved_load")["constraint"][0]
    line = next(line for line in ran.out.splitlines() if name in line)
    assert "up to 100.0 MW" in line
    assert "in 300 intervals from 00:00" in line


def test_rules_overrides_and_seed_reach_the_day(case_folder, solver):
    changes = {"clearing.period_minutes": 60}
    results = regmarket.run(case_folder, rules="2025", overrides=changes, seed=5)
    assert results["summary"]["rules"].item() == "2025 with clearing.period_minutes=60"
    assert results["regulation_awards"]["interval_start"].n_unique() == 24
    assert results.about["case"]["seed"] == 5


def test_set_reads_values_as_a_rulebook_does():
    assert overrides("a.b=1.5, c.d=[1, 2],e.f=word", "g.h=true") == {
        "a.b": 1.5,
        "c.d": [1, 2],
        "e.f": "word",
        "g.h": True,
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--days", 4), "does not cover 4 days from 2025-09-30"),
        (("--days", 0), "give 1 or more"),
        (("--date", "2025-09-29"), "does not cover 2025-09-29"),
        (("--rules", "1999"), "no rulebook '1999'"),
        (("--set", "offers.marjin=3"), "did you mean offers.margin?"),
        (("--set", "offers.margin"), "NAME=VALUE"),
        (("--set", "offers.margin=lots"), "offers.margin"),
        (("--seed", -1), "the seed is -1"),
        (("--block-days", 0), "give 1 or more"),
        (("--workers", 0), "give 1 or more"),
    ],
)
def test_wrong_options_are_refused_before_solving(
    case_folder, solver, cli, tmp_path, options, message
):
    ran = cli("run", case_folder, "--out", tmp_path / "out", *options)
    assert (ran.code, solver.asked) == (2, [])
    assert message in ran.err
    assert not (tmp_path / "out").exists()


def test_a_wrong_case_is_refused_with_all_its_faults(case_folder, solver, cli, tmp_path):
    case = shutil.copytree(case_folder, tmp_path / "case")
    for name, column, value in (
        ("regulation_offers", "offer_mw", "five"),
        ("loads", "actual_mw", "x"),
    ):
        cells = pl.read_csv(case / f"{name}.csv", infer_schema=False)
        cells[1, column] = value
        cells.write_csv(case / f"{name}.csv")
    ran = cli("run", case, "--out", tmp_path / "out")
    assert (ran.code, solver.asked) == (2, [])
    assert "regulation_offers.csv, row 3, offer_mw" in ran.err
    assert "loads.csv, row 3, actual_mw" in ran.err


def test_a_place_that_cannot_take_results_is_refused_first(case_folder, solver, cli, tmp_path):
    own = tmp_path / "credits.parquet"
    own.write_text("my own", encoding="utf-8")
    places = {own / "out": "cannot be written", tmp_path: "not from earlier results"}
    for out, message in (places | {case_folder: "another folder"}).items():
        ran = cli("run", case_folder, "--out", out)
        assert (ran.code, solver.asked) == (2, [])
        assert message in ran.err
    assert files_in(tmp_path) == {"credits.parquet": b"my own"}


def test_an_interrupted_run_leaves_earlier_results_intact(case_folder, solver, cli, tmp_path):
    assert cli("run", case_folder, "--out", tmp_path).code == 0
    earlier = files_in(tmp_path)
    solver.trouble[FIRST_DAY] = KeyboardInterrupt()
    assert cli("run", case_folder, "--rules", "2025", "--out", tmp_path).code == 130
    assert files_in(tmp_path) == earlier
