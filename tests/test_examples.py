"""The worked studies, on a case of three resources."""

import runpy
import sys

import polars as pl
import pytest

import regmarket
from regmarket.studies.comparison.inputs import with_inputs
from tests.conftest import ROOT
from tests.market.systems import row


@pytest.fixture
def study(tmp_path, monkeypatch):
    def run(name, *options):
        case = ROOT / "tests" / "fixtures" / "format-1" / "case"
        arguments = ["--case", str(case), "--seeds", "2", "--out", str(tmp_path), *options]
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        monkeypatch.setenv("MPLBACKEND", "agg")
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        return pl.read_csv(tmp_path / f"{name}.csv")

    return run


def test_the_two_products_are_compared_with_the_same_bias(study, capsys):
    changes = study("regup_regdn", "--warm-up-days", "0")
    differing = capsys.readouterr().out
    assert "clearing.products" in differing
    assert "signal_bias" not in differing
    cost = row(changes, measure="regulation_cost")
    assert cost["low"] <= cost["mean"] <= cost["high"]


def test_half_the_requirement_costs_less(study):
    assert row(study("requirement", "--scales", "0.5"), measure="regulation_cost")["high"] < 0


def test_withdrawing_price_offers_leaves_the_cost_offers():
    case = regmarket.built_in_case()
    offers = with_inputs(case, {"price_offers": False})["regulation_offers"]
    assert case["regulation_offers"]["capability_price"].is_not_null().any()
    assert offers["capability_price"].is_null().all()
    assert offers["capability_cost"].equals(case["regulation_offers"]["capability_cost"])
