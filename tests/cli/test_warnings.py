"""What a command warns of on the terminal is stored with its results, and leads its report."""

import html
import shutil
from datetime import datetime

import polars as pl
import pytest

import regmarket
from regmarket.core.clock import EASTERN
from tests.settlement.bills import assignments, prices, write
from tests.studies.conftest import FIRST_DAY, small_case


def a_case(_, folder):
    regmarket.write_case(small_case(FIRST_DAY, days=1), folder)
    (folder / "stray.csv").write_text("a\n1\n", encoding="utf-8")


def with_a_gap(source, target):
    rows = pl.read_csv(source, infer_schema=False)
    pl.concat([rows.head(100), rows.slice(200)]).write_csv(target)


def telemetry(demo, folder):
    folder.mkdir()
    with_a_gap(demo / "telemetry.csv", folder / "telemetry.csv")


def history(demo, folder):
    shutil.copytree(demo / "backtest", folder)
    with_a_gap(folder / "prices.csv", folder / "prices.csv")


BATTERY = "--repeat-signal --power-mw 10 --energy-mwh 10"
COMMANDS = {
    "run in --out out": a_case,
    "score in/telemetry.csv --details out": telemetry,
    f"backtest --prices in/prices.csv --signal in/signal.csv {BATTERY} --out out": history,
}


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.split()[0])
def test_every_warning_is_stored_and_leads_the_report(command, demo, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    COMMANDS[command](demo, tmp_path / "in")
    outcome = cli(*command.split())
    assert outcome.code == 0, outcome.err
    stored = regmarket.read_results("out").warnings
    assert len(stored) == outcome.err.count("warning: ") > 0
    report = html.unescape((tmp_path / "out" / "report.html").read_text(encoding="utf-8"))
    assert report.index(stored[0][:20]) < report.index("<h1")


def test_a_warning_that_arises_under_two_rulebooks_is_given_once(cli, tmp_path):
    eve = datetime(2025, 9, 30, 23, 55, tzinfo=EASTERN)
    held = assignments(eve, 2, self_scheduled=True, lost_opportunity=100.0)
    folder = write(tmp_path / "in", assignments=held, prices=prices(eve, 2))
    outcome = cli("settle", folder, "--out", tmp_path / "out", "--no-statements")
    assert outcome.err.count("a self-scheduled resource is not made whole") == 1
