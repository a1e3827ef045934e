"""The offers that the ASO takes for a period. Cell asks $4, Pack $5 and Spare $5.50."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

import regmarket
from tests.market.systems import (
    at,
    battery,
    column,
    event,
    hourly,
    offer,
    row,
    run,
    system,
    unit,
    update,
)

GENERATORS = [unit("Mid", 30, 400), unit("Peak", 60, 600, ramp=60)]


def three_offers(cell=None, **tables):
    units = [*GENERATORS, cell or battery("Cell"), battery("Pack"), battery("Spare")]
    offers = [offer("Cell", 5, 4), offer("Pack", 15, 5), offer("Spare", 10, 5.5)]
    return system(units, 300, offers, 20, **tables)


def awarded(results, name, figure="assigned_mw"):
    return column(results["regulation_awards"], figure, resource=name)


@pytest.mark.parametrize(("rules", "minutes"), [("2012", [0, 60]), ("2025", [0, 30])])
def test_each_period_is_cleared_one_period_ahead(rules, minutes):
    awards = run(three_offers(), rules, hours=1 / 12)["regulation_awards"].filter(resource="Cell")
    assert awards["interval_start"].to_list() == [at(*divmod(minute, 60)) for minute in minutes]


@pytest.mark.parametrize(
    ("change", "mw"),
    [({"offer_mw": 0}, 0), ({"offer_mw": 3}, 3), ({"reg_min_mw": -1, "reg_max_mw": 3}, 2)],
)
def test_an_update_supersedes_the_daily_offer_for_its_hour(change, mw):
    case = three_offers(regulation_updates=[update("Cell", at(0), at(1), **change)])
    assert awarded(run(case, hours=0.5), "Cell") == [mw, mw, 5]


@pytest.mark.parametrize(("rules", "cost"), [("2012", 4), ("2025", 3)])
def test_a_price_holds_for_the_whole_day_under_the_first_rules(rules, cost):
    case = three_offers(regulation_updates=[update("Cell", at(0), at(1), capability_cost=3)])
    results = run(case, rules, hours=1 / 12)
    assert awarded(results, "Cell", "capability_offer")[0] == cost
    assert any("were ignored" in note for note in results.about["notes"]) == (rules == "2012")


def test_the_tps_test_is_run_again_for_each_period():
    # Without any three suppliers, 20 MW are left for 15; with one of five away, 10 MW are.
    names = list("ABCDE")
    offers = [offer(name, 10, 4, capability_price=9) for name in names]
    away = [update("E", at(0, 30), at(1), status="unavailable")]
    case = system([*GENERATORS, *map(battery, names)], 300, offers, 15, regulation_updates=away)
    assert awarded(run(case, hours=0.5), "A", "rank_price") == [9, 4, 9]


def test_load_response_is_not_awarded_during_load_management():
    load = unit("Cell", None, 20, kind="load_response", ramp=600)
    case = three_offers(load, events=[event("load_management", at(0, 10), at(1, 30))])
    # The auctions for 00:00 and 00:30 ran before the notice.
    assert awarded(run(case, hours=1), "Cell") == [5, 5, 0, 5]


@pytest.mark.parametrize(
    ("kind", "rules", "mw"),
    [
        ("hydro", "2012", (80 - 40) / 2),
        ("hydro", "2025", 100 / 2),
        ("steam", "2012", (80 - 70) / 2),
        ("steam", "2025", (80 - 40) / 2),
    ],
)
@pytest.mark.filterwarnings("ignore::regmarket.DataWarning")
def test_run_and_clear_give_a_scheduled_unit_the_same_range(kind, rules, mw):
    limits, terms = {"reg_min_mw": 40, "reg_max_mw": 80}, offer("Own", 60, 4)
    case = system(
        [*GENERATORS, unit("Own", None, 100, 20, kind=kind)],
        offers=[terms | limits],
        regulation_mw=5,
        schedules=hourly(resource="Own", mw=70),
    )
    assert awarded(run(case, rules, hours=1 / 12), "Own", "capability_mw")[0] == mw
    facts = {"kind": kind, "eco_min_mw": 20, "eco_max_mw": 100, "scheduled_mw": 70}
    alone = terms | limits | facts | {"supplier": "Own", "mileage_cost": 0, "loc_per_mw": 0}
    cleared = regmarket.clear(pl.DataFrame([alone]), requirement=5, mileage=10, rules=rules)
    assert cleared["capability_mw"][0] == mw


def regd_case(day):
    """Cell's 30 MW of RegD end at 30% of the requirement."""
    offers = [offer("Cell", 30, 1, product="regd"), offer("Pack", 90, 0), offer("Spare", 90, 9)]
    units = [*GENERATORS, *(battery(name, 90) for name in ("Cell", "Pack", "Spare"))]
    return system(units, 300, offers, 100, day)


def test_regd_is_barred_in_the_excursion_hours_of_a_day():
    day = date(2016, 6, 1)
    results = run(regd_case(day), "2015", hours=1, **{"benefits.excursion_hours": [2]})
    # Its factor of 2.9 × (1 − 30 ÷ 40) = 0.725 fills the last 10 effective MW.
    assert awarded(results, "Cell") == approx([10 / 0.725, 0, 10 / 0.725])


def test_the_days_marginal_factor_is_at_the_last_mw_assigned():
    results = run(regd_case(date(2013, 1, 15)), "2012", hours=1 / 12)
    mw = 10 / (2.9 * (1 - 30 / 62))
    price = row(results["regulation_prices"], product="regd")
    assert price["marginal_benefits_factor"] == approx(2.9 * (1 - mw / 62))
