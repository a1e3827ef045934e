"""The ASO weighs regulation against the reserve that it displaces."""

import pytest

import regmarket
from tests.market.systems import at, battery, column, event, offer, row, run, system, unit


def torn_case(*offers, reserve_mw=40, **tables):
    """Only Fast can hold much reserve: Slow has 10 MW in ten minutes, Fast 100 MW."""
    day = {"interval_start": at(0), "interval_end": at(23)}
    needs = {"reg": 10, "synchronized": reserve_mw, "primary": 0, "thirty_minute": 0}
    return system(
        [unit("Slow", 20, 900, ramp=1), unit("Fast", 20, 200, 50, ramp=10), battery("Cell")],
        500,
        offers,
        requirements=[day | {"product": p, "requirement_mw": mw} for p, mw in needs.items()],
        settings={"requirement_scale": 0.001},
        **tables,
    )


def regulating(results):
    dispatch = results["dispatch"].filter(interval_start=at(0, 30))
    return {name: mw for name, mw in dispatch.select("resource", "regulation_mw").rows() if mw}


@pytest.mark.parametrize("rules", ["2012", "2021", "2025", "updown"])
def test_a_dearer_offer_regulates_so_that_the_cheaper_can_hold_reserve(rules):
    results = run(torn_case(offer("Fast", 10, 2), offer("Cell", 10, 2.5)), rules, 1)
    assert set(regulating(results)) == {"Cell"}
    assert set(results["regulation_prices"]["rmcp"]) == {2.5}
    assert results["violations"].is_empty()


def test_the_offer_passed_over_is_told_what_its_reserve_is_worth():
    overrides = {"reserves.second_step_mw": 0}
    results = run(torn_case(offer("Fast", 10, 2), offer("Cell", 10, 2.5)), "2022", 1, **overrides)
    # Without Fast, 40 − 10 MW are short at $850.
    reason = row(results["regulation_awards"], at(0), resource="Fast")["reason"]
    assert reason.startswith("not cleared: cheaper, but its ")
    assert reason.endswith(" MW of reserve is worth $25,500 an hour")


def test_the_merit_order_stands_where_the_reserve_is_not_needed():
    case = torn_case(offer("Fast", 10, 2), offer("Cell", 10, 2.5), reserve_mw=5)
    assert regulating(run(case, hours=1)) == {"Fast": 10}


def test_a_rulebook_may_choose_the_merit_order_and_the_shortage_names_its_cause():
    case = torn_case(offer("Fast", 10, 2), offer("Cell", 10, 2.5))
    results = run(case, hours=1, **{"clearing.method": "merit_order"})
    assert regulating(results) == {"Fast": 10}
    cause = column(results["violations"], "cause", kind="reserve")[0]
    assert cause.endswith("; Fast regulates, and so holds no reserve")


def test_regulation_comes_before_reserve():
    results = run(torn_case(offer("Fast", 10, 2), offer("Cell", 9, 2.5)), hours=1)
    assert regulating(results) == {"Fast": 10}
    assert set(results["violations"]["kind"]) == {"reserve"}


def test_the_operator_adds_last_the_offer_that_was_passed_over():
    case = system(
        [
            unit("Slow", 20, 900, ramp=1),
            unit("Fast", 20, 200, 50, ramp=10),
            *map(battery, ("Cell", "Pack")),
        ],
        500,
        [offer("Fast", 10, 2), offer("Cell", 10, 2.5), offer("Pack", 10, 2.8)],
        requirements=torn_case()["requirements"].to_dicts(),
        settings={"requirement_scale": 0.001},
        events=[event("self_deassignment", at(0, 30), at(0, 40), resource="Cell")],
    )
    assert regulating(run(case, hours=1)) == {"Pack": 10}


def test_clear_gives_the_same_awards_where_no_reserve_is_displaced():
    case = torn_case(offer("Fast", 6, 2), offer("Cell", 10, 2.5), reserve_mw=5)
    awards = run(case, hours=0)["regulation_awards"].filter(interval_start=at(0))
    offers = awards.select("resource", "supplier", "offer_mw", "historic_score").with_columns(
        capability_cost=awards["capability_offer"], mileage_cost=0
    )
    cleared = regmarket.clear(offers, requirement=10, mileage=5, rules="2025").sort("resource")
    assert awards["assigned_mw"].to_list() == cleared["assigned_mw"].to_list() == [4, 6]
