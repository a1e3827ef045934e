"""What a release offered and stored works in every later one. Its fixtures are never rewritten."""

import shutil
from decimal import Decimal

import polars as pl
import pytest

import regmarket
from tests.conftest import ROOT
from tests.gateway.support import OPERATOR, Local, at
from tests.interface import offered
from tests.market.systems import row, run

STORED = ROOT / "tests" / "fixtures" / "format-1"


def test_every_name_argument_option_route_and_column_of_a_release_remains(tmp_path):
    api = Local(tmp_path / "gateway.sqlite", case=regmarket.read_case(STORED / "case"), days=1)
    try:
        today = offered(api.client.app)
    finally:
        api.close()
    released = (STORED.parent / "interface-0.1.0.txt").read_text(encoding="utf-8").splitlines()
    assert len(released) > 2000
    assert [line for line in released if line not in today] == []


def test_a_case_still_runs():
    results = run(regmarket.read_case(STORED / "case"), hours=1)
    # 30 MW are required, and the two batteries offer 10 MW each below Base.
    awards = results["regulation_awards"].head(3)
    assert dict(awards.select("resource", "assigned_mw").rows()) == {
        "Base": 10,
        "Cell": 10,
        "Pack": 10,
    }


def test_a_rulebook_still_loads():
    rules = regmarket.load_rules(STORED / "rules.toml")
    assert (rules.name, rules.offers.margin, rules.offers.price_cap) == ("narrow margin", 6, 100)


def test_results_open_whole_and_are_explained_and_reported(tmp_path):
    results = regmarket.read_results(STORED / "results")
    for path in (STORED / "results").glob("*.parquet"):
        stored = pl.read_parquet(path)
        assert results[path.stem].select(stored.columns).equals(stored)
    paid = results["credits"].filter(resource="Cell", line_item="regulation_capability")
    steps = regmarket.explain(STORED / "results", "Cell", paid["interval_start"][3])
    assert Decimal(str(row(steps, step="regulation_capability")["value"])) == paid["amount"][3]
    regmarket.write_report(results, tmp_path / "report.html")
    assert "Cell" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_todays_results_keep_every_table_and_column():
    today = run(regmarket.read_case(STORED / "case"), hours=1)
    for name, stored in regmarket.read_results(STORED / "results").items():
        assert stored.schema.items() <= today[name].schema.items(), name


def test_a_gateway_database_continues(tmp_path):
    database = shutil.copy(STORED / "gateway.sqlite", tmp_path)
    api = Local(database, case=regmarket.read_case(STORED / "case"), days=1)
    try:
        assert api.read(OPERATOR, "market")["time"] == at("00:10")
        assert [each["status"] for each in api.read("Town", "bilaterals")] == ["confirmed"]
        assert [each["offer_mw"] for each in api.read("Cell Co", "regulation/offers")] == [7]
        assert len(api.read("Town", "regulation/prices")) == 2
        api.step(at("00:15"))
        assert len(api.read("Town", "regulation/prices")) == 3
    finally:
        api.close()


@pytest.mark.parametrize(
    ("folder", "file", "read"),
    [
        ("case", "case.toml", regmarket.read_case),
        ("results", "results.json", regmarket.read_results),
    ],
)
def test_a_later_format_is_refused_by_name(tmp_path, folder, file, read):
    copy = shutil.copytree(STORED / folder, tmp_path / folder)
    text = (copy / file).read_text(encoding="utf-8")
    later = text.replace("format = 1", "format = 99").replace('_version": 1', '_version": 99')
    (copy / file).write_text(later, encoding="utf-8")
    with pytest.raises(regmarket.InputError, match="format 99"):
        read(copy)
