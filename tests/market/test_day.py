"""The loop of an operating day: looking at it, or revising it, disturbs nothing."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import regmarket
from regmarket.market.day import OperatingDay
from tests.market.systems import DAY, at, column, event, small_case, update


def eventful_case():
    events = [
        event("suspension", at(0, 10), at(0, 20)),
        event("trip", at(0, 32), at(0, 50), resource="Mid"),
        event("manual_assignment", at(0, 40), at(0, 50), resource="Cell", mw=99),
    ]
    return small_case(events=events)


def assert_same(one, other):
    assert one.about == other.about
    for name, table in one.items():
        assert_frame_equal(other[name], table, check_exact=True)


@pytest.mark.parametrize("rules", ["2021", "2025"])
def test_results_and_empty_revisions_on_the_way_leave_the_day_the_same(rules):
    case, book = eventful_case(), regmarket.load_rules(rules)
    watched, left_alone = OperatingDay(case, DAY, book), OperatingDay(case, DAY, book)
    for minute in (15, 35):
        watched.advance(at(0, minute))
        assert_same(watched.results(), watched.results())
        watched.revise(case)
    watched.advance(at(1))
    left_alone.advance(at(1))
    assert len(left_alone.results().about["notes"]) == 2
    assert_same(watched.results(), left_alone.results())


def test_a_revision_makes_new_inputs_and_reaches_only_auctions_still_to_run():
    case = small_case()
    day = OperatingDay(case, DAY, regmarket.load_rules("2025"))
    day.advance(at(0, 5))
    before = day.inputs
    less = pl.DataFrame([update("Cell", at(0), at(2), offer_mw=4)])
    day.revise(case.with_tables(regulation_updates=less))
    day.advance(at(0, 30))
    assert before.case["regulation_updates"].is_empty()
    assert column(day.results()["regulation_awards"], "assigned_mw", resource="Cell") == [10, 10, 4]
