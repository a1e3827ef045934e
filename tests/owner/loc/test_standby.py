"""Units that would be offline but for their regulation or reserve: each cost is paid once.

The turbine runs from 20 to 50 MW at $90, starts for $600, and costs $120 an hour at no load.
"""

import polars as pl
import pytest
from pytest import approx

import regmarket
from tests.market.systems import at
from tests.owner.loc.folders import CC, HELD, HOUR, LIMITS, five_minutes, folder, lmps

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")

TURBINE = LIMITS | {"kind": "combustion_turbine", "eco_min_mw": 20, "eco_max_mw": 50}
TURBINE |= {"start_cost": 600, "no_load_cost": 120, "energy_use_mw": 2}
CALLED = HELD | {"assigned_mw": 10, "called_on": True, "offer_price": 0}
# At a set point of 30 MW and an LMP of $80.
RUNNING = 120 + 30 * (90 - 80)


def paid(line_item, rules, **tables):
    plant = {"resources": [TURBINE], "energy_offers": [CC | {"mw": 50, "price": 90}]}
    credits = regmarket.settle(folder(**plant | tables), rules=rules)["credits"]
    return float(credits.filter(pl.col("line_item").str.contains(line_item))["amount"].sum())


def recovered(rules="2025", **tables):
    free = [HOUR | {"capability_price": 0, "mileage_price": 0}]
    tables = {"assignments": [CALLED], "prices": free} | tables
    return paid("regulation_lost_opportunity", rules, **tables)


def for_reserve(line_item, *rows, lmp=100, **tables):
    products = ("synchronized", "non_synchronized", "secondary")
    return paid(
        line_item,
        "2025",
        assignments=None,
        prices=None,
        lmps=lmps(lmp),
        reserve_assignments=[HOUR | CC | {"participant": "RiverCo"} | row for row in rows],
        reserve_prices=[HOUR | {"product": product, "price": 0} for product in products],
        **tables,
    )


@pytest.mark.parametrize("rules", ["2012", "2025"])
def test_a_spell_shorter_than_a_period_recovers_the_whole_start(rules):
    quarter = CALLED | {"interval_start": at(14, 45)}
    assert recovered(rules, assignments=[quarter]) == approx(600 + RUNNING / 4)


@pytest.mark.parametrize(("online_from", "start"), [(at(13, 50), 600), (at(13, 30), 0)])
def test_a_unit_that_synchronises_just_ahead_was_started_to_regulate(online_from, start):
    dispatch = [
        CC | {"interval_start": time, "online": time >= online_from}
        for time in five_minutes(13, 15)
    ]
    assert recovered(dispatch=dispatch) == approx(start + RUNNING)


@pytest.mark.parametrize("rules", ["2012", "2018", "2025"])
@pytest.mark.parametrize("stated", [False, True])
def test_time_that_the_owner_withdraws_recovers_nothing(rules, stated):
    """It is out for the first half of its second hour, and comes back with no second start."""
    later = {"interval_start": at(15), "interval_end": at(16)}
    rows = [CALLED, CALLED | later]
    if stated:
        rows = [
            row | {"commitment_cost": RUNNING + s} for row, s in zip(rows, (600, 0), strict=True)
        ]
    tables = {
        "assignments": rows,
        "prices": [hour | {"capability_price": 0, "mileage_price": 0} for hour in (HOUR, later)],
        "events": [CC | {"kind": "self_deassignment", "start": at(15), "end": at(15, 30)}],
    }
    assert recovered(rules, **tables) == approx(600 + 1.5 * RUNNING)


def test_it_is_costed_on_its_cheapest_schedule_and_not_the_one_that_it_names():
    offers = [CC | {"schedule": s, "mw": 50, "price": p} for s, p in (("gas", 90), ("oil", 200))]
    on_oil = [TURBINE | {"energy_schedule": "oil"}]
    assert recovered(resources=on_oil, energy_offers=offers) == approx(600 + RUNNING)


@pytest.mark.parametrize(("kind", "cost"), [("generator", 30 * (100 - 90)), ("load_response", 0)])
def test_load_gives_up_nothing_for_reserve_though_it_offers_energy(kind, cost):
    row = {"product": "synchronized", "assigned_mw": 30}
    assert for_reserve("lost_opportunity", row, resources=[TURBINE | {"kind": kind}]) == cost


@pytest.mark.parametrize("on_both_rows", [False, True])
def test_a_condenser_with_two_products_loses_its_margin_and_draws_its_power_once(on_both_rows):
    rows = (
        {"product": "synchronized", "assigned_mw": 30, "condensing": True},
        {"product": "secondary", "assigned_mw": 20, "condensing": on_both_rows},
    )
    assert for_reserve("lost_opportunity", *rows) == approx(50 * (100 - 90) + 2 * 100, abs=0.06)


def test_a_unit_with_non_synchronized_reserve_is_offline_for_its_secondary_too():
    rows = (
        {"product": "non_synchronized", "assigned_mw": 30},
        {"product": "secondary", "assigned_mw": 20},
    )
    assert for_reserve("lost_opportunity", *rows) == 0


def test_a_unit_started_for_two_products_has_one_cost_of_running():
    rows = (
        {"product": "synchronized", "assigned_mw": 20, "called_on": True, "start_cost": 600},
        {"product": "secondary", "assigned_mw": 10, "called_on": True, "start_cost": 0},
    )
    assert for_reserve("cost_recovery", *rows, lmp=78) == approx(600 + 120 + 20 * (90 - 78))


def test_a_start_for_reserve_that_no_assignment_gives_is_named():
    row = {"product": "synchronized", "assigned_mw": 30, "called_on": True}
    with pytest.warns(regmarket.DataWarning, match="start_cost in reserve_assignments.*CC1"):
        assert for_reserve("cost_recovery", row, lmp=78) == approx(120 + 20 * (90 - 78))
