"""Every row of an owner's reserve tables is used, refused or named."""

from datetime import date

import pytest

import regmarket
from regmarket import DataWarning, InputError
from tests.settlement.reserves.rows import (
    DAY,
    HOUR,
    NOON,
    contract,
    held,
    load,
    price,
    response,
    sums,
    table,
)

pytestmark = pytest.mark.filterwarnings("ignore::regmarket.DataWarning")


def settle(rules="2025", participant=None, **tables):
    rows = {"reserve_assignments": [held(12)], "reserve_prices": [price(10)]} | tables
    frames = {name: table(*each) for name, each in rows.items()}
    return regmarket.settle(frames, rules=rules, participant=participant)


@pytest.mark.parametrize(("rules", "terms"), [("2025", {}), ("2021", {"assigned_mw": 12.0})])
def test_a_response_under_another_name_is_refused(rules, terms):
    with pytest.raises(InputError, match=r"'Unit 1' is in no reserve assignment \(they name G\)"):
        settle(rules, "Gen", reserve_responses=[response(3.0, "Unit 1", **terms)])


@pytest.mark.parametrize(
    ("rules", "terms", "made_whole_to"),
    [("2025", {}, 0.04), ("2021", {"om_cost": 2.0}, 9.5), ("2021", {}, 30)],
)
def test_an_offer_is_made_whole_up_to_its_cap(rules, terms, made_whole_to):
    with pytest.warns(DataWarning, match=r"reserve offer of \$30/MWh"):
        result = settle(
            rules,
            reserve_assignments=[held(12, offer_price=30, **terms)],
            reserve_prices=[price(0)],
        )
    assert sums(result)["synchronized_lost_opportunity"] == pytest.approx(12 * made_whole_to)


def regulating(start):
    row = held(5, start=start, score=1.0, mileage_ratio=1.0)
    prices = {"capability_price": 20.0, "mileage_price": 1.0}
    times = {name: row[name] for name in row if name.startswith("interval")}
    return {"assignments": [row], "prices": [times | prices]}


AWARD = {"interval_start": NOON, "resource": "X", "participant": "Gen", "mw": 1.0, "price": 1.0}
LOADS = [load("A", 1), load("B", 1)]
DOUBTS = {
    "both regulation and reserve": regulating(NOON),
    "has costs at": {"reserve_assignments": [held(12), held(0, "H", lost_opportunity=9.0)]},
    "only a row that is called_on": {"reserve_assignments": [held(12, no_load_cost=9.0)]},
    "judged against 20 MW": {"reserve_responses": [response(20.0, assigned_mw=20.0)]},
    "response changes nothing": {"reserve_responses": [response(1.0, start=NOON + 2 * HOUR)]},
    "no response figure for H": {
        "reserve_assignments": [held(12), held(12, "H")],
        "reserve_responses": [response(12.0)],
    },
    "is paid as Tier 1": {
        "rules": "2021",
        "reserve_responses": [response(12.0), response(3.0, "X", participant="Gen")],
    },
    "bought back in full": {"reserve_day_ahead": [AWARD]},
    "reserve_history are not used": {"reserve_history": [held(1, "X", NOON - DAY)]},
    "in both reserve_history": {"reserve_history": [held(1)]},
    "only carried forward": {
        "reserve_failures": [{"resource": "X", "last_failure": date(2021, 1, 1)}]
    },
    "not before the days being settled": {
        "reserve_failures": [{"resource": "G", "last_failure": NOON.date()}]
    },
    "no reserve charges are worked out": {"reserve_bilaterals": [contract("A", "B", mw=1.0)]},
    "load is in Eats": {"reserve_loads": [load("A", 1), load("B", 1, zone="Eats")]},
    "buyer with no load": {"loads": LOADS, "reserve_bilaterals": [contract("C", "B", mw=1.0)]},
    "no hour in which secondary": {
        "loads": LOADS,
        "reserve_bilaterals": [contract("A", "B", mw=1.0, product="secondary")],
    },
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_a_row_that_changes_nothing_or_disagrees_is_named(doubt):
    assert any(doubt in warning for warning in settle(**DOUBTS[doubt]).warnings)


def test_tables_that_agree_raise_no_doubt():
    result = settle(
        reserve_responses=[response(12.0, assigned_mw=12.0)],
        reserve_history=[held(12, start=NOON - DAY)],
        reserve_loads=LOADS,
        reserve_bilaterals=[contract("A", "B", mw=1.0)],
        **regulating(NOON + HOUR),
    )
    assert not [warning for warning in result.warnings if "every five minutes" not in warning]


def test_reserve_prices_alone_are_named():
    tables = {"reserve_prices": [price(10)], **regulating(NOON)}
    result = regmarket.settle({name: table(*rows) for name, rows in tables.items()}, rules="2025")
    assert any("no reserve_assignments: reserve_prices" in each for each in result.warnings)


def test_pjms_exports_of_prices_are_known_by_their_columns(tmp_path):
    table(held(12), held(12, start=NOON + DAY)).write_csv(tmp_path / "reserve_assignments.csv")
    for day, dollars in ((20, 3), (21, 5)):
        (tmp_path / f"download {day}.csv").write_text(
            "datetime_beginning_utc,ancillary_service,unit,value\n"
            f"10/{day}/2021 4:00:00 PM,RTO Synchronized Reserve,Price,{dollars}\n"
            f"10/{day}/2021 5:00:00 PM,RTO Synchronized Reserve,Price,99\n",
            encoding="utf-8",
        )
    assert sums(regmarket.settle(tmp_path)) == {"synchronized_reserve": 12 * (3 + 5)}


def test_cost_recovery_is_explained():
    costs = {"no_load_cost": 600.0, "energy_cost": 1800.0, "energy_revenue": 1200.0}
    result = settle(reserve_assignments=[held(12, called_on=True, **costs)])
    step = regmarket.explain(result, "G", NOON).filter(step="synchronized_cost_recovery")
    assert step.select("working", "value").row(0) == ("max(0, 0 + 50 + 150 − 100 − 10)", 90)
