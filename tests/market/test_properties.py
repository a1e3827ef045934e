"""What holds on every day, tried on seeded fleets and on the built-in case."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import regmarket
from tests.market.systems import assert_balanced, at, battery, offer, run, system, unit

RULEBOOKS = ["2012", "2021", "2025", "updown"]
SLACK_MW = 1e-5


def drawn_case(seed, more_mw=0.0):
    draw = np.random.default_rng(seed)
    units = [
        unit(f"G{n}", int(draw.integers(10, 60)), high, high * draw.choice([0, 0.2]), ramp)
        for n, (high, ramp) in enumerate(draw.integers([50, 2], [200, 12], (12, 2)).tolist())
    ]
    load = draw.uniform(0.45, 0.8) * sum(each["eco_max_mw"] for each in units)
    units += [battery("Cell", energy_mwh=40), battery("Pack", energy_mwh=40)]
    offers = [
        offer(
            each["resource"],
            int(draw.integers(2, 15)),
            int(draw.integers(0, 6)),
            historic_score=draw.uniform(0.5, 1),
            status=draw.choice(["economic"] * 5 + ["self_scheduled"]).item(),
        )
        for each in units[5:]
    ]
    return system(units, lambda hour: load * (1 + 0.04 * (hour % 3)) + more_mw, offers, 20)


def assert_limits_hold(case, results):
    fleet = case["resources"].select(
        "resource", "eco_min_mw", "eco_max_mw", "ramp_mw_per_min", "kind"
    )
    dispatch = results["dispatch"].join(fleet, on="resource", maintain_order="left")
    energy, online = pl.col("energy_mw"), pl.col("online")
    reserve = pl.sum_horizontal(
        "synchronized_mw", "non_synchronized_mw", "secondary_mw", "tier1_mw"
    )
    thermal = pl.col("kind").is_in(["generator", "steam", "combined_cycle", "nuclear"])
    running = thermal & online & online.shift().over("resource")
    broken = {
        "maximum": energy + reserve > pl.col("eco_max_mw") + SLACK_MW,
        "minimum": running & (energy < pl.col("eco_min_mw") - SLACK_MW),
        "ramp": running
        & (energy.diff().over("resource") > 5 * pl.col("ramp_mw_per_min") + SLACK_MW),
        "regulation with reserve": (pl.col("regulation_mw") > 0) & (reserve > 0),
    }
    assert {name: dispatch.filter(rows).height for name, rows in broken.items()} == dict.fromkeys(
        broken, 0
    )
    supplied = dispatch.group_by("interval_start", maintain_order=True).agg(energy.sum())
    demand = results["system"]["load_mw"] + results["system"]["loss_mw"]
    assert supplied["energy_mw"].to_list() == approx(demand.to_list(), abs=1e-3)
    awards = results["regulation_awards"]
    assert (awards["assigned_mw"] <= awards["capability_mw"] + SLACK_MW).all()
    ordered = results["reserve_prices"].select(
        pl.col("price").diff().over("interval_start", "zone")
    )
    assert ordered["price"].max() <= 0


@pytest.mark.parametrize("rules", RULEBOOKS)
@pytest.mark.parametrize("seed", range(3))
def test_limits_hold_and_charges_equal_credits(seed, rules):
    case = drawn_case(seed)
    results = run(case, rules, 3)
    assert results["credits"]["amount"].sum() > 0
    assert_balanced(results)
    assert_limits_hold(case, results)


@pytest.mark.parametrize("seed", range(6))
def test_the_lmp_is_the_cost_of_a_little_more_load(seed):
    def first_interval(more_mw):
        return run(drawn_case(seed, more_mw), hours=1 / 12)["system"].row(0, named=True)

    before, after = first_interval(0), first_interval(0.001)
    more_cost = (
        sum(after[name] - before[name] for name in ("production_cost", "shortage_cost")) * 12
    )
    assert before["energy_price"] == approx(more_cost / 0.001, abs=0.01)


@pytest.mark.parametrize("rules", ["2012", "updown"])
def test_row_order_changes_nothing(rules):
    case = regmarket.built_in_case()
    shuffled = case.with_tables(
        **{
            name: rows.sample(fraction=1, shuffle=True, seed=1)
            for name, rows in case.tables.items()
        }
    )
    ours, theirs = run(case, rules), run(shuffled, rules)
    for name, table in ours.items():
        assert_frame_equal(theirs[name], table, check_exact=True)


@pytest.mark.parametrize(
    ("rules", "day", "hours", "products"),
    [
        ("2012", date(2026, 7, 15), 24, {"rega", "regd"}),
        ("2021", date(2026, 1, 20), 24, {"rega", "regd"}),
        ("2025", date(2026, 3, 8), 23, {"reg"}),
        ("updown", date(2026, 11, 1), 25, {"regup", "regdn"}),
    ],
)
def test_the_built_in_day(rules, day, hours, products):
    case = regmarket.built_in_case(day)
    case = case.with_tables(events=case["events"].clear())  # A trip may leave reserve short.
    results = regmarket.run(case, rules=rules)
    assert results["system"].height == 12 * hours
    assert set(results["regulation_assignments"]["product"]) == products
    assert results["violations"].is_empty()
    assert_balanced(results)
    assert_limits_hold(case, results)


@pytest.mark.parametrize("rules", ["2021", "2025"])
def test_the_built_in_day_with_a_trip(rules):
    case = regmarket.built_in_case()
    largest = case["resources"].sort("eco_max_mw", "resource")["resource"][-1]
    trip = pl.DataFrame({"kind": "trip", "start": [at(14, 2)], "resource": largest})
    results = regmarket.run(case.with_tables(events=trip), rules=rules)
    assert results["reserve_responses"]["response_mw"].sum() > 0
    assert_balanced(results)
