"""Costs on rows that hold no regulation, and shoulders on rows longer than an interval."""

import pytest

import regmarket
from regmarket.core.errors import DataWarning
from tests.settlement.bills import (
    HOUR,
    MINUTE,
    NOON,
    NOON_2012,
    assignments,
    prices,
    stack,
)

# With no offer, 10 MW at score 0.9 earn 19.80 in five minutes and 237.60 in an hour.


def made_whole(*rows, start=NOON):
    tables = {"assignments": stack(*rows), "prices": prices(start - 3 * HOUR, 72)}
    paid = regmarket.settle(tables)["credits"].filter(line_item="regulation_lost_opportunity")
    return {
        (time - start) // MINUTE: float(amount)
        for time, amount in paid.select("interval_start", "amount").rows()
        if amount
    }


def idle(start, count=1, **columns):
    return assignments(start, count, assigned_mw=0.0, score=None, mileage_ratio=None, **columns)


def test_shoulders_on_their_own_rows_join_the_first_and_last_interval():
    before = idle(NOON - 10 * MINUTE, 2, shoulder_cost=[60.0, 40.0])
    after = idle(NOON + 15 * MINUTE, 2, shoulder_cost=25.0)
    assert made_whole(before, assignments(count=3), after) == {0: 90 - 19.8, 10: 25.2}


def test_a_shoulder_hour_joins_the_regulating_hour():
    terms = {"product": "rega", "minutes": 60}
    before = idle(NOON_2012 - HOUR, shoulder_cost=300.0, **terms)
    held = assignments(NOON_2012, shoulder_cost=100.0, **terms)
    assert made_whole(before, held, start=NOON_2012) == {0: 122.4}  # 400 × 0.9 − 237.60


def test_the_shoulder_of_a_long_row_joins_its_first_interval():
    assert made_whole(assignments(interval_end=NOON + HOUR, shoulder_cost=100.0)) == {0: 70.2}


@pytest.mark.parametrize(("column", "minutes"), [("shoulder_cost", 65), ("lost_opportunity", 5)])
def test_a_cost_that_nothing_pays_is_named(column, minutes):
    with pytest.warns(DataWarning, match=f"the {column} of A at .* is not paid"):
        assert made_whole(idle(NOON - minutes * MINUTE, **{column: 500.0}), assignments()) == {}


def test_a_called_on_unit_recovers_its_cost_of_running_while_de_assigned():
    assert made_whole(assignments(), idle(NOON + 5 * MINUTE, commitment_cost=75.0)) == {5: 75}
