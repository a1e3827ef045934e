"""Whole days on public test systems."""

import pytest

import regmarket
from tests.market.systems import assert_balanced, committed_by, run

LOW_WIND = ("pglib-uc", "pglib-uc/2015-07-01_lw.json")


@pytest.mark.parametrize(
    ("kind", "source", "commitment"),
    [
        (*LOW_WIND, "mip"),
        ("pglib-uc", "pglib-uc/2015-01-01_hw.json", "heuristic"),
        ("rts-gmlc", "rts-gmlc", "mip"),
        ("matpower", "pglib-opf/pglib_opf_case2000_goc.m", "heuristic"),
    ],
)
def test_a_day_serves_its_load_and_holds_its_regulation(outside_data, kind, source, commitment):
    day = "2020-07-01" if kind == "rts-gmlc" else None
    case = regmarket.import_case(kind, outside_data / source, date=day)
    results = regmarket.run(case, rules="2025", commitment=commitment)
    gap = results["summary"]["commitment_gap"].item()
    assert gap is None if commitment == "heuristic" else gap <= (0.005 if "uc" in kind else 0.01)
    assert results["system"].height == 288
    assert results["violations"].is_empty()
    assert_balanced(results)


@pytest.mark.parametrize(
    ("rules", "products"),
    [("2012", {"rega", "regd"}), ("2021", {"rega", "regd"}), ("updown", {"regup", "regdn"})],
)
def test_a_large_fleet_under_the_other_rulebooks(outside_data, rules, products):
    kind, source = LOW_WIND
    case = regmarket.import_case(kind, outside_data / source)
    results = run(committed_by("heuristic", case), rules)
    assert set(results["regulation_assignments"]["product"]) == products
    assert_balanced(results)
